"""Batches of episodes as Stable-Baselines3's algorithms step them, and the reward that those are trained on."""

from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from ma_gym.sb3 import SB3VecEnv


class RiseInReward(VecEnvWrapper):
    """Rewards a step by how much it raised the reward: rₜ − rₜ₋₁, with r₀ = 0 in each episode.

    The discounted sum of these rises is (1 − γ) times that of the rewards, plus a term for the last reward. With γ = 1
    it is the last reward alone. An action gets no credit for the gain that earlier moves had reached, so the critic
    needn't guess each channel's level.
    """

    def reset(self) -> VecEnvObs:
        self._previous = np.zeros(self.num_envs, np.float32)
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        rises = rewards - self._previous
        self._previous = np.where(dones, 0, rewards)
        return observations, rises.astype(np.float32), dones, infos


def for_training(envs: VectorEnv) -> VecEnv:
    """A Gymnasium batch as Stable-Baselines3 takes it. The logs show the returns of the environment's own reward."""
    return RiseInReward(VecMonitor(SB3VecEnv(envs)))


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
