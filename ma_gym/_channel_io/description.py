"""What an import says of a file of fields: what it holds, the settings that run it, and why not if none do."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._model.points import as_coordinates, is_planar

from .cleaning import even_step, lines_of
from .coverage import check_region
from .fields import Fields
from .interpolation import MARGIN, MAX_WAVES, SAME_PLACE, WIDEST_GAP, corner_of, count_waves, gaps_of
from .meanings.statements import how_to_state

_FINEST_GRID = 0.2  # wavelengths. Samples that are denser leave no reason to keep the antennas on them
_ODD_SPACING = 1.5  # wavelengths. Wider steps are more likely in another unit


def _grids(positions: np.ndarray) -> Iterator[float]:
    for values in as_coordinates(positions).reshape(len(positions), -1).T:
        if len(lines := lines_of(values)) > 1:
            step, off = even_step(lines - lines[0])
            if step >= _FINEST_GRID and off < 1e-3:
                yield float(f"{step:.10g}")


def _candidates(positions: np.ndarray) -> Iterator[dict[str, Any]]:
    """From the best down: the whole region on the samples, the whole region, and then ever less of it."""
    corner, planar = corner_of(positions), is_planar(positions)
    sides = {"aperture": corner.real} | ({"aperture_y": corner.imag} if planar else {})
    grids = [*dict.fromkeys(_grids(positions)), None]
    for share in np.arange(20, 3, -1) / 20:
        for grid in grids:
            if grid is None:
                yield {name: math.floor(share * side * 1e4 + 0.05) / 1e4 for name, side in sides.items()}
            else:
                lengths = {
                    name: grid * math.floor((share * side + SAME_PLACE) / grid)
                    for name, side in sides.items()
                }
                lengths |= {"position_grid": grid, "min_spacing": grid * math.ceil(0.45 / grid)}
                yield {name: float(f"{length:.10g}") for name, length in lengths.items()}


def runnable_settings(positions: np.ndarray) -> dict[str, Any] | None:
    """Keywords under which these samples make a task, with room for the antennas to move. None if there are none."""
    usual = Receiver()
    for settings in _candidates(positions):
        spacing, sides = (
            settings.get("min_spacing", usual.min_spacing),
            (settings["aperture"], settings.get("aperture_y", 0)),
        )
        room = math.prod(math.floor(side / spacing + 1e-9) + 1 for side in sides)
        settings["n_antennas"] = min(max(round(0.7 * room), 1), usual.n_antennas)
        if count_waves(complex(*sides) + MARGIN * (1 + 1j) if sides[1] else sides[0] + MARGIN) > MAX_WAVES:
            continue
        with contextlib.suppress(ValueError):
            check_region("", positions, Receiver(**settings))
            return {name: value for name, value in settings.items() if value != getattr(usual, name)}
    return None


def description_of(fields: Fields) -> str:
    (scenes, n_users, count), positions, share = fields.users.shape, fields.positions, fields.unexplained()
    corner, gaps = corner_of(positions), gaps_of(positions)
    span = f"{corner.real:.5g} × {corner.imag:.5g}" if is_planar(positions) else f"{corner:.5g}"
    spacing = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (gaps.min(), gaps.max())))

    def counted(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'s' * (number != 1)}"

    return (
        f"{counted(scenes, 'scene')}, each with {counted(n_users, 'user')} and "
        f"{counted(fields.jammers.shape[1], 'jammer')}.\n{count:,} positions span {span} wavelengths, at a "
        f"spacing of {spacing}.\nThe share of the power that no wave explains "
        + ("can't be told from samples so sparse." if share is None else f"is {share:.1%}.")
    )


def _why_nothing_runs(positions: np.ndarray, spacing: float) -> str:
    if count_waves(corner_of(positions)) > MAX_WAVES:
        return f"fields may span {MAX_WAVES / np.pi:.0f} wavelengths on a rail, and about 16 × 16 on a plane."
    if is_planar(positions):
        centred = as_coordinates(positions - positions.mean())
        if (width := np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2][1])) < 0.5:
            return (
                f"the positions make a plane only {width:.2g} wavelengths wide. If they are a rail's, give only the "
                "coordinate along it, or mark those that stray from it NaN."
            )
    if spacing > WIDEST_GAP:
        return "the samples are too sparse and uneven. Check that the positions are in wavelengths."
    return (
        "the region is a rectangle from the lowest x and y, and the samples don't fill that corner. Turn the "
        "positions so that the scan's edges lie along x and y, or crop them to a rectangle."
        if is_planar(positions)
        else "the rail starts at the lowest position, and the samples there are too sparse. Leave those out."
    )


def advice_on(positions: np.ndarray, settings: dict[str, Any] | None) -> Iterator[str]:
    """Given `runnable_settings`."""
    if (spacing := float(np.median(gaps_of(positions)))) > _ODD_SPACING:
        yield (
            f"Are the positions in centimetres or millimetres? They were taken to be {spacing:.3g} wavelengths apart. "
            f"If so, import them again with {how_to_state('units', 'mm')} and --frequency-ghz."
        )
    if settings is None:
        yield f"No settings can run it: {_why_nothing_runs(positions, spacing)}"
    elif settings.get("aperture", Receiver().aperture) < 0.75 * corner_of(positions).real:
        yield (
            "The settings use only the start of the span: further on the samples have a gap, or pass a limit. To use "
            "another stretch, import it alone."
        )
