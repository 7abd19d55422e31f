import itertools

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
import reference
from support import ENV, PLANAR, final_gain, play

SMALL = {"n_antennas": 3, "n_jammers": 3}


class Sinr(ma_gym.Scenario):
    def score(self, channel, positions):
        return channel.sinr_db(positions)


class NearMarks(ma_gym.Scenario):
    """Has nothing to do with the channel. The marks are too close for three antennas."""

    def score(self, channel, positions):
        return -((positions - [4.0, 4.1, 7.0]) ** 2).sum(axis=-1)


class Searcher(ma_agents.InformedAgent):
    def choose(self, seen, block, memory, channel):
        return self.search(channel, seen.positions, block, effort=0.05)


@pytest.mark.parametrize("name", ["oracle", "oracle-local", f"{__name__}:Searcher"])
def test_a_search_finds_the_constrained_maximum_of_a_score(name):
    parameters = {"starts": 64} if name == "oracle" else {}
    blocks, _ = play(name, 1, parameters=parameters, scenario=NearMarks(), n_blocks=1, aperture=10, **SMALL)
    *_, info = blocks[-1]
    np.testing.assert_allclose(info["positions"][0], [3.8, 4.3, 7.0], atol=0.01)


@pytest.mark.parametrize(
    ("env", "settings"),
    [
        (ENV, {"n_blocks": 1}),
        (ENV, {"n_blocks": 3, "max_step": 0.2, "position_grid": 0.1}),
        (ENV, {"n_blocks": 2, "position_error": 0.05, "n_users": 2}),
        (ENV, {"n_blocks": 2, "jammer_drift_deg": 5}),
        (PLANAR, {"n_blocks": 3, "max_step": 0.25}),
    ],
)
def test_the_search_on_the_model_ends_as_high_as_the_kernels(env, settings):
    kernels, model = (
        final_gain("oracle", 3, env, parameters={"starts": 576}, scenario=scenario, **SMALL, **settings)
        for scenario in (None, Sinr())
    )
    assert np.median(kernels - model) < 0.4


def test_on_a_coarse_grid_the_search_equals_an_exhaustive_one():
    envs = gym.make_vec(ENV, 3, position_grid=0.5, aperture=5, **SMALL)
    _, info = envs.reset(seed=0)
    channel = envs.reveal_channel()
    found = Searcher(envs).search(channel, info["positions"], np.zeros(3), effort=0.2)
    every_layout = np.array(list(itertools.combinations(0.5 * np.arange(11), 3)))
    np.testing.assert_allclose(channel.sinr_db(found), channel.sinr_db(every_layout[:, None]).max(axis=0))


def test_a_rows_plan_is_within_its_own_reach_and_the_same_in_any_batch():
    envs = gym.make_vec(PLANAR, 3, max_step=0.1, **SMALL)
    _, info = envs.reset(seed=0)
    agent = Searcher(envs)
    channel = envs.reveal_channel()
    blocks = np.array([17, 19, 17])
    together = agent.search(channel, info["positions"], blocks, effort=0.02)
    alone = agent.search(channel[[2]], info["positions"][[2]], blocks[[2]], effort=0.02)
    np.testing.assert_array_equal(together[[2]], alone)
    assert all(reference.is_feasible(layout, envs.config) for layout in together)
    assert (np.abs(together - info["positions"]).max(axis=(1, 2)) < [0.301, 0.101, 0.301]).all()

    kept = agent.search(channel, info["positions"], blocks, effort=0.001, targets=together)
    assert (channel.sinr_db(kept) > channel.sinr_db(together) - 1e-6).all()
    with pytest.raises(ValueError, match="same rows"):
        agent.search(channel[[0]], info["positions"], blocks)


def test_a_score_gets_a_bounded_number_of_layouts_at_once():
    sizes = []

    class Counter(Searcher):
        def score(self, channel, positions):
            sizes.append(positions[..., 0].size)
            return np.zeros(positions.shape[:-1])

    envs = gym.make_vec(ENV, 300)
    _, info = envs.reset(seed=0)
    found = Counter(envs).search(envs.reveal_channel(), info["positions"], np.zeros(300), effort=0.001)
    np.testing.assert_allclose(found, info["positions"])  # nothing beats staying
    assert max(sizes) < 2000
