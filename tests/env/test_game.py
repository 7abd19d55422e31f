import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

import ma_agents
import ma_gym
from ma_gym._episodes.wrapped import revealer_of
from ma_gym.pettingzoo import JammerPolicy, parallel_env
from support import ENV, MOBILE, PURSUIT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ids = pytest.mark.parametrize("env_id", [ENV, UPLINK, MOBILE, "MAAntiJamHardware-v0"])


def play(game, receiver, jammer, seed=0):
    """Each step's observations, rewards and infos."""
    agent, state, observations, steps = ma_agents.make(receiver, game), None, game.reset(seed=seed)[0], []
    while game.agents:
        action, state = agent.predict(observations["receiver"], state)
        observations, rewards, _, _, infos = game.step(
            {"receiver": action, "jammer": jammer(observations["jammer"])}
        )
        assert all(observations[name] in game.observation_space(name) for name in observations)
        assert rewards["receiver"] + rewards["jammer"] == 0
        steps.append((observations, rewards, infos))
    return steps


def pursue(observations):
    slopes = observations[..., :48].reshape(-1, 8, 6)[..., 3]
    return np.stack([np.sign(slopes), 0 * slopes], axis=-1).reshape(*observations.shape[:-1], 16)


@ids
def test_it_passes_pettingzoos_tests(env_id):
    parallel_api_test(parallel_env(env_id, n_blocks=3))
    parallel_seed_test(lambda: ma_gym.pettingzoo.parallel_env(env_id, n_blocks=3))
    state_test(parallel_to_aec(parallel_env(env_id, n_blocks=3)), parallel_env(env_id, n_blocks=3))


@ids
def test_against_a_jammer_that_rests_it_is_the_environment(env_id):
    game, env = parallel_env(env_id, n_blocks=3), gym.make(env_id, n_blocks=3)
    assert (game.observation_space("receiver"), game.action_space("receiver")) == (
        env.observation_space,
        env.action_space,
    )
    agent, seen, state = ma_agents.make("random", env), env.reset(seed=0)[0], None
    for observations, rewards, infos in play(
        game, "random", lambda _: np.zeros(game.action_space("jammer").shape)
    ):
        action, state = agent.predict(seen, state)
        seen, reward, *_, info = env.step(action)
        assert data_equivalence(
            (observations["receiver"], rewards["receiver"], infos["receiver"]),
            (seen, reward, info),
            exact=True,
        )


def test_the_jammer_sees_enough_to_pursue_and_its_policy_serves_as_a_scenario():
    steps = play(parallel_env(), "ula", pursue)
    at_rest = gym.make(ENV).reset(seed=0)[1]["sinr_db"]
    for env in gym.make(PURSUIT), gym.make(ENV, scenario=JammerPolicy(pursue)):
        env.reset(seed=0)
        for _, rewards, _ in steps:
            assert rewards["jammer"] == pytest.approx(at_rest - env.step(np.zeros(8))[4]["sinr_db"], abs=1e-9)
    assert steps[-1][1]["jammer"] > 1


@given(st.integers(0, 2**32), st.sampled_from([ENV, UPLINK]))
def test_no_action_passes_the_speed_or_changes_the_total_power(seed, env_id):
    game = parallel_env(env_id, jammer_speed_deg=2, n_jammer_paths=2)
    game.reset(seed=seed)
    before, action = (
        revealer_of(game)(),
        np.random.default_rng(seed).normal(0, 2, game.action_space("jammer").shape),
    )
    game.step({"receiver": game.action_space("receiver").high, "jammer": action})
    after = revealer_of(game)()
    powers = [np.sum(abs(each.jammer_gains) ** 2, axis=1) for each in (before, after)]
    shares = powers[0] * 2 ** action.reshape(len(powers[0]), -1)[:, -1].clip(-1, 1)
    np.testing.assert_allclose(powers[1], shares / shares.sum() * powers[0].sum())
    steps = np.reshape(after.jammer_directions - before.jammer_directions, (*after.jammer_gains.shape, -1))
    assert 0 < np.linalg.norm(steps, axis=-1).max() <= np.radians(2)


def test_turning_silent_jammers_is_not_taken_for_chance():
    gains = [
        play(parallel_env(n_jammers=(0, 1), n_blocks=2), "ula", lambda _: np.ones(2), seed)[-1][1]["jammer"]
        for seed in range(6)
    ]
    assert 0 < np.count_nonzero(gains) < 6


def test_bad_input_is_named_and_changes_nothing():
    with pytest.raises(ValueError, match="needs a jammer"):
        parallel_env(n_jammers=0)
    game, twin = parallel_env(n_blocks=1), parallel_env(n_blocks=1)
    good = {"receiver": np.full(8, 0.1), "jammer": np.ones(16)}
    with pytest.raises(gym.error.ResetNeeded):
        game.step(good)
    game.reset(seed=0), twin.reset(seed=0)
    for bad in (
        {"receiver": good["receiver"]},
        good | {"jammer": np.ones(8)},
        good | {"receiver": np.full(8, np.nan)},
    ):
        with pytest.raises(ValueError, match="action"):
            game.step(bad)
    with pytest.raises(ValueError, match="position"):
        game.reset(options={"position": 1})
    assert data_equivalence(game.step(good), twin.step(good), exact=True)
    with pytest.raises(gym.error.ResetNeeded):
        game.step(good)
