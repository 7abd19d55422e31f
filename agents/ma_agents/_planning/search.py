"""Multistart search for a layout: each of eight lanes relocates an antenna or two, climbs, and keeps the better.

The better is the one where the antennas end up better, which on a grid or a crowded way need not be the higher summit.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.state import MIN_RATE
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Bits,
    Real,
    any_lane,
    at_least,
    at_most,
    broadcast,
    counting,
    fabs,
    lane,
    rint,
    where,
)
from ma_gym._simd.memory import Complexes, complexes, gather, row_of, scatter
from ma_gym._simd.points import Point, Points, along, dot, n_axes, point, points, stretched
from ma_gym._simd.streams import uniform, uniform_pair

from .arrival import arrive, assign, may_miss, settle
from .climb import Climber, Effort, climb, climber_size, new_climber
from .objective import Fields, Prices, beamform, fields_size, new_fields, port_gain, receive_all, utility
from .region import Region
from .scenes import Scene, receive
from .sharing import EXACT
from .trips import Trip
from .walls import Care, confine

# Evaluations, on a rail and on a plane.
_CLIMB = 14, 15  # enough to rank the hills
_POLISH = 40, 80  # of the last climb, which follows a narrow null to its top
_ROUGH = Care(sweeps=3, tolerance=2e-3)
_FINE = Care(sweeps=30, tolerance=2e-7)  # about a float32 action's rounding
# The last climb may start again, but takes no great share of a short search's time.
_ROUNDS_A_RESTART = 10
_MOST_RESTARTS = 3
_ROUNDINGS = 16  # of one summit: they take about as long as its climb
_ROUNDING_LOSS_DB = 1.0  # a summit that loses less to the grid is not worth that time
_FIRST_ROUNDING_DRAW = 2**40  # beyond all the draws of `_shake`
# The spread of a summit's roundings, in grid steps. A shift of all antennas keeps the nulls, so it may be wider.
_COMMON_SHIFT = 2.0
_OWN_SHIFT = 0.5
_IN_BOX = 1e-5  # wavelengths: a port this near a box's edge is on it, but for an observation's rounding
_SOFT = 4  # the sharpness with which the worst rate is first climbed


class Search(NamedTuple):
    fields: Fields
    climber: Climber
    kept: Points  # each lane's incumbent: its best layout so far
    summit: Points  # of the last climb
    ports: Points  # all over the region, staggered from lane to lane
    port_responses: Complexes  # with N spare rows
    n_ports: int
    spare: np.ndarray  # as in arrival.py


def search_size(n: int, n_jammers: int, n_users: int, region: Region) -> int:
    ports, axes = region.columns * region.rows + n, 1 + isinstance(region.corner, complex)
    return (
        fields_size(n, n_jammers, n_users)
        + climber_size(n, axes)
        + 2 * ports * (n_jammers + n_users + 1)
        + axes * n
    )


@kernel
def new_search(
    arena: np.ndarray, spare: np.ndarray, n_jammers: int, n_users: int, region: Region, trip: Trip
) -> Search:
    n, n_ports, arena[0] = spare.shape[1], region.columns * region.rows, 0
    return Search(
        new_fields(arena, spare, n, n_jammers, n_users, region.objective),
        new_climber(arena, region, trip),
        points(spare, arena, n, 1),
        points(spare, arena, n, 1),
        points(spare, arena, n_ports, 1),
        complexes(arena, n_ports + n, n_jammers + n_users),
        n_ports,
        spare,
    )


@kernel
def lay_ports(scene: Scene, search: Search, pitch: Point, stagger: Point) -> None:
    region = search.climber.region
    for port in range(search.n_ports):
        steps = point(pitch, complex(port % region.columns, port // region.columns)) - stagger
        search.ports[port] = at_most(at_least(stretched(steps, pitch), 0.0), region.corner)
        receive(scene, search.ports[port], row_of(search.port_responses, port), search.fields.slopes)


@kernel
def best_port(
    search: Search, box: tuple[Point, Point], clearance: float, floor: float, fallback: Point, n_jammers: int
) -> Point:
    """Where one more antenna adds the most to `fields.responses`, of a box's ports that are clear of `climber.x`."""
    x, n, best, best_gain = search.climber.x, search.spare.shape[1], fallback, broadcast(floor)
    beamform(search.fields, n, n_jammers, EXACT)
    for port in range(search.n_ports):
        outside = search.ports[port] - at_most(at_least(search.ports[port], box[0]), box[1])
        within = dot(outside, outside) < _IN_BOX**2
        if not any_lane(within):
            continue
        nearest = broadcast(np.inf)
        for i in range(n):
            nearest = at_most(nearest, dot(x[i] - search.ports[port], x[i] - search.ports[port]))
        gain = port_gain(search.fields, row_of(search.port_responses, port), n, n_jammers, _SOFT)
        gain = where(within & (nearest > clearance * clearance), gain, 0.0)
        best = where(gain > best_gain, search.ports[port], best)
        best_gain = at_least(gain, best_gain)
    return best


@kernel
def _relocate(scene: Scene, search: Search, antenna: Real, n: int) -> None:
    """Take out one antenna in each lane, and put it at the free port where it adds the most."""
    x, fields, n_jammers = search.climber.x, search.fields, len(scene.jammer_gains)
    receive_all(scene, x, fields, n)
    for i in range(n):
        present = where(fabs(antenna - i) < 0.5, 0.0, 1.0)
        for source in range(n_jammers + len(scene.path_gains)):
            fields.responses[i, source] *= present
    walls = search.climber.walls
    low, high = walls.low[0], walls.high[0]  # of all the boxes, since the antennas may trade places
    for i in range(1, n):
        low, high = at_most(low, walls.low[i]), at_least(high, walls.high[i])
    port = best_port(search, (low, high), 0.6 * search.climber.region.spacing, -1.0, x[0], n_jammers)
    for i in range(n):
        x[i] = where(fabs(antenna - i) < 0.5, port, x[i])


@kernel
def _shake(scene: Scene, prices: Prices, search: Search, stream: Bits, draw: int) -> None:
    """Make a new start from each incumbent. Later lanes scatter more antennas."""
    x, n, walls = search.climber.x, prices.origin.size, search.climber.walls
    scattered = counting(0.5) * counting(0.5) * (0.5 / WIDTH**2)
    for i in range(n):
        anywhere = walls.low[i] + stretched(
            walls.high[i] - walls.low[i], point(x, uniform_pair(stream, draw + 2 * i))
        )
        x[i] = where(uniform(stream, draw + 2 * i + 1) < scattered, anywhere, search.kept[i])
    for again in range(2):
        _relocate(scene, search, rint(n * uniform(stream, draw + 2 * n + again) - 0.5), n)


@kernel
def best_lane(values: Real) -> int:
    best = 0
    for i in range(1, WIDTH):
        if lane(values, i) > lane(values, best):
            best = i
    return best


@kernel
def copy(source: Points, target: Points, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@kernel
def keep_better(search: Search, reached: Real, values: Real, n: int) -> Real:
    for i in range(n):
        search.kept[i] = where(reached > values, search.climber.x[i], search.kept[i])
    return at_least(reached, values)


@kernel
def judge(scene: Scene, prices: Prices, search: Search) -> Real:
    """Make `climber.x` a target that the motor can hold, and return the utility where the trip to it ends."""
    climber, x = search.climber, search.climber.x
    settle(x)(climber.walls, climber.trip, x, climber.region.grid, search.spare)
    arrive(climber.region, climber.trip, x, climber.standing, search.spare)
    return utility(scene, prices, search.fields, climber.standing, climber.x_gradient, EXACT)


@kernel
def _try_roundings(
    scene: Scene, prices: Prices, search: Search, stream: Bits, turn: int, values: Real
) -> Real:
    """The grid's nearest layout to `search.summit` may fill a narrow null. Others round it may fall into the null."""
    climber, x, n = search.climber, search.climber.x, prices.origin.size
    for attempt in range(_ROUNDINGS):
        draw = _FIRST_ROUNDING_DRAW + (turn * _ROUNDINGS + attempt) * (n + 1)
        common = _COMMON_SHIFT * point(x, uniform_pair(stream, draw + n) - (0.5 + 0.5j))
        for i in range(n):
            own = _OWN_SHIFT * point(x, uniform_pair(stream, draw + i) - (0.5 + 0.5j))
            x[i] = search.summit[i] + climber.region.grid * (common + own)
        confine(x)(climber.walls, x, _ROUGH)
        values = keep_better(search, judge(scene, prices, search), values, n)
    return values


@kernel
def _climb_and_keep(
    scene: Scene, prices: Prices, search: Search, effort: Effort, stream: Bits, turn: int, values: Real
) -> Real:
    """Climb from `climber.x`. A lane keeps the summit if the trip to it ends above the lane's entry in `values`.

    `turn` counts the climbs that have drawn from `stream`.
    """
    climber, x, n = search.climber, search.climber.x, prices.origin.size
    peaks = climb(x)(scene, prices, search.fields, climber, effort)
    if not (may_miss(climber.region, climber.trip) and any_lane(peaks > values)):
        return keep_better(search, peaks, values, n)
    copy(x, search.summit, n)
    values = keep_better(search, judge(scene, prices, search), values, n)
    if climber.region.grid > 0 and any_lane(peaks > values + _ROUNDING_LOSS_DB):
        values = _try_roundings(scene, prices, search, stream, turn, values)
    return values


@kernel
def _prepare(search: Search) -> None:
    """Make any places in `climber.x` a start. On a rail they need only be in order."""
    climber, x = search.climber, search.climber.x
    assign(x)(climber.walls, climber.trip, x)
    if n_axes(x) == 2:
        settle(x)(climber.walls, climber.trip, x, 0.0, search.spare)


@kernel
def explore(
    scene: Scene, prices: Prices, search: Search, incumbents: np.ndarray, stream: Bits, rounds: int
) -> None:
    """Improve the layouts in `incumbents` (8, N) by that many rounds of eight starts."""
    n, x, region = prices.origin.size, search.climber.x, search.climber.region
    rough = Effort(_CLIMB[n_axes(x) - 1], _SOFT, _ROUGH, 0)
    pitch = complex(
        along(region.corner, 0) / (region.columns - 2 + 1e-9),
        along(region.corner, 1) / (region.rows - 2 + 1e-9),
    )
    lay_ports(scene, search, point(x, pitch), point(x, uniform_pair(stream, 0)))
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    _prepare(search)
    copy(x, search.kept, n)
    values = _climb_and_keep(scene, prices, search, rough, stream, 0, broadcast(-np.inf))
    for round_ in range(rounds):
        _shake(scene, prices, search, stream, 1 + round_ * (2 * n + 2))
        _prepare(search)
        values = _climb_and_keep(scene, prices, search, rough, stream, 1 + round_, values)
    restarts = min(rounds // _ROUNDS_A_RESTART, _MOST_RESTARTS)
    for stage in range(2 if region.objective == MIN_RATE else 1):
        copy(search.kept, x, n)
        if not may_miss(region, search.climber.trip):
            values = broadcast(-np.inf)  # they are a rougher climb's, which overrates a layout
        fine = Effort(_POLISH[n_axes(x) - 1], _SOFT + 2 + 3 * stage, _FINE, restarts)
        values = _climb_and_keep(scene, prices, search, fine, stream, 1 + rounds + stage, values)
    for i in range(n):
        scatter(incumbents, (0, WIDTH), i, search.kept[i])


@kernel
def choose(
    scene: Scene, prices: Prices, search: Search, incumbents: np.ndarray, margin: float, target: np.ndarray
) -> Real:
    """Replace `target` by the best incumbent, if the trip to that ends `margin` dB better.

    Returns how far the incumbents' utilities fall short of the target's.
    """
    n, x = target.size, search.climber.x
    for i in range(n):
        x[i] = target[i]
    staying = lane(judge(scene, prices, search), 0)
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    values = judge(scene, prices, search)
    best = best_lane(values)
    if not lane(values, best) > staying + margin:
        return staying - values
    for i in range(n):
        target[i] = lane(x[i], best)
    return lane(values, best) - values
