"""Agents on a real receiver's snapshots."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver, observe
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import feasible_layouts, layout_points, repaired
from ma_gym._model.config import geometry_of
from ma_gym._model.estimator import Estimate, blank_estimate
from ma_gym._model.points import as_coordinates
from ma_gym._observation import observe_pilots
from ma_gym._support.checks import check_policy, finite_array

from ._agent import PilotState, Policy
from ._informed.agent import InformedAgent


def next_layout(
    agent: Policy,
    snapshots: ArrayLike,
    positions: ArrayLike,
    path_angles_deg: ArrayLike | None = None,
    path_gains: ArrayLike | None = None,
    *,
    pilots: ArrayLike | None = None,
    state: Any = None,
    noise_power: float = 1.0,
    receiver: Receiver | None = None,
    path_elevations_deg: ArrayLike | None = None,
) -> tuple[np.ndarray, Any]:
    """Give an agent one block of a real receiver's samples, and return the layout that it moves to.

    The move keeps to the receiver's `max_step`, `min_spacing` and `position_grid`, as a step of the environment does.
    Give the users' paths, or for a receiver with `n_pilots` give `pilots`. The environment's own estimator then finds
    the paths from all blocks so far, which must be coherent in phase. `ma_gym.decode(state.observation, receiver)`
    shows them, and `state.agent_state` is what the agent's own `predict` returned.

    Args:
        agent: any policy with `predict`, such as `ma_agents.make` returns.
        snapshots: the block's complex samples, (n_antennas, n_snapshots).
        positions: where the antennas stood, in wavelengths: (N,), or (N, 2) on a plane.
        path_angles_deg: the user's paths, from broadside: (L,), with `n_paths` at most. With K users, (K, L).
        path_gains: their complex amplitudes σ_s·α, of the same shape, in the units of the snapshots.
        pilots: the symbols that the user sent in the first snapshots: (n_pilots,), or (K, n_pilots) with K users.
            They are on the scale on which the data symbols have a mean power of 1.
        state: what the last call returned, or None for an episode's first block.
        noise_power: of one antenna, in the squared units of the snapshots.
        receiver: the receiver's settings. They are needed only for a policy that has no `receiver` of its own.
        path_elevations_deg: the paths' elevations, which a plane needs. The angles are then their azimuths.

    Returns:
        A feasible layout in wavelengths, with the shape of `positions`, and the state to pass to the next call.

    Raises:
        ValueError: if no receiver is known, if `agent` is informed, has no fitting `predict` or returns a bad
            action, if an array is not finite or doesn't fit the receiver, if `positions` is not feasible, or
            if the pilots can't tell the users apart.

    Examples:
        >>> import numpy as np
        >>> import ma_agents
        >>> import ma_gym
        >>> agent = ma_agents.make("sparse", ma_gym.Receiver(n_antennas=3, aperture=4, n_snapshots=100))
        >>> rng = np.random.default_rng(0)
        >>> snapshots = rng.normal(size=(3, 100)) + 1j * rng.normal(size=(3, 100))
        >>> layout, state = ma_agents.next_layout(agent, snapshots, [0, 0.5, 1], path_angles_deg=[20], path_gains=[1])
        >>> layout.round(3).tolist()
        [0.0, 2.0, 4.0]

        With pilots, the same user at 20° is estimated:

        >>> receiver = ma_gym.Receiver(n_antennas=3, aperture=4, n_pilots=10)
        >>> response = 100 * ma_gym.beamforming.steering_vectors(receiver.ula, [np.sin(np.radians(20))])
        >>> symbols = rng.choice([1, 1j, -1, -1j], 100)
        >>> snapshots = snapshots + response * symbols
        >>> agent = ma_agents.make("sparse", receiver)
        >>> layout, state = ma_agents.next_layout(agent, snapshots, receiver.ula, pilots=symbols[:10])
        >>> np.allclose(ma_gym.decode(state.observation, receiver).raw_estimates, response[:, 0], atol=2)
        True
    """
    if isinstance(agent, InformedAgent):
        raise ValueError(
            f"{type(agent).__name__} must be told the true channel, which a real receiver's samples don't give. "
            "Pass an agent that works from the samples, such as field."
        )
    receiver = receiver or getattr(agent, "receiver", None)
    if receiver is None:
        raise ValueError(
            "This policy doesn't hold its receiver's settings. Pass receiver=ma_gym.Receiver(...)."
        )
    receiver = receiver_of(receiver)
    check_policy(agent, "agent")
    episode_start = np.array([state is None])
    if receiver.n_pilots is not None:
        paths = path_angles_deg, path_gains, path_elevations_deg
        if pilots is None or any(given is not None for given in paths):
            raise ValueError(
                f"A receiver with n_pilots={receiver.n_pilots} estimates the paths. Pass pilots=symbols, and no paths."
            )
        last, agent_state = _read_pilot_state(state, receiver)
        observation, estimate = observe_pilots(snapshots, positions, pilots, last, receiver, noise_power)
        action, agent_state = agent.predict(
            observation.copy(), agent_state, episode_start, deterministic=True
        )
        state = PilotState(agent_state, observation, estimate, receiver)
        return _layout_after(action, positions, receiver), state

    if pilots is not None:
        raise ValueError(
            "pilots need a receiver that expects them. Make the agent with Receiver(n_pilots=...)."
        )
    if path_angles_deg is None or path_gains is None:
        raise ValueError(
            "Pass the user's path_angles_deg and path_gains; or make the agent with Receiver(n_pilots=...), and pass "
            "pilots=symbols."
        )
    observation = observe(
        snapshots,
        positions,
        path_angles_deg,
        path_gains,
        receiver,
        noise_power,
        path_elevations_deg=path_elevations_deg,
    )
    action, state = agent.predict(observation, state, episode_start, deterministic=True)
    return _layout_after(action, positions, receiver), state


def _read_pilot_state(state: object, receiver: Receiver) -> tuple[Estimate, Any]:
    """The estimate so far, and the agent's own state."""
    if state is None:
        return blank_estimate(receiver), None
    if not isinstance(state, PilotState) or state.receiver != receiver:
        raise ValueError(
            "state is not one that next_layout returned for this receiver. Pass its last second result, or None to "
            "start anew."
        )
    return state.estimate, state.agent_state


def _layout_after(action: ArrayLike, positions: ArrayLike, receiver: Receiver) -> np.ndarray:
    """The layout that the environment's step would reach from `positions` under that action."""
    action = finite_array("action", action)
    expected_shape = receiver.action_space.shape
    if action.shape[-1:] != expected_shape:
        raise ValueError(f"The agent's action must have shape {expected_shape}, not {action.shape}.")
    move = receiver.step_limit * geometry_of(receiver).from_flat(action.clip(-1, 1))
    target = layout_points("positions", positions, receiver) + move
    present = feasible_layouts("positions", positions, receiver)
    return as_coordinates(repaired(target, receiver, on_grid=True, last=present))
