"""What an observation holds. docs/environment.md gives its layout, which `_kernels/encoding.py` writes."""

import dataclasses
import functools
import itertools

import numpy as np

from .arrays import Array, as_like, namespace, to_complex
from .config import Receiver, geometry_of, observation_parts
from .constants import ANTENNA_UNIT_DB, NUDGE
from .points import as_points
from .signals import response


@dataclasses.dataclass(frozen=True)
class Observation:
    """What the receiver knows after a block. A batch adds its leading dimensions to each shape.

    On a plane, positions and directions end in an axis of 2. With K users, the paths' arrays have an axis of K
    before L.

    Attributes:
        covariance: (N, N) complex. The sample covariance R̂, in units of the noise power.
        positions: (N,) in wavelengths.
        path_directions: (L,) sin θ for each of the user's paths; on a plane, (cos el·sin az, sin el).
        path_gains: (L,) complex. Their amplitudes over the noise, σ_s·α.
    """

    covariance: np.ndarray
    positions: np.ndarray
    path_directions: np.ndarray
    path_gains: np.ndarray


def user_paths(seen: Observation, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """The directions as points, and the gains: both (..., K, L), even for one user."""
    directions = as_points(seen.path_directions, receiver.aperture_y is not None)
    if receiver.n_users > 1:
        return directions, seen.path_gains
    return directions[..., None, :], seen.path_gains[..., None, :]


@functools.cache
def _packing(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entry: where its real part lies, where its imaginary part does, and that part's sign."""
    row, column = np.indices((n, n)).reshape(2, -1)
    high, low = np.maximum(row, column), np.minimum(row, column)
    return high * n + low, low * n + high, np.sign(row - column)


def _hermitian(packed: Array, n: int) -> Array:
    """From N² real numbers: the real parts on and below the diagonal, and the imaginary parts mirrored above it."""
    xp, (reals, imaginaries, signs) = namespace(packed), (as_like(each, packed) for each in _packing(n))
    matrix = to_complex(xp.take(packed, reals, axis=-1), xp.take(packed, imaginaries, axis=-1) * signs)
    return xp.reshape(matrix, (*packed.shape[:-1], n, n))


def unpack(flat: Array, receiver: Receiver) -> Observation:
    xp, n, geometry, parts = (
        namespace(flat),
        receiver.n_antennas,
        geometry_of(receiver),
        observation_parts(receiver),
    )
    if tuple(flat.shape[-1:]) != (sum(parts),):
        names = (
            ["n_antennas", "n_paths"]
            + ["n_users"] * (receiver.n_users > 1)
            + ["aperture_y"] * geometry.planar
        )
        settings = ", ".join(f"{name}={getattr(receiver, name)}" for name in names)
        raise ValueError(
            f"An observation for {settings} and observation={receiver.observation!r} has shape (..., {sum(parts)}), "
            f"not {tuple(flat.shape)}. Pass the environment's own observation, before any wrapper changes it."
        )
    edges = itertools.pairwise(itertools.accumulate([0, *parts[:-1]]))
    packed, level_db, places, directions, real, imaginary, power_db = (flat[..., a:b] for a, b in edges)
    antenna_view, gains = receiver.observation == "antenna", real + 1j * imaginary
    if antenna_view:
        level_db, power_db, places = level_db * ANTENNA_UNIT_DB, power_db * ANTENNA_UNIT_DB, (places + 1) / 2
    covariance, batch = _hermitian(packed * 10 ** (level_db / 10), n), tuple(flat.shape[:-1])
    positions = xp.reshape(places, batch + geometry.shape) * as_like(geometry.sides, flat)
    if antenna_view:  # undo the turn that made the first user's response real
        rays = geometry.points(xp.reshape(directions, (*batch, parts[4], *geometry.shape[1:])))
        first = ..., slice(receiver.n_paths)
        user = response(geometry.points(positions), rays[first], gains[first]) + NUDGE
        phases = xp.atan2(xp.imag(user), xp.real(user))
        covariance = covariance * xp.exp(1j * (phases[..., :, None] - phases[..., None, :]))
    paths = batch + (receiver.n_users,) * (receiver.n_users > 1) + (receiver.n_paths,)
    directions = xp.reshape(1 * directions, paths + geometry.shape[1:])  # a fresh array
    return Observation(covariance, positions, directions, xp.reshape(gains * 10 ** (power_db / 20), paths))


def is_unscaled(flat: np.ndarray, receiver: Receiver) -> bool:
    """Whether observations (B, size) are scaled as encoded: R̂'s mean diagonal is 1, and so is the gains' norm."""
    n, (*_, start, _, stop, _, _) = receiver.n_antennas, itertools.accumulate(observation_parts(receiver))
    diagonals, norms = (
        flat[:, : n * n : n + 1].sum(axis=1),
        np.vecdot(flat[:, start:stop], flat[:, start:stop]),
    )
    return bool(
        (abs(diagonals - n) + abs(norms - 1) * (norms > 1e-6)).max() < 2e-3
    )  # a silent user has no gains
