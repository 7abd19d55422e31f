"""The public functions on layouts. Each takes a `Receiver`, or any environment of ours."""

import numpy as np
from numpy.typing import ArrayLike

from ._episodes.wrapped import receiver_of
from ._kernels.layouts import layout_array
from ._kernels.projection import project_rows
from ._model.config import Receiver


def project(positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The nearest layouts (..., N) that keep their order, their spacing and the rail.

    It doesn't round to `position_grid`; a step does that next.
    """
    receiver = receiver_of(receiver)
    layouts = layout_array("positions", positions, receiver)
    n = receiver.n_antennas
    project_rows(layouts.reshape(-1, n), receiver.min_spacing, receiver.free_travel, np.empty((2, n)))
    return layouts


def action_toward(target: ArrayLike, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The action that takes antennas from `positions` to `target`, or as far as `max_step` allows."""
    receiver = receiver_of(receiver)
    move = layout_array("target", target, receiver) - layout_array("positions", positions, receiver)
    return np.clip(move / (receiver.step_limit or np.inf), -1, 1).astype(np.float32)
