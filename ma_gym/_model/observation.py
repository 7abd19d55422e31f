"""What an observation holds. docs/environment.md gives its layout, which `_kernels/encoding.py` writes."""

import dataclasses
import itertools

import numpy as np

from .arrays import Array, as_like, namespace, to_complex
from .config import Receiver, observation_size
from .constants import ANTENNA_UNIT_DB, NUDGE
from .signals import response


@dataclasses.dataclass(frozen=True)
class Observation:
    """What the receiver knows after a block. A batch adds its leading dimensions to each shape.

    Attributes:
        covariance: (N, N) complex. The sample covariance R̂, in units of the noise power.
        positions: (N,) in wavelengths.
        path_directions: (L,) sin θ for each of the user's paths.
        path_gains: (L,) complex. Their amplitudes over the noise, σ_s·α.
    """

    covariance: np.ndarray
    positions: np.ndarray
    path_directions: np.ndarray
    path_gains: np.ndarray


def _hermitian(packed: Array, n: int) -> Array:
    """From N² real numbers: the real parts on and below the diagonal, and the imaginary parts mirrored above it."""
    xp, (row, column) = namespace(packed), np.indices((n, n)).reshape(2, -1)
    high, low = np.maximum(row, column), np.minimum(row, column)
    real, imaginary = (
        xp.take(packed, as_like(index, packed), axis=-1) for index in (high * n + low, low * n + high)
    )
    matrix = to_complex(real, imaginary * as_like(np.sign(row - column), packed))
    return xp.reshape(matrix, (*packed.shape[:-1], n, n))


def unpack(flat: Array, receiver: Receiver) -> Observation:
    xp, n, paths = namespace(flat), receiver.n_antennas, receiver.n_paths
    if tuple(flat.shape[-1:]) != (size := observation_size(receiver),):
        raise ValueError(
            f"An observation for n_antennas={n}, n_paths={paths} and observation={receiver.observation!r} has shape "
            f"(..., {size}), not {tuple(flat.shape)}. Pass the environment's own observation, before any wrapper "
            "changes it."
        )
    edges = itertools.pairwise(itertools.accumulate([0, n * n, 1, n, paths, paths, paths, 1]))
    packed, level_db, places, directions, real, imaginary, power_db = (flat[..., a:b] for a, b in edges)
    antenna_view, gains = receiver.observation == "antenna", real + 1j * imaginary
    if antenna_view:
        level_db, power_db, places = level_db * ANTENNA_UNIT_DB, power_db * ANTENNA_UNIT_DB, (places + 1) / 2
    covariance, positions = _hermitian(packed * 10 ** (level_db / 10), n), places * receiver.aperture
    if antenna_view:  # undo the turn that made h₀ real
        user = response(positions, directions, gains) + NUDGE
        phases = xp.atan2(xp.imag(user), xp.real(user))
        covariance = covariance * xp.exp(1j * (phases[..., :, None] - phases[..., None, :]))
    return Observation(covariance, positions, 1 * directions, gains * 10 ** (power_db / 20))  # fresh arrays
