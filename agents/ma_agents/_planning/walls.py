"""A climb on the coordinates z themselves, which stays within each antenna's box and keeps the antennas apart.

Its step d solves a quadratic program, as in sequential quadratic programming. For the gradient g and the inverse
Hessian H, it maximises g·d − ½·dᵀH⁻¹d within the boxes, with ‖o‖² + 2·o·(d_i − d_j) ≥ spacing² for the offset o
of each pair of antennas. ‖o‖² is convex, so that holds the true spacing too, all along the step.

The solution is d = H·(g + f), where f is the force with which the walls and the neighbours push back. Hildreth's
method finds it, by setting the force of one contact at a time.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.rail import project_lanes
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import Real, any_lane, at_least, at_most, broadcast, fabs, rect, sqrt, where
from ma_gym._simd.memory import Reals, reals
from ma_gym._simd.points import Point, Points, along, by_axes, dot, n_axes, point, points

from .region import Region
from .trips import Trip, box_of

# Of an overlap, for each of the two antennas. Over a half, so that a crowd comes apart in few sweeps.
_PUSH = 0.7


class Care(NamedTuple):
    """How exactly contacts are resolved."""

    sweeps: int  # over all of them, at most
    tolerance: float  # as a share of the spacing


class Walls(NamedTuple):
    size: int  # of z
    n: int
    region: Region
    low: Points  # the corners of each antenna's box
    high: Points
    wall_forces: Reals  # on each coordinate
    pair_forces: Reals  # [i, j] for j < i, as a multiple of their offset
    scratch: Reals


def walls_size(n: int, axes: int) -> int:
    return n * (3 * axes + n + 2)


@kernel
def new_walls(arena: np.ndarray, region: Region, trip: Trip) -> Walls:
    n = trip.origin.size
    size = n_axes(trip.origin) * n
    low, high = points(trip.origin, arena, n, 1), points(trip.origin, arena, n, 1)
    for i in range(n):
        low[i], high[i] = box_of(region, trip, i)
    return Walls(
        size, n, region, low, high, reals(arena, size, 1), reals(arena, n, n), reals(arena, 2 * n, 1)
    )


@inlined
def _place(walls: Walls, z: Reals, antenna: int) -> Point:
    axes = n_axes(walls.low)
    return point(walls.low, rect(z[axes * antenna], z[axes * antenna + axes - 1]))


@kernel
def to_coordinates(walls: Walls, x: Points, z: Reals) -> None:
    for i in range(walls.n):
        for axis in range(n_axes(x)):
            z[n_axes(x) * i + axis] = along(x[i], axis)


@kernel
def from_coordinates(walls: Walls, z: Reals, x: Points) -> None:
    for i in range(walls.n):
        x[i] = _place(walls, z, i)


@kernel
def release(walls: Walls) -> None:
    """Forget the forces of the last climb."""
    for k in range(walls.size):
        walls.wall_forces[k] = 0.0
    for k in range(walls.n * walls.n):
        walls.pair_forces[k] = 0.0


@inlined
def in_box(walls: Walls, place: Point, antenna: int) -> Point:
    return at_most(at_least(place, walls.low[antenna]), walls.high[antenna])


@kernel
def _confine_on_rail(walls: Walls, x: Points, care: Care) -> Real:
    """The boxes lie in the antennas' order and as far apart, so clipping to them keeps a layout feasible."""
    project_lanes(x, walls.region.spacing, walls.region.free_travel, walls.scratch, walls.n)
    for i in range(walls.n):
        x[i] = in_box(walls, x[i], i)
    return broadcast(0.0)


@kernel
def _confine_on_plane(walls: Walls, x: Points, care: Care) -> Real:
    """Push overlapping pairs apart, within their boxes."""
    spacing = walls.region.spacing
    closest = (spacing * (1 - care.tolerance)) ** 2
    for i in range(walls.n):
        x[i] = in_box(walls, x[i], i)
    overlaps = broadcast(0.0)
    for _ in range(2 * care.sweeps):  # each costs far less than one of `deflect`'s
        overlaps = broadcast(0.0)
        for i in range(walls.n):
            for j in range(i):
                offset = x[i] - x[j]
                squared = dot(offset, offset)
                if any_lane(squared < closest):
                    share = where(squared < closest, _PUSH * (spacing / sqrt(squared + 1e-20) - 1.0), 0.0)
                    x[i] = in_box(walls, x[i] + share * offset, i)
                    x[j] = in_box(walls, x[j] - share * offset, j)
                    overlaps += share
        if not any_lane(overlaps > 0.0):
            break
    return overlaps


# Takes out what an inexact step has left beyond the limits. The result is positive in a lane where that failed.
confine = by_axes(_confine_on_rail, _confine_on_plane)


@kernel
def _add_last_forces(walls: Walls, z: Reals, inverse: Reals, step: Reals) -> None:
    """They are nearly right for this step too."""
    force, axes = walls.scratch, n_axes(walls.low)
    for k in range(walls.size):
        force[k] = walls.wall_forces[k]
    for i in range(walls.n):
        for j in range(i):
            push = walls.pair_forces[i, j] * (_place(walls, z, i) - _place(walls, z, j))
            for axis in range(axes):
                force[axes * i + axis] += along(push, axis)
                force[axes * j + axis] -= along(push, axis)
    for k in range(walls.size):
        if any_lane(fabs(force[k]) > 0.0):
            _add_row(step, force[k], inverse, k, walls.size)


@inlined
def _add_row(vector: Reals, factor: Real, matrix: Reals, row: int, size: int) -> None:
    for k in range(size):
        vector[k] += factor * matrix[row, k]


@kernel
def _press_walls(walls: Walls, z: Reals, inverse: Reals, step: Reals, tolerance: float) -> bool:
    """Set each wall's force in turn, and return whether any has changed."""
    axes = n_axes(walls.low)
    changed = False
    for i in range(walls.n):
        for axis in range(axes):
            k = axes * i + axis
            unhindered = z[k] + step[k] - inverse[k, k] * walls.wall_forces[k]
            end = at_most(at_least(unhindered, along(walls.low[i], axis)), along(walls.high[i], axis))
            shift = end - z[k] - step[k]
            if any_lane(fabs(shift) > tolerance):
                more = shift / inverse[k, k]
                walls.wall_forces[k] += more
                _add_row(step, more, inverse, k, walls.size)
                changed = True
    return changed


@kernel
def _press_pairs(walls: Walls, z: Reals, inverse: Reals, step: Reals, tolerance: float) -> bool:
    """The same for each pair's force."""
    axes, spacing = n_axes(walls.low), walls.region.spacing
    changed = False
    response = walls.scratch  # of the step, to a unit of the pair's force
    for i in range(walls.n):
        for j in range(i):
            offset = _place(walls, z, i) - _place(walls, z, j)
            parting = dot(offset, _place(walls, step, i) - _place(walls, step, j))
            room = 0.5 * (dot(offset, offset) - spacing * spacing) + parting
            force = walls.pair_forces[i, j]
            # A pair must have room, and none to spare if it is pushed apart.
            misfit = where(force > 0.0, fabs(room), 0.0 - room)
            if not any_lane(misfit > tolerance * spacing):
                continue
            for k in range(walls.size):
                entry = broadcast(0.0)
                for axis in range(axes):
                    entry += along(offset, axis) * (inverse[axes * i + axis, k] - inverse[axes * j + axis, k])
                response[k] = entry
            give = dot(offset, _place(walls, response, i) - _place(walls, response, j))
            more = 0.0 - at_most(room / give, force)  # a neighbour never pulls
            walls.pair_forces[i, j] = force + more
            _add_row(step, more, response, 0, walls.size)
            changed = True
    return changed


@kernel
def deflect(walls: Walls, z: Reals, inverse: Reals, step: Reals, care: Care) -> None:
    """Turn the step H·g from z into the best one within the limits."""
    _add_last_forces(walls, z, inverse, step)
    tolerance = care.tolerance * walls.region.spacing
    for _ in range(care.sweeps):
        pairs_changed = _press_pairs(walls, z, inverse, step, tolerance)
        walls_changed = _press_walls(walls, z, inverse, step, tolerance)
        if not (pairs_changed or walls_changed):
            break
