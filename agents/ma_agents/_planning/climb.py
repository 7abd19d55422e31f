"""BFGS ascent of eight layouts at once. Every layout that it accepts is feasible and within reach.

Its unknowns z are a rail's gaps (gaps.py) where all of the rail is within reach. Otherwise they are the antennas'
coordinates (walls.py).
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import by_type, kernel
from ma_gym._simd.lanes import Mask, Real, any_lane, at_most, broadcast, sqrt, where
from ma_gym._simd.memory import Reals, reals
from ma_gym._simd.points import Points, by_axes, points

from .gaps import Gaps, from_gaps, gap_slopes, inner, to_gaps
from .objective import Fields, Prices, utility
from .region import Region
from .scenes import Scene
from .trips import Trip
from .walls import (
    Care,
    Walls,
    confine,
    deflect,
    from_coordinates,
    new_walls,
    release,
    to_coordinates,
    walls_size,
)

# The inverse Hessian's first diagonal, in z² for each dB: about that of a hill half a wavelength wide.
_GAP_CURVATURE = 0.004
_COORDINATE_CURVATURE = 0.012
_LONGEST_STEP = 0.25  # in z. A longer one would leap over a hill
_WORTH_A_RESTART_DB = 0.01


class Effort(NamedTuple):
    evaluations: int  # at most
    sharpness: int  # of the soft minimum that stands for the worst rate
    care: Care
    restarts: int  # at most, of a climb on the coordinates


class Climber(NamedTuple):
    region: Region
    trip: Trip
    walls: Walls
    x: Points  # the layouts: the start on entry, the local maximum on return
    standing: Points  # where the antennas of `x` truly stand
    x_gradient: Points
    z: Reals
    gradient: Reals
    trial: Reals
    trial_gradient: Reals
    direction: Reals
    product: Reals
    inverse_hessian: Reals


def climber_size(n: int, axes: int) -> int:
    return (axes * n + 1) * (axes * n + 10) + walls_size(n, axes)


@kernel
def new_climber(arena: np.ndarray, region: Region, trip: Trip) -> Climber:
    n, walls = trip.origin.size, new_walls(arena, region, trip)
    m = max(n + 1, walls.size)
    return Climber(
        region,
        trip,
        walls,
        points(region.corner, arena, n, 1),
        points(region.corner, arena, n, 1),
        points(region.corner, arena, n, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, m),
    )


@kernel
def height(scene: Scene, prices: Prices, fields: Fields, climber: Climber, sharpness: int) -> Real:
    """The utility of `climber.x`, once every antenna has moved there. Fills `climber.x_gradient`."""
    for i in range(prices.origin.size):
        climber.standing[i] = climber.x[i] + climber.trip.errors[i]
    return utility(scene, prices, fields, climber.standing, climber.x_gradient, sharpness)


@kernel
def _evaluate_gaps(
    gaps: Gaps,
    scene: Scene,
    prices: Prices,
    fields: Fields,
    climber: Climber,
    effort: Effort,
    z: Reals,
    gradient: Reals,
) -> Real:
    share = from_gaps(gaps, z, climber.x)
    result = height(scene, prices, fields, climber, effort.sharpness)
    gap_slopes(gaps, climber.x, climber.x_gradient, z, share, gradient)
    return result


@kernel
def _evaluate_coordinates(
    walls: Walls,
    scene: Scene,
    prices: Prices,
    fields: Fields,
    climber: Climber,
    effort: Effort,
    z: Reals,
    gradient: Reals,
) -> Real:
    """It corrects `z` in place, and rules out a layout that it can't correct."""
    x = climber.x
    from_coordinates(walls, z, x)
    overlaps = confine(x)(walls, x, effort.care)
    to_coordinates(walls, x, z)
    result = height(scene, prices, fields, climber, effort.sharpness)
    to_coordinates(walls, climber.x_gradient, gradient)
    return where(overlaps > 0.0, -np.inf, result)


@kernel
def _go_straight(gaps: Gaps, z: Reals, inverse: Reals, step: Reals, care: Care) -> None:
    """Every z is feasible, so no step needs turning."""


_evaluate = by_type({Gaps: _evaluate_gaps, Walls: _evaluate_coordinates})
_steer = by_type({Gaps: _go_straight, Walls: deflect})


@kernel
def _accept(climber: Climber, accepted: Mask, m: int) -> None:
    """Move the accepted lanes to the trial point, and update their inverse Hessians."""
    step, change, product, inverse = (
        climber.trial,
        climber.trial_gradient,
        climber.product,
        climber.inverse_hessian,
    )
    for i in range(m):
        point, gradient = (
            where(accepted, step[i], climber.z[i]),
            where(accepted, change[i], climber.gradient[i]),
        )
        step[i], change[i] = point - climber.z[i], climber.gradient[i] - gradient
        climber.z[i], climber.gradient[i] = point, gradient
    for i in range(m):
        entry = broadcast(0.0)
        for j in range(m):
            entry += inverse[i, j] * change[j]
        product[i] = entry
    curvature = inner(step, change, m)
    rho = where(curvature > 1e-12, 1.0 / curvature, 0.0)
    weight = 0.5 * rho * (1.0 + rho * inner(change, product, m))
    for i in range(m):
        product[i] = weight * step[i] - rho * product[i]
    for i in range(m):
        entry = broadcast(0.0)
        for j in range(m):
            inverse[i, j] += step[i] * product[j] + product[i] * step[j]
            entry += inverse[i, j] * climber.gradient[j]
        climber.direction[i] = entry


@kernel
def _ascend(
    unknowns: Gaps | Walls,
    scene: Scene,
    prices: Prices,
    fields: Fields,
    climber: Climber,
    effort: Effort,
    first_curvature: float,
) -> Real:
    """From `climber.z`."""
    m = unknowns.size
    current = _evaluate(unknowns, scene, prices, fields, climber, effort, climber.z, climber.gradient)
    for i in range(m):
        climber.direction[i] = first_curvature * climber.gradient[i]
        for j in range(m):
            climber.inverse_hessian[i, j] = first_curvature if i == j else 0.0
    alpha = broadcast(1.0)
    for _ in range(effort.evaluations):
        _steer(unknowns, climber.z, climber.inverse_hessian, climber.direction, effort.care)
        slope = inner(climber.direction, climber.gradient, m)
        if not any_lane(slope > 1e-5):
            break
        alpha = at_most(alpha, _LONGEST_STEP / sqrt(inner(climber.direction, climber.direction, m) + 1e-100))
        for i in range(m):
            climber.trial[i] = climber.z[i] + alpha * climber.direction[i]
        reached = _evaluate(
            unknowns, scene, prices, fields, climber, effort, climber.trial, climber.trial_gradient
        )
        accepted = reached > current
        _accept(climber, accepted, m)
        current = where(accepted, reached, current)
        alpha = where(accepted, 1.0, 0.3 * alpha)
    return current


@kernel
def _climb_coordinates(
    scene: Scene, prices: Prices, fields: Fields, climber: Climber, effort: Effort
) -> Real:
    """Where a narrow null meets several contacts, H grows too uneven for `deflect`. A restart clears it."""
    to_coordinates(climber.walls, climber.x, climber.z)
    reached = broadcast(-np.inf)
    for _ in range(1 + effort.restarts):
        before = reached
        release(climber.walls)
        reached = _ascend(climber.walls, scene, prices, fields, climber, effort, _COORDINATE_CURVATURE)
        if not any_lane(reached > before + _WORTH_A_RESTART_DB):
            break
    from_coordinates(climber.walls, climber.z, climber.x)
    return reached


@kernel
def _climb_rail(scene: Scene, prices: Prices, fields: Fields, climber: Climber, effort: Effort) -> Real:
    if climber.trip.reach < np.inf:
        return _climb_coordinates(scene, prices, fields, climber, effort)
    gaps = Gaps(prices.origin.size + 1, climber.region.spacing, climber.region.free_travel)
    to_gaps(gaps, climber.x, climber.z)
    reached = _ascend(gaps, scene, prices, fields, climber, effort, _GAP_CURVATURE)
    from_gaps(gaps, climber.z, climber.x)
    return reached


# Climbs from `climber.x`, and returns the utilities reached.
climb = by_axes(_climb_rail, _climb_coordinates)
