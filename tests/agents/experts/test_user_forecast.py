import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from ma_agents._experts.expert import split_state
from ma_agents._experts.user_forecast import forecast_paths
from support import ENV, UPLINK, play


class Fading(ma_gym.Scenario):
    def advance(self, channel, last, random):
        gains = 0.95 * channel.path_gains + 0.08 * random.complex_normal(8)
        return dataclasses.replace(channel, path_gains=gains)


@pytest.mark.parametrize("env_id", [ENV, UPLINK])
def test_a_steady_users_next_paths_are_foreseen_and_its_change_is_not_put_down_to_the_jammers(env_id):
    envs = gym.make_vec(env_id, 8, snr_db=20, jsr_db=0, scenario="ma_gym.scenarios:MovingUser(0.2)")
    agent = ma_agents.make("parametric", envs, effort=0.01)
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(3):
        _, state = agent.predict(observations, state)
        observations, *_ = envs.step(np.zeros(envs.action_space.shape))
    memory, _ = split_state(state)
    _, gains = forecast_paths(memory)
    truth = envs.reveal_channel().path_gains
    np.testing.assert_allclose(gains.reshape(truth.shape), truth, atol=1e-4)
    assert not memory.jammers_change.any()


def test_a_trend_that_does_not_hold_is_dropped():
    _, state = play("parametric", 16, scenario=Fading(), n_blocks=8, parameters={"effort": 0.01})
    memory, _ = split_state(state)
    _, gains = forecast_paths(memory)
    assumes_no_change = (gains == memory.path_gains).all(axis=(1, 2))
    assert assumes_no_change.mean() > 0.7
