"""Closed-form features for learned policies, computed from observations alone."""

import copy
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ma_gym import Receiver, decode
from ma_gym._episodes.origin import with_wrapper
from ma_gym._episodes.wrapped import CHANGING_WRAPPERS, GuardsSettings, layers, live_receiver, receiver_of
from ma_gym._simd.threads import over_rows
from ma_gym._support.warnings import warn

from ._learned.kinds import make_view
from ._learned.view import View

__all__ = ["Features", "VectorFeatures"]

_ROWS_AT_ONCE = 256  # keeps the temporaries in the processor's cache


class _Tracker:
    """A view with the memory of a batch of episodes."""

    def __init__(self, view: View, size: int) -> None:
        self.view, self.memory, self.block = view, view.new_memory(size), np.zeros(size, np.int64)

    def follow(self, receiver: Receiver) -> None:
        """Keep up with `reconfigure`."""
        if receiver is not self.view.receiver:
            if receiver.aperture != self.view.receiver.aperture:
                raise ValueError(
                    "The features are laid out for one aperture. For another, wrap a new environment."
                )
            self.view = copy.copy(self.view)
            self.view.receiver = receiver

    def restart(self, rows: np.ndarray) -> None:
        self.block[rows] = 0
        for array, blank in zip(self.memory, self.view.new_memory(1), strict=True):
            array[rows] = blank

    def see(self, observations: np.ndarray, kept: np.ndarray | None = None) -> np.ndarray:
        """Fresh features. `kept` gets a copy."""
        features = np.empty((len(observations), self.view.size), np.float32)

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, _ROWS_AT_ONCE):
                rows = slice(first, min(first + _ROWS_AT_ONCE, stop))
                seen, memory = (
                    decode(observations[rows], self.view.receiver),
                    [array[rows] for array in self.memory],
                )
                self.view.features(seen, self.block[rows], memory, features[rows])
                if kept is not None:
                    kept[rows] = features[rows]

        over_rows(work, len(observations), 48)
        self.block += 1
        return features


def _view_over(env: Any, moves: str, wavelengths: float, omit: Iterable[str]) -> View:
    for layer in layers(env):
        if isinstance(layer, (*CHANGING_WRAPPERS, Features, VectorFeatures)):
            warn(
                f"The features read and act on the bare environment, which {type(layer).__name__} changes. Put that "
                "wrapper outside them; for shorter moves, set wavelengths."
            )
    return make_view(receiver_of(env), moves, wavelengths, omit)


def _noted(view: View, inner: gymnasium.Space, moves: str, wavelengths: float) -> Any:
    own = {"wavelengths": float(wavelengths)} if moves == "shift" else {}
    return with_wrapper(view.action_space, inner, "Features", moves=moves, omit=sorted(view.omit), **own)


class Features(GuardsSettings, gymnasium.Wrapper, RecordConstructorArgs):
    """Replaces the observation by features, and the action by the kind of move that they describe.

    Args:
        moves: "shift" moves every antenna by up to `wavelengths`, from features for each antenna.
            "reseat" is a discrete choice of one antenna and its new port, from features for each pair.
        omit: groups of features to set to zero: "capon", "user", "surrogate" or "best".
    """

    def __init__(
        self, env: gymnasium.Env, moves: str = "shift", wavelengths: float = 0.5, omit: Iterable[str] = ()
    ) -> None:
        omit = [omit] if isinstance(omit, str) else list(omit)
        RecordConstructorArgs.__init__(self, moves=moves, wavelengths=wavelengths, omit=omit)
        super().__init__(env)
        view = _view_over(env, moves, wavelengths, omit)
        self._tracker, self._receiver = _Tracker(view, 1), live_receiver(env)
        self.observation_space = view.observation_space
        self.action_space = _noted(view, env.action_space, moves, wavelengths)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._tracker.follow(self._receiver())
        self._tracker.restart(np.array([True]))
        return self._tracker.see(observation[None])[0], info

    def step(self, action: Any) -> Any:
        move = self._tracker.view.actions(np.asarray(action)[None], self._tracker.memory)[0]
        observation, *outcome = self.env.step(move)
        return self._tracker.see(observation[None])[0], *outcome


class VectorFeatures(GuardsSettings, VectorWrapper):
    """`Features` for a vector environment that resets on the next step, as ours does."""

    def __init__(
        self, env: VectorEnv, moves: str = "shift", wavelengths: float = 0.5, omit: Iterable[str] = ()
    ) -> None:
        if env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise ValueError("VectorFeatures needs an environment with AutoresetMode.NEXT_STEP, the default.")
        super().__init__(env)
        view = _view_over(env, moves, wavelengths, omit)
        self._tracker, self._receiver = _Tracker(view, env.num_envs), live_receiver(env)
        self._ended = np.zeros(env.num_envs, np.bool_)
        self._features = np.zeros((env.num_envs, view.size), np.float32)
        self.single_observation_space = view.observation_space
        self.single_action_space = _noted(view, env.single_action_space, moves, wavelengths)
        self.observation_space = batch_space(view.observation_space, env.num_envs)
        self.action_space = batch_space(view.action_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        rows = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        observations, info = self.env.reset(seed=seed, options=options)
        self._tracker.follow(self._receiver())
        # The other rows have no new block, so their memory must not take one in.
        tracker, fresh = self._tracker, _Tracker(self._tracker.view, int(rows.sum()))
        self._features[rows] = fresh.see(observations[rows])
        for array, new in zip((tracker.block, *tracker.memory), (fresh.block, *fresh.memory), strict=True):
            array[rows] = new
        self._ended[rows] = False
        return self._features.copy(), info

    def step(self, actions: Any) -> Any:
        moves = self._tracker.view.actions(actions, self._tracker.memory)
        observations, rewards, terminated, truncated, info = self.env.step(moves)
        if self._ended.any():
            self._tracker.follow(self._receiver())
            self._tracker.restart(self._ended)
        self._ended = terminated | truncated
        return self._tracker.see(observations, self._features), rewards, terminated, truncated, info
