"""The public functions on layouts. Each takes a `Receiver`, or any environment of ours."""

import numpy as np
from numpy.typing import ArrayLike

from ._episodes.wrapped import receiver_of
from ._kernels.layouts import layout_points, repaired
from ._model.config import Receiver
from ._model.points import as_coordinates


def project(positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """Feasible layouts near any positions: on a rail the nearest (..., N), and on a plane their repair (..., N, 2).

    It doesn't round to `position_grid`, and knows no `max_step`; a step heeds both.
    """
    receiver = receiver_of(receiver)
    return as_coordinates(repaired(layout_points("positions", positions, receiver), receiver))


def action_toward(target: ArrayLike, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The action that takes antennas from `positions` to `target`, or as far as `max_step` allows."""
    receiver = receiver_of(receiver)
    move = layout_points("target", target, receiver) - layout_points("positions", positions, receiver)
    return np.clip(move.view(np.float64) / (receiver.step_limit or np.inf), -1, 1).astype(np.float32)
