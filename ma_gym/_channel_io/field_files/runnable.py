"""Finds an environment's keywords under which sampled fields make a task."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ma_gym._channel_io.sampled_fields.coverage import check_coverage
from ma_gym._channel_io.sampled_fields.positions import (
    JITTER,
    SAME_PLACE,
    corner_of,
    grid_lines,
    nearest_even_steps,
)
from ma_gym._channel_io.sampled_fields.wave_fit import MAX_WAVES, count_waves
from ma_gym._model.config import Receiver
from ma_gym._model.points import is_planar

from .field_rays import MARGIN

ReceiverKeywords = dict[str, Any]

_SHARES_OF_SPAN = np.arange(20, 3, -1) / 20  # that are tried for the region's sides: from all down to a fifth
# The share of the region's places that antennas may take, so that they have room to move.
_MOST_CROWDING = 0.7
# These three are in wavelengths.
_FINEST_GRID = 0.2  # denser samples leave no reason to keep the antennas on them
_MOST_GRID_ERROR = 1e-3  # of samples that count as lying at even steps
_LEAST_SPACING = 0.45  # so that whole steps of a little under the usual 0.5 will do
_SIDE_DECIMALS = 4
# These two keep a value that rounding has left just under a whole number from being rounded down.
_SIDE_SLACK = 0.05  # of the last decimal, which is half of `SAME_PLACE`
_DIVISION_SLACK = 1e-9


def _as_printed(length: float) -> float:
    """The length that a user gets by typing it in."""
    return float(f"{length:.10g}")


def _rounded_down(length: float) -> float:
    """A short number to type in, which the samples still cover."""
    scale = 10**_SIDE_DECIMALS
    return math.floor(length * scale + _SIDE_SLACK) / scale


def _grid_steps(positions: np.ndarray) -> list[float]:
    """The steps of the samples along each axis, where they are even and coarse enough for a `position_grid`."""
    axes = [positions.real, positions.imag] if is_planar(positions) else [positions]
    steps = []
    for coordinates in axes:
        lines = grid_lines(coordinates, tolerance=JITTER)
        if len(lines) < 2:
            continue
        step, error = nearest_even_steps(lines - lines[0])
        if step >= _FINEST_GRID and error < _MOST_GRID_ERROR and _as_printed(step) not in steps:
            steps.append(_as_printed(step))
    return steps


def _region_on_grid(sides: dict[str, float], step: float) -> ReceiverKeywords:
    lengths = {name: step * math.floor((side + SAME_PLACE) / step) for name, side in sides.items()}
    lengths["position_grid"] = step
    lengths["min_spacing"] = step * math.ceil(_LEAST_SPACING / step)
    return {name: _as_printed(length) for name, length in lengths.items()}


def _candidate_regions(positions: np.ndarray) -> Iterator[ReceiverKeywords]:
    """From the best down: the whole span with the antennas on the samples, the whole span, and then ever less of it."""
    corner = corner_of(positions)
    spans = {"aperture": corner.real}
    if is_planar(positions):
        spans["aperture_y"] = corner.imag
    steps = _grid_steps(positions)
    for share in _SHARES_OF_SPAN:
        sides = {name: share * span for name, span in spans.items()}
        for step in steps:
            yield _region_on_grid(sides, step)
        yield {name: _rounded_down(side) for name, side in sides.items()}


def _count_antennas(region: ReceiverKeywords, usual: Receiver) -> int:
    """The usual number, or fewer if they would crowd the region."""
    spacing = region.get("min_spacing", usual.min_spacing)
    n_places = 1
    for side in region["aperture"], region.get("aperture_y", 0):
        n_places *= math.floor(side / spacing + _DIVISION_SLACK) + 1
    most_antennas = max(round(_MOST_CROWDING * n_places), 1)
    return min(most_antennas, usual.n_antennas)


def _can_run(positions: np.ndarray, settings: ReceiverKeywords) -> bool:
    fitted_corner = settings["aperture"] + MARGIN
    if settings.get("aperture_y"):
        fitted_corner = complex(fitted_corner, settings["aperture_y"] + MARGIN)
    if count_waves(fitted_corner) > MAX_WAVES:
        return False
    try:
        check_coverage("", positions, Receiver(**settings))
    except ValueError:
        return False
    return True


def runnable_settings(positions: np.ndarray) -> ReceiverKeywords | None:
    """The keywords of the best region that these samples cover, less any at its default. None if they cover none."""
    usual = Receiver()
    for region in _candidate_regions(positions):
        settings = region | {"n_antennas": _count_antennas(region, usual)}
        if _can_run(positions, settings):
            return {name: value for name, value in settings.items() if value != getattr(usual, name)}
    return None
