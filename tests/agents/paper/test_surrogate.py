import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ma_gym
import reference
from ma_agents.solvers import Surrogate
from model_checks import slopes
from support import ENV, UPLINK

seeds = st.integers(0, 10**6)


def observed_at(env, targets, seed):
    start = ma_gym.project(targets, env.config)
    observation, _ = env.reset(seed=seed, options={"positions": start})
    return ma_gym.decode(observation, env.config)


def assert_derivatives(surrogate, seen, vector, step, gradient_tolerance):
    x = seen.positions + 0.1
    assert surrogate.value(x) == pytest.approx(reference.surrogate(x, seen))
    gradient = slopes(lambda y: reference.surrogate(y, seen), x)
    np.testing.assert_allclose(surrogate.gradient(x), gradient, atol=gradient_tolerance)
    change = surrogate.gradient(x + step * vector) - surrogate.gradient(x - step * vector)
    np.testing.assert_allclose(surrogate.hessian_product(x, vector), change / (2 * step), atol=1e-5)


@given(seeds, st.sampled_from([2, 8, 11]))
def test_derivatives_equal_finite_differences(seed, n):
    env = gym.make(ENV, n_antennas=n, observation_dtype="float64")
    seen = observed_at(env, np.sort(np.random.default_rng(seed).uniform(0, 8, n)), seed)
    vector = np.random.default_rng(seed).normal(size=n)
    assert_derivatives(Surrogate(seen, env.config), seen, vector, step=1e-5, gradient_tolerance=1e-6)


@settings(max_examples=10)
@given(seeds, st.sampled_from([1, 8, 11]))
def test_derivatives_equal_finite_differences_for_several_users_on_a_plane(seed, n):
    env = gym.make(UPLINK, n_antennas=n)
    seen = observed_at(env, np.random.default_rng(seed).uniform(0, 3, (n, 2)), seed)
    vector = np.random.default_rng(seed).normal(size=(n, 2))
    # Single precision would get a diagonal loading, which the reference lacks.
    receiver = dataclasses.replace(env.config.receiver, observation_dtype="float64")
    assert_derivatives(Surrogate(seen, receiver), seen, vector, step=1e-6, gradient_tolerance=1e-5)
