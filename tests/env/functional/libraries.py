"""What the tests of the pure functions share. tests/ecosystem runs `check_against_native` in JAX on every id."""

import contextlib
import itertools

import gymnasium as gym
import jax
import numpy as np
import torch

from ma_gym import functional

# Their channels change by draws in an episode, and those are each library's own.
RANDOM_SETTINGS = "jammer_drift_deg", "position_error"


def keys(library, seed=0):
    """A key for each call."""
    if library == "jax":
        return (jax.random.key(1000 * seed + number) for number in itertools.count())
    if library == "torch":
        return itertools.repeat(torch.Generator().manual_seed(seed))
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
    return jax.tree.map(np.asarray, tree)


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

            assert np.asarray(observations).dtype == expected_observations.dtype
            assert np.asarray(observations) in native.observation_space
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
