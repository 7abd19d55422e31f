"""Agents on a receiver that estimates the user from pilots."""

import gymnasium as gym
import pytest

import ma_agents
import ma_train
from support import PILOTS, assert_sound


@pytest.mark.parametrize("name", [name for name in ma_agents.NAMES if name != "ppo-raw"])
def test_every_agent_acts_on_the_estimate(name):
    assert_sound(name, gym.make(PILOTS, n_blocks=3).unwrapped)


def test_a_plain_network_acts_only_on_the_observation_that_it_was_trained_on(tmp_path):
    with pytest.raises(ValueError, match=r"trained for n_pilots=None, and can't act with n_pilots=4"):
        ma_agents.make("ppo-raw", gym.make(PILOTS))

    small = {"n_envs": 2, "batch_size": 40, "stages": 1, "evaluation_trials": 2}
    run = str(ma_train.train("ppo-raw", tmp_path, env=PILOTS, steps=0, hyperparameters=small))
    with pytest.warns(UserWarning, match="n_pilots=4"):
        assert_sound(run, gym.make(PILOTS, n_pilots=20, n_paths=3).unwrapped)
    with pytest.raises(ValueError, match=r"can't act with n_pilots=None"):
        ma_agents.make(run, gym.make(PILOTS, n_pilots=None))
