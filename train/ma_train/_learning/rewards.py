"""The reward that our algorithms learn from: by default the environment's `reward="improvement"`.

The discounted sum of the rises in the gain is (1 − γ) times that of the gains, plus a term for the last gain. With
γ = 1 it is the final gain alone. An action gets no credit for what earlier moves had reached, so the critic needn't
guess each channel's level.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorRewardWrapper

from ma_gym._episodes.wrapped import config_of
from ma_train._worlds.environments import EnvSettings, config_for, make_envs
from ma_train._worlds.specs import Env, find_spec, is_plain


class _DiscountedTravel(VectorRewardWrapper):
    """Charges (1 − γ) times the cost of travel, so that it weighs against the rises as it does against the gains."""

    def __init__(self, envs: VectorEnv, gamma: float) -> None:
        super().__init__(envs)
        self._refund = gamma * config_of(envs).travel_cost  # for each wavelength

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards + self._refund * info["travel"], terminated, truncated, info


class _RiseInOtherReward(VectorRewardWrapper):
    """rₜ − rₜ₋₁, with r₀ = 0, for a reward that is not the gain. Its learner resets each row whose episode ends."""

    def __init__(self, envs: VectorEnv) -> None:
        super().__init__(envs)
        self._last_rewards = np.zeros(envs.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        rows = (options or {}).get("reset_mask", True)
        self._last_rewards = np.where(rows, 0.0, self._last_rewards)
        return self.env.reset(seed=seed, options=options)

    def rewards(self, rewards: np.ndarray) -> np.ndarray:
        rises = rewards - self._last_rewards
        self._last_rewards = rewards.copy()
        return rises


def make_learning_envs(env: Env, size: int, settings: EnvSettings, gamma: float) -> VectorEnv:
    """A batch of that world whose rewards are rises, for an algorithm with the discount `gamma`."""
    config = config_for(env, settings)
    if config.reward == "improvement":
        return make_envs(env, size, settings)
    # A user's class or wrapper may make a reward of its own from ours, so it must get the one that it was written for.
    if config.reward != "gain_db" or not is_plain(find_spec(env)):
        return _RiseInOtherReward(make_envs(env, size, settings))
    envs = make_envs(env, size, {**settings, "reward": "improvement"})
    if config.travel_cost > 0:
        return _DiscountedTravel(envs, gamma)
    return envs
