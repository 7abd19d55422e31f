"""The interface of gymnax before 1.1, on which PureJaxRL and its kin are written."""

import dataclasses
import sys
from typing import Any, NamedTuple

from gymnasium import spaces

from ma_gym._model.arrays import Array
from ma_gym._model.random_numbers import Key

from .env import FunctionalEnv
from .state import State


class _Params(NamedTuple):
    """Learners read the episode's length here. The settings are fixed, so the environment reads nothing of it."""

    max_steps_in_episode: int


class _Box(NamedTuple):
    """What learners use of gymnax's `Box`."""

    low: Any
    high: Any
    shape: tuple[int, ...]
    dtype: Any

    def sample(self, key: Key) -> Array:
        return sys.modules["jax"].random.uniform(key, self.shape, self.dtype, self.low, self.high)


def _as_gymnax_box(space: spaces.Box) -> Any:
    """gymnax's own class if it is loaded, since some learners check for that."""
    gymnax_spaces = sys.modules.get("gymnax.environments.spaces")
    kind = _Box if gymnax_spaces is None else gymnax_spaces.Box
    return kind(space.low, space.high, space.shape, space.dtype)


class GymnaxAdapter:
    """An environment for learners that unpack five values from `step`, with one `done`. It always resets by itself.

    Each method takes gymnax's `params` and ignores them, since the settings are the keywords of `make`.

    Args:
        env: what `ma_gym.functional.make` returns.

    Attributes:
        default_params: has `max_steps_in_episode`.
        num_actions: the length of an action.

    Raises:
        ValueError: if `env` is no `FunctionalEnv`.

    Examples:
        >>> import jax
        >>> from ma_gym import functional
        >>> env = functional.GymnaxAdapter(functional.make("MAAntiJamEasy-v0"))
        >>> env.action_space(env.default_params).sample(jax.random.key(0)).shape
        (2,)
    """

    def __init__(self, env: FunctionalEnv) -> None:
        if not isinstance(env, FunctionalEnv):
            raise ValueError(f"env must be what ma_gym.functional.make returns, not {type(env).__name__}.")
        self._env = FunctionalEnv(dataclasses.replace(env._task, autoreset=True))
        self.default_params = _Params(env._task.horizon)
        self.num_actions: int = env.config.ula.size

    def reset(self, key: Key, params: object = None) -> tuple[Array, State]:
        """Start an episode.

        Args:
            key: a JAX key.
            params: is ignored.

        Returns:
            The observation and the state.
        """
        return self._env.reset(key)

    def step(
        self, key: Key, state: State, action: Array, params: object = None
    ) -> tuple[Array, State, Array, Array, dict[str, Array]]:
        """Take a step, and start a new episode if that was the last.

        Args:
            key: a new JAX key.
            state: what `reset` or the last step returned.
            action: a value from −1 to 1 for each coordinate of each antenna.
            params: is ignored.

        Returns:
            The observation, the state, the reward, `done` and `info`. `done` marks the time limit, so a learner
                that bootstraps there can take the value of `info["final_observation"]`.
        """
        observation, state, reward, terminated, truncated, info = self._env.step(key, state, action)
        return observation, state, reward, terminated | truncated, info

    def observation_space(self, params: object = None) -> Any:
        """Describe the observations.

        Args:
            params: is ignored.

        Returns:
            A box with `low`, `high`, `shape`, `dtype` and `sample(key)`. It is gymnax's own if you have imported that.
        """
        return _as_gymnax_box(self._env.observation_space)

    def action_space(self, params: object = None) -> Any:
        """Describe the actions.

        Args:
            params: is ignored.

        Returns:
            A box, as `observation_space` gives.
        """
        return _as_gymnax_box(self._env.action_space)
