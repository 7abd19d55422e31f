import itertools

import gymnasium as gym
import numpy as np

import ma_agents
from support import ENV, UPLINK


def oracles_first_sinr_db(envs, **parameters):
    """The channels, and the SINR after the oracle's first move."""
    observations, _ = envs.reset(seed=0)
    channels = envs.reveal_channel()
    actions, _ = ma_agents.make("oracle", envs, **parameters).predict(observations)
    *_, info = envs.step(actions)
    return channels, info["sinr_db"]


def test_on_a_rails_coarse_grid_the_oracle_equals_an_exhaustive_search():
    keywords = {"n_antennas": 4, "aperture": 4, "position_grid": 0.25, "n_jammers": 4, "n_jammer_paths": 2}
    envs = gym.make_vec(ENV, 5, n_blocks=1, **keywords)
    channels, reached = oracles_first_sinr_db(envs)
    slacks = np.array(list(itertools.combinations_with_replacement(np.arange(11) / 4, 4)))
    best = [channel.sinr_db(slacks + envs.config.ula).max() for channel in channels]
    np.testing.assert_allclose(reached, best, atol=1e-9)


def test_on_a_planes_coarse_grid_the_oracle_equals_an_exhaustive_search():
    keywords = {"n_antennas": 3, "aperture": 1, "aperture_y": 1.5, "position_grid": 0.5}
    envs = gym.make_vec(UPLINK, 4, n_blocks=1, **keywords)
    channels, reached = oracles_first_sinr_db(envs, starts=64)
    ports = itertools.product([0, 0.5, 1], [0, 0.5, 1, 1.5])
    layouts = np.array(list(itertools.combinations(ports, 3)))
    np.testing.assert_allclose(reached, channels.sinr_db(layouts[:, None]).max(axis=0), atol=1e-6)
