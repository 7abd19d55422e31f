"""Checks of a user's `choose`: its parameters, and the layouts that it returns."""

import inspect
from collections.abc import Callable

import numpy as np

from ma_gym import Receiver
from ma_gym._kernels.layouts import layout_points, repaired
from ma_gym._model.config import geometry_of
from ma_gym._support.checks import finite_array
from ma_gym._support.user_code import OUR_PACKAGES
from ma_gym._support.warnings import warn

# In wavelengths. An antenna that stands this far from its target sees another channel altogether.
_FAR_REPAIR = 0.5
_PLAIN_ARGUMENTS = 3  # seen, block and memory


def is_users(choose: Callable[..., object]) -> bool:
    module = getattr(choose, "__module__", None) or ""
    return module.partition(".")[0] not in OUR_PACKAGES


def check_parameters(name: str, choose: Callable[..., object], arguments: tuple[object, ...]) -> None:
    """Refuse a `choose` that can't take these arguments, as one that was written for the other base class."""
    try:
        inspect.signature(choose).bind(*arguments)
    except TypeError:
        if len(arguments) == _PLAIN_ARGUMENTS:
            remedy = "(seen, block, memory). To be told the channel too, subclass ma_agents.InformedAgent"
        else:
            remedy = "(seen, block, memory, channel). To do without the channel, subclass ma_agents.Agent"
        raise ValueError(f"{name}.choose must take {remedy}.") from None


def check_layouts(name: str, layouts: np.ndarray, shape: tuple[int, ...]) -> None:
    """Refuse a result that is not finite, or that has neither the batch's `shape` nor that of one layout for all."""
    given = finite_array(f"What {name}.choose returns", layouts).shape
    if given not in (shape, shape[1:], (1, *shape[1:])):
        raise ValueError(
            f"{name}.choose must return a layout for each episode, of shape {shape}, not {given}."
        )


def warn_if_repaired_far(name: str, layouts: np.ndarray, block: np.ndarray, receiver: Receiver) -> None:
    """The check counts as the agent's time, so only an episode's first and last moves get it."""
    if block.min() > 0 and block.max() < receiver.n_blocks - 1:
        return
    targets = layout_points("layouts", layouts, receiver)
    if np.abs(repaired(targets, receiver) - targets).max() <= _FAR_REPAIR:
        return
    is_planar = geometry_of(receiver).planar
    rule = "lie in [0, aperture] × [0, aperture_y]" if is_planar else "rise from 0 to aperture"
    warn(
        f"{name}.choose returned a layout so far from feasible that the repair moves an antenna by over "
        f"{_FAR_REPAIR} wavelengths, and the repaired layout is the one that is scored. Positions are in wavelengths, "
        f"and must {rule}, at least min_spacing apart. If you mean the repair, return ma_gym.project(layouts, "
        "self.receiver)."
    )
