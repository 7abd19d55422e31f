"""Array formulas for analysis and plots. Leading dimensions broadcast; lengths are in wavelengths.

Each takes NumPy, torch or JAX arrays, and answers in kind, in double precision and with gradients. JAX without
`jax_enable_x64` computes in single precision. Where rounding may pass for noise, they warn.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._model import beamformers, rates, signals
from ._model.arrays import Array, as_arrays, decibels, identity
from ._model.points import as_points, direction_of
from ._model.precision import check_covariance, check_powers, check_recursion, epsilon_of
from ._support.checks import real_number

__all__ = [
    "beampattern_db",
    "downlink_precoders",
    "mvdr_weights",
    "output_sinr_db",
    "recursive_mvdr_weights",
    "sample_covariance",
    "steering_vectors",
]


def _points(name: str, values: Array, planar: bool) -> Array:
    if planar and tuple(values.shape[-1:]) != (2,):
        raise ValueError(f"On a plane, {name} must end in an axis of 2, not in {tuple(values.shape)}.")
    return as_points(values, planar)


def _steering_arguments(positions: Array, directions: Array) -> tuple[Array, Array]:
    if positions.ndim == 0:
        raise ValueError("positions must have an axis of antennas. For one antenna, pass [x].")
    return positions, directions[None] if directions.ndim == 0 else directions


def steering_vectors(positions: ArrayLike, directions: ArrayLike, *, planar: bool = False) -> Array:
    """a_n = exp(j·2π·x_n·u): positions (..., N) and directions u = sin θ (..., L) give (..., N, L).

    With `planar`, both end in an axis of 2, as a `Channel`'s do, and the phase is 2π·(x·u + y·v).
    """
    x, u = as_arrays(("positions", positions, np.float64), ("directions", directions, np.float64))
    points = _points("positions", x, planar), _points("directions", u, planar)
    return signals.steering_vectors(*_steering_arguments(*points))


def sample_covariance(snapshots: ArrayLike) -> Array:
    """R̂ = Σ r·rᴴ / T, from snapshots (..., N, T)."""
    (samples,) = as_arrays(("snapshots", snapshots, None))
    if samples.ndim < 2 or not samples.shape[-1]:
        raise ValueError(f"snapshots must have shape (..., antennas, T), not {tuple(samples.shape)}.")
    return signals.sample_covariance(samples)


def mvdr_weights(covariance: ArrayLike, response: ArrayLike, loading: float = 0.0) -> Array:
    """w = R⁻¹h / (hᴴR⁻¹h), for a covariance (..., N, N) and the user's response h (..., N).

    `loading` is added to the diagonal. A singular covariance gets the least-norm solution of R·w = h,
    and a dead channel gets zero weights.
    """
    matrix, h = as_arrays(
        ("covariance", covariance, np.complex128), ("response", response, np.complex128), finite=True
    )
    if h.ndim == 0 or matrix.shape[-2:] != 2 * h.shape[-1:]:
        raise ValueError(
            f"covariance must be (..., N, N) and response (..., N), not {tuple(matrix.shape)} and {tuple(h.shape)}."
        )
    loaded = matrix + real_number("loading", loading, 0, 1e300) * identity(h.shape[-1], h)
    check_covariance("covariance", loaded, epsilon_of(covariance))
    return beamformers.mvdr_weights(loaded, h, least_norm=True)


def recursive_mvdr_weights(snapshots: ArrayLike, response: ArrayLike, loading: float = 1e-6) -> Array:
    """The weights after each snapshot of a block (N, T), as (T, N), at O(N²) a snapshot.

    The last row is `mvdr_weights(sample_covariance(snapshots), response, loading)`. The recursion starts
    from the loading alone, which must therefore be positive.
    """
    samples, h = as_arrays(
        ("snapshots", snapshots, np.complex128), ("response", response, np.complex128), finite=True
    )
    if samples.ndim != 2 or h.shape != samples.shape[:1]:
        raise ValueError(
            f"snapshots must have shape (antennas, T) = ({math.prod(h.shape)}, T), not {tuple(samples.shape)}."
        )
    loading = real_number("loading", loading, 1e-300, 1e300)
    check_recursion(samples, loading)
    return beamformers.recursive_mvdr_weights(samples, h, loading)


def output_sinr_db(weights: ArrayLike, response: ArrayLike, interference: ArrayLike) -> Array:
    """|wᴴh|² / (wᴴ·R_{i+n}·w) in dB, (...).

    Args:
        weights: w, (..., N).
        response: the user's h, (..., N), with the user's amplitude.
        interference: R_{i+n}, (..., N, N). `Channel.user_sinr_db` needs no such matrix, and stays exact beside
            stronger jammers.
    """
    w, h, matrix = as_arrays(
        ("weights", weights, np.complex128),
        ("response", response, np.complex128),
        ("interference", interference, np.complex128),
    )
    if w.ndim == 0 or h.shape[-1:] != w.shape[-1:] or matrix.shape[-2:] != 2 * w.shape[-1:]:
        raise ValueError(
            f"weights and response must be (..., N), and interference (..., N, N); not {tuple(w.shape)}, "
            f"{tuple(h.shape)} and {tuple(matrix.shape)}."
        )
    check_covariance("interference", matrix, epsilon_of(interference))
    return decibels(beamformers.output_sinr(w, h, matrix))


def beampattern_db(
    weights: ArrayLike, positions: ArrayLike, angles_deg: ArrayLike, elevations_deg: ArrayLike | None = None
) -> Array:
    """|wᴴa(x, θ)|² in dB, for each angle from broadside. On a plane, give positions (..., N, 2) and the elevations."""
    planar = elevations_deg is not None
    w, x, *angles = as_arrays(
        ("weights", weights, np.complex128),
        ("positions", positions, np.float64),
        ("angles_deg", angles_deg, np.float64),
        ("elevations_deg", elevations_deg if planar else 0.0, np.float64),
    )
    if not planar and x.ndim > 1 and x.shape[-1] == 2 and tuple(w.shape[-1:]) not in ((1,), (2,)):
        raise ValueError(
            "These positions are on a plane, so each angle needs its elevation. Give elevations_deg."
        )
    directions = direction_of(angles[0] * (math.pi / 180), angles[1] * (math.pi / 180), planar)
    return decibels(
        beamformers.beampattern(w, *_steering_arguments(_points("positions", x, planar), directions))
    )


def downlink_precoders(responses: ArrayLike) -> Array:
    """Precoders p_k, (..., K, N), that give each user on the downlink its uplink SINR without jammers.

    `responses` are the users' h_k, (..., K, N), as `Channel.user_response` gives them. The array sends Σ p_k·s_k, and
    user k receives h_kᴴ times that, in noise of power 1. The powers ‖p_k‖² sum to K, as the users' do on the uplink.
    Where a user receives h_kᵀ times it, as on a reciprocal channel, send the conjugate precoders.
    """
    (users,) = as_arrays(("responses", responses, np.complex128), finite=True)
    if users.ndim < 2 or 0 in users.shape[-2:]:
        raise ValueError(f"responses must have shape (..., users, antennas), not {tuple(users.shape)}.")
    check_powers(users)
    return rates.downlink_precoders(users)
