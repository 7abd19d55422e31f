"""Between flat observations and the physical quantities in them."""

import numpy as np
from numpy.typing import ArrayLike

from ._episodes.wrapped import receiver_of
from ._kernels.encoding import encode_measurement
from ._kernels.layouts import feasible_layouts
from ._model.config import Receiver, geometry_of, observation_size
from ._model.constants import LEVEL_LIMIT_DB
from ._model.observation import Observation, unpack
from ._model.paths import read_user_paths
from ._model.signals import response, sample_covariance
from ._simd.memory import new_arena
from ._support.checks import finite_array, real_number
from ._support.warnings import warn


def decode(observation: ArrayLike, config: Receiver) -> Observation:
    """Unpack one observation or a batch. `config` is the environment's `Config`, or its `Receiver`."""
    return unpack(finite_array("observation", observation), receiver_of(config))


def _check_levels(samples: np.ndarray, user: np.ndarray, receiver: Receiver) -> None:
    """Look for mismatched units. Both arrays are in units of the noise."""
    if max(np.abs(samples).max(), np.abs(user).max()) > 10 ** (LEVEL_LIMIT_DB / 20 - 2):
        raise ValueError(
            "snapshots or path_gains lie impossibly far over noise_power. Give all three in one unit."
        )
    power = np.mean(np.abs(samples) ** 2)

    def least_share(draws: int) -> float:
        return 0.25 * 1e-6 ** (1 / draws)  # of its mean, that so many draws of a power pass all but surely

    if power < least_share(samples.size):
        warn(
            "The snapshots lie far under noise_power, so agents will see only noise. Pass noise_power: the mean of "
            "|sample|² at one antenna when nothing transmits."
        )
    elif power < least_share(samples.shape[1]) * np.mean(np.abs(user) ** 2) * len(user):
        warn("path_gains promise far more power than the snapshots hold. Give them in the snapshots' units.")
    elif power > 1e8 and receiver.observation_dtype == "float32":
        warn(
            "The snapshots lie over 80 dB above noise_power, where float32 loses the noise. Check noise_power's "
            "unit, or set observation_dtype='float64'."
        )
    if samples.any() and not samples.imag.any():
        warn("The snapshots are real. Agents need complex baseband samples, I + jQ.")


def observe(
    snapshots: ArrayLike,
    positions: ArrayLike,
    path_angles_deg: ArrayLike,
    path_gains: ArrayLike,
    receiver: Receiver,
    noise_power: float = 1.0,
    *,
    path_elevations_deg: ArrayLike | None = None,
) -> np.ndarray:
    """Build the observation of a real receiver.

    Args:
        snapshots: complex samples, (n_antennas, n_snapshots).
        positions: where the antennas stood, in wavelengths: (N,), or (N, 2) on a plane.
        path_angles_deg: the user's paths, from broadside; `n_paths` of them at most. With K users,
            these and the gains are (K, L).
        path_gains: their complex amplitudes σ_s·α, in the units of the snapshots.
        receiver: the receiver's settings.
        noise_power: of one antenna, in the squared units of the snapshots.
        path_elevations_deg: the paths' elevations, which a plane needs. The angles are then their azimuths.
    """
    samples, receiver = finite_array("snapshots", snapshots, np.complex128), receiver_of(receiver)
    n, expected = receiver.n_antennas, (receiver.n_antennas, receiver.n_snapshots)
    if samples.shape != expected:
        hint = "Transpose them." if samples.shape == expected[::-1] else "Set the Receiver to match."
        raise ValueError(f"snapshots must have shape (antennas, T) = {expected}, not {samples.shape}. {hint}")
    layout = feasible_layouts("positions", positions, receiver)
    directions, gains = read_user_paths(path_angles_deg, path_elevations_deg, path_gains, receiver)
    if layout.ndim != 1:
        raise ValueError(f"positions must have shape {receiver.ula.shape}, not {np.shape(positions)}.")
    if not 0 < gains.shape[1] <= receiver.n_paths:
        raise ValueError(
            f"path_angles_deg and path_gains must hold from 1 to n_paths={receiver.n_paths} paths for a user, "
            f"not {gains.shape[1]}."
        )
    angles = finite_array("path_angles_deg", path_angles_deg).ravel()
    if np.abs(angles).max() > 360:
        warn(
            f"path_angles_deg holds {angles[np.abs(angles).argmax()]:g}. They must be degrees from broadside."
        )
    noise_power = real_number("noise_power", noise_power, 1e-300, 1e300)
    samples, gains = samples / np.sqrt(noise_power), gains / np.sqrt(noise_power)
    _check_levels(samples, response(layout, directions, gains), receiver)
    padding = (0, 0), (0, receiver.n_paths - gains.shape[1])
    out = np.empty((1, observation_size(receiver)), receiver.observation_dtype)
    encode_measurement(
        sample_covariance(samples),
        layout[None],
        np.pad(directions, padding).reshape(1, -1),
        np.pad(gains, padding).reshape(1, -1),
        geometry_of(receiver).corner,
        receiver.n_users,
        receiver.observation == "antenna",
        out,
        new_arena(2 * n * (n + 1) + out.size),
    )
    return out[0]
