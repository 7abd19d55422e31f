"""What every agent shares: the `predict` protocol, and the keeping of its memory."""

from typing import Any, Protocol

import numpy as np

from ma_gym import Observation, Receiver, action_toward, decode
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.config import geometry_of
from ma_gym._model.geometry import Geometry
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn

State = tuple[np.ndarray, ...]


class Policy(Protocol):
    """Anything that can be scored: Stable-Baselines3's `PolicyPredictor`."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """The actions for a batch of observations, and the state to pass to the next call."""


def episode_starts(flags: Any, size: int) -> np.ndarray:
    starts = np.asarray(False) if flags is None else finite_array("episode_start", flags).ravel() != 0
    if starts.size not in (1, size):
        raise ValueError(
            f"episode_start must have a flag for each of the {size} episodes, not {starts.size}."
        )
    return np.broadcast_to(starts, size)


def _has_rows(part: Any) -> bool:
    return isinstance(part, np.ndarray) and part.ndim > 0


def _layout_of(state: Any) -> list[Any]:
    return [(part.shape[1:], part.dtype) if _has_rows(part) else None for part in state]


def _is_physical(seen: Observation, receiver: Receiver) -> bool:
    return (
        np.abs(seen.path_directions).max() < 1.001
        and np.abs(seen.positions / geometry_of(receiver).sides - 0.5).max() < 0.501
        and seen.covariance.real.diagonal(0, 1, 2).min() >= 0
    )


class Agent:
    """A base for agents that think in layouts. Override `choose`, and `new_memory` if it needs one."""

    _state_layout: list[Any] | None = None

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver_of(receiver)  # never a Config, which knows the jammers

    @property
    def _geometry(self) -> Geometry:
        return geometry_of(self.receiver)

    def new_memory(self, size: int) -> State:
        """Blank memory for `size` episodes: arrays with a row for each."""
        return ()

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        """The layouts (B, N) to head for, or (B, N, 2) on a plane.

        `block` (B,) counts from 0, and `memory` is updated in place.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(seen, block, memory).")

    def predict(
        self,
        observation: Any,
        state: State | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, State]:
        """The action for one observation or a batch, and the state to pass in next time.

        `state` is None at first, and is left as it was. `episode_start` clears it row by row.
        The result depends on these arguments alone, whatever `deterministic` says.
        """
        flat = finite_array("observation", observation)
        if flat.ndim not in (1, 2) or not flat.size:
            raise ValueError(
                f"observation must be one flat observation or a batch, not of shape {flat.shape}."
            )
        batch = np.atleast_2d(flat)
        seen = decode(batch, self.receiver)
        if not _is_physical(seen, self.receiver):
            warn(
                "This is no observation of the bare environment: a wrapper may have scaled it. "
                "The agent will misread it."
            )
        block, *memory = self._recall(state, episode_start, len(batch))
        actions = self._act(batch, seen, block, tuple(memory))
        return actions if flat.ndim == 2 else actions[0], (block + 1, *memory)

    def _act(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        return action_toward(self.choose(seen, block, memory), seen.positions, self.receiver)

    def _blank(self, size: int) -> State:
        blank = np.zeros(size, np.int64), *self.new_memory(size)
        self._state_layout = _layout_of(blank)
        return blank

    def _check_state(self, state: Any) -> None:
        if self._state_layout is None:
            self._blank(1)
        if not isinstance(state, tuple | list) or _layout_of(state) != self._state_layout:
            raise ValueError(
                "state is not one that this agent returned: it has other shapes or types. Pass the second result "
                "of its last predict, or None to start anew."
            )
        if (state[0] < 0).any() or any(len(array) != len(state[0]) for array in state if _has_rows(array)):
            raise ValueError("state has been altered, and its parts don't agree. Pass None to start anew.")

    def _recall(self, state: State | None, episode_start: Any, size: int) -> State:
        if state is None:
            return self._blank(size)
        self._check_state(state)
        if len(state[0]) != size:
            raise ValueError(
                f"state is for {len(state[0])} episodes, not {size}. Pass state=None to start anew."
            )
        recalled = tuple(array.copy() for array in state)
        starts = episode_starts(episode_start, size)
        if starts.any():
            for array, blank in zip(recalled, self._blank(int(starts.sum())), strict=True):
                array[starts] = blank
        return recalled
