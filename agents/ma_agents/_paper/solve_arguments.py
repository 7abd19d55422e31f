"""The checks and defaults of `solve`'s arguments: the objective, the receiver and the start."""

from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import layout_points, repaired
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates

from .objective import HessianProduct, Objective
from .surrogate import Surrogate

_METHODS = ("value", "gradient", "hessian_product")


def _is_inherited(objective: Objective, name: str) -> bool:
    """Whether the objective's method of that name is still `Surrogate`'s, and so computes ĝ."""
    method = getattr(objective, name, None)
    return getattr(method, "__func__", None) is getattr(Surrogate, name)


def is_papers_surrogate(objective: Objective) -> TypeGuard[Surrogate]:
    """Whether the objective is a `Surrogate` with no method replaced, so that the kernels can stand in for it."""
    if not isinstance(objective, Surrogate):
        return False
    # An attribute may hold the method of another `Surrogate`, which would pass for an inherited one.
    if any(name in vars(objective) for name in _METHODS):
        return False
    return all(_is_inherited(objective, name) for name in _METHODS)


def hessian_product_of(objective: Objective) -> HessianProduct | None:
    """The objective's `hessian_product`. None if it has none, or only ĝ's beside a gradient of its own."""
    if _is_inherited(objective, "hessian_product") and not _is_inherited(objective, "gradient"):
        return None
    return getattr(objective, "hessian_product", None)


def check_objective(objective: Objective) -> None:
    kind = type(objective).__name__
    has_methods = all(callable(getattr(objective, name, None)) for name in ("value", "gradient"))
    if not has_methods or isinstance(objective, type):
        raise ValueError(
            "solve takes a Surrogate, as in solve(Surrogate(seen, receiver)), or any object with the methods "
            f"value(positions) and gradient(positions); not a {kind}."
        )
    if _is_inherited(objective, "gradient") and not _is_inherited(objective, "value"):
        raise ValueError(
            f"{kind} overrides value, but its gradient is still that of the paper's surrogate. Override gradient too."
        )


def receiver_for(objective: Objective, given: Receiver | None) -> Receiver:
    """The receiver that was given, or else the objective's own."""
    if given is None:
        given = getattr(objective, "receiver", None)
    if given is None:
        raise ValueError(
            f"{type(objective).__name__} doesn't say where the antennas may stand. Call "
            "solve(objective, receiver=ma_gym.Receiver(...)), or give it the attribute receiver."
        )
    receiver = receiver_of(given)
    if is_papers_surrogate(objective):
        shape = geometry_of(receiver).shape
        surrogates_shape = geometry_of(objective.receiver).shape
        if shape != surrogates_shape:
            raise ValueError(
                f"receiver has layouts of shape {shape}, and the surrogate {surrogates_shape}. "
                "Give one with the same antennas and region, or leave it out."
            )
    return receiver


def feasible_starts(objective: Objective, start: ArrayLike | None, receiver: Receiver) -> np.ndarray:
    """The start that was given, or else the objective's anchor, or else the ULA: as feasible points (..., N)."""
    if start is None:
        start = getattr(objective, "anchor", receiver.ula)
    points = layout_points("start", start, receiver)
    if is_papers_surrogate(objective):
        anchors_shape = objective._anchor_points.shape
        if points.ndim > 1 and points.shape != anchors_shape:
            raise ValueError(
                f"start must be one layout, or one for each of the surrogate's anchors, {objective.anchor.shape}; "
                f"not {as_coordinates(points).shape}."
            )
        points = np.broadcast_to(points, anchors_shape)
    return repaired(points, receiver)
