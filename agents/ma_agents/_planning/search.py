"""Multistart search for a layout: each of eight lanes relocates an antenna or two, climbs, and keeps the better."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Bits,
    Real,
    abs2,
    at_least,
    at_most,
    broadcast,
    conj,
    counting,
    fabs,
    lane,
    rint,
    where,
)
from ma_gym._simd.linalg.hermitian import whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals, scatter
from ma_gym._simd.streams import uniform

from .climb import Climber, climb, climber_size, new_climber
from .objective import Fields, Prices, Scene, beamform, fields_size, new_fields, receive, utility

_CLIMB, _POLISH = 14, 40  # evaluations


class Region(NamedTuple):
    spacing: float
    free_travel: float
    aperture: float
    grid: float  # 0 for none
    n_ports: int | None  # of a grid so coarse that it must be searched itself. None compiles that search away


class Search(NamedTuple):
    fields: Fields
    climber: Climber
    kept: Reals  # each lane's incumbent: its best layout so far
    ports: Reals  # points along the rail, staggered from lane to lane
    port_responses: Complexes  # with N spare rows
    overlap: Complexes
    n_ports: int


def count_ports(aperture: float, on_grid: int | None) -> int:
    if on_grid is not None:
        return on_grid
    return min(int(5 * aperture) + 2, 256)


_count_ports = kernel(count_ports)


def search_size(n: int, n_jammers: int, region: Region) -> int:
    ports = count_ports(region.aperture, region.n_ports) + n
    return fields_size(n, n_jammers) + climber_size(n) + 3 * n + ports * (2 * n_jammers + 3)


@kernel
def new_search(arena: np.ndarray, n: int, n_jammers: int, region: Region) -> Search:
    n_ports = _count_ports(region.aperture, region.n_ports)
    return Search(
        new_fields(arena, n, n_jammers),
        new_climber(arena, n, region.spacing, region.free_travel),
        reals(arena, n, 1),
        reals(arena, n_ports, 1),
        complexes(arena, n_ports + n, n_jammers + 1),
        complexes(arena, n, 1),
        n_ports,
    )


@kernel
def sort_layout(x: Reals, n: int) -> None:
    for i in range(1, n):
        for j in range(i, 0, -1):
            x[j - 1], x[j] = at_most(x[j - 1], x[j]), at_least(x[j - 1], x[j])


@kernel
def port_gain(
    fields: Fields, port_responses: Complexes, port: int, overlap: Complexes, n: int, n_jammers: int
) -> Real:
    """The SINR that one more antenna adds, after `beamform`. `overlap` is scratch.

    By the Schur complement it is |what it hears anew of the user|² / (its new interference).
    """
    signal, interference = port_responses[port, n_jammers], broadcast(1.0)
    for jammer in range(n_jammers):
        signal -= port_responses[port, jammer] * fields.leaks[jammer]
        interference += abs2(port_responses[port, jammer])
    for i in range(n):
        entry = broadcast(0j)
        for jammer in range(n_jammers):
            entry += fields.responses[i, jammer] * conj(port_responses[port, jammer])
        overlap[i] = entry
    interference -= whiten(fields.factor, overlap, overlap, n)
    return abs2(signal) / at_least(interference, 1.0)


@kernel
def _relocate(scene: Scene, search: Search, antenna: Real, n: int) -> None:
    """Take out one antenna in each lane, and put it at the free port where it adds the most SINR."""
    x, fields, n_jammers = search.climber.x, search.fields, len(scene.jammer_gains)
    for i in range(n):
        receive(scene, x[i], fields.responses, fields.slopes, i, i)
        present = where(fabs(antenna - i) < 0.5, 0.0, 1.0)
        for source in range(n_jammers + 1):
            fields.responses[i, source] *= present
    beamform(fields, n, n_jammers)
    best_gain, best_port = broadcast(-1.0), broadcast(0.0)
    for port in range(search.n_ports):
        clearance = broadcast(np.inf)
        for i in range(n):
            clearance = at_most(clearance, fabs(x[i] - search.ports[port]))
        gain = port_gain(fields, search.port_responses, port, search.overlap, n, n_jammers)
        gain = where(clearance > 0.6 * search.climber.spacing, gain, 0.0)
        best_port = where(gain > best_gain, search.ports[port], best_port)
        best_gain = at_least(gain, best_gain)
    for i in range(n):
        x[i] = where(fabs(antenna - i) < 0.5, best_port, x[i])


@kernel
def _shake(scene: Scene, search: Search, region: Region, stream: Bits, draw: int, n: int) -> None:
    """Make a new start from each incumbent. Later lanes scatter more antennas."""
    x = search.climber.x
    scattered = counting(0.5) * counting(0.5) * (0.5 / WIDTH**2)
    for i in range(n):
        anywhere = region.aperture * uniform(stream, draw + 2 * i)
        x[i] = where(uniform(stream, draw + 2 * i + 1) < scattered, anywhere, search.kept[i])
    for again in range(2):
        _relocate(scene, search, rint(n * uniform(stream, draw + 2 * n + again) - 0.5), n)
    sort_layout(x, n)


@kernel
def best_lane(values: Real) -> int:
    best = 0
    for i in range(1, WIDTH):
        if lane(values, i) > lane(values, best):
            best = i
    return best


@kernel
def _copy(source: Reals, target: Reals, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@kernel
def explore(
    scene: Scene,
    prices: Prices,
    region: Region,
    search: Search,
    incumbents: np.ndarray,
    stream: Bits,
    rounds: int,
) -> None:
    """Improve the layouts in `incumbents` (8, N) by that many rounds of eight starts."""
    n, x = prices.origin.size, search.climber.x
    stagger = uniform(stream, 0)
    for port in range(search.n_ports):
        position = at_least((port - stagger) * (region.aperture / (search.n_ports - 2 + 1e-9)), 0.0)
        search.ports[port] = at_most(position, region.aperture)
        receive(scene, search.ports[port], search.port_responses, search.fields.slopes, port, 0)
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    values = climb(scene, prices, search.fields, search.climber, _CLIMB)
    _copy(x, search.kept, n)
    for round_ in range(rounds):
        _shake(scene, search, region, stream, 1 + round_ * (2 * n + 2), n)
        reached = climb(scene, prices, search.fields, search.climber, _CLIMB)
        for i in range(n):
            search.kept[i] = where(reached > values, x[i], search.kept[i])
        values = at_least(reached, values)
    _copy(search.kept, x, n)
    climb(scene, prices, search.fields, search.climber, _POLISH)
    for i in range(n):
        scatter(incumbents, (0, WIDTH), i, x[i])


@kernel
def choose(
    scene: Scene,
    prices: Prices,
    region: Region,
    search: Search,
    incumbents: np.ndarray,
    margin: float,
    target: np.ndarray,
) -> float:
    """Replace `target` by the best incumbent, on the grid, if that is `margin` dB better. Returns its utility."""
    n, x = target.size, search.climber.x
    for i in range(n):
        x[i] = target[i]
    staying = lane(utility(scene, prices, search.fields, x, search.climber.x_gradient), 0)
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
        if region.grid > 0:
            x[i] = rint(x[i] * (1 / region.grid)) * region.grid
    values = utility(scene, prices, search.fields, x, search.climber.x_gradient)
    best = best_lane(values)
    if not lane(values, best) > staying + margin:
        return staying
    for i in range(n):
        target[i] = lane(x[i], best)
    return lane(values, best)
