"""What an observation holds. docs/environment.md gives its layout, which `_kernels/encoding.py` writes."""

import dataclasses
import functools
from typing import ClassVar

import numpy as np

from .arrays import Array, as_like, inner, namespace, to_complex
from .config import ObservationParts, Receiver, geometry_of, known_paths, observation_parts, observation_size
from .constants import ANTENNA_UNIT_DB, PHASE_NUDGE
from .points import as_points
from .signals import response

_SCALE_TOLERANCE = 2e-3  # far over float32's rounding, and far under what a normaliser changes
_SILENCE = 1e-6  # a squared norm of the gains under this is a silent user's, whose gains are all zero


@dataclasses.dataclass(frozen=True)
class Observation:
    """What the receiver knows after a block, as `decode` returns it.

    A batch adds its leading axes to each shape. On a plane, positions and directions end in an axis of 2. With K
    users, the paths' arrays have an axis of K before L.

    Attributes:
        covariance: (N, N) complex. The sample covariance R̂, in units of the noise power.
        positions: (N,) in wavelengths.
        path_directions: (L,) sin θ for each of the user's paths; on a plane, (cos el·sin az, sin el).
        path_gains: (L,) complex. Their amplitudes over the noise, σ_s·α. With `n_pilots` the paths are the
            receiver's estimate from the episode so far, and L follows from the apertures and not from `n_paths`.
        raw_estimates: (N,) complex, or (K, N). The user's response σ_s·h at each antenna, by least squares on this
            block's pilots alone. It is None without `n_pilots`.
    """

    covariance: np.ndarray
    positions: np.ndarray
    path_directions: np.ndarray
    path_gains: np.ndarray
    # This is no field, since programs unpack the four from `astuple` and `vars`. `PilotObservation` makes it one.
    raw_estimates: ClassVar[np.ndarray | None] = None


@dataclasses.dataclass(frozen=True)
class PilotObservation(Observation):
    """An `Observation` of a receiver with `n_pilots`."""

    raw_estimates: np.ndarray = dataclasses.field()  # type: ignore[misc]  # the base's is a class variable


def raw_estimates_of(seen: Observation, receiver: Receiver) -> np.ndarray:
    """The raw estimates of a receiver with pilots: (..., K, N), even for one user."""
    if seen.raw_estimates is None:
        raise ValueError(
            "This observation holds no raw estimates. Decode one of an environment with n_pilots."
        )
    return seen.raw_estimates if receiver.n_users > 1 else seen.raw_estimates[..., None, :]


def user_paths(seen: Observation, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """The directions as points, and the gains: both (..., K, L), even for one user."""
    directions = as_points(seen.path_directions, planar=receiver.aperture_y is not None)
    if receiver.n_users > 1:
        return directions, seen.path_gains
    return directions[..., None, :], seen.path_gains[..., None, :]


def unpack(flat: Array, receiver: Receiver) -> Observation:
    """The physical quantities in observations (..., size), as fresh arrays of the same library."""
    sizes = _checked_sizes(flat, receiver)
    xp = namespace(flat)
    geometry = geometry_of(receiver)
    batch = tuple(flat.shape[:-1])
    parts = _split(flat, sizes)

    antenna_view = receiver.observation == "antenna"
    covariance_level_db = parts.covariance_level
    gain_level_db = parts.gain_level
    raw_level_db = parts.raw_level
    relative_positions = parts.positions
    if antenna_view:
        covariance_level_db = covariance_level_db * ANTENNA_UNIT_DB
        gain_level_db = gain_level_db * ANTENNA_UNIT_DB
        raw_level_db = raw_level_db * ANTENNA_UNIT_DB
        relative_positions = (relative_positions + 1) / 2

    covariance = _hermitian(parts.covariance * 10 ** (covariance_level_db / 10), receiver.n_antennas)
    positions = xp.reshape(relative_positions, batch + geometry.shape) * as_like(geometry.sides, flat)
    unit_gains = parts.real_gains + 1j * parts.imaginary_gains
    point_shape = geometry.shape[1:]
    n_paths = known_paths(receiver)
    phases = None
    if antenna_view:
        all_directions = xp.reshape(parts.directions, (*batch, sizes.real_gains, *point_shape))
        first_user = response(
            geometry.points(positions),
            geometry.points(all_directions)[..., :n_paths],
            unit_gains[..., :n_paths],
        )
        phases = _alignment(first_user)
        covariance = covariance * xp.exp(1j * (phases[..., :, None] - phases[..., None, :]))

    users_axis = (receiver.n_users,) if receiver.n_users > 1 else ()
    paths_shape = (*batch, *users_axis, n_paths)
    fresh_directions = 1 * parts.directions  # a copy in any library, and with its gradient
    directions = xp.reshape(fresh_directions, paths_shape + point_shape)
    gains = xp.reshape(unit_gains * 10 ** (gain_level_db / 20), paths_shape)
    if receiver.n_pilots is None:
        return Observation(covariance, positions, directions, gains)

    raw = (parts.real_raw_estimates + 1j * parts.imaginary_raw_estimates) * 10 ** (raw_level_db / 20)
    raw = xp.reshape(raw, (*batch, receiver.n_users, receiver.n_antennas))
    if phases is not None:
        raw = raw * xp.exp(1j * phases[..., None, :])
    raw = xp.reshape(raw, (*batch, *users_axis, receiver.n_antennas))
    return PilotObservation(covariance, positions, directions, gains, raw)


def is_unscaled(flat: Array, receiver: Receiver) -> Array:
    """Whether each observation (..., size) is scaled as encoded: R̂'s mean diagonal is 1, and so is the gains' norm."""
    xp = namespace(flat)
    n_antennas = receiver.n_antennas
    parts = _split(flat, _checked_sizes(flat, receiver))
    traces = xp.sum(parts.covariance[..., :: n_antennas + 1], axis=-1)
    gains = xp.concat([parts.real_gains, parts.imaginary_gains], axis=-1)
    squared_norms = inner(gains, gains)
    norm_errors = xp.where(squared_norms <= _SILENCE, 0.0, abs(squared_norms - 1))
    return abs(traces - n_antennas) + norm_errors < _SCALE_TOLERANCE


def _checked_sizes(flat: Array, receiver: Receiver) -> ObservationParts[int]:
    sizes = observation_parts(receiver)
    if tuple(flat.shape[-1:]) != (sum(sizes),):
        raise _size_error(tuple(flat.shape), receiver)
    return sizes


def _split(flat: Array, sizes: ObservationParts[int]) -> ObservationParts[Array]:
    """Views of the parts of observations (..., size)."""
    parts = []
    start = 0
    for size in sizes:
        parts.append(flat[..., start : start + size])
        start += size
    return ObservationParts(*parts)


def _size_error(shape: tuple[int, ...], receiver: Receiver) -> ValueError:
    names = ["n_antennas", "n_paths"]
    if receiver.n_pilots is not None:
        names = ["n_antennas", "n_pilots", "aperture"]
    if receiver.n_users > 1:
        names.append("n_users")
    if receiver.aperture_y is not None:
        names.append("aperture_y")
    settings = ", ".join(f"{name}={getattr(receiver, name)}" for name in names)
    return ValueError(
        f"An observation for {settings} and observation={receiver.observation!r} has shape "
        f"(..., {observation_size(receiver)}), not {shape}. Pass the environment's own observation, before any "
        "wrapper changes it."
    )


@functools.cache
def _packing(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entry of an n × n matrix: the indices of its real and its imaginary part, and the latter's sign."""
    row, column = np.indices((n, n)).reshape(2, -1)
    larger = np.maximum(row, column)
    smaller = np.minimum(row, column)
    return larger * n + smaller, smaller * n + larger, np.sign(row - column)


def _hermitian(packed: Array, n: int) -> Array:
    """A matrix from n² numbers: real parts on and below the diagonal, and imaginary parts mirrored above it."""
    xp = namespace(packed)
    real_indices, imaginary_indices, signs = (as_like(each, packed) for each in _packing(n))
    real = xp.take(packed, real_indices, axis=-1)
    imaginary = xp.take(packed, imaginary_indices, axis=-1) * signs
    return xp.reshape(to_complex(real, imaginary), (*packed.shape[:-1], n, n))


def _alignment(first_user: Array) -> Array:
    """The phases (..., N) by which the antenna view has turned each signal back, to make that response real."""
    xp = namespace(first_user)
    nudged = first_user + PHASE_NUDGE
    return xp.atan2(xp.imag(nudged), xp.real(nudged))
