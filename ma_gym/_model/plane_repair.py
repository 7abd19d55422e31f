"""The repair of targets on a plane, for any leading axes. Start at `repair_on_plane`.

It gives the layouts of `_kernels/motion/plane.py`, so it breaks ties in the same order. Points are complex.
"""

import math
from typing import NamedTuple

import numpy as np

from . import repair_constants as constants
from .arrays import Array, as_like, library_of, namespace, to_complex, without_gradient
from .geometry import Bounds
from .loops import repeat_while

_ROUNDING_IN_EPSILONS = 4  # of the region's side. In single precision this passes the constants' own rounding
_CELL_CORNERS = np.array([0, 1, 1j, 1 + 1j])


class _Rules(NamedTuple):
    spacing: float
    grid: float  # 0 for none
    rounding: float
    margin: float


class _Box(NamedTuple):
    """Where an antenna may go: within the region, and within reach of its last place."""

    low: Array
    high: Array


def _squared(offsets: Array) -> Array:
    return offsets.real**2 + offsets.imag**2


def _root(squares: Array) -> Array:
    """The square root, rounded as the kernel's is. Whether a circle holds a target on its rim decides some ties."""
    if library_of(squares) == "torch":  # its real root may be off in the last bit, and its complex one is not
        return (squares + 0j).sqrt().real
    return namespace(squares).sqrt(squares)


def _confined(places: Array, box: _Box) -> Array:
    xp = namespace(places)
    x = xp.minimum(xp.maximum(places.real, box.low.real), box.high.real)
    y = xp.minimum(xp.maximum(places.imag, box.low.imag), box.high.imag)
    return to_complex(x, y)


def _is_free(places: Array, others: Array, rules: _Rules) -> Array:
    """For places (...), whether they keep their distance from all the others (..., N)."""
    xp = namespace(places)
    least_squared = rules.spacing**2 * (1 - 2 * rules.rounding)
    return ~xp.any(_squared(places[..., None] - others) < least_squared, axis=-1)


def _first(flags: Array) -> Array:
    """The flags, with all but the first true one along the last axis made false."""
    xp = namespace(flags)
    return flags & (xp.cumsum(xp.astype(flags, xp.int32), -1) == 1)


def _picked(values: Array, is_chosen: Array) -> Array:
    """The one chosen value along the last axis, or 0 where none is."""
    xp = namespace(values)
    return xp.sum(xp.where(is_chosen, values, xp.zeros_like(values)), axis=-1)


# Easing


class _Easing(NamedTuple):
    layouts: Array
    n_sweeps: Array
    was_pushed: Array  # (...) in the last sweep


def _rounds_of_partners(n_antennas: int) -> list[np.ndarray]:
    """Each antenna's partner in each round of a sweep, or itself where it has none.

    The kernel pushes one pair (i, j) after another. Pairs with the same i + j share no antenna and wait for the same
    earlier pairs, so they can be pushed at once, with the same result.
    """
    antennas = np.arange(n_antennas)
    rounds = []
    for index_sum in range(1, 2 * n_antennas - 2):
        partners = index_sum - antennas
        exists = (partners >= 0) & (partners < n_antennas)
        rounds.append(np.where(exists, partners, antennas))
    return rounds


def _eased(layouts: Array, box: _Box, rules: _Rules) -> Array:
    """Push grazing pairs apart. Without it, rounding in an action would throw an antenna out of a tight spot."""
    xp = namespace(layouts)
    closest_squared = (rules.spacing * (1 - constants.GRAZE)) ** 2
    farthest_squared = rules.spacing**2 * (1 - rules.rounding)
    rounds = [as_like(partners, layouts) for partners in _rounds_of_partners(layouts.shape[-1])]

    def goes_on(easing: _Easing) -> Array:
        return easing.was_pushed & (easing.n_sweeps < constants.MOST_SWEEPS)

    def sweep(easing: _Easing) -> _Easing:
        n_growths = xp.clip(easing.n_sweeps, None, constants.GROWING_SWEEPS)
        share = constants.FIRST_SHARE + constants.SHARE_GROWTH * n_growths
        eased = easing.layouts
        was_pushed = xp.zeros_like(easing.was_pushed)
        for partners in rounds:
            offsets = eased - eased[..., partners]
            squared_distances = _squared(offsets)
            grazes = (squared_distances > closest_squared) & (squared_distances < farthest_squared)
            distances = _root(xp.clip(squared_distances, closest_squared, None))
            pushed = _confined(eased + share * (rules.spacing / distances - 1) * offsets, box)
            eased = xp.where(grazes, pushed, eased)
            was_pushed = was_pushed | xp.any(grazes, axis=-1)
        return _Easing(eased, easing.n_sweeps + 1, was_pushed)

    every_row = xp.ones_like(layouts[..., 0], dtype=xp.bool)
    return repeat_while(goes_on, sweep, _Easing(layouts, as_like(np.zeros(()), layouts), every_row)).layouts


# The nearest free point. Each other antenna keeps a circle clear, and that point lies on such a circle.


class _Candidates(NamedTuple):
    """Some points on each of the N circles, (..., N, C), and whether each exists."""

    places: Array
    exist: Array


def _straight_out(target: Array, centres: Array, rules: _Rules) -> _Candidates:
    """On each circle that holds the target, the point straight out from its centre."""
    xp = namespace(centres)
    offsets = target[..., None] - centres
    distances = _root(_squared(offsets))
    outward = offsets / xp.clip(distances, rules.margin, None)
    outward = xp.where(
        distances > rules.margin, outward, xp.ones_like(outward)
    )  # from the centre any way will do
    return _Candidates((centres + rules.spacing * outward)[..., None], (distances < rules.spacing)[..., None])


def _at_edges(box: _Box, centres: Array, rules: _Rules) -> list[_Candidates]:
    """Where each circle meets the box's left, right, bottom and top edge."""
    xp = namespace(centres)
    both_sides = as_like(np.array([-1.0, 1.0]), centres)
    candidates = []
    for is_horizontal in False, True:
        for corner in box:
            offsets = (corner[..., None] - centres)[..., None]
            across = offsets.imag if is_horizontal else offsets.real
            along = both_sides * _root(xp.clip(rules.spacing**2 - across**2, 0.0, None))
            meetings = along + 1j * across if is_horizontal else across + 1j * along
            exist = xp.broadcast_to(xp.abs(across) <= rules.spacing, meetings.shape)
            candidates.append(_Candidates(centres[..., None] + meetings, exist))
    return candidates


def _between_circles(centres: Array, holds_target: Array, rules: _Rules) -> _Candidates:
    """Where each circle meets each other one. A circle that holds the target is paired with the earlier ones alone."""
    xp = namespace(centres)
    n_antennas = centres.shape[-1]
    partners = np.repeat(np.arange(n_antennas), 2)
    sides = as_like(np.tile([-1j, 1j], n_antennas), centres)
    is_earlier = as_like(partners < np.arange(n_antennas)[:, None], centres)

    offsets = centres[..., None, as_like(partners, centres)] - centres[..., None]
    squared_distances = _squared(offsets)
    # Two circles meet at either side of their midpoint: so far out, in units of the offset, squared.
    squared_heights = rules.spacing**2 / xp.clip(squared_distances, rules.margin, None) - 0.25
    heights = _root(xp.clip(squared_heights, 0.0, None))
    meet = (squared_distances > 0) & (squared_heights > -rules.margin)
    exist = meet & (is_earlier | ~holds_target[..., None])
    return _Candidates(centres[..., None] + offsets * (0.5 + sides * heights), exist)


def _on_grid(candidates: _Candidates, grid: float) -> _Candidates:
    """The four corners of the grid's cell round each candidate."""
    xp = namespace(candidates.places)
    cells = to_complex(xp.floor(candidates.places.real / grid), xp.floor(candidates.places.imag / grid))
    corners = grid * (cells[..., None] + as_like(_CELL_CORNERS, cells))
    exist = xp.broadcast_to(candidates.exist[..., None], corners.shape)
    flat_shape = (*cells.shape[:-1], len(_CELL_CORNERS) * cells.shape[-1])
    return _Candidates(xp.reshape(corners, flat_shape), xp.reshape(exist, flat_shape))


def _nearest_free(fallback: Array, target: Array, box: _Box, others: Array, rules: _Rules) -> Array:
    """For a target (...) that isn't free, the nearest point that is; or the fallback, if none is nearer than that."""
    xp = namespace(others)
    gaps = _root(_squared(target[..., None] - others)) - rules.spacing
    holds_target = gaps < 0
    kinds = [
        _straight_out(target, others, rules),
        *_at_edges(box, others, rules),
        _between_circles(others, holds_target, rules),
    ]
    candidates = _Candidates(*(xp.concat(parts, axis=-1) for parts in zip(*kinds, strict=True)))
    if rules.grid:
        candidates = _on_grid(candidates, rules.grid)

    # The best free candidate of each circle.
    places = _confined(candidates.places, _Box(box.low[..., None, None], box.high[..., None, None]))
    is_usable = candidates.exist & _is_free(places, others[..., None, None, :], rules)
    misses = _squared(places - target[..., None, None])
    misses = xp.where(is_usable, misses, xp.full_like(misses, math.inf))
    least_misses = xp.min(misses, axis=-1)
    best_places = _picked(places, _first(misses * (1 - rules.margin) <= least_misses[..., None]))

    # The circles that hold the target come first, and win a tie.
    best = fallback
    best_miss = _squared(fallback - target)
    for has_its_turn in holds_target, ~holds_target:
        for circle in range(others.shape[-1]):
            is_worth_a_look = has_its_turn[..., circle] & (gaps[..., circle] ** 2 <= best_miss)
            is_better = is_worth_a_look & (least_misses[..., circle] < best_miss * (1 - rules.margin))
            best = xp.where(is_better, best_places[..., circle], best)
            best_miss = xp.where(is_better, least_misses[..., circle], best_miss)
    return best


# Placing


class _Placing(NamedTuple):
    placed: Array  # (..., N)
    waiting: Array  # (..., N) antennas that have yet to search


def _placed_in_turn(targets: Array, held: Array, box: _Box, rules: _Rules, rows: Array) -> Array:
    """Feasible layouts in the flagged rows, with NOWHERE for an antenna that finds no place.

    Each antenna has its place in `held` until it gets a new one.
    """
    xp = namespace(targets)
    n_antennas = targets.shape[-1]
    nowhere = xp.full_like(targets, constants.NOWHERE)

    # First, the antennas take the targets that are free.
    placed = held
    for antenna in range(n_antennas):
        is_its_turn = as_like(np.arange(n_antennas) == antenna, targets)
        is_free = _is_free(targets[..., antenna], xp.where(is_its_turn, nowhere, placed), rules)
        placed = xp.where(is_its_turn & is_free[..., None], targets, placed)

    # Then the others search, in each row the first of them next.
    def search(placing: _Placing) -> _Placing:
        is_next = _first(placing.waiting)
        target = _picked(targets, is_next)
        own_box = _Box(_picked(box.low, is_next), _picked(box.high, is_next))
        others = xp.where(is_next, nowhere, placing.placed)
        found = _nearest_free(_picked(placing.placed, is_next), target, own_box, others, rules)
        found = xp.where(_is_free(target, others, rules), target, found)
        return _Placing(xp.where(is_next, found[..., None], placing.placed), placing.waiting & ~is_next)

    waiting = (placed != targets) & rows[..., None]
    return repeat_while(lambda placing: placing.waiting, search, _Placing(placed, waiting)).placed


def _box_within_reach(last: Array, corner: complex, reach: float) -> _Box:
    xp = namespace(last)
    region = _Box(xp.zeros_like(last), xp.full_like(last, corner))
    diagonal = complex(reach, reach)
    return _Box(_confined(last - diagonal, region), _confined(last + diagonal, region))


def repair_on_plane(targets: Array, last: Array, bounds: Bounds, reach: float) -> Array:
    """Feasible layouts (..., N) near the targets, within `reach` of the feasible layouts `last` on each axis.

    An antenna that reaches its target passes on that target's gradient. One that is repaired has none.
    """
    xp = namespace(targets)
    corner = complex(bounds.corner)
    epsilon = float(xp.finfo(targets.real.dtype).eps)
    rounding = _ROUNDING_IN_EPSILONS * epsilon * max(corner.real, corner.imag) / bounds.spacing
    rules = _Rules(
        bounds.spacing, bounds.grid, max(constants.ROUNDING, rounding), max(constants.MARGIN, rounding)
    )
    last = without_gradient(last)
    box = _box_within_reach(last, corner, reach)

    wanted = without_gradient(targets)
    if rules.grid:
        steps = to_complex(xp.round(wanted.real / rules.grid), xp.round(wanted.imag / rules.grid))
        allowed = _confined(rules.grid * steps, box)
    else:
        allowed = _eased(_confined(wanted, box), box, rules)

    every_row = xp.ones_like(allowed[..., 0], dtype=xp.bool)
    placed = _placed_in_turn(allowed, xp.full_like(last, constants.NOWHERE), box, rules, every_row)
    # Where an antenna has found no place, all start again, and each holds its last place so that none can fail.
    has_failed = xp.any(placed == constants.NOWHERE, axis=-1)
    placed = xp.where(has_failed[..., None], _placed_in_turn(allowed, last, box, rules, has_failed), placed)
    if rules.grid:
        return placed + 0 * targets  # so that torch gives a gradient of 0, and no error
    return xp.where(placed == wanted, targets, placed)
