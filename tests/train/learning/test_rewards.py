"""What our algorithms learn from."""

import gymnasium as gym
import numpy as np
import pytest

from ma_gym._episodes.wrapped import config_of
from ma_train._learning.rewards import make_learning_envs
from ma_train._learning.sb3.envs import for_training
from support import ENV

BLOCKS = 4


class Doubled(gym.RewardWrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env):
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def reward(self, reward):
        return 2 * reward


def two_episodes(envs):
    """Rewards (episode, block, row), under the same moves each time."""
    batch = for_training(envs)
    batch.seed(0)
    batch.reset()
    moves = np.random.default_rng(0).uniform(-1, 1, (2 * BLOCKS, 3, 8))
    return np.reshape([batch.step(move)[1] for move in moves], (2, BLOCKS, 3))


@pytest.mark.parametrize("reward", ["gain_db", "sinr_db", "rate"])
def test_the_rewards_are_the_rises_in_the_runs_own(reward):
    settings = {"n_blocks": BLOCKS, "reward": reward}
    envs = make_learning_envs(ENV, 3, settings, gamma=0.5)
    levels = two_episodes(gym.make_vec(ENV, 3, **settings))
    assert two_episodes(envs).cumsum(axis=1) == pytest.approx(levels, abs=1e-4)
    assert (config_of(envs).reward == "improvement") == (reward == "gain_db")


def test_a_users_wrapper_gets_the_reward_that_it_was_written_for():
    spec = Doubled(gym.make(ENV, n_blocks=BLOCKS)).spec
    envs = make_learning_envs(spec, 3, {}, gamma=0.5)
    gains = two_episodes(gym.make_vec(ENV, 3, n_blocks=BLOCKS))
    assert two_episodes(envs).cumsum(axis=1) == pytest.approx(2 * gains, abs=1e-4)


def test_travel_weighs_as_it_does_in_the_environments_discounted_return():
    gamma = 0.8
    discounts = gamma ** np.arange(BLOCKS)[:, None]
    settings = {"n_blocks": BLOCKS, "travel_cost": 0.5}
    learnt = (discounts * two_episodes(make_learning_envs(ENV, 3, settings, gamma))).sum(axis=1)
    usual = (discounts * two_episodes(gym.make_vec(ENV, 3, **settings))).sum(axis=1)
    final_gains = two_episodes(gym.make_vec(ENV, 3, n_blocks=BLOCKS))[:, -1]
    assert learnt == pytest.approx((1 - gamma) * usual + gamma**BLOCKS * final_gains, abs=1e-4)


def test_improvement_that_a_user_asks_for_is_learnt_as_it_is():
    settings = {"n_blocks": BLOCKS, "travel_cost": 0.5, "reward": "improvement"}
    expected = two_episodes(gym.make_vec(ENV, 3, **settings))
    assert two_episodes(make_learning_envs(ENV, 3, settings, gamma=0.8)) == pytest.approx(expected)


@pytest.mark.parametrize("reward", ["gain_db", "improvement", "rate"])
def test_for_the_mean_gain_the_rewards_add_up_to_the_return_for_each_block(reward):
    settings = {"n_blocks": BLOCKS, "travel_cost": 0.3}
    envs = make_learning_envs(ENV, 3, settings | {"reward": reward}, gamma=1.0, gain="mean")
    own = {"reward": "rate"} if reward == "rate" else {}
    expected = two_episodes(gym.make_vec(ENV, 3, **settings | own)).mean(axis=1)
    assert two_episodes(envs).sum(axis=1) == pytest.approx(expected, abs=1e-4)
