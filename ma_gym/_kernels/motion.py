"""The step's first job: the antennas move."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    Real,
    at_least,
    at_most,
    broadcast,
    fabs,
    where,
)
from ma_gym._simd.memory import gather, scatter

from .channels import Rows
from .projection import project, project_lanes, snap
from .scratch import Scratch
from .state import Extras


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
    if extras is not None and settings.position_grid > 0:
        # Pooled antennas often land on half steps, where the last bit decides: it must be that of `ma_gym.project`.
        for i in range(n):
            scatter(actions, rows, i, reached[i])
        for row in range(rows[0], rows[1]):
            project(actions[row], settings.min_spacing, settings.free_travel, pools)
            snap(actions[row], settings.min_spacing, settings.position_grid)
        for i in range(n):
            reached[i] = gather(actions, rows, i)
    else:
        project_lanes(reached, settings.min_spacing, settings.free_travel, scratch.values, n)
    active, travel = gather(moving, rows, 0) > 0.5, broadcast(0.0)
    for i in range(n):
        before = gather(layouts, rows, i)
        after = where(active, reached[i], before)
        scatter(layouts, rows, i, after)
        travel += fabs(after - before)
        if extras is not None:
            scatter(actions, rows, i, fabs(after - before))
    return travel
