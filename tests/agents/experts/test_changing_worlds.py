import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from ma_agents._experts.expert import split_state
from ma_agents._experts.user_forecast import forecast_paths
from support import ENV, MOBILE, PURSUIT, UPLINK, final_gain, play


class Fading(ma_gym.Scenario):
    def advance(self, channel, last, random):
        return dataclasses.replace(
            channel, path_gains=0.95 * channel.path_gains + 0.08 * random.complex_normal(8)
        )


class Swapping(ma_gym.Scenario):
    """It keeps every gain's size and every jammer's direction."""

    def __init__(self, field):
        self.field = field

    def advance(self, channel, last, random):
        values = getattr(channel, self.field)
        return dataclasses.replace(
            channel, **{self.field: values.conj() if "gains" in self.field else -values}
        )


@pytest.mark.parametrize("field", ["path_gains", "path_directions", "jammer_gains"])
def test_the_oracle_plans_again_after_any_change(field):
    settings = {
        "n_antennas": 3,
        "aperture": 3,
        "n_jammers": 2,
        "n_jammer_paths": 2,
        "n_blocks": 2,
        "parameters": {"starts": 128},
    }
    last = play("oracle", 6, scenario=Swapping(field), **settings)[0][-1][2]["sinr_db"]
    np.testing.assert_allclose(last, play("oracle", 6, **settings)[0][-1][2]["sinr_db"], atol=0.02)


@pytest.mark.parametrize("env_id", [ENV, UPLINK])
def test_a_steady_users_next_paths_are_foreseen_and_its_change_is_not_put_down_to_the_jammers(env_id):
    envs = gym.make_vec(env_id, 8, snr_db=20, jsr_db=0, scenario="ma_gym.scenarios:MovingUser(0.2)")
    agent, seen, state = ma_agents.make("parametric", envs, effort=0.01), envs.reset(seed=0)[0], None
    for _ in range(3):
        state = agent.predict(seen, state)[1]
        seen = envs.step(np.zeros(envs.action_space.shape))[0]
    memory, truth = split_state(state)[0], envs.reveal_channel().path_gains
    np.testing.assert_allclose(forecast_paths(memory)[1].reshape(truth.shape), truth, atol=1e-4)
    assert not memory.jammers_change.any()


def test_a_trend_that_does_not_hold_is_dropped():
    memory = split_state(
        play("parametric", 16, scenario=Fading(), n_blocks=8, parameters={"effort": 0.01})[1]
    )[0]
    assert (forecast_paths(memory)[1] == memory.path_gains).all(axis=(1, 2)).mean() > 0.7


@pytest.mark.parametrize(
    ("env_id", "settings", "gap"),
    [(MOBILE, {}, 0.4), (MOBILE, {"n_jammers": 3, "n_jammer_paths": 3}, 0.8), (PURSUIT, {}, 1.5)],
)
def test_field_follows(env_id, settings, gap):
    size = 6 if settings else 16
    best = final_gain("oracle", size, env_id, parameters={"starts": 64}, n_blocks=10, **settings)
    assert np.median(best - final_gain("field", size, env_id, n_blocks=10, **settings)) < gap
