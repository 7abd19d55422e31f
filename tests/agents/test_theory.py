import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv, norm

import ma_gym
from ma_agents import theory
from ma_gym.beamforming import steering_vectors
from support import ENV, PLANAR

seeds = st.integers(0, 10**6)
scales = st.sampled_from([1e-4, 0.1, 3.0])


def random_case(seed, **keywords):
    """A channel, a random anchor, the sample covariance there, and the generator that drew the anchor."""
    env = gym.make(ENV, observation_dtype="float64", **keywords)
    rng = np.random.default_rng(seed)
    anchor = ma_gym.project(np.sort(rng.uniform(0, 8, 8)), env.config)
    observation, _ = env.reset(seed=seed, options={"positions": anchor})
    return env.reveal_channel(), anchor, ma_gym.decode(observation, env.config).covariance, rng


def test_the_constants_have_their_closed_forms():
    channel = ma_gym.Channel(np.array([0.6, 0.8]), np.array([1, 1j]), np.array([[-0.5]]), np.array([[3.0]]))
    assert theory.covariance_lipschitz(channel, 4) == pytest.approx(8 * np.pi * (2 * np.sqrt(2) + 4.5))
    assert theory.objective_sensitivity(channel, 4) == pytest.approx(32)
    assert theory.sampling_error(channel, [0.0], 4) == pytest.approx(2 * 0.75 * 12)


@given(seeds, scales, st.sampled_from([1, 3]))
def test_lemmas_1_and_2(seed, scale, n_jammer_paths):
    channel, x, _, rng = random_case(seed, n_jammer_paths=n_jammer_paths)
    y = x + scale * rng.normal(size=8)
    direction = rng.uniform(-1, 1)
    steering_change = norm(steering_vectors(x, direction) - steering_vectors(y, direction))
    assert steering_change <= 2 * np.pi * abs(direction) * norm(x - y)
    covariance_change = norm(channel.covariance(x) - channel.covariance(y), 2)
    assert covariance_change <= theory.covariance_lipschitz(channel, 8) * norm(x - y)


@pytest.mark.parametrize("n_snapshots", [4, 100, 10_000])
def test_lemma_3(n_snapshots):
    envs = gym.make_vec(ENV, 300, n_snapshots=n_snapshots)
    observations, _ = envs.reset(seed=0)
    seen = ma_gym.decode(observations, envs.config)
    channels = envs.reveal_channel()
    errors = norm(seen.covariance - channels.covariance(seen.positions), 2, axis=(1, 2))
    bounds = [theory.sampling_error(channel, envs.config.ula, n_snapshots) for channel in channels]
    assert 0.1 < np.mean(errors / bounds) < 1


@given(seeds, scales)
def test_lemma_4(seed, scale):
    n_snapshots = 10**9
    channel, anchor, sample, rng = random_case(seed, n_snapshots=n_snapshots)
    epsilon = theory.sampling_error(channel, anchor, n_snapshots)
    assert epsilon <= 0.25
    assert norm(sample - channel.covariance(anchor), 2) <= np.sqrt(epsilon)

    x = anchor + scale * rng.normal(size=8)
    user = channel.user_response(x)
    error = abs(user.conj() @ (inv(channel.covariance(x)) - inv(sample)) @ user)
    assert error <= theory.surrogate_error(channel, anchor, x, n_snapshots)


@given(seeds)
def test_theorems_1_and_2(seed):
    channel, anchor, _, rng = random_case(seed)
    history = np.sort(rng.uniform(0, 8, (4, 8)))
    bias = theory.historical_bias(channel, anchor, history)
    step = rng.normal(size=8)
    truth = inv(channel.covariance(anchor + bias.radius * step / norm(step)))

    def error(matrix, sampling_error):
        noise = rng.normal(size=(8, 8))
        symmetric = noise + noise.T
        return norm(inv(matrix + sampling_error * symmetric / norm(symmetric, 2)) - truth, 2)

    average = channel.covariance(history).mean(axis=0)
    local = channel.covariance(anchor)
    assert error(average, 0) >= error(local, 0) + bias.margin
    assert error(average, bias.tolerance) >= error(local, bias.tolerance) + bias.margin / 2


@pytest.mark.parametrize(("env_id", "keywords"), [(PLANAR, {}), (ENV, {"n_users": 2})])
def test_the_bounds_are_refused_outside_the_papers_world(env_id, keywords):
    env = gym.make(env_id, **keywords)
    _, info = env.reset(seed=0)
    x = info["positions"]
    for bound, *arguments in (
        (theory.covariance_lipschitz, 8),
        (theory.objective_sensitivity, 8),
        (theory.surrogate_error, x, x, 100),
        (theory.historical_bias, x, [x]),
    ):
        with pytest.raises(ValueError, match="one user and a rail"):
            bound(env.reveal_channel(), *arguments)
