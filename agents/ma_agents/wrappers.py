"""Closed-form features for learned policies, computed from observations alone."""

import copy
from collections.abc import Iterable
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ma_gym import Receiver, decode
from ma_gym._episodes.origin import with_wrapper
from ma_gym._episodes.wrapped import CHANGING_WRAPPERS, GuardsSettings, layers, live_receiver, receiver_of
from ma_gym._simd.threads import over_rows
from ma_gym._support.warnings import warn

from ._learned.kinds import KINDS, make_view
from ._learned.view import View

__all__ = ["Features", "VectorFeatures"]

_ROWS_AT_ONCE = 256  # keeps the temporaries in the processor's cache
_LEAST_ROWS_A_THREAD = 48  # fewer don't pay for waking one


class _Tracker:
    """A view with the memory of a batch of episodes."""

    def __init__(self, view: View, size: int) -> None:
        self.view = view
        self.memory = view.new_memory(size)
        self.block = np.zeros(size, np.int64)

    def follow(self, receiver: Receiver) -> None:
        """Keep up with `reconfigure`."""
        if receiver is self.view.receiver:
            return
        if receiver.aperture != self.view.receiver.aperture:
            raise ValueError(
                "The features are laid out for one aperture. For another, wrap a new environment."
            )
        self.view = copy.copy(self.view)
        self.view.receiver = receiver

    def adopt(self, rows: np.ndarray, other: "_Tracker") -> None:
        """Give those rows the memory of another tracker, which has a row for each."""
        self.block[rows] = other.block
        for array, others in zip(self.memory, other.memory, strict=True):
            array[rows] = others

    def restart(self, rows: np.ndarray) -> None:
        self.adopt(rows, _Tracker(self.view, 1))

    def see(self, observations: np.ndarray, kept: np.ndarray | None = None) -> np.ndarray:
        """Take a block into each row's memory, and return its features in a new array. `kept` gets a copy."""
        features = np.empty((len(observations), self.view.size), np.float32)

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, _ROWS_AT_ONCE):
                rows = slice(first, min(first + _ROWS_AT_ONCE, stop))
                seen = decode(observations[rows], self.view.receiver)
                memory = [array[rows] for array in self.memory]
                self.view.features(seen, self.block[rows], memory, features[rows])
                if kept is not None:
                    kept[rows] = features[rows]

        over_rows(work, len(observations), _LEAST_ROWS_A_THREAD)
        self.block += 1
        return features


def _view_over(env: gymnasium.Env | VectorEnv, moves: str, wavelengths: float, omit: Iterable[str]) -> View:
    for layer in layers(env):
        if isinstance(layer, (*CHANGING_WRAPPERS, Features, VectorFeatures)):
            warn(
                f"The features read and act on the bare environment, which {type(layer).__name__} changes. Put that "
                "wrapper outside them; for shorter moves, set wavelengths."
            )
    return make_view(receiver_of(env), moves, wavelengths, omit)


def _noted(view: View, inner: gymnasium.Space, moves: str, wavelengths: float) -> gymnasium.Space:
    """The view's action space, with a note from which scoring can put this wrapper on again."""
    keywords: dict[str, Any] = {"moves": moves, "omit": sorted(view.omit)}
    if "wavelengths" not in KINDS[moves].ignores:
        keywords["wavelengths"] = float(wavelengths)
    return with_wrapper(view.action_space, inner, "Features", **keywords)


class Features(GuardsSettings, gymnasium.Wrapper, RecordConstructorArgs):
    """Replaces the observation by closed-form features, and the action by the kind of move that they describe.

    The features are one flat float32 row within ±10. They come from the episode's observations alone, and
    docs/networks.md lists them.

    Args:
        env: one environment of ours, with one user and a rail.
        moves: "shift" moves every antenna by up to `wavelengths`, from features for each antenna. "reseat" is a
            discrete choice of one antenna and its new port, from features for each such pair. Its last two actions
            stay, and return to the best layout measured.
        wavelengths: the longest shift.
        omit: groups of features to set to zero: "capon", "user", "surrogate" or "best".

    Raises:
        ValueError: on a plane, with several users, or for an unknown move or group.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_agents.wrappers import Features
        >>> env = Features(gym.make("MAAntiJam-v0"), moves="reseat")
        >>> env.action_space  # 8 antennas × 65 ports + 2
        Discrete(522)
    """

    def __init__(
        self, env: gymnasium.Env, moves: str = "shift", wavelengths: float = 0.5, omit: Iterable[str] = ()
    ) -> None:
        omit = [omit] if isinstance(omit, str) else list(omit)
        RecordConstructorArgs.__init__(self, moves=moves, wavelengths=wavelengths, omit=omit)
        super().__init__(env)
        view = _view_over(env, moves, wavelengths, omit)
        self._tracker = _Tracker(view, 1)
        self._receiver = live_receiver(env)
        self.observation_space = view.observation_space
        self.action_space = _noted(view, env.action_space, moves, wavelengths)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._tracker.follow(self._receiver())
        self._tracker.restart(np.array([True]))
        return self._tracker.see(observation[None])[0], info

    def step(self, action: ArrayLike) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, Any]]:
        moves = self._tracker.view.actions(np.asarray(action)[None], self._tracker.memory)
        observation, reward, terminated, truncated, info = self.env.step(moves[0])
        features = self._tracker.see(observation[None])
        return features[0], reward, terminated, truncated, info


class VectorFeatures(GuardsSettings, VectorWrapper):
    """`Features` for a batch of environments.

    Args:
        env: a batch of ours, with one user and a rail. It must reset an episode on the next step, as is the default.
        moves: "shift" moves every antenna by up to `wavelengths`, from features for each antenna. "reseat" is a
            discrete choice of one antenna and its new port, from features for each such pair. Its last two actions
            stay, and return to the best layout measured.
        wavelengths: the longest shift.
        omit: groups of features to set to zero: "capon", "user", "surrogate" or "best".

    Raises:
        ValueError: where `Features` would, and for a batch that resets in the same step.
    """

    def __init__(
        self, env: VectorEnv, moves: str = "shift", wavelengths: float = 0.5, omit: Iterable[str] = ()
    ) -> None:
        if env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise ValueError("VectorFeatures needs an environment with AutoresetMode.NEXT_STEP, the default.")
        super().__init__(env)
        view = _view_over(env, moves, wavelengths, omit)
        self._tracker = _Tracker(view, env.num_envs)
        self._receiver = live_receiver(env)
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
        fresh = _Tracker(self._tracker.view, int(rows.sum()))
        self._features[rows] = fresh.see(observations[rows])
        self._tracker.adopt(rows, fresh)
        self._ended[rows] = False
        return self._features.copy(), info

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        moves = self._tracker.view.actions(actions, self._tracker.memory)
        observations, rewards, terminated, truncated, info = self.env.step(moves)
        if self._ended.any():
            self._tracker.follow(self._receiver())
            self._tracker.restart(self._ended)
        self._ended = terminated | truncated
        return self._tracker.see(observations, self._features), rewards, terminated, truncated, info
