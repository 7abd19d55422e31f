"""Array formulas for analysis and plots. Leading axes broadcast, and lengths are in wavelengths.

In the shapes, N counts antennas, K users and T snapshots.

Each function takes NumPy, torch or JAX arrays, and answers in kind, in double precision and with gradients. JAX
without `jax_enable_x64` computes in single precision. Where rounding may pass for noise, they warn.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ._model import beamformers, rates, signals
from ._model.arrays import Array, as_arrays, decibels, identity, library_of
from ._model.points import as_points, direction_of
from ._model.precision import check_covariance, check_powers, check_recursion, epsilon_of
from ._support.checks import real_number
from ._support.warnings import warn

__all__ = [
    "beampattern_db",
    "downlink_precoders",
    "mvdr_weights",
    "output_sinr_db",
    "recursive_mvdr_weights",
    "sample_covariance",
    "steering_vectors",
]

_WIDEST_DIRECTION = 2  # a difference of two sines, as in an array factor

# A loading may be in any unit, as long as a double holds it and its inverse.
_LEAST_POSITIVE_LOADING = 1e-300
_MOST_LOADING = 1e300
_RADIANS_PER_DEGREE = math.pi / 180


def steering_vectors(positions: ArrayLike, directions: ArrayLike, *, planar: bool = False) -> Array:
    """The phases with which plane waves reach the antennas: a_n = exp(j·2π·x_n·u).

    Args:
        positions: the antennas' x, (..., N).
        directions: the waves' u = sin θ, (..., directions). They are no angles, so a value beyond ±2 gets a warning.
        planar: for a plane. Both arrays then end in a further axis of 2, as a `Channel`'s do, and the phase is
            2π·(x·u + y·v).

    Returns:
        A complex column for each direction, (..., N, directions).

    Raises:
        ValueError: if an array is not real, or lacks an axis.

    Examples:
        >>> from ma_gym import beamforming
        >>> beamforming.steering_vectors([0, 1, 2], [0.5]).real.round(3).tolist()
        [[1.0], [-1.0], [1.0]]
    """
    x, u = as_arrays(("positions", positions, np.float64), ("directions", directions, np.float64))
    layouts = _checked_points("positions", x, planar)
    waves = _checked_points("directions", u, planar)
    _require_axis_of_antennas(layouts)
    _warn_of_degrees(directions)
    return signals.steering_vectors(layouts, _at_least_1d(waves))


def sample_covariance(snapshots: ArrayLike) -> Array:
    """The sample covariance of a block, R̂ = Σ_t r_t·r_tᴴ / T.

    Args:
        snapshots: the samples r_t as columns, (..., N, T).

    Returns:
        R̂, (..., N, N). It is real if the snapshots are.

    Raises:
        ValueError: if the snapshots have fewer than two axes, or T is 0.

    Examples:
        >>> from ma_gym import beamforming
        >>> beamforming.sample_covariance([[1, 1], [2, -2]]).tolist()
        [[1.0, 0.0], [0.0, 4.0]]
    """
    (samples,) = as_arrays(("snapshots", snapshots, None))
    if samples.ndim < 2 or samples.shape[-1] == 0:
        raise ValueError(f"snapshots must have shape (..., antennas, T), not {tuple(samples.shape)}.")
    return signals.sample_covariance(samples)


def mvdr_weights(covariance: ArrayLike, response: ArrayLike, loading: float = 0.0) -> Array:
    """The minimum-variance distortionless response (MVDR) weights, w = R⁻¹h / (hᴴR⁻¹h).

    Args:
        covariance: R, (..., N, N). A singular one gets the least-norm solution of R·w = h.
        response: the user's h, (..., N).
        loading: is added to R's diagonal, in R's unit.

    Returns:
        Complex weights with wᴴh = 1, (..., N). A dead channel gets zeros.

    Raises:
        ValueError: if the shapes don't fit, a value is not finite, or `loading` is negative.

    Examples:
        The second antenna has four times the noise, and gets a quarter of the weight.

        >>> from ma_gym import beamforming
        >>> beamforming.mvdr_weights([[1, 0], [0, 4]], [1, 1]).real.round(3).tolist()
        [0.8, 0.2]
    """
    matrix, h = as_arrays(
        ("covariance", covariance, np.complex128), ("response", response, np.complex128), finite=True
    )
    if not _is_matrix_for(matrix, h):
        raise ValueError(
            f"covariance must be (..., N, N) and response (..., N), not {tuple(matrix.shape)} and {tuple(h.shape)}."
        )
    loading = real_number("loading", loading, 0, _MOST_LOADING)
    loaded = matrix + loading * identity(h.shape[-1], h)
    check_covariance("covariance", loaded, epsilon_of(covariance))
    return beamformers.mvdr_weights(loaded, h, least_norm=True)


def recursive_mvdr_weights(snapshots: ArrayLike, response: ArrayLike, loading: float = 1e-6) -> Array:
    """The MVDR weights after each snapshot of one block, at a cost of O(N²) a snapshot.

    Args:
        snapshots: the samples as columns, (N, T), with no further axes.
        response: the user's h, (N,).
        loading: as in `mvdr_weights`. The recursion starts from the loading alone, which must therefore be positive.

    Returns:
        Complex weights, (T, N). The last row is `mvdr_weights(sample_covariance(snapshots), response, loading)`.

    Raises:
        ValueError: if the shapes don't fit, a value is not finite, or `loading` is not positive.

    Examples:
        >>> from ma_gym import beamforming
        >>> weights = beamforming.recursive_mvdr_weights([[1, 1], [2, -2]], [1, 1])
        >>> weights[-1].real.round(3).tolist()
        [0.8, 0.2]
    """
    samples, h = as_arrays(
        ("snapshots", snapshots, np.complex128), ("response", response, np.complex128), finite=True
    )
    if samples.ndim != 2 or h.shape != samples.shape[:1]:
        raise ValueError(
            f"snapshots must have shape (antennas, T) = ({math.prod(h.shape)}, T), not {tuple(samples.shape)}."
        )
    loading = real_number("loading", loading, _LEAST_POSITIVE_LOADING, _MOST_LOADING)
    check_recursion(samples, loading)
    return beamformers.recursive_mvdr_weights(samples, h, loading)


def output_sinr_db(weights: ArrayLike, response: ArrayLike, interference: ArrayLike) -> Array:
    """The SINR of the output wᴴr under any weights, |wᴴh|² / (wᴴ·R_{i+n}·w).

    Args:
        weights: w, (..., N).
        response: the user's h, (..., N), with the user's amplitude.
        interference: R_{i+n}, (..., N, N). `Channel.user_sinr_db` needs no such matrix, and stays exact beside
            stronger jammers.

    Returns:
        The SINR in dB, (...). It is never under −300.

    Raises:
        ValueError: if the shapes don't fit.

    Examples:
        >>> import numpy as np
        >>> from ma_gym import beamforming
        >>> round(float(beamforming.output_sinr_db(np.ones(10), np.ones(10), np.eye(10))), 3)
        10.0
    """
    w, h, matrix = as_arrays(
        ("weights", weights, np.complex128),
        ("response", response, np.complex128),
        ("interference", interference, np.complex128),
    )
    if not _is_matrix_for(matrix, w) or h.shape[-1:] != w.shape[-1:]:
        raise ValueError(
            f"weights and response must be (..., N), and interference (..., N, N); not {tuple(w.shape)}, "
            f"{tuple(h.shape)} and {tuple(matrix.shape)}."
        )
    check_covariance("interference", matrix, epsilon_of(interference))
    return decibels(beamformers.output_sinr(w, h, matrix))


def beampattern_db(
    weights: ArrayLike, positions: ArrayLike, angles_deg: ArrayLike, elevations_deg: ArrayLike | None = None
) -> Array:
    """The weights' response to a plane wave from each angle, |wᴴa(x, θ)|².

    Args:
        weights: w, (..., N).
        positions: the antennas' x, (..., N); or (..., N, 2) on a plane.
        angles_deg: θ from broadside, (..., angles). On a plane these are the azimuths.
        elevations_deg: an elevation for each angle, which a plane needs. None stands for a rail.

    Returns:
        The response in dB, (..., angles). It is not scaled to its peak, and is never under −300.

    Raises:
        ValueError: if the positions lack an axis, or are a plane's and come without elevations.

    Examples:
        >>> from ma_gym import beamforming
        >>> beamforming.beampattern_db([1, 1], [0, 0.5], [0, 30]).round(1).tolist()
        [6.0, 3.0]
    """
    planar = elevations_deg is not None
    w, x, azimuths, elevations = as_arrays(
        ("weights", weights, np.complex128),
        ("positions", positions, np.float64),
        ("angles_deg", angles_deg, np.float64),
        ("elevations_deg", elevations_deg if planar else 0.0, np.float64),
    )
    ends_in_pairs = x.ndim > 1 and x.shape[-1] == 2
    may_be_two_antennas = tuple(w.shape[-1:]) in ((1,), (2,))
    if not planar and ends_in_pairs and not may_be_two_antennas:
        raise ValueError(
            "These positions are on a plane, so each angle needs its elevation. Give elevations_deg."
        )
    directions = direction_of(azimuths * _RADIANS_PER_DEGREE, elevations * _RADIANS_PER_DEGREE, planar)
    layouts = _checked_points("positions", x, planar)
    _require_axis_of_antennas(layouts)
    return decibels(beamformers.beampattern(w, layouts, _at_least_1d(directions)))


def downlink_precoders(responses: ArrayLike) -> Array:
    """Precoders that give each user on the downlink the SINR that it has on the uplink without jammers.

    The array sends Σ_k p_k·s_k, and user k receives h_kᴴ times that, in noise of power 1. Where a user receives h_kᵀ
    times it, as on a reciprocal channel, send the conjugate precoders.

    Args:
        responses: the users' h_k, (..., K, N), as `Channel.user_response` gives them.

    Returns:
        The complex p_k, (..., K, N). Their powers ‖p_k‖² sum to K, as the users' do on the uplink.

    Raises:
        ValueError: if the responses are not finite, or lack an axis of users or antennas.

    Examples:
        >>> from ma_gym import beamforming
        >>> abs(beamforming.downlink_precoders([[3, 4]])).round(3).tolist()
        [[0.6, 0.8]]
    """
    (users,) = as_arrays(("responses", responses, np.complex128), finite=True)
    if users.ndim < 2 or 0 in users.shape[-2:]:
        raise ValueError(f"responses must have shape (..., users, antennas), not {tuple(users.shape)}.")
    check_powers(users)
    return rates.downlink_precoders(users)


def _warn_of_degrees(directions: ArrayLike) -> None:
    if library_of(directions):  # whose values may be traced, or on another device
        return
    widest = np.abs(directions).max(initial=0)
    if widest > _WIDEST_DIRECTION:
        warn(
            f"directions holds {widest:g}, which is no sine. For angles in degrees, pass np.sin(np.radians(angles))."
        )


def _checked_points(name: str, coordinates: Array, planar: bool) -> Array:
    if planar and tuple(coordinates.shape[-1:]) != (2,):
        raise ValueError(f"On a plane, {name} must end in an axis of 2, not in {tuple(coordinates.shape)}.")
    return as_points(coordinates, planar)


def _require_axis_of_antennas(layouts: Array) -> None:
    if layouts.ndim == 0:
        raise ValueError("positions must have an axis of antennas. For one antenna, pass [x].")


def _at_least_1d(directions: Array) -> Array:
    return directions[None] if directions.ndim == 0 else directions


def _is_matrix_for(matrix: Array, vector: Array) -> bool:
    """Whether the shapes are (..., N, N) and (..., N)."""
    if vector.ndim == 0:
        return False
    n_antennas = vector.shape[-1]
    return tuple(matrix.shape[-2:]) == (n_antennas, n_antennas)
