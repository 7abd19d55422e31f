"""Global search for a layout: eight chains that each reseat an antenna or two, climb, and keep the better."""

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
    conj,
    counting,
    fabs,
    lane,
    rint,
    spread,
    where,
)
from ma_gym._simd.linalg import whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals, scatter
from ma_gym._simd.streams import uniform

from .climb import Climber, climb, climber_size, new_climber
from .objective import Fields, Prices, Scene, beamform, fields_size, new_fields, receive, utility

_CLIMB, _POLISH = 14, 40  # evaluations


class Geometry(NamedTuple):
    spacing: float
    free_travel: float
    aperture: float
    grid: float  # 0 for none
    n_seats: int | None  # of a grid so coarse that it must be searched itself. None compiles that search away


class Search(NamedTuple):
    fields: Fields
    climber: Climber
    kept: Reals  # each chain's best layout
    seats: Reals  # points along the rail, staggered from lane to lane
    seat_responses: Complexes  # with N spare rows
    overlap: Complexes
    n_seats: int


def count_seats(aperture: float, on_grid: int | None) -> int:
    if on_grid is not None:
        return on_grid
    return min(int(5 * aperture) + 2, 256)


_count_seats = kernel(count_seats)


def search_size(n: int, n_jammers: int, geometry: Geometry) -> int:
    seats = count_seats(geometry.aperture, geometry.n_seats) + n
    return fields_size(n, n_jammers) + climber_size(n) + 3 * n + seats * (2 * n_jammers + 3)


@kernel
def new_search(arena: np.ndarray, n: int, n_jammers: int, geometry: Geometry) -> Search:
    n_seats = _count_seats(geometry.aperture, geometry.n_seats)
    return Search(
        new_fields(arena, n, n_jammers),
        new_climber(arena, n, geometry.spacing, geometry.free_travel),
        reals(arena, n, 1),
        reals(arena, n_seats, 1),
        complexes(arena, n_seats + n, n_jammers + 1),
        complexes(arena, n, 1),
        n_seats,
    )


@kernel
def sort_layout(x: Reals, n: int) -> None:
    for i in range(1, n):
        for j in range(i, 0, -1):
            x[j - 1], x[j] = at_most(x[j - 1], x[j]), at_least(x[j - 1], x[j])


@kernel
def seat_gain(
    fields: Fields, seat_responses: Complexes, seat: int, overlap: Complexes, n: int, n_jammers: int
) -> Real:
    """The SINR that one more antenna adds, after `beamform`. `overlap` is scratch.

    By the Schur complement it is |what it hears anew of the user|² / (its new interference).
    """
    signal, interference = seat_responses[seat, n_jammers], spread(1.0)
    for jammer in range(n_jammers):
        signal -= seat_responses[seat, jammer] * fields.leaks[jammer]
        interference += abs2(seat_responses[seat, jammer])
    for i in range(n):
        entry = spread(0j)
        for jammer in range(n_jammers):
            entry += fields.responses[i, jammer] * conj(seat_responses[seat, jammer])
        overlap[i] = entry
    interference -= whiten(fields.factor, overlap, overlap, n)
    return abs2(signal) / at_least(interference, 1.0)


@kernel
def _reseat(scene: Scene, search: Search, antenna: Real, n: int) -> None:
    """Take out one antenna in each lane, and put it at the free seat where it adds the most SINR."""
    x, fields, n_jammers = search.climber.x, search.fields, len(scene.jammer_gains)
    for i in range(n):
        receive(scene, x[i], fields.responses, fields.slopes, i, i)
        present = where(fabs(antenna - i) < 0.5, 0.0, 1.0)
        for source in range(n_jammers + 1):
            fields.responses[i, source] *= present
    beamform(fields, n, n_jammers)
    best_gain, best_seat = spread(-1.0), spread(0.0)
    for seat in range(search.n_seats):
        clearance = spread(np.inf)
        for i in range(n):
            clearance = at_most(clearance, fabs(x[i] - search.seats[seat]))
        gain = seat_gain(fields, search.seat_responses, seat, search.overlap, n, n_jammers)
        gain = where(clearance > 0.6 * search.climber.spacing, gain, 0.0)
        best_seat = where(gain > best_gain, search.seats[seat], best_seat)
        best_gain = at_least(gain, best_gain)
    for i in range(n):
        x[i] = where(fabs(antenna - i) < 0.5, best_seat, x[i])


@kernel
def _shake(scene: Scene, search: Search, geometry: Geometry, stream: Bits, draw: int, n: int) -> None:
    """Make a new start from each chain's layout. Chains further along the lanes scatter more antennas."""
    x = search.climber.x
    scattered = counting(0.5) * counting(0.5) * (0.5 / WIDTH**2)
    for i in range(n):
        anywhere = geometry.aperture * uniform(stream, draw + 2 * i)
        x[i] = where(uniform(stream, draw + 2 * i + 1) < scattered, anywhere, search.kept[i])
    for again in range(2):
        _reseat(scene, search, rint(n * uniform(stream, draw + 2 * n + again) - 0.5), n)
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
    geometry: Geometry,
    search: Search,
    chains: np.ndarray,
    stream: Bits,
    rounds: int,
) -> None:
    """Improve the layouts in `chains` (8, N) by that many rounds of eight starts."""
    n, x = prices.origin.size, search.climber.x
    stagger = uniform(stream, 0)
    for seat in range(search.n_seats):
        position = at_least((seat - stagger) * (geometry.aperture / (search.n_seats - 2 + 1e-9)), 0.0)
        search.seats[seat] = at_most(position, geometry.aperture)
        receive(scene, search.seats[seat], search.seat_responses, search.fields.slopes, seat, 0)
    for i in range(n):
        x[i] = gather(chains, (0, WIDTH), i)
    values = climb(scene, prices, search.fields, search.climber, _CLIMB)
    _copy(x, search.kept, n)
    for round_ in range(rounds):
        _shake(scene, search, geometry, stream, 1 + round_ * (2 * n + 2), n)
        reached = climb(scene, prices, search.fields, search.climber, _CLIMB)
        for i in range(n):
            search.kept[i] = where(reached > values, x[i], search.kept[i])
        values = at_least(reached, values)
    _copy(search.kept, x, n)
    climb(scene, prices, search.fields, search.climber, _POLISH)
    for i in range(n):
        scatter(chains, (0, WIDTH), i, x[i])


@kernel
def choose(
    scene: Scene,
    prices: Prices,
    geometry: Geometry,
    search: Search,
    chains: np.ndarray,
    margin: float,
    target: np.ndarray,
) -> float:
    """Replace `target` by the best chain, on the grid, if that is `margin` dB better. Returns its utility."""
    n, x = target.size, search.climber.x
    for i in range(n):
        x[i] = target[i]
    staying = lane(utility(scene, prices, search.fields, x, search.climber.x_gradient), 0)
    for i in range(n):
        x[i] = gather(chains, (0, WIDTH), i)
        if geometry.grid > 0:
            x[i] = rint(x[i] * (1 / geometry.grid)) * geometry.grid
    values = utility(scene, prices, search.fields, x, search.climber.x_gradient)
    best = best_lane(values)
    if not lane(values, best) > staying + margin:
        return staying
    for i in range(n):
        target[i] = lane(x[i], best)
    return lane(values, best)
