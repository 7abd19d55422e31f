"""From a target to a feasible layout, on a rail or a plane, for callers outside the step."""

from typing import TYPE_CHECKING

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.points import by_axes

from .plane import Limits, place_antennas
from .rail import project, snap

if TYPE_CHECKING:  # so that a change to the model makes no kernel stale
    from ma_gym._model.geometry import Bounds


@kernel
def _repair_on_rail(
    layout: np.ndarray, last: np.ndarray, bounds: "Bounds", grid: float, reach: float, scratch: np.ndarray
) -> None:
    """A projection lengthens no move, so it needs neither `last` nor `reach`."""
    project(layout, bounds.spacing, bounds.free_travel, scratch)
    if grid > 0:
        snap(layout, bounds.spacing, grid)


@kernel
def _repair_on_plane(
    layout: np.ndarray, last: np.ndarray, bounds: "Bounds", grid: float, reach: float, scratch: np.ndarray
) -> None:
    place_antennas(layout, last, Limits(bounds.spacing, bounds.corner, grid, reach), scratch[0])


# repair(layout)(layout, last, bounds, grid, reach, scratch) makes a layout feasible in place, within `reach` of the
# feasible layout `last`. `bounds` is any named tuple with the fields of `Bounds`, and `scratch` is (2, N).
repair = by_axes(_repair_on_rail, _repair_on_plane)


@entry(layouts="point[B, N]", last="point[B, N]", scratch="point[2, N]")
def repair_rows(
    layouts: np.ndarray, last: np.ndarray, bounds: "Bounds", grid: float, reach: float, scratch: np.ndarray
) -> None:
    for row in range(len(layouts)):
        repair(layouts)(layouts[row], last[row], bounds, grid, reach, scratch)


@entry(layouts="real[B, N]")
def snap_rows(layouts: np.ndarray, spacing: float, grid: float) -> None:
    for row in range(len(layouts)):
        snap(layouts[row], spacing, grid)
