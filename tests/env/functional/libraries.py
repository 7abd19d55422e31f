"""What the tests of the pure functions share. tests/ecosystem runs `check_against_native` in JAX on every id."""

import contextlib
import itertools

import gymnasium as gym
import jax
import numpy as np
import torch
from scipy import stats

from ma_gym import functional
from support import on_host

# Their channels change by draws in an episode, and those are each library's own.
RANDOM_SETTINGS = "jammer_drift_deg", "position_error"


def keys(library, seed=0):
    """A key for each call. The library "cuda" is torch on a GPU."""
    if library == "jax":
        return (jax.random.key(1000 * seed + number) for number in itertools.count())
    if library == "torch":
        return itertools.repeat(torch.Generator().manual_seed(seed))
    if library == "cuda":
        return itertools.repeat(torch.Generator("cuda").manual_seed(seed))
    return itertools.repeat(np.random.default_rng(seed))


@contextlib.contextmanager
def double_precision():
    torch.set_default_dtype(torch.float64)
    try:
        with jax.enable_x64():
            yield
    finally:
        torch.set_default_dtype(torch.float32)


def in_numpy(tree):
    return jax.tree.map(on_host, tree)


def check_against_native(library, env_id, size=6, **keywords):
    native = gym.make_vec(env_id, size, **keywords)
    native.reset(seed=0)
    env = functional.make(env_id, **keywords)
    config = env.config
    has_draws = any(getattr(config, name) for name in RANDOM_SETTINGS) or "Moving" in repr(config.scenario)
    key = keys(library)
    rng = np.random.default_rng(0)
    with double_precision():
        _, state = env.reset(next(key), batch=size, channel=native.reveal_channel())
        for scale in 0.3, 1, 0.02:
            actions = scale * rng.uniform(-1, 1, native.action_space.shape)
            expected_observations, rewards, _, _, expected = native.step(actions)
            if library == "jax":
                state = jax.device_get(state)  # as a checkpoint holds it
            observations, state, reward, _, _, info = env.step(next(key), state, actions)
            observations, reward, info = in_numpy((observations, reward, info))

            assert observations.dtype == expected_observations.dtype
            assert observations in native.observation_space
            assert set(info) == {name for name in expected if name[0] != "_"}
            np.testing.assert_allclose(info["positions"], expected["positions"], rtol=0, atol=1e-6)
            np.testing.assert_allclose(info["travel"], expected["travel"], rtol=0, atol=1e-6)
            if has_draws:
                start = {"channel": in_numpy(env.reveal_channel(state)), "positions": expected["positions"]}
                _, there = gym.make_vec(env_id, size, **keywords).reset(options=start)
                np.testing.assert_allclose(info["sinr_db"], there["sinr_db"], rtol=0, atol=1e-6)
                continue
            np.testing.assert_allclose(reward, rewards, rtol=0, atol=1e-6)
            for name in set(info) & {"sinr_db", "gain_db", "sum_rate", "user_sinr_db", "score_db"}:
                np.testing.assert_allclose(info[name], expected[name], rtol=0, atol=1e-6)


def statistics(observations, rewards, info, channel):
    """Each value of a block and of its channel, as a column."""
    columns = [observations, rewards, *(values for name, values in sorted(info.items()) if name[0] != "_")]
    columns += vars(channel).values()
    values = np.hstack([on_host(each).reshape(len(rewards), -1) for each in columns])
    return np.hstack([values.real, values.imag]).astype(float).round(3)  # so that constants are equal


def assert_one_law(library, env_id, size=1500, options=None, **keywords):
    keywords["n_antennas"] = 3
    native = gym.make_vec(env_id, size, **keywords)
    native.reset(seed=0, options=options)
    env = functional.make(env_id, **keywords)
    key = keys(library)
    _, state = env.reset(next(key), batch=size, **options or {})
    for scale in 0.5, 0, 0:
        actions = np.broadcast_to(
            scale * np.linspace(0, 1, env.action_space.shape[0]), native.action_space.shape
        )
        *expected, _, _, expected_info = native.step(actions)
        observations, state, rewards, _, _, info = env.step(next(key), state, actions)
    ours = statistics(observations, rewards, info, env.reveal_channel(state))
    theirs = statistics(*expected, expected_info, native.reveal_channel())
    differ = (ours != theirs).any(axis=0)
    p_values = stats.ks_2samp(ours[:, differ], theirs[:, differ], method="asymp").pvalue
    assert p_values.min() > 1e-3 / len(p_values), np.argmin(p_values)
