"""The public functions on layouts. Each takes a `Receiver`, or any environment of ours."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._episodes.wrapped import receiver_of
from ._kernels.layouts import layout_points, repaired
from ._model.config import Receiver
from ._model.motor import actions_for
from ._model.points import as_coordinates


def project(positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """Feasible layouts near any positions: on a rail the nearest ones, and on a plane their repair.

    This doesn't round to `position_grid`, and knows no `max_step`. A step of the environment heeds both.

    Args:
        positions: in wavelengths, (..., N), or (..., N, 2) on a plane.
        receiver: the receiver's settings, or an environment.

    Returns:
        Layouts of the same shape, within the region and at least `min_spacing` apart. A rail's keep their order.

    Raises:
        ValueError: if the positions have another shape, or are not finite.

    Examples:
        >>> import ma_gym
        >>> ma_gym.project([1.0, 1.0, 9.0], ma_gym.Receiver(n_antennas=3, aperture=4)).tolist()
        [0.75, 1.25, 4.0]
    """
    receiver = receiver_of(receiver)
    targets = layout_points("positions", positions, receiver)
    return as_coordinates(repaired(targets, receiver))


def action_toward(target: ArrayLike, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The action that takes the antennas to a target, or as far as `max_step` allows.

    It is clip((target − positions) / `receiver.step_limit`, −1, 1).

    Args:
        target: the layouts to reach, in wavelengths: (..., N), or (..., N, 2) on a plane.
        positions: where the antennas stand, in that shape.
        receiver: the receiver's settings, or an environment.

    Returns:
        float32 actions, (..., N), or (..., 2N) on a plane.

    Raises:
        ValueError: if a layout has another shape, or is not finite.

    Examples:
        >>> import ma_gym
        >>> receiver = ma_gym.Receiver(n_antennas=2, max_step=1)
        >>> ma_gym.action_toward([0.25, 6.0], receiver.ula, receiver).tolist()
        [0.25, 1.0]
    """
    receiver = receiver_of(receiver)
    moves = layout_points("target", target, receiver) - layout_points("positions", positions, receiver)
    return actions_for(moves, receiver.step_limit).clip(-1, 1)
