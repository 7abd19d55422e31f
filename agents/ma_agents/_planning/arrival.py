"""Where antennas will really stand, for eight targets at once: after the motor's steps, its grid and the repair."""

import numpy as np

from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import WIDTH, Real, at_least, at_most, broadcast, rint, where
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.points import Point, Points, by_axes, dot, length, n_axes

from .region import Region
from .trips import Trip
from .walls import Walls, in_box

# `spare` is scratch of shape (SPARE_ROWS, N): a layout for each lane, and then these rows.
_POOLS = WIDTH  # the repair's two
_LAST, _NEXT = WIDTH + 2, WIDTH + 3
SPARE_ROWS = WIDTH + 4
_STILL = 1e-9  # wavelengths: with no longer move than this, the antennas have arrived or are stuck
# Antennas that still move after the time for so many crossings of the plane go in circles.
_MOST_CROSSINGS = 4
_OUT_OF_REACH = 1e6  # the weight of a distance beyond an antenna's reach, against one within


@kernel
def _sort(walls: Walls, trip: Trip, x: Points) -> None:
    for i in range(1, walls.n):
        for j in range(i, 0, -1):
            x[j - 1], x[j] = at_most(x[j - 1], x[j]), at_least(x[j - 1], x[j])


@inlined
def _way(walls: Walls, trip: Trip, antenna: int, place: Point) -> Real:
    """How ill a place suits an antenna."""
    move = place - trip.origin[antenna]
    beyond = place - in_box(walls, place, antenna)
    return dot(move, move) + _OUT_OF_REACH * dot(beyond, beyond)


@kernel
def _untangle(walls: Walls, trip: Trip, x: Points) -> None:
    """Two antennas trade places where that shortens their moves."""
    for i in range(walls.n):
        for j in range(i):
            kept = _way(walls, trip, i, x[i]) + _way(walls, trip, j, x[j])
            traded = _way(walls, trip, i, x[j]) + _way(walls, trip, j, x[i])
            x[i], x[j] = where(traded < kept, x[j], x[i]), where(traded < kept, x[i], x[j])


assign = by_axes(_sort, _untangle)  # gives each place to the antenna that is best placed for it


@kernel
def _settle_on_rail(walls: Walls, trip: Trip, x: Points, grid: float, spare: np.ndarray) -> None:
    """The layouts are feasible already."""
    spacing, slack = walls.region.spacing, broadcast(0.0)
    for i in range(walls.n):
        if trip.reach < np.inf:
            x[i] = in_box(walls, x[i], i)
        if grid > 0:
            slack = at_least(slack, rint((x[i] - i * spacing) * (1 / grid)) * grid)
            x[i] = slack + i * spacing


@kernel
def _settle_on_plane(walls: Walls, trip: Trip, x: Points, grid: float, spare: np.ndarray) -> None:
    for i in range(walls.n):
        scatter(spare, (0, WIDTH), i, x[i])
    for row in range(WIDTH):
        repair(x)(spare[row], trip.origin, walls.region, grid, trip.reach, spare[_POOLS:])
    for i in range(walls.n):
        x[i] = gather(spare, (0, WIDTH), i)


settle = by_axes(_settle_on_rail, _settle_on_plane)  # makes layouts feasible, within reach and on that grid


@inlined
def _can_block(trip: Trip) -> bool:
    """Whether antennas can get in each other's way. On a rail their steps toward a feasible layout are feasible."""
    return n_axes(trip.origin) == 2 and trip.step < np.inf and trip.blocks > 1


@kernel
def may_miss(region: Region, trip: Trip) -> bool:
    """Whether the antennas may come to stand elsewhere than a climb assumes."""
    erring = False
    for i in range(trip.origin.size):
        erring |= trip.errors[i] != trip.present_errors[i]
    return erring or region.grid > 0 or _can_block(trip)


@kernel
def _drive(region: Region, trip: Trip, layout: np.ndarray, spare: np.ndarray) -> None:
    """Head for a layout in every block, as the environment would, and replace it by the one that is reached."""
    last, following = spare[_LAST], spare[_NEXT]
    for i in range(layout.size):
        last[i] = trip.origin[i]
    # A plane's repair holds each move to the step's length, so the layout itself serves as the step's target.
    for _ in range(int(min(trip.blocks, _MOST_CROSSINGS * region.free_travel / trip.step))):
        for i in range(layout.size):
            following[i] = layout[i]
        repair(layout)(following, last, region, region.grid, trip.step, spare[_POOLS:])
        moving = False
        for i in range(layout.size):
            move = following[i] - last[i]
            moving |= abs(move.real) + abs(move.imag) > _STILL
            last[i] = following[i]
        if not moving:
            break
    for i in range(layout.size):
        layout[i] = last[i]


@kernel
def arrive(region: Region, trip: Trip, targets: Points, ends: Points, spare: np.ndarray) -> None:
    """Set `ends` to where the antennas truly stand after the trip to `targets`, which are settled."""
    for i in range(trip.origin.size):
        scatter(spare, (0, WIDTH), i, targets[i])
    if _can_block(trip):
        for row in range(WIDTH):
            _drive(region, trip, spare[row], spare)
    for i in range(trip.origin.size):
        end = gather(spare, (0, WIDTH), i)
        moved = length(end - trip.origin[i]) > region.tolerance
        ends[i] = end + where(moved, broadcast(trip.errors[i]), broadcast(trip.present_errors[i]))
