import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

import ma_agents
import ma_gym
import reference
from support import ENV, PLANAR, UPLINK, final_gain


def first_move(name, env, seed=0, **parameters):
    """The channel that the agent's first move meets, and the info after that move."""
    observation, _ = env.reset(seed=seed)
    channel = env.reveal_channel(next_block=True)
    action, _ = ma_agents.make(name, env, **parameters).predict(observation)
    *_, info = env.step(action)
    return channel, info


def test_differential_evolution_finds_no_better_than_the_oracle():
    envs = gym.make_vec(ENV, 4, n_antennas=3, n_blocks=1)
    channels, info = first_move("oracle", envs)
    for channel, found in zip(channels, info["sinr_db"], strict=True):
        result = optimize.differential_evolution(
            lambda slacks, channel=channel: -channel.sinr_db(np.sort(slacks.T) + envs.config.ula),
            [(0, 7)] * 3,
            seed=0,
            vectorized=True,
            updating="deferred",
            polish=False,
        )
        assert found > -result.fun - 1e-3
    assert (ma_agents.jammer_free_sinr_db(channels, envs.config) > info["sinr_db"]).all()


def test_the_local_oracle_ends_at_a_local_maximum():
    envs = gym.make_vec(ENV, 6, n_blocks=1)
    channels, info = first_move("oracle-local", envs)
    rng = np.random.default_rng(0)
    for _ in range(50):
        nearby = ma_gym.project(info["positions"] + 0.002 * rng.normal(size=(6, 8)), envs.config)
        assert (channels.sinr_db(nearby) < info["sinr_db"] + 1e-3).all()


def test_the_oracle_allows_for_coupling_and_position_errors():
    envs = gym.make_vec(ENV, 8, n_antennas=3, coupling_db=-6, position_error=0.02, n_blocks=1)
    channels, info = first_move("oracle", envs)
    has_room = (np.diff(info["positions"], prepend=-0.5, append=8.5) > 0.6).all(axis=1)
    assert has_room.sum() > 2
    rng = np.random.default_rng(0)
    for _ in range(30):
        nearby_db = channels.sinr_db(info["positions"] + 0.003 * rng.normal(size=(8, 3)))
        assert (nearby_db < info["sinr_db"] + 1e-3)[has_room].all()


def test_under_moving_jammers_the_oracle_ends_as_high_as_a_fresh_search():
    envs = gym.make_vec(ENV, 6, n_blocks=4, jammer_drift_deg=2)
    agent = ma_agents.make("oracle", envs)
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(4):
        fresh_actions, _ = agent.predict(observations)
        fresh_layouts = ma_gym.decode(observations, envs).positions + envs.config.step_limit * fresh_actions
        fresh_db = envs.reveal_channel(next_block=True).sinr_db(fresh_layouts)
        actions, state = agent.predict(observations, state)
        observations, *_, info = envs.step(actions)
        assert (info["sinr_db"] - fresh_db).mean() > -0.2
    assert (info["sinr_db"] - fresh_db).mean() > -0.05


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_users": 1},
        {"objective": "capacity", "coupling_db": -10},
        {"objective": "min_rate", "n_jammers": 0},
        {"aperture_y": None},
    ],
)
def test_the_oracle_ends_where_scipy_finds_no_better_layout_nearby(keywords):
    env = gym.make(UPLINK, **{"n_antennas": 4, "n_users": 3, "n_jammers": 2, "n_blocks": 1} | keywords)
    channel, info = first_move("oracle", env, seed=2, starts=256)
    x = info["positions"]

    def loss(flat):
        return -reference.sinr_db(flat.reshape(x.shape), channel, objective=env.config.objective)

    spacing = {"type": "ineq", "fun": lambda flat: pdist(flat.reshape(len(x), -1)) - 0.5}
    result = optimize.minimize(loss, x.ravel(), method="SLSQP", bounds=[(0, 3)] * x.size, constraints=spacing)
    assert -result.fun < info["sinr_db"] + 0.02
    others = ma_gym.project(np.random.default_rng(0).uniform(0, 3, (3000, *x.shape)), env.config)
    assert channel.sinr_db(others).max() < info["sinr_db"]


def test_slow_antennas_that_block_each_other_still_end_as_high_as_fast_ones():
    def gains(max_step):
        return final_gain(
            "oracle", 24, PLANAR, parameters={"starts": 64}, max_step=max_step, position_grid=0.25
        )

    losses = gains(max_step=None) - gains(max_step=0.25)
    assert losses.mean() < 0.25
    assert losses.max() < 2
