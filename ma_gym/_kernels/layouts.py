"""Layouts from users: checked, and repaired as a step repairs them."""

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._model.config import Receiver, geometry_of
from ma_gym._support.checks import finite_array

from .motion.repair import repair_rows, snap_rows


def layout_points(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """A fresh array of points (..., N)."""
    layouts, geometry = finite_array(name, positions), geometry_of(receiver)
    if layouts.shape[-geometry.axes :] != geometry.shape:
        shape = ", ".join(map(str, geometry.shape))
        raise ValueError(f"{name} must have shape (..., {shape}), not {layouts.shape}.")
    return geometry.points(layouts)


def repaired(
    targets: np.ndarray, receiver: Receiver, on_grid: bool = False, last: np.ndarray | None = None
) -> np.ndarray:
    """Feasible points, near any. With the `last` layouts, they are those that a step from there reaches."""
    geometry, n = geometry_of(receiver), receiver.n_antennas
    layouts, reach = (
        np.array(targets, geometry.dtype, order="C"),
        np.inf if last is None else receiver.step_limit,
    )
    origins = np.broadcast_to(geometry.start if last is None else last, layouts.shape).reshape(-1, n).copy()
    grid, pools = geometry.bounds.grid * on_grid, np.empty((2, n), geometry.dtype)
    repair_rows(layouts.reshape(-1, n), origins, geometry.bounds, grid, reach, pools)
    return layouts


def rounded(layouts: np.ndarray, receiver: Receiver) -> np.ndarray:
    """Points on the receiver's grid, if it has one. A rail's must be feasible, and keep their last bits."""
    if geometry_of(receiver).planar:
        return repaired(layouts, receiver, on_grid=True)
    layouts = layouts.copy()
    if receiver.position_grid is not None:
        snap_rows(layouts.reshape(-1, receiver.n_antennas), receiver.min_spacing, receiver.position_grid)
    return layouts


def feasible_layouts(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """Points. Refuses layouts that are infeasible by more than float32 rounding, and removes that rounding."""
    layouts, geometry = layout_points(name, positions, receiver), geometry_of(receiver)
    spacing = f"min_spacing={receiver.min_spacing:g} or more"
    if geometry.planar:
        nearest, hint = rounded(layouts, receiver), ""
        rules = f"lie in [0, {receiver.aperture:g}] × [0, {receiver.aperture_y:g}], {spacing} apart"
    else:
        slack = np.clip(np.maximum.accumulate(layouts - geometry.start, axis=-1), 0, receiver.free_travel)
        nearest = rounded(slack + geometry.start, receiver)
        hint = "Give them in order, in wavelengths from the rail's start. "
        rules = f"rise from 0 to aperture={receiver.aperture:g} in steps of {spacing}"
    if receiver.position_grid is not None:
        rules += f", on multiples of position_grid={receiver.position_grid:g}"
    if (distance := np.abs(nearest - layouts).max(initial=0)) > geometry.tolerance:
        raise ValueError(
            f"{name} must {rules}. {hint * bool(distance > 0.05)}ma_gym.project finds a feasible layout nearby."
        )
    return nearest


def scale_action(action: np.ndarray, wavelengths: float, receiver: Receiver) -> np.ndarray:
    factor = min(wavelengths / (receiver.step_limit or np.inf), 1.0)
    return (factor * np.clip(finite_array("action", action), -1, 1)).astype(np.float32)
