"""Batches of episodes as Stable-Baselines3's algorithms step them."""

from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from ma_gym.sb3 import SB3VecEnv


def for_training(envs: VectorEnv) -> VecEnv:
    """A Gymnasium batch as Stable-Baselines3 takes it, with its returns in the logs."""
    return VecMonitor(SB3VecEnv(envs))


class TrainingBatch(VecEnv):
    """A `VecEnv` that only our own PPO steps. A subclass defines `reset`, and `step_wait` on `_choices`.

    Its `_infos` are empty, so PPO takes an episode's end as terminal, and adds no value for what might follow.
    """

    def __init__(self, size: int, observation_space: Space, action_space: Space) -> None:
        super().__init__(size, observation_space, action_space)
        self._infos: list[dict[str, Any]] = [{} for _ in range(size)]

    def step_async(self, actions: np.ndarray) -> None:
        self._choices = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[None]:
        return [None for _ in self._get_indices(indices)]  # `VecEnv` asks for render_mode

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError

    def env_method(
        self, method_name: str, *method_args: object, indices: VecEnvIndices = None, **method_kwargs: object
    ) -> list[object]:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
