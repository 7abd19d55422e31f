"""From actions to the next layouts.

A rail's targets are projected on the lanes, eight at once. Those on a plane or a grid are repaired a row at a time.
"""

import numpy as np

from ma_gym._kernels.scratch import StepScratch
from ma_gym._kernels.state import Extras, Settings
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, at_least, at_most, broadcast, where
from ma_gym._simd.points import by_axes, length
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .plane import Limits, place_antennas
from .rail import project, project_lanes, snap


@kernel
def _repair_lanes_on_rail(settings: Settings, extras: Extras, scratch: StepScratch, n: int) -> bool:
    # On a grid, pooled antennas often land on half steps, where the last bit decides: it must be `ma_gym.project`'s.
    if extras is not None and settings.position_grid > 0:
        return False
    project_lanes(scratch.positions, settings.min_spacing, settings.free_travel, scratch.values, n)
    return True


@kernel
def _repair_lanes_on_plane(settings: Settings, extras: Extras, scratch: StepScratch, n: int) -> bool:
    return False


@kernel
def _repair_row_on_rail(
    settings: Settings, layout: np.ndarray, last: np.ndarray, scratch: np.ndarray
) -> None:
    project(layout, settings.min_spacing, settings.free_travel, scratch)
    snap(layout, settings.min_spacing, settings.position_grid)


@kernel
def _repair_row_on_plane(
    settings: Settings, layout: np.ndarray, last: np.ndarray, scratch: np.ndarray
) -> None:
    corner = complex(settings.aperture, settings.aperture_y)
    limits = Limits(settings.min_spacing, corner, settings.position_grid, settings.step_limit)
    place_antennas(layout, last, limits, scratch[0])


# Repairs `scratch.positions` if that can be done on the lanes, and returns whether it could.
_repair_lanes = by_axes(_repair_lanes_on_rail, _repair_lanes_on_plane)
_repair_row = by_axes(_repair_row_on_rail, _repair_row_on_plane)


@kernel
def move_antennas(
    settings: Settings,
    extras: Extras,
    layouts: np.ndarray,
    actions: np.ndarray,
    moving: np.ndarray,
    rows: LaneRows,
    scratch: StepScratch,
    repair_scratch: np.ndarray,
) -> Real:
    """Apply the actions to the `moving` rows' layouts, and return the distance that their antennas travel in all.

    With extras, each antenna's move replaces its action.
    """
    n = layouts.shape[1]
    targets = scratch.positions
    for i in range(n):
        action = at_most(at_least(gather(actions, rows, i), -1.0), 1.0)
        targets[i] = gather(layouts, rows, i) + settings.step_limit * action

    repaired = _repair_lanes(layouts)(settings, extras, scratch, n)
    if extras is not None and not repaired:
        # The rows of `actions` hold the targets while they are repaired.
        for i in range(n):
            scatter(actions, rows, i, targets[i])
        first, stop = rows
        for row in range(first, stop):
            if moving[row]:
                _repair_row(layouts)(settings, actions[row], layouts[row], repair_scratch)
        for i in range(n):
            targets[i] = gather(actions, rows, i)

    is_moving = gather(moving, rows, 0) > 0.5
    travel = broadcast(0.0)
    for i in range(n):
        before = gather(layouts, rows, i)
        after = where(is_moving, targets[i], before)
        scatter(layouts, rows, i, after)
        travel += length(after - before)
        if extras is not None:
            scatter(actions, rows, i, after - before)
    return travel
