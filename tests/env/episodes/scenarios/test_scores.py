"""A scenario's own score takes the SINR's place in the gain."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import ma_gym
from env.episodes.scenarios.rules import AGILE, HARDWARE, Rule, scaled
from ma_gym import Scenario
from ma_gym._episodes.scenarios.scores import has_score, score_of
from ma_gym.pettingzoo import JammerPolicy, parallel_env
from ma_gym.sb3 import SB3VecEnv
from ma_gym.scenarios import Pursuit
from support import ENV, PLANAR, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORLDS = [ENV, AGILE, HARDWARE, PLANAR, UPLINK]


def true_sinr_db(channel, positions):
    return channel.sinr_db(positions)


def received_power_db(channel, positions):
    """At the output of equal weights."""
    return 10 * np.log10(channel.covariance(positions).sum(axis=(-2, -1)).real)


class ReceivedPower(Scenario):
    def score(self, channel, positions):
        return received_power_db(channel, positions)


def moves(env, step):
    return np.random.default_rng(step).uniform(-0.3, 0.3, env.action_space.shape)


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("advance", [None, Pursuit(2).advance], ids=["still", "pursuit"])
def test_with_the_true_sinr_as_the_score_nothing_changes(world, advance):
    settings = {"n_blocks": 3, "travel_cost": 0.1}
    plain = gym.make_vec(world, 3, scenario=advance and Rule(advance), **settings)
    scored = gym.make_vec(world, 3, scenario=Rule(advance, score=true_sinr_db), **settings)
    plain.reset(seed=0)
    scored.reset(seed=0)
    for step in range(6):  # across an autoreset
        _, rewards, *_, info = plain.step(moves(plain, step))
        _, scored_rewards, *_, scored_info = scored.step(moves(plain, step))
        assert scored_rewards == pytest.approx(rewards, abs=1e-6)
        assert scored_info["gain_db"] == pytest.approx(info["gain_db"], abs=1e-6)
        assert scored_info["score_db"] == pytest.approx(info["sinr_db"], abs=1e-6)
        assert scored_info.keys() - info.keys() == {"score_db", "_score_db"}


@pytest.mark.parametrize("world", WORLDS)
def test_the_gain_is_the_score_less_that_of_an_array_that_stands_still(world):
    scenario = Rule(Pursuit(2).advance, score=received_power_db)
    env, still = (gym.make(world, scenario=scenario, travel_cost=0.5) for _ in range(2))
    plain = gym.make(world, scenario=Pursuit(2), reward="rate")
    rated = gym.make(world, scenario=scenario, reward="rate")
    for each in still, plain, rated:
        each.reset(seed=1)
    _, info = env.reset(seed=1)
    assert info["gain_db"] == 0
    for step in range(3):
        _, reward, *_, info = env.step(moves(env, step))
        *_, still_info = still.step(np.zeros(env.action_space.shape))
        expected_db = received_power_db(env.unwrapped.reveal_channel(), info["positions"])
        assert info["score_db"] == pytest.approx(expected_db)
        assert still_info["gain_db"] == 0
        assert info["gain_db"] == pytest.approx(info["score_db"] - still_info["score_db"])
        assert reward == pytest.approx(info["gain_db"] - 0.5 * info["travel"])
        _, rate, *_, plain_info = plain.step(moves(env, step))
        assert info["sinr_db"] == plain_info["sinr_db"]
        assert rated.step(moves(env, step))[1] == rate


def test_standing_still_gains_nothing_though_the_scores_last_bits_depend_on_the_batch():
    def score(channel, positions):
        return channel.sinr_db(positions) + 1e-9 * len(positions)

    envs = gym.make_vec(ENV, 3, scenario=Rule(score=score))
    envs.reset(seed=0)
    envs.reset(options={"reset_mask": np.arange(3) == 0})
    assert not envs.step(np.zeros((3, 8)))[1].any()


def test_a_start_away_from_the_ula_has_its_gain():
    env = gym.make(ENV, scenario=ReceivedPower())
    _, ula_info = env.reset(seed=0)
    _, info = env.reset(seed=0, options={"positions": np.arange(8.0)})
    assert info["gain_db"] == pytest.approx(info["score_db"] - ula_info["score_db"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_equals_single_environments_while_a_score_comes_and_goes(mode):
    batch = gym.make_vec(ENV, 2, n_blocks=2, autoreset_mode=mode)
    singles = gym.make_vec(ENV, 2, "sync", {"autoreset_mode": mode}, n_blocks=2)
    for envs in batch, singles:
        envs.reset(seed=0)
        envs.step(moves(envs, 0))
        envs.reset(options={"reset_mask": np.array([True, False])})  # the rows now end in turn
    masks = set()
    for scenario in ReceivedPower(), None:
        batch.reconfigure(scenario=scenario)
        singles.call("reconfigure", scenario=scenario)
        for step in range(4):
            batch = pickle.loads(pickle.dumps(batch))
            _, rewards, *_, info = batch.step(moves(batch, step))
            _, expected_rewards, *_, expected = singles.step(moves(batch, step))
            assert rewards == pytest.approx(expected_rewards)
            assert info.keys() == expected.keys()
            if "score_db" in expected:
                assert info["score_db"] == pytest.approx(expected["score_db"])
                assert info["_score_db"].tolist() == expected["_score_db"].tolist()
                masks.add(tuple(info["_score_db"]))
    assert len(masks) == 3
    assert "score_db" not in info


FAULTS = [
    (lambda channel, positions: 1 / 0, "raised ZeroDivisionError in test_scores.py, line"),
    (lambda channel, positions: np.nan * channel.sinr_db(positions), "NaN"),
    (lambda channel, positions: channel.user_sinr_db(positions), "a level for each layout"),
    (lambda channel, positions: channel.sinr_db(positions) + 0j, "real numbers"),
    (lambda channel, positions: None, "real numbers"),
]


@pytest.mark.parametrize("mode", ["single", "NextStep", "SameStep"])
def test_a_fault_is_named_and_leaves_the_environment_as_it_was(mode):
    behaviour = received_power_db
    scenario = Rule(scaled("path_gains", 2), score=lambda channel, positions: behaviour(channel, positions))
    if mode == "single":
        env = gym.make(HARDWARE, scenario=scenario, n_blocks=2)
    else:
        env = gym.make_vec(HARDWARE, 3, autoreset_mode=mode, scenario=scenario, n_blocks=2)
    env.reset(seed=0)
    env.unwrapped.reconfigure(snr_db=3)
    twin = copy.deepcopy(env)
    for step in range(4):  # across an autoreset, which brings the new settings
        for fault, message in FAULTS:
            behaviour = fault
            with pytest.raises(ValueError, match=f"The scenario Rule's score .*{message}"):
                env.step(moves(env, step))
            with pytest.raises(ValueError, match=f"The scenario Rule's score .*{message}"):
                env.reset(seed=9)
        behaviour = received_power_db
        assert data_equivalence(env.step(moves(env, step)), twin.step(moves(env, step)), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_a_score_that_mixes_layouts_is_refused():
    def over_the_second_axis(channel, positions):
        return channel.sinr_db(positions - positions.mean(axis=1, keepdims=True))

    def over_all_rows(channel, positions):
        return channel.sinr_db(positions) - positions.max()

    envs = gym.make_vec(ENV, 3, scenario=Rule(score=over_all_rows))
    envs.reset(seed=0)  # equal layouts hide it
    with pytest.raises(ValueError, match="each layout by itself"):
        envs.step(moves(envs, 0))
    layouts = np.random.default_rng(0).uniform(0, 8, (5, 3, 8))
    scenario = Rule(score=over_the_second_axis)
    score_of(scenario, envs.reveal_channel(), layouts[0])
    with pytest.raises(ValueError, match="each layout by itself"):
        score_of(scenario, envs.reveal_channel(), layouts)


def test_an_older_scenario_may_have_something_else_named_score():
    def older(score):
        return type("Older", (Pursuit,), {"score": score})()

    expected = gym.make(ENV, scenario=Pursuit()).reset(seed=0)
    assert data_equivalence(gym.make(ENV, scenario=older(0.5)).reset(seed=0), expected)
    for helper in lambda self: 0, lambda self, channel, last: 0, lambda self, a, b, c: 0:
        with pytest.warns(UserWarning, match="Older's score is not used"):
            env = gym.make(ENV, scenario=older(helper))
        assert data_equivalence(env.reset(seed=0), expected)
    assert has_score(Rule(score=lambda h, x: 0))  # with no other method, it can be no helper


def test_adapters_and_the_picture_follow_the_score():
    envs = SB3VecEnv(gym.make_vec(ENV, 2, scenario=ReceivedPower(), n_blocks=1))
    envs.reset()
    ula_db = envs.reset_infos[1]["score_db"]
    _, rewards, _, infos = envs.step(moves(envs.vector_env, 0))
    assert rewards[1] == pytest.approx(infos[1]["score_db"] - ula_db, abs=1e-6)

    game = parallel_env(scenario=ReceivedPower(), render_mode="rgb_array")
    ula_db = game.reset(seed=0)[1]["receiver"]["score_db"]
    actions = {"receiver": np.zeros(8), "jammer": np.ones(16)}
    _, rewards, *_, infos = game.step(actions)
    assert rewards["jammer"] == ula_db - infos["jammer"]["score_db"] != 0
    assert game._env._trace[-1] == pytest.approx((infos["receiver"]["score_db"], ula_db))

    class Swept(JammerPolicy, ReceivedPower):
        pass

    env = ma_gym.AntiJamEnv(scenario=Swept(lambda observations: np.ones((len(observations), 16))))
    env.reset(seed=0)
    *_, info = env.step(np.zeros(8))
    assert info["gain_db"] == 0
    assert info["score_db"] == pytest.approx(infos["receiver"]["score_db"])
