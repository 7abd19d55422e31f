import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv, norm

import ma_gym
from ma_agents import theory
from ma_gym.beamforming import steering_vectors
from support import ENV

seeds, scales = st.integers(0, 10**6), st.sampled_from([1e-4, 0.1, 3.0])


def setting(seed, **keywords):
    env, rng = gym.make(ENV, observation_dtype="float64", **keywords), np.random.default_rng(seed)
    anchor = ma_gym.project(np.sort(rng.uniform(0, 8, 8)), env.config)
    sample = ma_gym.decode(env.reset(seed=seed, options={"positions": anchor})[0], env.config).covariance
    return env.reveal_channel(), anchor, sample, rng


def test_the_constants_have_their_closed_forms():
    channel = ma_gym.Channel(np.array([0.6, 0.8]), np.array([1, 1j]), np.array([[-0.5]]), np.array([[3.0]]))
    assert theory.covariance_lipschitz(channel, 4) == pytest.approx(8 * np.pi * (2 * np.sqrt(2) + 4.5))
    assert theory.objective_sensitivity(channel, 4) == pytest.approx(32)
    assert theory.sampling_error(channel, [0.0], 4) == pytest.approx(2 * 0.75 * 12)


@given(seeds, scales, st.sampled_from([1, 3]))
def test_lemmas_1_and_2(seed, scale, n_jammer_paths):
    channel, x, _, rng = setting(seed, n_jammer_paths=n_jammer_paths)
    y, u = x + scale * rng.normal(size=8), rng.uniform(-1, 1)
    assert norm(steering_vectors(x, u) - steering_vectors(y, u)) <= 2 * np.pi * abs(u) * norm(x - y)
    assert norm(channel.covariance(x) - channel.covariance(y), 2) <= theory.covariance_lipschitz(
        channel, 8
    ) * norm(x - y)


@pytest.mark.parametrize("n_snapshots", [4, 100, 10_000])
def test_lemma_3(n_snapshots):
    envs = gym.make_vec(ENV, 300, n_snapshots=n_snapshots)
    seen, channel = ma_gym.decode(envs.reset(seed=0)[0], envs.config), envs.reveal_channel()
    errors = norm(seen.covariance - channel.covariance(seen.positions), 2, axis=(1, 2))
    assert (
        0.1
        < np.mean(errors / [theory.sampling_error(each, envs.config.ula, n_snapshots) for each in channel])
        < 1
    )


@given(seeds, scales)
def test_lemma_4(seed, scale):
    channel, anchor, sample, rng = setting(seed, n_snapshots=10**9)
    epsilon, x = theory.sampling_error(channel, anchor, 10**9), anchor + scale * rng.normal(size=8)
    assert epsilon <= 0.25
    assert norm(sample - channel.covariance(anchor), 2) <= np.sqrt(epsilon)
    user = channel.user_response(x)
    assert abs(user.conj() @ (inv(channel.covariance(x)) - inv(sample)) @ user) <= theory.surrogate_error(
        channel, anchor, x, 10**9
    )


@given(seeds)
def test_theorems_1_and_2(seed):
    channel, anchor, _, rng = setting(seed)
    history = np.sort(rng.uniform(0, 8, (4, 8)))
    bias, step = theory.historical_bias(channel, anchor, history), rng.normal(size=8)
    truth = inv(channel.covariance(anchor + bias.radius * step / norm(step)))

    def error(matrix, perturbation):
        noise = rng.normal(size=(8, 8))
        return norm(inv(matrix + perturbation * (noise + noise.T) / norm(noise + noise.T, 2)) - truth, 2)

    average, local = channel.covariance(history).mean(axis=0), channel.covariance(anchor)
    assert error(average, 0) >= error(local, 0) + bias.margin
    assert error(average, bias.tolerance) >= error(local, bias.tolerance) + bias.margin / 2
