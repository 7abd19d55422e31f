"""The reward that our algorithms learn from: by default the environment's `reward="improvement"`.

The discounted sum of the rises in the gain is (1 − γ) times that of the gains, plus a term for the last gain. With
γ = 1 it is the final gain alone. An action gets no credit for what earlier moves had reached, so the critic needn't
guess each channel's level. Weighed by the share of the episode that is left, the rises add up to the mean gain.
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


class _ForTheMeanGain(VectorRewardWrapper):
    """Weighs each rise by the share of the episode that it lasts. Its learner resets all rows together.

    `travel_cost` is the price that the inner rewards include. Travel is paid once, so it weighs as one block does.
    """

    def __init__(self, envs: VectorEnv, travel_cost: float) -> None:
        super().__init__(envs)
        self._travel_cost = travel_cost
        self._n_blocks = config_of(envs).n_blocks
        self._blocks_left = self._n_blocks

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._blocks_left = self._n_blocks
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        costs = self._travel_cost * info["travel"] if self._travel_cost else 0
        rises = rewards + costs
        weighed = (self._blocks_left * rises - costs) / self._n_blocks
        self._blocks_left -= 1
        return observations, weighed, terminated, truncated, info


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


def make_learning_envs(
    env: Env, size: int, settings: EnvSettings, gamma: float, gain: str = "final"
) -> VectorEnv:
    """A batch of that world whose rewards are rises, for an algorithm with the discount `gamma`.

    Undiscounted, they add up to the final gain, or with gain="mean" to the mean gain less the mean cost of travel.
    """
    config = config_for(env, settings)
    # A user's class or wrapper may make a reward of its own from ours, so it must get the one that it was written for.
    is_our_gain = config.reward == "gain_db" and is_plain(find_spec(env))
    envs: VectorEnv
    if is_our_gain or config.reward == "improvement":
        envs = make_envs(env, size, {**settings, "reward": "improvement"})
        travel_cost = config.travel_cost
    else:
        envs = _RiseInOtherReward(make_envs(env, size, settings))
        travel_cost = 0.0  # it is part of the reward whose rises these are
    if gain == "mean":
        return _ForTheMeanGain(envs, travel_cost)
    if is_our_gain and travel_cost > 0:
        return _DiscountedTravel(envs, gamma)
    return envs
