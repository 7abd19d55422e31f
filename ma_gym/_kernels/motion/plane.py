"""The repair of a target on a plane, where points are complex.

Antennas that barely overlap are eased apart. Then each keeps its place unless an earlier one is too close, and the
others take their nearest free points in turn. If one finds none, that is done again with the last layout reserved.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import inlined, kernel

_ROUNDING = 1e-10  # of the spacing: antennas may be this much too close
_GRAZE = 0.05  # of the spacing: an overlap that is eased
_MOST_SWEEPS = 300
_NOWHERE = 1e9 + 0j


class Limits(NamedTuple):
    spacing: float
    corner: complex
    grid: float  # 0 for none
    reach: float  # along each axis, from the last layout


@inlined
def squared(offset: complex) -> float:
    return offset.real * offset.real + offset.imag * offset.imag


@inlined
def scaled(factor: float, offset: complex) -> complex:
    return complex(factor * offset.real, factor * offset.imag)


@inlined
def _between(value: float, last: float, reach: float, side: float) -> float:
    low, high = last - reach if last > reach else 0.0, last + reach if last + reach < side else side
    return low if value < low else high if value > high else value


@inlined
def _confined(place: complex, last: complex, limits: Limits) -> complex:
    return complex(
        _between(place.real, last.real, limits.reach, limits.corner.real),
        _between(place.imag, last.imag, limits.reach, limits.corner.imag),
    )


@kernel
def _is_free(place: complex, others: np.ndarray, spacing: float) -> bool:
    least, crowding = spacing * spacing * (1 - 2 * _ROUNDING), 0
    for j in range(len(others)):
        crowding += squared(place - others[j]) < least
    return crowding == 0


@kernel
def _ease(layout: np.ndarray, last: np.ndarray, limits: Limits) -> None:
    """Push grazing pairs apart. Without it, rounding in an action would throw an antenna out of a tight spot."""
    spacing = limits.spacing
    closest, farthest = (spacing * (1 - _GRAZE)) ** 2, spacing * spacing * (1 - _ROUNDING)
    for sweep in range(_MOST_SWEEPS):
        share, pushed = 0.5 + 0.05 * (sweep if sweep < 8 else 8), False  # overshooting ends it sooner
        for i in range(len(layout)):
            for j in range(i):
                offset = layout[i] - layout[j]
                if (squared(offset) > closest) & (squared(offset) < farthest):
                    push, pushed = scaled(share * (spacing / np.sqrt(squared(offset)) - 1), offset), True
                    layout[i] = _confined(layout[i] + push, last[i], limits)
                    layout[j] = _confined(layout[j] - push, last[j], limits)
        if not pushed:
            return


@kernel
def _better(
    best: complex, place: complex, target: complex, last: complex, others: np.ndarray, limits: Limits
) -> complex:
    """`place` or a grid point round it, if that is free and nearer to the target than `best`."""
    grid = limits.grid
    for corner in range(4 if grid > 0 else 1):
        candidate = place
        if grid > 0:
            column, row = (
                np.floor(place.real / grid) + (corner & 1),
                np.floor(place.imag / grid) + (corner >> 1),
            )
            candidate = complex(column * grid, row * grid)
        candidate = _confined(candidate, last, limits)
        # With a margin, so that rounding decides no tie.
        nearer = squared(candidate - target) < squared(best - target) * (1 - 1e-9)
        if nearer and _is_free(candidate, others, limits.spacing):
            best = candidate
    return best


@kernel
def _nearest_free(
    best: complex, target: complex, last: complex, others: np.ndarray, limits: Limits
) -> complex:
    """It lies on a circle round another antenna: straight out from it, at an edge, or where two circles meet."""
    spacing = limits.spacing
    low, high = _confined(-limits.corner, last, limits), _confined(2 * limits.corner, last, limits)
    for outer in range(2):  # first the circles that hold the target, which leave few others worth a look
        for j in range(len(others)):
            centre = others[j]
            distance = np.sqrt(squared(target - centre))
            gap = distance - spacing
            if (gap >= 0) != outer or gap * gap > squared(best - target):
                continue
            if not outer:
                outward = (
                    scaled(spacing / distance, target - centre) if distance > 1e-9 else complex(spacing, 0)
                )
                best = _better(best, centre + outward, target, last, others, limits)
            for edge in range(4):
                offset = (high if edge & 1 else low) - centre
                across = offset.imag if edge & 2 else offset.real
                if abs(across) <= spacing:
                    half = np.sqrt(spacing * spacing - across * across)
                    for side in range(-1, 2, 2):
                        meeting = complex(side * half, across) if edge & 2 else complex(across, side * half)
                        best = _better(best, centre + meeting, target, last, others, limits)
            for k in range(len(others) if outer else j):
                offset = others[k] - centre
                rise = spacing * spacing / squared(offset) - 0.25
                if k != j and rise > -1e-9:
                    middle = centre + scaled(0.5, offset)
                    aside = scaled(np.sqrt(rise) if rise > 0 else 0.0, complex(-offset.imag, offset.real))
                    for side in range(-1, 2, 2):
                        best = _better(best, middle + scaled(side, aside), target, last, others, limits)
    return best


@kernel
def _place(
    targets: np.ndarray, last: np.ndarray, limits: Limits, placed: np.ndarray, reserving: bool
) -> bool:
    """Whether every antenna found a place. It does if each one's last place is reserved until it has a new one."""
    for i in range(len(targets)):
        placed[i] = last[i] if reserving else _NOWHERE
    for searching in range(2):
        for i in range(len(targets)):
            if placed[i] != targets[i]:
                best, placed[i] = placed[i], _NOWHERE
                if _is_free(targets[i], placed, limits.spacing):
                    best = targets[i]
                elif searching:
                    best = _nearest_free(best, targets[i], last[i], placed, limits)
                    if best == _NOWHERE:
                        return False
                placed[i] = best
    return True


@kernel
def place_antennas(layout: np.ndarray, last: np.ndarray, limits: Limits, placed: np.ndarray) -> None:
    """Make a layout feasible in place, within reach of the `last`, which is feasible. `placed` (N) is scratch."""
    for i in range(len(layout)):
        if limits.grid > 0:
            column, row = np.rint(layout[i].real / limits.grid), np.rint(layout[i].imag / limits.grid)
            layout[i] = complex(column * limits.grid, row * limits.grid)
        layout[i] = _confined(layout[i], last[i], limits)
    if limits.grid == 0:
        _ease(layout, last, limits)
    for attempt in range(2):
        if _place(layout, last, limits, placed, attempt > 0):
            break
    for i in range(len(layout)):
        layout[i] = placed[i]
