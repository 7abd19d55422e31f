import warnings

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import aec_to_parallel, parallel_to_aec

import ma_agents
import ma_gym
from ma_gym._episodes.wrapped import revealer_of
from ma_gym.pettingzoo import JammerPolicy, parallel_env
from support import ENV, MOBILE, PURSUIT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ids = pytest.mark.parametrize("env_id", [ENV, UPLINK, MOBILE, "MAAntiJamHardware-v0"])


def play(game, receiver, jammer, seed=0):
    """Each step's observations, rewards and infos."""
    agent = ma_agents.make(receiver, game)
    observations, _ = game.reset(seed=seed)
    state = None
    steps = []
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
    with warnings.catch_warnings(action="ignore"):  # its advice on agents' names and on equal spaces
        api_test(parallel_to_aec(parallel_env(env_id, n_blocks=3)), num_cycles=5)
    state_test(parallel_to_aec(parallel_env(env_id, n_blocks=3)), parallel_env(env_id, n_blocks=3))


@ids
def test_against_a_jammer_that_rests_it_is_the_environment(env_id):
    game = parallel_env(env_id, n_blocks=3)
    env = gym.make(env_id, n_blocks=3)
    assert (game.observation_space("receiver"), game.action_space("receiver")) == (
        env.observation_space,
        env.action_space,
    )
    agent = ma_agents.make("random", env)
    seen = env.reset(seed=0)[0]
    state = None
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
    before = revealer_of(game)()
    action = np.random.default_rng(seed).normal(0, 2, game.action_space("jammer").shape)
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
    game = parallel_env(n_blocks=1)
    twin = parallel_env(n_blocks=1)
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


def rest(observation):
    return np.zeros(16)


@pytest.mark.parametrize(
    ("keywords", "steps"),
    [
        ({"max_episode_steps": 5}, 5),
        ({"max_episode_steps": 5, "n_blocks": 30, "disable_env_checker": True}, 5),
        ({"max_episode_steps": -1, "n_blocks": 3}, 3),
        ({"max_episode_steps": None}, 20),
    ],
)
def test_a_time_limit_ends_the_game_when_it_ends_gym_makes_environment(keywords, steps):
    game = parallel_env(**keywords)
    env = gym.make(ENV, **keywords)
    env.reset(seed=0)
    assert [env.step(np.zeros(8))[3] for _ in range(steps)] == [False] * (steps - 1) + [True]
    assert len(play(game, "ula", rest)) == steps
    assert ma_agents.make("ula", game).receiver.n_blocks == steps


def test_a_time_limit_that_cannot_apply_is_named():
    with pytest.warns(UserWarning, match="For longer ones, set n_blocks"):
        assert len(play(parallel_env(max_episode_steps=50), "ula", rest)) == 20
    with pytest.raises(ValueError, match="max_episode_steps must be a whole number"):
        parallel_env(max_episode_steps=0)


@pytest.mark.parametrize("name", ["max_cycles", "max_steps", "horizon", "episode_length", "time_limit"])
@pytest.mark.parametrize("make", [parallel_env, gym.make, gym.make_vec])
def test_other_names_for_an_episodes_length_point_to_n_blocks(make, name):
    with pytest.raises((ValueError, TypeError), match="steps in an episode is 'n_blocks'"):
        make(ENV, **{name: 5})


def test_a_misspelt_motor_still_points_to_max_step():
    with pytest.raises(ValueError, match="Did you mean 'max_step'"):
        parallel_env(max_stp=0.1)


def test_frame_skip_repeats_each_move_and_sums_the_rewards():
    skipping = play(supersuit.frame_skip_v0(parallel_env(), 2), "ula", lambda _: np.ones(16))
    bare = play(parallel_env(), "ula", lambda _: np.ones(16))
    rewards = np.reshape([step[1]["jammer"] for step in bare], (10, 2))
    np.testing.assert_allclose([step[1]["jammer"] for step in skipping], rewards.sum(axis=1))


def test_random_frame_skips_follow_the_seed():
    game = supersuit.frame_skip_v0(parallel_env(), (1, 4))
    first, again, other = ([step[1] for step in play(game, "ula", pursue, seed)] for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    "wrap",
    [
        supersuit.clip_actions_v0,
        supersuit.flatten_v0,
        supersuit.nan_zeros_v0,
        supersuit.pad_observations_v0,
        lambda game: supersuit.reward_lambda_v0(game, float),
        lambda game: supersuit.frame_skip_v0(supersuit.flatten_v0(game), 1),
        lambda game: aec_to_parallel(parallel_to_aec(game)),
    ],
)
@pytest.mark.parametrize("name", ["ptrso", "oracle-local"])
def test_an_agent_plays_under_a_wrapper_as_on_the_bare_game(wrap, name):
    bare, wrapped = (play(each(parallel_env(n_blocks=3)), name, pursue) for each in (lambda game: game, wrap))
    assert [step[1] for step in wrapped] == [step[1] for step in bare]


def test_black_death_finds_the_end_one_empty_step_later():
    game = supersuit.black_death_v3(parallel_env(n_blocks=2))
    game.reset(seed=0)
    moves = {"receiver": np.ones(8), "jammer": np.ones(16)}
    rewards = [game.step(moves)[1]["receiver"] for _ in range(3)]
    assert not game.agents
    assert rewards[1] != 0 == rewards[2]


def test_supersuits_batches_reveal_a_channel_for_each_game():
    padded = supersuit.pad_action_space_v0(supersuit.pad_observations_v0(parallel_env()))
    games = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(padded), 3)
    observations, _ = games.reset(seed=7)
    envs = gym.make_vec(ENV, 3)
    expected, _ = envs.reset(seed=7)
    actions = [
        ma_agents.make("oracle-local", batch).predict(seen)[0]
        for batch, seen in ((games, observations[::2]), (envs, expected))
    ]
    np.testing.assert_allclose(actions[0], actions[1], atol=1e-3)
