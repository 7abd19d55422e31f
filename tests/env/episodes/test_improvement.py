"""`reward="improvement"` is the rise in `info["gain_db"]`, less the cost of travel."""

import gymnasium as gym
import numpy as np
import pytest

from env.episodes.scenarios.rules import AGILE, Rule
from ma_gym.pettingzoo import parallel_env
from support import ENV, PURSUIT, UPLINK

pytestmark = pytest.mark.filterwarnings("error")
COST = 0.1
SETTINGS = {"reward": "improvement", "travel_cost": COST, "n_blocks": 3}


def users_power_db(channel, positions):
    return 10 * np.log10((np.abs(channel.user_response(positions)) ** 2).sum(axis=-1))


SCORED = {"scenario": Rule(None, score=users_power_db)}
WORLDS = [(ENV, {}), (AGILE, {}), (UPLINK, {}), (PURSUIT, {}), (AGILE, SCORED)]


def moves(space, step):
    return np.random.default_rng(step).uniform(-0.3, 0.3, space.shape)


def rise(before, after):
    return after["gain_db"] - before["gain_db"] - COST * after["travel"]


@pytest.mark.parametrize(("env_id", "settings"), WORLDS)
def test_without_a_cost_the_return_is_the_final_gain(env_id, settings):
    env = gym.make(env_id, reward="improvement", n_blocks=3, **settings)
    for seed in 0, 1:
        env.reset(seed=seed)
        steps = [env.step(moves(env.action_space, step)) for step in range(3)]
        final_gain = steps[-1][4]["gain_db"]
        assert final_gain != 0
        assert sum(reward for _, reward, *_ in steps) == pytest.approx(final_gain)


@pytest.mark.parametrize("settings", [{}, SCORED])
def test_a_start_layouts_own_gain_is_not_paid(settings):
    env = gym.make(ENV, reward="improvement", **settings)
    _, info = env.reset(seed=0, options={"positions": np.arange(8)})
    assert abs(info["gain_db"]) > 0.1
    assert env.step(np.zeros(8))[1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("env_id", "settings"), WORLDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_row_rises_from_its_own_last_gain_across_resets(env_id, settings, mode):
    envs = gym.make_vec(env_id, 3, autoreset_mode=mode, **SETTINGS, **settings)
    envs.reset(seed=0)
    envs.step(moves(envs.action_space, 99))
    _, before = envs.reset(options={"reset_mask": np.array([False, True, False])})
    has_ended = np.zeros(3, bool)
    for step in range(7):
        _, rewards, _, truncated, info = envs.step(moves(envs.action_space, step))
        expected = rise(before, info)
        if mode == "NextStep":
            expected[has_ended] = 0
        elif truncated.any():
            expected[truncated] = rise(before, info["final_info"])[truncated]
        assert rewards == pytest.approx(expected)
        before = {"gain_db": info["gain_db"].copy()}
        info["gain_db"][:] = np.nan  # the environment has kept a copy
        has_ended = truncated


def test_a_row_takes_the_reward_at_its_own_next_reset():
    envs = gym.make_vec(ENV, 2, travel_cost=COST)
    envs.reset(seed=0)
    envs.step(moves(envs.action_space, 0))
    envs.unwrapped.reconfigure(reward="improvement")
    _, before = envs.reset(options={"reset_mask": np.array([False, True])})
    for step in 1, 2:
        _, rewards, *_, info = envs.step(moves(envs.action_space, step))
        assert rewards[0] == pytest.approx(info["gain_db"][0] - COST * info["travel"][0])
        assert rewards[1] == pytest.approx(rise(before, info)[1])
        before = info


def test_the_games_players_share_it_with_opposite_signs():
    game = parallel_env(**SETTINGS)
    _, before = game.reset(seed=0)
    for step in range(3):
        actions = {player: moves(game.action_space(player), step) for player in game.agents}
        _, rewards, *_, infos = game.step(actions)
        assert rewards["receiver"] == pytest.approx(rise(before["receiver"], infos["receiver"]))
        assert rewards["jammer"] == -rewards["receiver"]
        before = infos
