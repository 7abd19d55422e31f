import gymnasium as gym
import numpy as np
import pytest
import torch

from ma_agents._learned.loading import new_agent
from ma_train._learning.learner import Setup, new_learner
from ma_train._learning.recipes import STANDARD, load_recipe
from ma_train._learning.sb3.learner import _BatchedBootstrap

EASY = "MAAntiJamEasy-v0"


def learner_of(algorithm, settings, **changes):
    recipe = load_recipe(algorithm, EASY, gym.make_vec(EASY, 1, **settings).config, None, changes)
    return new_learner(algorithm, Setup(recipe, EASY, settings, seed=0))


@pytest.mark.parametrize("algorithm", STANDARD)
def test_a_standard_policy_acts_as_its_librarys_own_predict(algorithm):
    learner = learner_of(algorithm, {}, n_envs=4, width=16, depth=3, batch_size=80)
    with torch.no_grad():
        for parameter in learner.network.parameters():
            parameter.normal_(0, 0.25)
    envs = gym.make_vec(EASY, 4)
    agent = new_agent(envs.config, learner.design, learner.weights())
    observations, _ = envs.reset(seed=0)
    our_state = their_state = None
    for _ in range(3):
        expected, their_state = learner.model.predict(
            observations, their_state, np.zeros(4), deterministic=True
        )
        actions, our_state = agent.predict(observations, our_state)
        np.testing.assert_allclose(actions, expected, rtol=1e-4, atol=1e-4)
        observations, *_ = envs.step(actions)
    assert np.ptp(actions, axis=0).min() > 1e-3


@pytest.mark.parametrize("algorithm", ["ppo-mlp", "ppo-lstm"])
def test_the_batched_value_of_an_episodes_end_is_stable_baselines_own(algorithm):
    def rewards_with(callback):
        learner = learner_of(
            algorithm, {"n_blocks": 3}, n_envs=4, width=8, n_steps=7, batch_size=28, n_epochs=1
        )
        return learner.model.learn(28, callback).rollout_buffer.rewards

    np.testing.assert_allclose(rewards_with(None), rewards_with(_BatchedBootstrap()), atol=1e-5)
