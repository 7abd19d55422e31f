"""From an action to the next layout, and back."""

import numpy as np

from .arrays import Array, as_like, namespace
from .config import Receiver, geometry_of
from .plane_repair import repair_on_plane
from .rail_projection import rounded_on_rail


def moved_layouts(layouts: Array, actions: Array, receiver: Receiver) -> Array:
    """The feasible layouts (..., N) that actions, flat as the environment takes them, lead to. Layouts are points."""
    xp = namespace(layouts)
    geometry = geometry_of(receiver)
    targets = layouts + receiver.step_limit * geometry.from_flat(xp.clip(actions, -1.0, 1.0))
    if geometry.planar:
        return repair_on_plane(targets, layouts, geometry.bounds, receiver.step_limit)
    projected = geometry.project(targets, float(xp.finfo(targets.dtype).eps))
    if receiver.position_grid is None:
        return projected
    return rounded_on_rail(projected, as_like(geometry.start, targets), receiver.position_grid)


def actions_for(moves: np.ndarray, step_limit: float) -> np.ndarray:
    """The flat float32 actions that ask for those moves (..., N), which are points. A long move gives more than ±1."""
    flat_moves = moves.view(np.float64)  # a plane's complex points become x₀, y₀, x₁, …
    unit = step_limit or np.inf  # antennas that fill their region can't move, and get zeros
    return (flat_moves / unit).astype(np.float32)
