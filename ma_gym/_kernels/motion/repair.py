"""From a target to a feasible layout, on a rail or a plane, for callers outside the step."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.points import by_axes

from .plane import Limits, place_antennas
from .rail import project, snap


@kernel
def _on_rail(
    layout: np.ndarray, last: np.ndarray, bounds: Any, grid: float, reach: float, pools: np.ndarray
) -> None:
    """A projection lengthens no move, so it needs no `reach`."""
    project(layout, bounds.spacing, bounds.free_travel, pools)
    if grid > 0:
        snap(layout, bounds.spacing, grid)


@kernel
def _on_plane(
    layout: np.ndarray, last: np.ndarray, bounds: Any, grid: float, reach: float, pools: np.ndarray
) -> None:
    place_antennas(layout, last, Limits(bounds.spacing, bounds.corner, grid, reach), pools[0])


# repair(layout)(layout, …) works in place. `last` is feasible, `bounds` has the fields of a geometry's `Bounds`,
# and `pools` (2, N) is scratch.
repair = by_axes(_on_rail, _on_plane)


@entry(layouts="point[B, N]", last="point[B, N]", pools="point[2, N]")
def repair_rows(
    layouts: np.ndarray, last: np.ndarray, bounds: Any, grid: float, reach: float, pools: np.ndarray
) -> None:
    for row in range(len(layouts)):
        repair(layouts)(layouts[row], last[row], bounds, grid, reach, pools)


@entry(layouts="real[B, N]")
def snap_rows(layouts: np.ndarray, spacing: float, grid: float) -> None:
    for row in range(len(layouts)):
        snap(layouts[row], spacing, grid)
