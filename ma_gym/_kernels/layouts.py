"""Layouts from users: checked, and repaired as a step repairs them. Layouts are returned as points, (..., N)."""

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._model.config import Receiver, geometry_of
from ma_gym._support.checks import finite_array

from .motion.repair import repair_rows, snap_rows

_FAR_OFF = 0.05  # wavelengths: a layout this far from feasible is more likely out of order, or in other units


def layout_points(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """A user's positions as a fresh array of points, once they are finite and well shaped. Errors use the `name`."""
    layouts = finite_array(name, positions)
    geometry = geometry_of(receiver)
    if layouts.shape[-len(geometry.shape) :] != geometry.shape:
        shape = ", ".join(map(str, geometry.shape))
        raise ValueError(f"{name} must have shape (..., {shape}), not {layouts.shape}.")
    return geometry.points(layouts)


def repaired(
    targets: np.ndarray, receiver: Receiver, on_grid: bool = False, last: np.ndarray | None = None
) -> np.ndarray:
    """Feasible layouts near any targets. With the `last` layouts, they are those that a step from there reaches."""
    geometry = geometry_of(receiver)
    n = receiver.n_antennas
    layouts = np.array(targets, geometry.dtype, order="C")
    if last is None:
        last = geometry.start
        reach = np.inf
    else:
        reach = receiver.step_limit
    origins = np.broadcast_to(last, layouts.shape).reshape(-1, n).copy()
    grid = geometry.bounds.grid if on_grid else 0.0
    scratch = np.empty((2, n), geometry.dtype)
    repair_rows(layouts.reshape(-1, n), origins, geometry.bounds, grid, reach, scratch)
    return layouts


def rounded(layouts: np.ndarray, receiver: Receiver) -> np.ndarray:
    """Layouts on the receiver's grid, if it has one.

    On a rail they must be feasible already, and without a grid they keep their last bits.
    """
    if geometry_of(receiver).planar:
        return repaired(layouts, receiver, on_grid=True)
    layouts = layouts.copy()
    if receiver.position_grid is not None:
        snap_rows(layouts.reshape(-1, receiver.n_antennas), receiver.min_spacing, receiver.position_grid)
    return layouts


def feasible_layouts(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """As `layout_points`, for layouts that must be feasible but for float32 rounding. That rounding is removed."""
    layouts = layout_points(name, positions, receiver)
    geometry = geometry_of(receiver)
    if geometry.planar:
        nearby = rounded(layouts, receiver)
    else:
        # On a rail, each antenna's offset from the ULA must not fall, and must stay within the free travel.
        offsets = np.maximum.accumulate(layouts - geometry.start, axis=-1)
        nearby = rounded(np.clip(offsets, 0, receiver.free_travel) + geometry.start, receiver)
    distance = np.abs(nearby - layouts).max(initial=0)
    if distance > geometry.tolerance:
        hint = ""
        if not geometry.planar and distance > _FAR_OFF:
            hint = "Give them in order, in wavelengths from the rail's start. "
        remedy = "ma_gym.project finds a feasible layout nearby."
        if receiver.position_grid is not None:
            remedy = "Pass a layout on that grid, such as the last one that was commanded, or leave position_grid out."
        raise ValueError(f"{name} must {_rules_in_words(receiver)}. {hint}{remedy}")
    return nearby


def _rules_in_words(receiver: Receiver) -> str:
    spacing = f"min_spacing={receiver.min_spacing:g} or more"
    if geometry_of(receiver).planar:
        rules = f"lie in [0, {receiver.aperture:g}] × [0, {receiver.aperture_y:g}], {spacing} apart"
    else:
        rules = f"rise from 0 to aperture={receiver.aperture:g} in steps of {spacing}"
    if receiver.position_grid is not None:
        rules += f", on multiples of position_grid={receiver.position_grid:g}"
    return rules


def scale_action(action: np.ndarray, wavelengths: float, receiver: Receiver) -> np.ndarray:
    """The environment's action for one in which 1 means so many wavelengths, or the longest step if that is less."""
    step_limit = receiver.step_limit or np.inf  # a full rail leaves no room to move
    factor = min(wavelengths / step_limit, 1.0)
    return (factor * np.clip(finite_array("action", action), -1, 1)).astype(np.float32)
