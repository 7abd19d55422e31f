"""Ranges, curricula, given channels and generators."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from scipy import stats

import ma_gym
from ma_agents.wrappers import Features
from ma_gym.wrappers import ScaleAction
from support import ENV, ROOT, rollout

RANGES = {"snr_db": (-10, 20), "jsr_db": [0, 15], "n_jammers": (2, 5)}


def channel_of(size, **settings):
    envs = gym.make_vec(ENV, size, **settings)
    envs.reset(seed=0)
    return envs.reveal_channel()


def test_ranges_are_drawn_uniformly_and_apart_with_their_ends():
    drawn, unit = channel_of(4000, **RANGES), channel_of(4000, jsr_db=0, n_jammers=5)
    snr = 20 * np.log10(np.abs(drawn.path_gains / unit.path_gains))[:, 0]
    jsr = 20 * np.log10(np.abs(drawn.jammer_gains / unit.jammer_gains)[:, 0, 0]) - snr
    counts = np.count_nonzero(drawn.jammer_gains, axis=(1, 2))
    assert stats.kstest(snr, stats.uniform(-10, 30).cdf).pvalue > 0.01
    assert stats.kstest(jsr, stats.uniform(0, 15).cdf).pvalue > 0.01
    assert set(counts) == {2, 3, 4, 5}
    assert stats.chisquare(np.bincount(counts)[2:]).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef([snr, jsr, counts]), np.eye(3), atol=0.05)
    fixed = gym.make(ENV, snr_db=snr[7], jsr_db=jsr[7], n_jammers=counts[7])
    ranged = gym.make(EnvSpec.from_json(gym.make(ENV, **RANGES).spec.to_json()))
    np.testing.assert_allclose(rollout(ranged, 7, 3), rollout(fixed, 7, 3), atol=1e-5)


def test_a_range_scales_a_tables_scenes():
    powers = np.linalg.norm(
        channel_of(500, channels=ROOT / "tests/samples/paths.csv", snr_db=(0, 10)).path_gains, axis=1
    )
    assert stats.kstest(20 * np.log10(powers), stats.uniform(0, 10).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "settings",
    [
        {"snr_db": (5, 0)},
        {"snr_db": (0, 1, 2)},
        {"n_jammers": (1, 2.5)},
        {"jsr_db": (0, 121)},
        {"n_paths": (1, 2)},
    ],
)
def test_a_wrong_range_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        gym.make(ENV, **settings)


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: ScaleAction(env, 0.2), Features])
def test_reconfigure_takes_effect_whole_at_the_next_reset(wrap):
    changes = {"snr_db": 20, "n_jammers": 3, "n_blocks": 30, "max_step": 0.4, "jammer_drift_deg": 1}
    env, action = wrap(gym.make(ENV)), np.full(8, 0.3)
    rollout(env, 0, 2)
    twin = copy.deepcopy(env)
    env.unwrapped.reconfigure(snr_db=5, n_jammers=3)
    env.unwrapped.reconfigure(**{key: value for key, value in changes.items() if key != "n_jammers"})
    for keywords in (
        {"n_antennas": 6},
        {"n_paths": 2},
        {"snr": 1},
        {"snr_db": 500},
        {"return_snapshots": True},
    ):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            env.unwrapped.reconfigure(**keywords)
    with pytest.raises(ValueError, match="position"):
        env.reset(options={"positions": [1]})
    assert env.unwrapped.config == twin.unwrapped.config
    np.testing.assert_array_equal(env.step(action)[0], twin.step(action)[0])
    fresh = wrap(gym.make(ENV, **changes))
    fresh.reset(seed=0)
    np.testing.assert_array_equal(rollout(env, None, 30), rollout(fresh, None, 30))
    assert gym.make(env.unwrapped.spec).unwrapped.config == env.unwrapped.config == fresh.unwrapped.config


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("settings", [{}, RANGES | {"return_snapshots": True, "jammer_jump_prob": 0.3}])
def test_each_autoreset_mode_equals_sync_vector_env_with_rows_out_of_step_and_a_curriculum(mode, settings):
    ours = gym.make_vec(ENV, 3, autoreset_mode=mode.value, n_blocks=4, **settings)
    theirs = gym.make_vec(ENV, 3, "sync", {"autoreset_mode": mode}, n_blocks=4, **settings)
    assert ours.metadata["autoreset_mode"] is mode
    ours.action_space.seed(0)
    for envs in ours, theirs:
        envs.reset(seed=3)
    for step in range(16):
        if step in (3, 4, 9):
            changes = {"snr_db": step, "n_jammers": step, "n_blocks": 2 + step % 3}
            ours.reconfigure(**changes)
            theirs.call("reconfigure", **changes)
        actions = ours.action_space.sample()
        outcome = ours.step(actions)
        assert data_equivalence(outcome, theirs.step(actions), exact=True)
        expected = [
            each.sinr_db(x)
            for each, x in zip(theirs.call("reveal_channel"), outcome[4]["positions"], strict=True)
        ]
        np.testing.assert_allclose(ours.reveal_channel().sinr_db(outcome[4]["positions"]), expected)
        mask = (np.arange(3) == step) | (outcome[3] & (mode is AutoresetMode.DISABLED))
        if outcome[3].any() and mode is AutoresetMode.DISABLED:
            with pytest.raises(gym.error.ResetNeeded):
                ours.step(actions)
        if mask.any():
            np.testing.assert_array_equal(
                *(envs.reset(options={"reset_mask": mask})[0] for envs in (ours, theirs))
            )


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_setting_that_would_not_be_applied_points_to_reconfigure(make):
    env = make(ENV).unwrapped
    with pytest.raises(AttributeError, match="reconfigure"):
        env.config = ma_gym.Config(snr_db=20)
    with pytest.warns(UserWarning, match="reconfigure"):
        env.snr_db = 20
    assert env.config.snr_db == 0


@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 2)])
def test_np_random_drives_the_episodes_and_its_seed_is_true(make):
    first, second = make(ENV), make(ENV)
    unseeded = first.reset()[0]
    np.testing.assert_array_equal(second.reset(seed=first.np_random_seed)[0], unseeded)
    first.reset(seed=1)
    assert first.np_random_seed == 1
    for env in first, second:
        env.np_random = np.random.default_rng(5)
    episodes = [[env.reset()[0] for _ in range(2)] for env in (first, second)]
    np.testing.assert_array_equal(*episodes)
    assert not np.array_equal(*episodes[0])
    assert first.np_random_seed == -1


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_a_revealed_channel_can_be_given_back_for_one_row_or_each(env_id):
    envs, env = gym.make_vec(env_id, 3, snr_db=(0, 9)), gym.make(env_id, snr_db=-20)
    sinr, channel = envs.reset(seed=0)[1]["sinr_db"], envs.reveal_channel()
    for option, expected in (channel, sinr), (list(channel[::-1]), sinr[::-1]), (channel[1], sinr[[1, 1, 1]]):
        envs.reset(seed=5, options={"channel": option})
        np.testing.assert_allclose(envs.reveal_channel().sinr_db(envs.config.ula), expected)
    masked = envs.reset(options={"channel": channel, "reset_mask": np.array([False, False, True])})
    np.testing.assert_allclose(envs.reveal_channel().path_gains, channel.path_gains[[1, 1, 2]])
    assert masked[1]["_sinr_db"].tolist() == [False, False, True]
    env.reset(options={"channel": channel[2]})
    np.testing.assert_allclose(env.unwrapped.reveal_channel().jammer_gains, channel.jammer_gains[2])
    for wrong, message in (
        (channel[:2], "each of the 3"),
        (dataclasses.replace(channel, path_directions=channel.path_directions + 30), "sines|unit circle"),
    ):
        with pytest.raises(ValueError, match=message):
            envs.reset(options={"channel": wrong})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_the_spec_gives_the_length_of_an_episode(make):
    assert make(ENV).spec.max_episode_steps == 20
    env = make(make(ENV, n_blocks=50).spec)
    env.reset()
    assert [bool(env.step(env.action_space.sample())[3]) for _ in range(50)] == [False] * 49 + [True]
    assert env.spec.max_episode_steps == 50
