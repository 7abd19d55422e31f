"""What holds for all the agents on a plane, and with several users, and how near `parametric` comes to the oracle."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ma_agents
from ma_agents.wrappers import Features
from support import CLASSICAL, ENV, PLANAR, UNJAMMED, UPLINK, assert_sound, final_gain, play

ANY_WORLD = ["ppo-antenna", "ppo-frontier"]
CHOICES = {
    "n_antennas": [1, 2, 6, 9],
    "aperture": [1, 2],
    "aperture_y": [1, 1.5],
    "n_users": [1, 2, 7],
    "objective": ["sum_rate", "min_rate", "capacity"],
    "n_paths": [1, 3],
    "n_jammers": [0, 1, 10],
    "n_snapshots": [1, 100],
    "snr_db": [-120, 0, 30, 60],
    "jsr_db": [-20, 10, 60],
    "max_step": [None, 0.2],
    "position_grid": [None, 0.05],
    "travel_cost": [0, 1],
    "observation": ["covariance", "antenna"],
    "jammer_switch_prob": [0, 1],
    "coupling_db": [None, None, -3],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=14)
@given(st.fixed_dictionaries({key: st.sampled_from(each) for key, each in CHOICES.items()}))
def test_every_agent_is_sound_at_any_valid_settings(keywords):
    for name in *CLASSICAL, *ANY_WORLD:
        assert_sound(name, gym.make(ENV, n_blocks=5, **keywords))


@pytest.mark.parametrize("name", sorted({*CLASSICAL, *ANY_WORLD} - set(ma_agents.ORACLES)))
def test_a_row_acts_alike_in_any_batch_and_for_any_jammers(name):
    blocks, _ = play(name, 3, UPLINK, n_blocks=3)
    agent = ma_agents.make(name, gym.make(UPLINK, n_blocks=3, n_jammers=0))
    state = None
    for observations, actions, _ in blocks:
        action, state = agent.predict(observations[2], state)
        np.testing.assert_array_equal(action, actions[2])


def test_an_agent_that_does_not_fit_says_so():
    made_for_one_rail_and_user = set(ma_agents.LEARNED) - set(ANY_WORLD)
    for name in made_for_one_rail_and_user:
        refusal = rf"{name} .* can't act (on a plane|with .*(aperture_y|n_users))"
        for env in gym.make(PLANAR), gym.make(ENV, n_users=2):
            with pytest.raises(ValueError, match=refusal):
                ma_agents.make(name, env)
    with pytest.raises(ValueError, match="on a plane"):
        Features(gym.make(PLANAR))


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (PLANAR, {}),
        (UPLINK, {}),
        (UPLINK, {"aperture": 8, "aperture_y": None}),
        (UPLINK, {"max_step": 0.25, "position_grid": 0.05}),
        (UPLINK, {"position_grid": 0.5}),
        (UNJAMMED, {"n_antennas": 6, "n_users": 4}),
    ],
)
def test_parametric_ends_near_the_oracle(env_id, keywords):
    gaps = final_gain("oracle", 8, env_id, **keywords) - final_gain("parametric", 8, env_id, **keywords)
    assert abs(np.median(gaps)) < (1 if "max_step" in keywords else 0.3)


def test_parametric_finds_the_jammers_on_a_plane_and_has_weights_for_each_user():
    envs = gym.make_vec(UPLINK, 6, n_blocks=8)
    agent = ma_agents.make("parametric", envs)
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(8):
        actions, state = agent.predict(observations, state)
        observations, *_, info = envs.step(actions)
    _, state = agent.predict(observations, state)
    channel = envs.reveal_channel()

    directions, _ = agent.spectrum(state)
    distances = np.linalg.norm(directions[:, None] - channel.jammer_directions, axis=-1)
    assert np.median(distances.min(axis=2)) < 0.005

    losses = info["user_sinr_db"] - channel.user_sinr_db(info["positions"], agent.weights(state))
    losses_of_sample_weights = info["sinr_db"] - info["smi_sinr_db"]
    assert losses.min() > -1e-9
    assert np.median(losses) < 0.1 < losses_of_sample_weights.min()

    total_power = (np.abs(channel.jammer_gains) ** 2).sum(axis=(1, 2))
    np.testing.assert_allclose(agent.interference(state, [[1, 2]])[:, 0], total_power, rtol=0.2)
