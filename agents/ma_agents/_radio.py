"""Agents on a real receiver's snapshots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver, observe, project
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import layout_array, on_grid
from ma_gym._support.checks import check_policy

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
    observation = observe(snapshots, positions, path_angles_deg, path_gains, receiver, noise_power)
    action, state = agent.predict(observation, state, np.array([state is None]), deterministic=True)
    layout = project(
        layout_array("positions", positions, receiver)
        + receiver.step_limit * layout_array("action", action, receiver).clip(-1, 1),
        receiver,
    )
    return on_grid(layout, receiver), state
