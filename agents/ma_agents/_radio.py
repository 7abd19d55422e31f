"""Agents on a real receiver's snapshots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver, observe
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import feasible_layouts, layout_points, repaired
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import check_policy, finite_array

from ._agent import Policy


def next_layout(
    agent: Policy,
    snapshots: ArrayLike,
    positions: ArrayLike,
    path_angles_deg: ArrayLike,
    path_gains: ArrayLike,
    *,
    state: Any = None,
    noise_power: float = 1.0,
    receiver: Receiver | None = None,
    path_elevations_deg: ArrayLike | None = None,
) -> tuple[np.ndarray, Any]:
    """The feasible layout that an agent moves to after one block, and the state to pass in after the next.

    The arguments are those of `ma_gym.observe`. `receiver` is needed only for a policy that isn't an `Agent`.
    """
    receiver = receiver or getattr(agent, "receiver", None)
    if receiver is None:
        raise ValueError(
            "This policy doesn't hold its receiver's settings. Pass receiver=ma_gym.Receiver(...)."
        )
    receiver = receiver_of(receiver)
    check_policy(agent, "agent")
    observation = observe(
        snapshots,
        positions,
        path_angles_deg,
        path_gains,
        receiver,
        noise_power,
        path_elevations_deg=path_elevations_deg,
    )
    action, state = agent.predict(observation, state, np.array([state is None]), deterministic=True)
    action, geometry = finite_array("action", action), geometry_of(receiver)
    if action.shape[-1:] != (shape := receiver.action_space.shape):
        raise ValueError(f"The agent's action must have shape {shape}, not {action.shape}.")
    move = receiver.step_limit * geometry.from_flat(action.clip(-1, 1))
    target = layout_points("positions", positions, receiver) + move
    last = feasible_layouts("positions", positions, receiver)
    return as_coordinates(repaired(target, receiver, on_grid=True, last=last)), state
