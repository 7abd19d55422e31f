"""Between flat observations and the physical quantities in them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._episodes.wrapped import receiver_of
from ._kernels.encoding import encode_measurement
from ._kernels.layouts import feasible_layouts
from ._model.config import Receiver, basis_of, geometry_of, known_paths, observation_size
from ._model.constants import LEVEL_LIMIT_DB
from ._model.estimator import Estimate, pilot_block, updated_estimate
from ._model.observation import Observation, unpack
from ._model.paths import read_user_paths
from ._model.pilot_timing import pilots_delay
from ._model.signals import response, sample_covariance
from ._simd.lane_arrays import new_arena
from ._support.checks import finite_array, real_number
from ._support.warnings import warn

_NOISE_POWER_LIMITS = (1e-300, 1e300)  # any unit will do, as long as a double holds it
_FULL_TURN_DEG = 360
# Over the noise's: 40 dB under the highest level that an observation can hold.
_LARGEST_AMPLITUDE = 10 ** ((LEVEL_LIMIT_DB - 40) / 20)
_LARGEST_FLOAT32_POWER = 1e8  # over the noise's. Beside it, float32's seven digits hold nothing of the noise
# A warning that the samples are too weak should come by chance less often than this,
_FALSE_ALARM_CHANCE = 1e-6
# and never for a noise power or a gain that is merely 6 dB off.
_LEVEL_MARGIN = 0.25
_LEAST_PILOT_INDEPENDENCE = 1e-6  # their least singular value, over their largest
_SYMBOL_POWER_LIMITS = (1e-8, 1e3)  # no symbols of mean power 1 leave these, even a single Gaussian one
_DOUBTFUL_PILOT_POWER = 1.9  # over 16-QAM's corners, and under ±1 ± j
_PILOT_SCALE = "Scale them so that the users' data symbols would have a mean power of 1: QPSK is (±1 ± j)/√2."


def decode(observation: ArrayLike, config: Receiver) -> Observation:
    """Unpack one observation, or a batch, into the physical quantities that it holds.

    Args:
        observation: (..., size), as the environment or `observe` gave it, and before any wrapper changes it.
        config: the environment's `Config`, its `Receiver`, or the environment itself.

    Returns:
        The sample covariance R̂, the positions, the users' paths and any raw estimates, as fresh arrays in double
        precision.

    Raises:
        ValueError: if the observation is not finite, or has another size than these settings give.

    Examples:
        >>> import ma_gym
        >>> env = ma_gym.AntiJamEnv(n_antennas=4)
        >>> observation, info = env.reset(seed=0)
        >>> seen = ma_gym.decode(observation, env.config)
        >>> seen.covariance.shape, seen.positions.tolist()
        ((4, 4), [0.0, 0.5, 1.0, 1.5])
    """
    return unpack(finite_array("observation", observation), receiver_of(config))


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
    """Build the observation of a real receiver. It warns where the arguments seem to be in different units.

    Args:
        snapshots: complex baseband samples, (N, T).
        positions: where the antennas stood, in wavelengths: (N,), or (N, 2) on a plane.
        path_angles_deg: the user's paths, from broadside: (L,), with `n_paths` of them at most. With K users,
            these and the gains are (K, L).
        path_gains: their complex amplitudes σ_s·α, in the units of the snapshots.
        receiver: the receiver's settings, or an environment.
        noise_power: of one antenna, in the squared units of the snapshots.
        path_elevations_deg: the paths' elevations, which a plane needs. The angles are then their azimuths.

    Returns:
        A flat observation in `receiver.observation_space`, which any agent for that receiver takes.

    Raises:
        ValueError: if an array is not finite or doesn't fit the receiver, if the layout is infeasible, or if the
            receiver has `n_pilots`. For such a one, see `ma_agents.next_layout`.

    Examples:
        >>> import numpy as np
        >>> import ma_gym
        >>> receiver = ma_gym.Receiver(n_antennas=4, n_snapshots=50)
        >>> snapshots = np.random.default_rng(0).normal(size=(4, 50, 2)) @ [1, 1j]
        >>> observation = ma_gym.observe(snapshots, receiver.ula, [30], [0.5j], receiver)
        >>> round(float(ma_gym.decode(observation, receiver).path_directions[0]), 3)
        0.5
    """
    receiver = receiver_of(receiver)
    if receiver.n_pilots is not None:
        raise ValueError(
            f"A receiver with n_pilots={receiver.n_pilots} estimates the paths, and is not told them. Call "
            "ma_agents.next_layout with pilots=symbols, and without the paths."
        )
    samples, layout = _read_block(snapshots, positions, receiver)
    directions, gains = read_user_paths(path_angles_deg, path_elevations_deg, path_gains, receiver)
    _, n_paths = gains.shape
    if not 0 < n_paths <= receiver.n_paths:
        raise ValueError(
            f"path_angles_deg and path_gains must hold from 1 to n_paths={receiver.n_paths} paths for a user, "
            f"not {n_paths}."
        )
    _warn_of_wide_angles(path_angles_deg)

    noise_amplitude = np.sqrt(real_number("noise_power", noise_power, *_NOISE_POWER_LIMITS))
    samples = samples / noise_amplitude
    gains = gains / noise_amplitude
    _check_levels(samples, response(layout, directions, gains), receiver)
    no_raw_estimates = np.empty((0, receiver.n_antennas), np.complex128)
    return _encode(sample_covariance(samples), layout, directions, gains, no_raw_estimates, receiver)


def observe_pilots(
    snapshots: ArrayLike,
    positions: ArrayLike,
    pilots: ArrayLike,
    last: Estimate,
    receiver: Receiver,
    noise_power: float,
) -> tuple[np.ndarray, Estimate]:
    """`observe` for a receiver with pilots. It also returns the estimate, which is the next block's `last`."""
    samples, layout = _read_block(snapshots, positions, receiver)
    symbols = _read_pilots(pilots, receiver)
    samples = samples / np.sqrt(real_number("noise_power", noise_power, *_NOISE_POWER_LIMITS))
    _check_levels(samples, np.zeros((1, receiver.n_antennas)), receiver)
    _warn_of_a_delay(samples, symbols)
    block = pilot_block(samples, layout, symbols)
    estimate = updated_estimate(last, block, receiver)
    directions = np.tile(basis_of(receiver).directions, (receiver.n_users, 1))
    observation = _encode(block.covariance, layout, directions, estimate.gains, block.raw_estimates, receiver)
    return observation, estimate


def _read_block(
    snapshots: ArrayLike, positions: ArrayLike, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """The samples (N, T), and the layout (N,) as points."""
    samples = finite_array("snapshots", snapshots, np.complex128)
    _check_shape_of_samples(samples, receiver)
    layout = feasible_layouts("positions", positions, receiver)
    if layout.ndim != 1:
        raise ValueError(f"positions must have shape {receiver.ula.shape}, not {np.shape(positions)}.")
    return samples, layout


def _read_pilots(pilots: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The symbols as (K, P), even for one user."""
    given = finite_array("pilots", pilots, np.complex128)
    symbols = np.atleast_2d(given)
    if symbols.shape != (receiver.n_users, receiver.n_pilots):
        expected = f"(n_pilots,) = ({receiver.n_pilots},)"
        if receiver.n_users > 1:
            expected = f"(n_users, n_pilots) = ({receiver.n_users}, {receiver.n_pilots})"
        raise ValueError(f"pilots must have shape {expected}, not {given.shape}.")
    if np.linalg.matrix_rank(symbols, rtol=_LEAST_PILOT_INDEPENDENCE) < receiver.n_users:
        raise ValueError(
            "pilots can't tell the users' responses apart: a row is zero, or a combination of the others. Send "
            "orthogonal pilots, such as rows of a DFT matrix."
        )
    powers = np.abs(symbols) ** 2
    power = powers.mean()
    if not _SYMBOL_POWER_LIMITS[0] < power < _SYMBOL_POWER_LIMITS[1]:
        raise ValueError(f"pilots have a mean power of {power:.3g}. {_PILOT_SCALE}")
    has_one_modulus = powers.size > 1 and np.allclose(powers, power)
    if has_one_modulus and power > _DOUBTFUL_PILOT_POWER:
        warn(f"Every pilot has the power {power:.3g}. {_PILOT_SCALE}")
    return symbols


def _warn_of_a_delay(samples: np.ndarray, pilots: np.ndarray) -> None:
    delay = pilots_delay(samples, pilots)
    if delay:
        warn(
            f"The pilots seem to begin at sample {delay} of this block, and not at 0, so the user's estimate will be "
            "wrong. Start each block at its first pilot."
        )


def _check_shape_of_samples(samples: np.ndarray, receiver: Receiver) -> None:
    expected = (receiver.n_antennas, receiver.n_snapshots)
    if samples.shape != expected:
        if samples.T.shape == expected:
            hint = "Transpose them."
        elif samples.shape == (*expected, 2):
            hint = "If the last axis holds I and Q, pass samples[..., 0] + 1j * samples[..., 1]."
        else:
            hint = "Set the Receiver to match."
        raise ValueError(f"snapshots must have shape (antennas, T) = {expected}, not {samples.shape}. {hint}")


def _warn_of_wide_angles(path_angles_deg: ArrayLike) -> None:
    angles = finite_array("path_angles_deg", path_angles_deg).ravel()
    widest = angles[np.abs(angles).argmax()]
    if abs(widest) > _FULL_TURN_DEG:
        warn(f"path_angles_deg holds {widest:g}. They must be degrees from broadside.")


def _least_plausible_share(n_draws: int) -> float:
    """The share of its expectation that the mean of so many draws of a power passes all but surely.

    One draw falls under a small share s with a chance of about s, and so the mean of n draws with about sⁿ.
    """
    return _LEVEL_MARGIN * _FALSE_ALARM_CHANCE ** (1 / n_draws)


def _check_levels(samples: np.ndarray, users: np.ndarray, receiver: Receiver) -> None:
    """Look for mismatched units. The samples (N, T) and the users' responses (K, N) are over the noise."""
    if max(np.abs(samples).max(), np.abs(users).max()) > _LARGEST_AMPLITUDE:
        raise ValueError(
            "snapshots or path_gains lie impossibly far over noise_power. Give all three in one unit."
        )
    power = np.mean(np.abs(samples) ** 2)
    users_power = np.mean(np.abs(users) ** 2) * len(users)
    # Each antenna has noise of its own, but all hear the same T symbols of a user.
    if power < _least_plausible_share(samples.size):
        warn(
            "The snapshots lie far under noise_power, so agents will see only noise. Pass noise_power: the mean of "
            "|sample|² at one antenna when nothing transmits."
        )
    elif power < _least_plausible_share(receiver.n_snapshots) * users_power:
        warn("path_gains promise far more power than the snapshots hold. Give them in the snapshots' units.")
    elif power > _LARGEST_FLOAT32_POWER and receiver.observation_dtype == "float32":
        warn(
            "The snapshots lie over 80 dB above noise_power, where float32 loses the noise. Check noise_power's "
            "unit, or set observation_dtype='float64'."
        )
    if samples.any() and not samples.imag.any():
        warn("The snapshots are real. Agents need complex baseband samples, I + jQ.")


def _encode(
    covariance: np.ndarray,
    layout: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    raw_estimates: np.ndarray,
    receiver: Receiver,
) -> np.ndarray:
    """Run the environment's own encoder on a batch of one. Each user's paths are padded with silent ones."""
    n_antennas = receiver.n_antennas
    _, n_paths = gains.shape
    padding = (0, 0), (0, known_paths(receiver) - n_paths)
    observations = np.empty((1, observation_size(receiver)), receiver.observation_dtype)
    # The kernel's scratch: R̂, the raw estimates and a phase for each antenna, all complex, and the observation.
    arena = new_arena(2 * (n_antennas**2 + raw_estimates.size + n_antennas) + observations.size)
    encode_measurement(
        covariance,
        layout[None],
        np.pad(directions, padding).reshape(1, -1),
        np.pad(gains, padding).reshape(1, -1),
        np.ascontiguousarray(raw_estimates),
        geometry_of(receiver).corner,
        receiver.n_users,
        receiver.observation == "antenna",
        observations,
        arena,
    )
    return observations[0]
