import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import differential_evolution

import ma_agents
import ma_gym
import reference
from ma_agents._planning.rays import fewer_rays
from support import ENV, play


def test_differential_evolution_finds_no_better_than_the_oracle():
    envs = gym.make_vec(ENV, 4, n_antennas=3)
    envs.reset(seed=0)
    found = play("oracle", 4, n_antennas=3, n_blocks=1)[0][0][2]["sinr_db"]
    for row, channel in enumerate(envs.reveal_channel()):
        result = differential_evolution(
            lambda y, c=channel: -c.sinr_db(np.sort(y.T) + envs.config.ula),
            [(0, 7)] * 3,
            seed=0,
            vectorized=True,
            updating="deferred",
            polish=False,
        )
        assert found[row] > -result.fun - 1e-3
    assert (ma_agents.jammer_free_sinr_db(envs.reveal_channel(), envs.config) > found).all()


def test_the_local_oracle_ends_on_a_summit():
    envs = gym.make_vec(ENV, 6)
    envs.reset(seed=0)
    info, rng = play("oracle-local", 6, n_blocks=1)[0][0][2], np.random.default_rng(0)
    for _ in range(50):
        nearby = ma_gym.project(info["positions"] + 0.002 * rng.normal(size=(6, 8)), envs.config)
        assert (envs.reveal_channel().sinr_db(nearby) < info["sinr_db"] + 1e-3).all()


@pytest.mark.parametrize("aperture", [1, 8, 40])
def test_fewer_rays_give_the_same_response(aperture):
    rng = np.random.default_rng(0)
    directions, gains, rail = (
        rng.uniform(-1, 1, 400),
        rng.normal(size=400) / 20 + 0j,
        np.linspace(0, aperture, 99),
    )
    fewer = fewer_rays(directions, gains, aperture)
    assert len(fewer[0]) < 200
    np.testing.assert_allclose(
        reference.response(rail, *fewer), reference.response(rail, directions, gains), atol=1e-8
    )


def test_on_a_coarse_grid_the_oracle_equals_an_exhaustive_search():
    settings = {"n_antennas": 4, "aperture": 4, "position_grid": 0.25, "n_jammers": 4, "n_jammer_paths": 2}
    envs = gym.make_vec(ENV, 5, **settings)
    envs.reset(seed=0)
    layouts = np.array(list(itertools.combinations_with_replacement(range(11), 4))) / 4 + envs.config.ula
    found = play("oracle", 5, n_blocks=1, **settings)[0][0][2]["sinr_db"]
    np.testing.assert_allclose(
        found, [channel.sinr_db(layouts).max() for channel in envs.reveal_channel()], atol=1e-9
    )


def test_the_oracle_allows_for_coupling_and_position_errors():
    settings = {"n_antennas": 3, "coupling_db": -6, "position_error": 0.02}
    envs = gym.make_vec(ENV, 8, **settings)
    envs.reset(seed=0)
    channel, rng = envs.reveal_channel(next_block=True), np.random.default_rng(0)
    info = play("oracle", 8, n_blocks=1, **settings)[0][0][2]
    free = (np.diff(info["positions"], prepend=-0.5, append=8.5) > 0.6).all(axis=1)
    assert free.sum() > 2
    for _ in range(30):
        nearby = channel.sinr_db(info["positions"] + 0.003 * rng.normal(size=(8, 3)))
        assert (nearby < info["sinr_db"] + 1e-3)[free].all()


def test_under_moving_jammers_the_oracle_ends_as_high_as_a_fresh_search():
    settings = {"n_blocks": 4, "jammer_drift_deg": 2}
    envs = gym.make_vec(ENV, 6, **settings)
    agent, observations, state = ma_agents.make("oracle", envs), envs.reset(seed=0)[0], None
    for _ in range(4):
        fresh, channel = agent.predict(observations)[0], envs.reveal_channel(next_block=True)
        best = channel.sinr_db(ma_gym.decode(observations, envs).positions + envs.config.step_limit * fresh)
        actions, state = agent.predict(observations, state)
        observations, *_, info = envs.step(actions)
        assert (info["sinr_db"] - best).mean() > -0.2
    assert (info["sinr_db"] - best).mean() > -0.05
