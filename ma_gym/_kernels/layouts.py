"""Layouts from users: checked, and rounded to the grid as a step rounds them."""

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._model.config import Receiver, geometry_of
from ma_gym._support.checks import finite_array

from .projection import snap_rows


def layout_array(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    layouts = finite_array(name, positions)
    if layouts.shape[-1:] != (receiver.n_antennas,):
        raise ValueError(f"{name} must have shape (..., {receiver.n_antennas}), not {layouts.shape}.")
    return layouts


def on_grid(positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """Feasible layouts, rounded to the receiver's grid if it has one."""
    layouts = layout_array("positions", positions, receiver)
    if receiver.position_grid is not None:
        snap_rows(layouts.reshape(-1, receiver.n_antennas), receiver.min_spacing, receiver.position_grid)
    return layouts


def feasible_layouts(name: str, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """Refuse layouts that are infeasible by more than float32 rounding, and remove that rounding."""
    layouts = layout_array(name, positions, receiver)
    slack = np.clip(np.maximum.accumulate(layouts - receiver.ula, axis=-1), 0, receiver.free_travel)
    rules = f"rise from 0 to aperture={receiver.aperture:g} in steps of min_spacing={receiver.min_spacing:g} or more"
    if receiver.position_grid is not None:
        rules += f", on multiples of position_grid={receiver.position_grid:g}"
    nearest = on_grid(slack + receiver.ula, receiver)
    if (distance := np.abs(nearest - layouts).max(initial=0)) > geometry_of(receiver).tolerance:
        check = "Give them in order, in wavelengths from the rail's start. " * bool(distance > 0.05)
        raise ValueError(f"{name} must {rules}. {check}ma_gym.project finds the nearest layout on the rail.")
    return nearest


def scale_action(action: np.ndarray, wavelengths: float, receiver: Receiver) -> np.ndarray:
    factor = min(wavelengths / (receiver.step_limit or np.inf), 1.0)
    return (factor * np.clip(finite_array("action", action), -1, 1)).astype(np.float32)
