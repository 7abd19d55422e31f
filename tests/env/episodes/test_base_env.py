"""What both environments share: reconfigure, autoresets, seeds and the spec."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import ma_gym
from ma_agents.wrappers import Features
from ma_gym.wrappers import ScaleAction
from support import ENV, rollout

RANGES = {"snr_db": (-10, 20), "jsr_db": [0, 15], "n_jammers": (2, 5)}


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: ScaleAction(env, 0.2), Features])
def test_reconfigure_takes_effect_whole_at_the_next_reset(wrap):
    changes = {"snr_db": 20, "n_jammers": 3, "n_blocks": 30, "max_step": 0.4, "jammer_drift_deg": 1}
    env = wrap(gym.make(ENV))
    action = np.full(8, 0.3)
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
    first = make(ENV)
    second = make(ENV)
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


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_the_spec_gives_the_length_of_an_episode(make):
    assert make(ENV).spec.max_episode_steps == 20
    env = make(make(ENV, n_blocks=50).spec)
    env.reset()
    assert [bool(env.step(env.action_space.sample())[3]) for _ in range(50)] == [False] * 49 + [True]
    assert env.spec.max_episode_steps == 50
