"""The constraints of a climb on the coordinates: each antenna stays in its box, and each pair keeps its spacing.

The unknowns z list the coordinates antenna by antenna, and x before y.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.region import Region
from ma_agents._planning.trips import Trip, box_of
from ma_gym._kernels.motion.rail import project_lanes
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Reals, reals
from ma_gym._simd.lanes import Real, any_lane, at_least, at_most, broadcast, rect, sqrt, where
from ma_gym._simd.points import Point, Points, along, by_axes, dot, n_axes, point, points

# The share of an overlap by which each of the two antennas gives way. It is over a half, so that a crowd comes apart
# in few sweeps.
_PUSH = 0.7
# A sweep of pushes costs far less than one of the quadratic program's, so it may have this many times more.
_PUSH_SWEEPS_FACTOR = 2
_SQUARED_DISTANCE_FLOOR = 1e-20  # so that two antennas at one place divide nothing by zero


class Accuracy(NamedTuple):
    """How exactly the constraints are met."""

    max_sweeps: int  # over all of them
    tolerance: float  # as a share of the spacing


class Constraints(NamedTuple):
    size: int  # of z
    n_antennas: int
    region: Region
    low: Points  # the lowest corner of each antenna's box
    high: Points  # the highest
    box_multipliers: Reals  # [coordinate] Lagrange's, from the last quadratic program
    pair_multipliers: Reals  # [i, j] for j < i, likewise
    scratch: Reals  # 2N


def constraints_size(n: int, axes: int) -> int:
    """The real lane values that `new_constraints` takes from an arena."""
    corners = 2 * axes * n
    multipliers = axes * n + n * n
    return corners + multipliers + 2 * n


@kernel
def new_constraints(arena: np.ndarray, region: Region, trip: Trip) -> Constraints:
    n = trip.origin.size
    size = n_axes(trip.origin) * n
    low = points(trip.origin, arena, n, 1)
    high = points(trip.origin, arena, n, 1)
    for i in range(n):
        low[i], high[i] = box_of(region, trip, i)
    return Constraints(
        size=size,
        n_antennas=n,
        region=region,
        low=low,
        high=high,
        box_multipliers=reals(arena, size, 1),
        pair_multipliers=reals(arena, n, n),
        scratch=reals(arena, 2 * n, 1),
    )


@inlined
def point_in(constraints: Constraints, z: Reals, antenna: int) -> Point:
    """An antenna's entries in a vector like z, as a point."""
    axes = n_axes(constraints.low)
    along_x = z[axes * antenna]
    along_y = z[axes * antenna + axes - 1]  # on a rail `point` drops it
    return point(constraints.low, rect(along_x, along_y))


@kernel
def to_coordinates(constraints: Constraints, x: Points, z: Reals) -> None:
    axes = n_axes(x)
    for i in range(constraints.n_antennas):
        for axis in range(axes):
            z[axes * i + axis] = along(x[i], axis)


@kernel
def from_coordinates(constraints: Constraints, z: Reals, x: Points) -> None:
    for i in range(constraints.n_antennas):
        x[i] = point_in(constraints, z, i)


@inlined
def clip_to_box(constraints: Constraints, position: Point, antenna: int) -> Point:
    return at_most(at_least(position, constraints.low[antenna]), constraints.high[antenna])


@kernel
def _confine_on_rail(constraints: Constraints, x: Points, accuracy: Accuracy) -> Real:
    """Project, and then clip. The boxes lie in order and at least `spacing` apart, so clipping keeps x feasible."""
    region = constraints.region
    project_lanes(x, region.spacing, region.free_travel, constraints.scratch, constraints.n_antennas)
    for i in range(constraints.n_antennas):
        x[i] = clip_to_box(constraints, x[i], i)
    return broadcast(0.0)


@kernel
def _confine_on_plane(constraints: Constraints, x: Points, accuracy: Accuracy) -> Real:
    """Push overlapping pairs apart, within their boxes."""
    spacing = constraints.region.spacing
    least_squared_distance = (spacing * (1 - accuracy.tolerance)) ** 2
    for i in range(constraints.n_antennas):
        x[i] = clip_to_box(constraints, x[i], i)
    total_push = broadcast(0.0)
    for _ in range(_PUSH_SWEEPS_FACTOR * accuracy.max_sweeps):
        total_push = broadcast(0.0)
        for i in range(constraints.n_antennas):
            for j in range(i):
                offset = x[i] - x[j]
                squared_distance = dot(offset, offset)
                overlaps = squared_distance < least_squared_distance
                if any_lane(overlaps):
                    distance = sqrt(squared_distance + _SQUARED_DISTANCE_FLOOR)
                    push = where(overlaps, _PUSH * (spacing / distance - 1.0), 0.0)
                    x[i] = clip_to_box(constraints, x[i] + push * offset, i)
                    x[j] = clip_to_box(constraints, x[j] - push * offset, j)
                    total_push += push
        if not any_lane(total_push > 0.0):
            break
    return total_push


# confine(x)(constraints, x, accuracy) takes out, in place, what an inexact step has left beyond the constraints.
# Its result is positive in each lane where that failed.
confine = by_axes(_confine_on_rail, _confine_on_plane)
