"""The signal model: what the antennas receive. Lengths are in wavelengths, and leading axes broadcast.

These functions check nothing. Their arrays are of one library and one precision. Positions and
directions are the points of points.py.
"""

import math

import numpy as np

from .arrays import Array, conj, identity, matmul, namespace
from .constants import COUPLING_FLOOR
from .points import is_planar


def plane_wave(positions: Array, directions: Array) -> Array:
    """exp(j·2π·x·u), element by element: the phase at x of a wave from the direction u. On a plane, x·u + y·v."""
    xp = namespace(positions, directions)
    if hasattr(positions, "dtype") and is_planar(positions):
        return xp.exp(2j * math.pi * xp.real(conj(positions) * directions))
    return xp.exp(2j * math.pi * positions * directions)


def steering_vectors(positions: Array, directions: Array) -> Array:
    """a(x, u) as columns (..., N, L), for positions (..., N) and directions (..., L)."""
    return plane_wave(positions[..., :, None], directions[..., None, :])


def response(positions: Array, directions: Array, gains: Array) -> Array:
    """h(x) = Σ_l α_l·a(x, u_l), (..., N): one source, over its coherent paths (..., L)."""
    return matmul(steering_vectors(positions, directions), gains[..., None])[..., 0]


def covariance(responses: Array, noise: Array) -> Array:
    """Σ_i g_i·g_iᴴ + noise, (..., N, N), for independent sources with the responses (..., I, N)."""
    return matmul(responses.mT, conj(responses)) + noise


def with_noise(responses: Array, amplitudes: Array | float = 1.0) -> Array:
    """The sources (..., I, N), and then each antenna's noise as a source that it alone hears: (..., I + N, N).

    Their covariance is R_{i+n}. These rows keep the noise beside any jammer, where that sum would round it away.
    """
    xp = namespace(responses)
    noise = amplitudes * identity(responses.shape[-1], responses) + 0j
    batch = np.broadcast_shapes(tuple(responses.shape[:-2]), tuple(noise.shape[:-2]))
    parts = [xp.broadcast_to(part, (*batch, *part.shape[-2:])) for part in (responses, noise)]
    return xp.concat(parts, axis=-2)


def other_users(users: Array) -> Array:
    """What interferes with each of the users (..., K, N): all K, with its own row set to zero. (..., K, K, N)."""
    is_other = 1 - identity(users.shape[-2], users)
    return is_other[..., None] * users[..., None, :, :]


def sample_covariance(snapshots: Array) -> Array:
    """R̂ = Σ_t r_t·r_tᴴ / T, from snapshots (..., N, T)."""
    return matmul(snapshots, conj(snapshots).mT) / snapshots.shape[-1]


def coupling_matrix(positions: Array, strength: Array) -> Array:
    """C, (..., N, N): ones on its diagonal, and strength·exp(−j·2π·ρ) / 2ρ between antennas ρ apart."""
    xp = namespace(positions)
    eye = identity(positions.shape[-1], positions)
    distances = xp.abs(positions[..., :, None] - positions[..., None, :])
    attenuation = (1 - eye) / (2 * xp.clip(distances, COUPLING_FLOOR, None))
    return eye + strength * (plane_wave(distances, -1.0) * attenuation)
