"""Where antennas will really stand, for eight targets at once: after the motor's steps, its grid and the repair.

`spare` is the scratch of workspace.py.
"""

import numpy as np

from ma_agents._planning.climb.constraints import Constraints, clip_to_box
from ma_agents._planning.region import Region
from ma_agents._planning.trips import Trip
from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import WIDTH, Real, at_least, at_most, broadcast, rint, where
from ma_gym._simd.points import Point, Points, by_axes, dot, length, n_axes
from ma_gym._simd.transfers import gather, scatter

from .workspace import ALL_LANES, LAST_LAYOUT, NEXT_LAYOUT, REPAIR_SCRATCH

# In wavelengths. With no longer move than this, the antennas have arrived or are stuck.
_NEGLIGIBLE_MOVE = 1e-9
# Antennas that still move after the time for so many crossings of the plane go in circles.
_MAX_CROSSINGS = 4
# The weight of a distance beyond an antenna's reach, against one within it.
_OUT_OF_REACH_WEIGHT = 1e6


@kernel
def _assign_on_rail(constraints: Constraints, trip: Trip, x: Points) -> None:
    """Antennas keep their order, so this is an insertion sort."""
    for i in range(1, constraints.n_antennas):
        for j in range(i, 0, -1):
            x[j - 1], x[j] = at_most(x[j - 1], x[j]), at_least(x[j - 1], x[j])


@inlined
def _assignment_cost(constraints: Constraints, trip: Trip, antenna: int, position: Point) -> Real:
    """The squared length of an antenna's move to that position, and a heavy penalty if it is out of reach."""
    move = position - trip.origin[antenna]
    beyond_reach = position - clip_to_box(constraints, position, antenna)
    return dot(move, move) + _OUT_OF_REACH_WEIGHT * dot(beyond_reach, beyond_reach)


@kernel
def _assign_on_plane(constraints: Constraints, trip: Trip, x: Points) -> None:
    """Each two antennas trade their targets where that shortens their moves."""
    for i in range(constraints.n_antennas):
        for j in range(i):
            kept = _assignment_cost(constraints, trip, i, x[i]) + _assignment_cost(constraints, trip, j, x[j])
            traded = _assignment_cost(constraints, trip, i, x[j]) + _assignment_cost(
                constraints, trip, j, x[i]
            )
            trades = traded < kept
            x[i], x[j] = where(trades, x[j], x[i]), where(trades, x[i], x[j])


# assign(x)(constraints, trip, x) gives each position in x to the antenna that is best placed for it.
assign = by_axes(_assign_on_rail, _assign_on_plane)


@kernel
def _settle_on_rail(constraints: Constraints, trip: Trip, x: Points, grid: float, spare: np.ndarray) -> None:
    """A rail's layouts come in feasible. Their slacks are rounded and kept in order, so that they stay feasible."""
    spacing = constraints.region.spacing
    slack = broadcast(0.0)
    for i in range(constraints.n_antennas):
        if trip.reach < np.inf:
            x[i] = clip_to_box(constraints, x[i], i)
        if grid > 0:
            rounded_slack = rint((x[i] - i * spacing) * (1 / grid)) * grid
            slack = at_least(slack, rounded_slack)
            x[i] = slack + i * spacing


@kernel
def _settle_on_plane(constraints: Constraints, trip: Trip, x: Points, grid: float, spare: np.ndarray) -> None:
    """Each lane goes through the environment's own repair."""
    for i in range(constraints.n_antennas):
        scatter(spare, ALL_LANES, i, x[i])
    for row in range(WIDTH):
        repair(x)(spare[row], trip.origin, constraints.region, grid, trip.reach, spare[REPAIR_SCRATCH:])
    for i in range(constraints.n_antennas):
        x[i] = gather(spare, ALL_LANES, i)


# settle(x)(constraints, trip, x, grid, spare) makes x feasible, within reach, and on that grid unless it is 0.
settle = by_axes(_settle_on_rail, _settle_on_plane)


@inlined
def _can_obstruct(trip: Trip) -> bool:
    """Whether antennas can get in each other's way. On a rail, all steps toward a feasible layout are feasible."""
    return n_axes(trip.origin) == 2 and trip.step_limit < np.inf and trip.blocks > 1


@kernel
def may_miss(region: Region, trip: Trip) -> bool:
    """Whether the antennas may come to stand elsewhere than a climb assumes."""
    errors_change = False
    for i in range(trip.origin.size):
        errors_change |= trip.errors[i] != trip.present_errors[i]
    return errors_change or region.grid > 0 or _can_obstruct(trip)


@kernel
def _drive(region: Region, trip: Trip, target: np.ndarray, spare: np.ndarray) -> None:
    """Head for a target in every block, as the environment would, and replace it by the layout that is reached."""
    n = target.size
    last = spare[LAST_LAYOUT]
    following = spare[NEXT_LAYOUT]
    for i in range(n):
        last[i] = trip.origin[i]
    n_steps = int(min(trip.blocks, _MAX_CROSSINGS * region.free_travel / trip.step_limit))
    for _ in range(n_steps):
        # A plane's repair holds each move to the step limit, so the far target serves as each step's.
        for i in range(n):
            following[i] = target[i]
        repair(target)(following, last, region, region.grid, trip.step_limit, spare[REPAIR_SCRATCH:])
        moving = False
        for i in range(n):
            move = following[i] - last[i]
            moving |= abs(move.real) + abs(move.imag) > _NEGLIGIBLE_MOVE
            last[i] = following[i]
        if not moving:
            break
    for i in range(n):
        target[i] = last[i]


@kernel
def arrive(region: Region, trip: Trip, targets: Points, true_ends: Points, spare: np.ndarray) -> None:
    """Set `true_ends` to where the antennas truly stand after the trip to `targets`, which must be settled."""
    for i in range(trip.origin.size):
        scatter(spare, ALL_LANES, i, targets[i])
    if _can_obstruct(trip):
        for row in range(WIDTH):
            _drive(region, trip, spare[row], spare)
    for i in range(trip.origin.size):
        end = gather(spare, ALL_LANES, i)
        has_moved = length(end - trip.origin[i]) > region.tolerance
        true_ends[i] = end + where(has_moved, broadcast(trip.errors[i]), broadcast(trip.present_errors[i]))
