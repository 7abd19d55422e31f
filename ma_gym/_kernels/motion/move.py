"""From actions to the next layouts."""

from typing import Any

import numpy as np

from ma_gym._kernels.scratch import Scratch
from ma_gym._kernels.state import Extras, Rows
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, at_least, at_most, broadcast, where
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.points import by_axes, length

from .plane import Limits, place_antennas
from .rail import project, project_lanes, snap


@kernel
def _on_rail(settings: Any, layout: np.ndarray, last: np.ndarray, pools: np.ndarray) -> None:
    project(layout, settings.min_spacing, settings.free_travel, pools)
    snap(layout, settings.min_spacing, settings.position_grid)


@kernel
def _on_plane(settings: Any, layout: np.ndarray, last: np.ndarray, pools: np.ndarray) -> None:
    corner = complex(settings.aperture, settings.aperture_y)
    limits = Limits(settings.min_spacing, corner, settings.position_grid, settings.step_limit)
    place_antennas(layout, last, limits, pools[0])


@kernel
def _rail_at_once(settings: Any, extras: Extras, scratch: Scratch, n: int) -> bool:
    # On a grid, pooled antennas often land on half steps, where the last bit decides: it must be `ma_gym.project`'s.
    if extras is not None and settings.position_grid > 0:
        return False
    project_lanes(scratch.positions, settings.min_spacing, settings.free_travel, scratch.values, n)
    return True


@kernel
def _never(settings: Any, extras: Extras, scratch: Scratch, n: int) -> bool:
    return False


_repair_one, _repaired_all = by_axes(_on_rail, _on_plane), by_axes(_rail_at_once, _never)


@kernel
def move_antennas(
    settings: Any,
    extras: Extras,
    layouts: np.ndarray,
    actions: np.ndarray,
    moving: np.ndarray,
    rows: Rows,
    scratch: Scratch,
    pools: np.ndarray,
) -> Real:
    """Apply the actions, and return the distance travelled. With extras, each antenna's move replaces its action."""
    n, reached = layouts.shape[1], scratch.positions
    for i in range(n):
        reached[i] = gather(layouts, rows, i) + settings.step_limit * at_most(
            at_least(gather(actions, rows, i), -1.0), 1.0
        )
    repaired = _repaired_all(layouts)(settings, extras, scratch, n)
    if extras is not None and not repaired:
        for i in range(n):
            scatter(actions, rows, i, reached[i])
        for row in range(rows[0], rows[1]):
            if moving[row]:
                _repair_one(layouts)(settings, actions[row], layouts[row], pools)
        for i in range(n):
            reached[i] = gather(actions, rows, i)
    active, travel = gather(moving, rows, 0) > 0.5, broadcast(0.0)
    for i in range(n):
        before = gather(layouts, rows, i)
        after = where(active, reached[i], before)
        scatter(layouts, rows, i, after)
        travel += length(after - before)
        if extras is not None:
            scatter(actions, rows, i, after - before)
    return travel
