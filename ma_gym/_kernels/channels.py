"""What the antennas receive from a channel's sources, on lanes. `_model/signals.py` has the formulas."""

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Complexes
from ma_gym._simd.lanes import Complex, Real, multiply_add, rect
from ma_gym._simd.points import Point, Points, by_axes, dot
from ma_gym._simd.transfers import LaneRows, gather

from .state import EpisodeState, Settings


@inlined
def _direction_on_rail(angle: Real) -> Real:
    """sin θ."""
    return cis(angle).imag


@kernel
def _direction_on_plane(angles: Complex) -> Complex:
    """cos el·sin az + j·sin el."""
    elevation = cis(angles.imag)
    return rect(elevation.real * cis(angles.real).imag, elevation.imag)


# direction_at(like)(angles) is the direction of arrival for angles in turns.
direction_at = by_axes(_direction_on_rail, _direction_on_plane)


@kernel
def _add_ray(
    responses: Complexes, source: int, positions: Points, direction: Point, gain: Complex, n: int
) -> None:
    """Add gain·a(x, θ) to that source's row, where a_n = exp(j·2π·x_n·sin θ) is the steering vector."""
    for i in range(n):
        steering = cis(dot(positions[i], direction))
        responses[source, i] = multiply_add(gain, steering, responses[source, i])


@kernel
def user_responses(
    directions: np.ndarray,
    gains: np.ndarray,
    n_users: int,
    rows: LaneRows,
    positions: Points,
    responses: Complexes,
    n: int,
) -> None:
    """Write σ_s·h_k(x) in a row of `responses` for each user. `directions` and `gains` are (B, users·paths)."""
    n_paths = directions.shape[1] // n_users
    for user in range(n_users):
        for i in range(n):
            responses[user, i] = 0.0
        for path in range(user * n_paths, (user + 1) * n_paths):
            direction = gather(directions, rows, path)
            gain = gather(gains, rows, path)
            _add_ray(responses, user, positions, direction, gain, n)


@kernel
def jammer_responses(
    settings: Settings, state: EpisodeState, rows: LaneRows, positions: Points, responses: Complexes, n: int
) -> None:
    """Write σ_i·g_i(x) in a row of `responses` for each jammer, or zeros while it is off."""
    n_rays = settings.n_jammer_paths
    for jammer in range(state.jammer_on.shape[1]):
        for i in range(n):
            responses[jammer, i] = 0.0
        on = gather(state.jammer_on, rows, jammer)
        for ray in range(jammer * n_rays, (jammer + 1) * n_rays):
            angle = gather(state.jammer_angles, rows, ray)
            direction = settings.max_direction * direction_at(positions)(angle)
            gain = on * gather(state.jammer_gains, rows, ray)
            _add_ray(responses, jammer, positions, direction, gain, n)
