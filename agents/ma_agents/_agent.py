"""What every agent shares: the `predict` protocol, and the keeping of its memory."""

from __future__ import annotations

import dataclasses
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Observation, Receiver, action_toward, decode
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.config import geometry_of
from ma_gym._model.estimator import Estimate
from ma_gym._model.geometry import Geometry
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn

from ._choices import check_layouts, check_parameters, is_users, warn_if_repaired_far

# Arrays with a row for each episode. A state is each episode's block number, and then the agent's own memory.
State = tuple[np.ndarray, ...]
# For each array of a state, the shape of one row and the type. None stands for a part that is no such array.
_RowFormats = list[tuple[tuple[int, ...], np.dtype] | None]

# How far a decoded direction, or a position as a share of the region's side, may pass its range by rounding.
RANGE_TOLERANCE = 1e-3


class Policy(Protocol):
    """Anything that can be scored: an object with the `predict` of Stable-Baselines3's `PolicyPredictor`.

    Examples:
        >>> import numpy as np
        >>> class StayPut:
        ...     def predict(self, observation, state=None, episode_start=None, deterministic=False):
        ...         return np.zeros((len(observation), 8), np.float32), state
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """Choose an action for each episode of a batch.

        Args:
            observation: the batch's observations, (B, size).
            state: what the last call returned, or None at first.
            episode_start: (B,) flags for the rows whose episodes start with this observation.
            deterministic: whether a stochastic policy takes its most likely action.

        Returns:
            The actions, (B, N) or (B, 2N) on a plane, and the state to pass to the next call.
        """


def episode_starts(flags: ArrayLike | None, size: int) -> np.ndarray:
    """A mask (size,), from `predict`'s `episode_start`: None, one flag for all the episodes, or one for each."""
    if flags is None:
        return np.zeros(size, np.bool_)
    starts = finite_array("episode_start", flags).ravel() != 0
    if starts.size not in (1, size):
        raise ValueError(
            f"episode_start must have a flag for each of the {size} episodes, not {starts.size}."
        )
    return np.broadcast_to(starts, size)


def _has_rows(part: object) -> bool:
    return isinstance(part, np.ndarray) and part.ndim > 0


def _row_formats(state: State) -> _RowFormats:
    return [(part.shape[1:], part.dtype) if _has_rows(part) else None for part in state]


def _is_physical(seen: Observation, receiver: Receiver) -> bool:
    """Whether the directions are sines, the antennas stand in the region, and no antenna's power is negative."""
    distances_from_middle = np.abs(seen.positions / geometry_of(receiver).sides - 0.5)
    powers = seen.covariance.real.diagonal(axis1=1, axis2=2)
    return (
        np.abs(seen.path_directions).max() < 1 + RANGE_TOLERANCE
        and distances_from_middle.max() < 0.5 + RANGE_TOLERANCE
        and powers.min() >= 0
    )


@dataclasses.dataclass(frozen=True)
class PilotState:
    """The state that `next_layout` returns for a receiver with pilots."""

    agent_state: Any
    observation: np.ndarray  # that the agent was given
    estimate: Estimate
    receiver: Receiver  # under other settings, the estimate's gains would belong to other directions


class Agent:
    """A base for agents that think in layouts. Override `choose`, and `new_memory` if the agent needs one.

    `predict` decodes the observations, keeps the memory, and turns the chosen layouts into actions.

    Args:
        receiver: the receiver's settings, or an environment or `Config` that has them.

    Attributes:
        receiver: the `ma_gym.Receiver`, which says nothing of the jammers.

    Examples:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import ma_agents
        >>> class Spread(ma_agents.Agent):
        ...     def choose(self, seen, block, memory):
        ...         layout = np.linspace(0, self.receiver.aperture, self.receiver.n_antennas)
        ...         return np.tile(layout, (len(block), 1))
        >>> env = gym.make("MAAntiJam-v0", n_antennas=3)
        >>> observation, info = env.reset(seed=0)
        >>> action, state = Spread(env).predict(observation)
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> info["positions"].round(3).tolist()
        [0.0, 4.0, 8.0]
    """

    _state_formats: _RowFormats | None = None  # known once a blank state has been made

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver_of(receiver)  # never a Config, which knows the jammers

    @property
    def _geometry(self) -> Geometry:
        return geometry_of(self.receiver)

    def new_memory(self, size: int) -> State:
        """Make the memory with which episodes start. By default there is none.

        Args:
            size: the number of episodes.

        Returns:
            A tuple of arrays, each with a row for each episode.
        """
        return ()

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        """Choose the layout to head for in each episode of a batch.

        Args:
            seen: the decoded observations, with a leading axis of B episodes, even for one.
            block: (B,) each episode's block, counted from 0.
            memory: the arrays of `new_memory`, to be updated in place.

        Returns:
            Layouts (B, N), or (B, N, 2) on a plane, in wavelengths from 0 to the aperture. The move is clipped to
            `max_step`, and the environment repairs a layout that isn't feasible. A large repair gets a warning.

        Raises:
            NotImplementedError: unless a subclass overrides it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(seen, block, memory).")

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, State]:
        """Choose the action for one observation or a batch. The result depends on these arguments alone.

        An observation that a wrapper seems to have scaled gets a warning.

        Args:
            observation: of the bare environment, (size,) or (B, size).
            state: what the last call returned, or None at first. It is left as it was.
            episode_start: one flag, or (B,) flags, for the rows whose memory is to be cleared first.
            deterministic: is ignored. An agent's random draws are a function of its seed and the observation.

        Returns:
            The action, (N,) or (2N,) on a plane, with a leading axis for a batch; and the state for the next call.

        Raises:
            ValueError: if the observation is not finite or doesn't fit the receiver, or if `state` or
                `episode_start` doesn't fit this agent and the batch.
        """
        given = finite_array("observation", observation)
        if given.ndim not in (1, 2) or not given.size:
            raise ValueError(
                f"observation must be one flat observation or a batch, not of shape {given.shape}."
            )
        observations = np.atleast_2d(given)
        seen = decode(observations, self.receiver)
        if not _is_physical(seen, self.receiver):
            warn(
                "This is no observation of the bare environment: a wrapper may have scaled it. "
                "The agent will misread it."
            )
        block, *memory = self._working_state(state, episode_start, len(observations))
        actions = self._act(observations, seen, block, tuple(memory))
        next_state = (block + 1, *memory)
        if given.ndim == 1:
            return actions[0], next_state
        return actions, next_state

    def _act(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        """The batch's actions. A learned policy, which thinks in actions and not in layouts, overrides this."""
        return self._toward_choice(seen, block, memory)

    def _toward_choice(self, seen: Observation, block: np.ndarray, *further: Any) -> np.ndarray:
        """Call `choose` with these arguments, and give the actions that head for its layouts."""
        name = type(self).__name__
        # The checks that explain an error run only once there is one, so that they cost no time.
        try:
            layouts = self.choose(seen, block, *further)
        except TypeError:
            check_parameters(name, self.choose, (seen, block, *further))
            raise
        try:
            actions = action_toward(layouts, seen.positions, self.receiver)
        except ValueError:
            check_layouts(name, layouts, seen.positions.shape)
            raise
        if is_users(self.choose):
            warn_if_repaired_far(name, layouts, block, self.receiver)
        return actions

    def _blank_state(self, size: int) -> State:
        block = np.zeros(size, np.int64)
        blank = (block, *self.new_memory(size))
        self._state_formats = _row_formats(blank)
        return blank

    def _check_state(self, state: State) -> None:
        """Refuse a state that this agent can't have returned, since kernels index its arrays without checks."""
        if self._state_formats is None:
            self._blank_state(1)
        if not isinstance(state, tuple | list) or _row_formats(state) != self._state_formats:
            raise ValueError(
                "state is not one that this agent returned: it has other shapes or types. Pass the second result "
                "of its last predict, or None to start anew."
            )
        block, *memory = state
        sizes_agree = all(len(part) == len(block) for part in memory if _has_rows(part))
        if (block < 0).any() or not sizes_agree:
            raise ValueError("state has been altered, and its parts don't agree. Pass None to start anew.")

    def _working_state(self, state: State | None, episode_start: ArrayLike | None, size: int) -> State:
        """A copy of `state` for `size` episodes, which is blank in the rows where an episode starts."""
        if state is None:
            return self._blank_state(size)
        self._check_state(state)
        block, *_ = state
        if len(block) != size:
            raise ValueError(
                f"state is for {len(block)} episodes, not {size}. Pass state=None to start anew."
            )
        copied = tuple(array.copy() for array in state)
        starts = episode_starts(episode_start, size)
        if starts.any():
            blank = self._blank_state(int(starts.sum()))
            for array, blank_rows in zip(copied, blank, strict=True):
                array[starts] = blank_rows
        return copied
