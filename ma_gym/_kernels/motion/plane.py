"""The repair of a target on a plane, where points are complex. Start at `place_antennas`.

Antennas that barely overlap are eased apart. Then each keeps its place unless an earlier one is too close, and the
others take their nearest free points in turn. If one finds none, that is done again with the last layout reserved.

Conditionals stand in for `min` and `max`, which Numba would have to compile.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._model.repair_constants import (
    FIRST_SHARE,
    GRAZE,
    GROWING_SWEEPS,
    MARGIN,
    MOST_SWEEPS,
    NOWHERE,
    ROUNDING,
    SHARE_GROWTH,
)
from ma_gym._simd.jit import inlined, kernel

_SURELY = 1e-6  # a share of a squared distance that is far over MARGIN
_DEEP = 0.25  # of the spacing. Beside a deeper overlap, what ROUNDING lets a point gain is under MARGIN


class Limits(NamedTuple):
    spacing: float  # the least distance between two antennas
    corner: complex  # the region's, opposite the origin
    grid: float  # 0 for none
    reach: float  # along each axis, from the last layout


@inlined
def squared(offset: complex) -> float:
    """|offset|²."""
    return offset.real * offset.real + offset.imag * offset.imag


@inlined
def scaled(factor: float, offset: complex) -> complex:
    """factor·offset, without the full complex product that Numba would compute."""
    return complex(factor * offset.real, factor * offset.imag)


class _Box(NamedTuple):
    """Where an antenna may go: within the region, and within reach of its last place."""

    low: complex
    high: complex


@inlined
def _low_end(last: float, reach: float) -> float:
    return last - reach if last > reach else 0.0


@inlined
def _high_end(last: float, reach: float, side: float) -> float:
    return last + reach if last + reach < side else side


@inlined
def _box_round(last: complex, limits: Limits) -> _Box:
    reach = limits.reach
    low = complex(_low_end(last.real, reach), _low_end(last.imag, reach))
    high = complex(
        _high_end(last.real, reach, limits.corner.real), _high_end(last.imag, reach, limits.corner.imag)
    )
    return _Box(low, high)


@inlined
def _between(value: float, low: float, high: float) -> float:
    capped = high if value > high else value
    return low if value < low else capped


@inlined
def _confined(place: complex, box: _Box) -> complex:
    """The box's nearest point."""
    x = _between(place.real, box.low.real, box.high.real)
    y = _between(place.imag, box.low.imag, box.high.imag)
    return complex(x, y)


@kernel
def _is_free(place: complex, others: np.ndarray, spacing: float) -> bool:
    least_squared = spacing * spacing * (1 - 2 * ROUNDING)
    n_too_close = 0  # a count, with no early return, lets LLVM vectorise the loop
    for j in range(len(others)):
        if squared(place - others[j]) < least_squared:
            n_too_close += 1
    return n_too_close == 0


@kernel
def _ease(layout: np.ndarray, last: np.ndarray, limits: Limits) -> None:
    """Push grazing pairs apart. Without it, rounding in an action would throw an antenna out of a tight spot."""
    spacing = limits.spacing
    closest_squared = (spacing * (1 - GRAZE)) ** 2
    farthest_squared = spacing * spacing * (1 - ROUNDING)
    for sweep in range(MOST_SWEEPS):
        n_growths = sweep if sweep < GROWING_SWEEPS else GROWING_SWEEPS
        share = FIRST_SHARE + SHARE_GROWTH * n_growths
        pushed = False
        for i in range(len(layout)):
            for j in range(i):
                offset = layout[i] - layout[j]
                distance_squared = squared(offset)
                if (distance_squared > closest_squared) & (distance_squared < farthest_squared):
                    push = scaled(share * (spacing / np.sqrt(distance_squared) - 1), offset)
                    layout[i] = _confined(layout[i] + push, _box_round(last[i], limits))
                    layout[j] = _confined(layout[j] - push, _box_round(last[j], limits))
                    pushed = True
        if not pushed:
            return


@kernel
def _better(
    best: complex, place: complex, target: complex, box: _Box, others: np.ndarray, limits: Limits
) -> complex:
    """`place`, if it is free and nearer to the target than `best`, or else `best`.

    On a grid, the four corners of the cell round `place` are tried in its stead.
    """
    grid = limits.grid
    n_candidates = 4 if grid > 0 else 1
    for corner in range(n_candidates):
        candidate = place
        if grid > 0:
            column = np.floor(place.real / grid) + corner % 2
            row = np.floor(place.imag / grid) + corner // 2
            candidate = complex(column * grid, row * grid)
        candidate = _confined(candidate, box)
        nearer = squared(candidate - target) < squared(best - target) * (1 - MARGIN)
        if nearer and _is_free(candidate, others, limits.spacing):
            best = candidate
    return best


@kernel
def _best_at_edges(
    best: complex, centre: complex, target: complex, box: _Box, others: np.ndarray, limits: Limits
) -> complex:
    """`_better`, for each point where the circle round `centre` meets an edge of the box that is within reach."""
    spacing = limits.spacing
    for edge in range(4):  # left, right, bottom, top
        is_horizontal = edge >= 2
        corner = box.low if edge % 2 == 0 else box.high
        offset = corner - centre
        across = offset.imag if is_horizontal else offset.real
        if abs(across) <= spacing:
            half_chord = np.sqrt(spacing * spacing - across * across)
            for side in range(-1, 2, 2):
                along = side * half_chord
                meeting = complex(along, across) if is_horizontal else complex(across, along)
                best = _better(best, centre + meeting, target, box, others, limits)
    return best


@kernel
def _nearest_free(best: complex, target: complex, box: _Box, others: np.ndarray, limits: Limits) -> complex:
    """The free point that is nearest to a target that isn't free, or `best` if none is nearer than that.

    Each other antenna keeps a circle clear, whose radius is the spacing. The nearest free point lies on such a circle:
    straight out from its centre, at an edge, or where two circles meet.
    """
    spacing = limits.spacing
    # Tests against these squared distances spare most circles a root, and most pairs a division.
    surely_outside = spacing * spacing * (1 + _SURELY)
    surely_apart = 4 * surely_outside
    # The circles that hold the target come first, since they leave few of the others worth a look.
    for sweep in range(2):
        wants_holders = sweep == 0
        for j in range(len(others)):
            centre = others[j]
            distance_squared = squared(target - centre)
            if wants_holders and distance_squared > surely_outside:
                continue
            distance = np.sqrt(distance_squared)
            gap = distance - spacing
            holds_target = gap < 0
            if holds_target != wants_holders or gap * gap > squared(best - target):
                continue

            if holds_target:
                outward = complex(spacing, 0)  # any way will do from the very centre
                if distance > MARGIN:
                    outward = scaled(spacing / distance, target - centre)
                best = _better(best, centre + outward, target, box, others, limits)
                # If that point is free, no other point outside this circle can be nearer.
                if best == centre + outward and limits.grid == 0 and gap < -_DEEP * spacing:
                    return best

            best = _best_at_edges(best, centre, target, box, others, limits)

            n_partners = j if holds_target else len(others)
            for k in range(n_partners):
                offset = others[k] - centre
                if k == j or squared(offset) > surely_apart:
                    continue
                # Two circles meet at either side of their midpoint: so far out, in units of the offset, squared.
                height_squared = spacing * spacing / squared(offset) - 0.25
                if height_squared > -MARGIN:
                    middle = centre + scaled(0.5, offset)
                    height = np.sqrt(height_squared) if height_squared > 0 else 0.0
                    aside = scaled(height, complex(-offset.imag, offset.real))
                    for side in range(-1, 2, 2):
                        best = _better(best, middle + scaled(side, aside), target, box, others, limits)
    return best


@kernel
def _place_in_turn(
    targets: np.ndarray, last: np.ndarray, limits: Limits, placed: np.ndarray, reserving: bool
) -> bool:
    """Write a feasible layout to `placed`, and return whether every antenna found a place.

    With `reserving`, each antenna holds its last place until it has a new one, so none can fail.
    """
    for i in range(len(targets)):
        placed[i] = last[i] if reserving else NOWHERE
    # In the first sweep, antennas take the targets that are free. In the second, the others search.
    for sweep in range(2):
        searching = sweep == 1
        for i in range(len(targets)):
            if placed[i] == targets[i]:
                continue
            best = placed[i]
            placed[i] = NOWHERE  # or it would be in its own way
            n_in_the_way = len(placed) if reserving or searching else i  # the later ones have no place yet
            if _is_free(targets[i], placed[:n_in_the_way], limits.spacing):
                best = targets[i]
            elif searching:
                best = _nearest_free(best, targets[i], _box_round(last[i], limits), placed, limits)
                if best == NOWHERE:
                    return False
            placed[i] = best
    return True


@kernel
def place_antennas(layout: np.ndarray, last: np.ndarray, limits: Limits, placed: np.ndarray) -> None:
    """Make a layout feasible in place, within reach of the `last`, which is feasible. `placed` (N) is scratch."""
    grid = limits.grid
    for i in range(len(layout)):
        if grid > 0:
            column = np.rint(layout[i].real / grid)
            row = np.rint(layout[i].imag / grid)
            layout[i] = complex(column * grid, row * grid)
        layout[i] = _confined(layout[i], _box_round(last[i], limits))
    if grid == 0:
        _ease(layout, last, limits)
    for attempt in range(2):
        reserving = attempt > 0
        if _place_in_turn(layout, last, limits, placed, reserving):
            break
    for i in range(len(layout)):
        layout[i] = placed[i]
