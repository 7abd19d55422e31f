"""Multistart search for a layout: each of eight lanes relocates an antenna or two, climbs, and keeps the better."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.state import MIN_RATE
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Bits,
    Real,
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

from .climb import Climber, Effort, climb, climber_size, new_climber
from .objective import Fields, Prices, beamform, fields_size, new_fields, port_gain, receive_all, utility
from .region import Region, assign, settle
from .scenes import Scene, receive
from .sharing import EXACT

_CLIMB, _POLISH = (14, 20), 40  # evaluations: of a climb on a rail and on a plane, and of the last one
_YIELDING, _STIFF = 30.0, 1000.0  # a plane's penalty, in a climb and in the last one
_SOFT = 4  # the sharpness with which the worst rate is first climbed


class Search(NamedTuple):
    fields: Fields
    climber: Climber
    kept: Points  # each lane's incumbent: its best layout so far
    ports: Points  # all over the region, staggered from lane to lane
    port_responses: Complexes  # with N spare rows
    n_ports: int
    spare: np.ndarray  # (8 + 2, N)


def search_size(n: int, n_jammers: int, n_users: int, region: Region) -> int:
    ports, axes = region.columns * region.rows + n, 1 + isinstance(region.corner, complex)
    return fields_size(n, n_jammers, n_users) + climber_size(n, axes) + 2 * ports * (n_jammers + n_users + 1)


@kernel
def new_search(arena: np.ndarray, spare: np.ndarray, n_jammers: int, n_users: int, region: Region) -> Search:
    n, n_ports, arena[0] = spare.shape[1], region.columns * region.rows, 0
    return Search(
        new_fields(arena, spare, n, n_jammers, n_users, region.objective),
        new_climber(arena, n, region),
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
def best_port(search: Search, clearance: float, floor: float, fallback: Point, n_jammers: int) -> Point:
    """Where one more antenna adds the most to `fields.responses`, of the ports that far from all in `climber.x`."""
    x, n, best, best_gain = search.climber.x, search.spare.shape[1], fallback, broadcast(floor)
    beamform(search.fields, n, n_jammers, EXACT)
    for port in range(search.n_ports):
        nearest = broadcast(np.inf)
        for i in range(n):
            nearest = at_most(nearest, dot(x[i] - search.ports[port], x[i] - search.ports[port]))
        gain = port_gain(search.fields, row_of(search.port_responses, port), n, n_jammers, _SOFT)
        gain = where(nearest > clearance * clearance, gain, 0.0)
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
    port = best_port(search, 0.6 * search.climber.region.spacing, -1.0, x[0], n_jammers)
    for i in range(n):
        x[i] = where(fabs(antenna - i) < 0.5, port, x[i])


@kernel
def _shake(scene: Scene, prices: Prices, search: Search, stream: Bits, draw: int) -> None:
    """Make a new start from each incumbent. Later lanes scatter more antennas."""
    x, n = search.climber.x, prices.origin.size
    scattered = counting(0.5) * counting(0.5) * (0.5 / WIDTH**2)
    for i in range(n):
        anywhere = stretched(search.climber.region.corner, point(x, uniform_pair(stream, draw + 2 * i)))
        x[i] = where(uniform(stream, draw + 2 * i + 1) < scattered, anywhere, search.kept[i])
    for again in range(2):
        _relocate(scene, search, rint(n * uniform(stream, draw + 2 * n + again) - 0.5), n)
    assign(x)(x, prices.origin)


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
def explore(
    scene: Scene, prices: Prices, search: Search, incumbents: np.ndarray, stream: Bits, rounds: int
) -> None:
    """Improve the layouts in `incumbents` (8, N) by that many rounds of eight starts."""
    n, x, region = prices.origin.size, search.climber.x, search.climber.region
    rough = Effort(_CLIMB[n_axes(x) - 1], _YIELDING, _SOFT)
    pitch = complex(
        along(region.corner, 0) / (region.columns - 2 + 1e-9),
        along(region.corner, 1) / (region.rows - 2 + 1e-9),
    )
    lay_ports(scene, search, point(x, pitch), point(x, uniform_pair(stream, 0)))
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    assign(x)(x, prices.origin)
    values = climb(scene, prices, search.fields, search.climber, rough)
    copy(x, search.kept, n)
    for round_ in range(rounds):
        _shake(scene, prices, search, stream, 1 + round_ * (2 * n + 2))
        values = keep_better(search, climb(scene, prices, search.fields, search.climber, rough), values, n)
    copy(search.kept, x, n)
    for stage in range(2 if region.objective == MIN_RATE else 1):
        climb(scene, prices, search.fields, search.climber, Effort(_POLISH, _STIFF, _SOFT + 2 + 3 * stage))
    for i in range(n):
        scatter(incumbents, (0, WIDTH), i, x[i])


@kernel
def choose(
    scene: Scene, prices: Prices, search: Search, incumbents: np.ndarray, margin: float, target: np.ndarray
) -> Real:
    """Replace `target` by the best incumbent, made feasible, if that is `margin` dB better.

    Returns how far the incumbents' utilities fall short of the target's.
    """
    n, x = target.size, search.climber.x
    for i in range(n):
        x[i] = target[i]
    staying = lane(utility(scene, prices, search.fields, x, search.climber.x_gradient, EXACT), 0)
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    settle(x)(search.climber.region, x, prices.origin, search.spare)
    values = utility(scene, prices, search.fields, x, search.climber.x_gradient, EXACT)
    best = best_lane(values)
    if not lane(values, best) > staying + margin:
        return staying - values
    for i in range(n):
        target[i] = lane(x[i], best)
    return lane(values, best) - values
