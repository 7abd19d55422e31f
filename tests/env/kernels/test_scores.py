"""SINRs, weights and rewards, against NumPy and against theory."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import ma_gym
import reference
from env.kernels.fixed_channel import blocks
from ma_gym import beamforming
from support import ENV


def test_the_ula_has_its_known_mean_sinr():
    sinr = gym.make_vec(ENV, 50_000).reset(seed=0)[1]["sinr_db"]
    assert sinr.mean() == pytest.approx(-2.24, abs=4 * stats.sem(sinr))


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
@pytest.mark.parametrize("jsr_db", [10, 60])
def test_sinr_and_gain_equal_numpy(env_id, jsr_db):
    envs, still = (gym.make_vec(env_id, 11, jsr_db=jsr_db) for _ in range(2))
    start = envs.reset(seed=1)[1]["positions"]
    envs.action_space.seed(0)
    still.reset(seed=1)
    for _ in range(4):
        info = envs.step(envs.action_space.sample())[4]
        channel = envs.reveal_channel()
        still.step(np.zeros(envs.action_space.shape))
        at_rest = still.reveal_channel()  # it keeps its position errors, and a scenario reacts to it
        for row, positions in enumerate(info["positions"]):
            sinr = reference.sinr_db(positions, channel[row], objective=envs.config.objective)
            assert info["sinr_db"][row] == pytest.approx(sinr, abs=1e-6)
            assert info["gain_db"][row] == pytest.approx(
                sinr - reference.sinr_db(start[row], at_rest[row], objective=envs.config.objective), abs=1e-6
            )
        np.testing.assert_allclose(channel.sinr_db(info["positions"]), info["sinr_db"], atol=1e-6)


@pytest.mark.parametrize(("n_snapshots", "snr_db"), [(16, -20), (16, 0), (100, 0), (100, 15), (1000, 15)])
def test_the_loss_under_estimated_weights_follows_theory(n_snapshots, snr_db):
    # With the user in R̂, a Beta(T − N + 2, N − 1) loss ρ turns an SINR s into s·ρ / (1 + s·(1 − ρ)).
    info = blocks(3000, n_snapshots=n_snapshots, snr_db=snr_db)[1]
    best = 10 ** (info["sinr_db"] / 10)
    achieved = 10 ** (info["smi_sinr_db"] / 10)
    rho = achieved * (1 + best) / (best * (1 + achieved))
    assert stats.kstest(rho, stats.beta(n_snapshots - 6, 7).cdf).pvalue > 1e-3


def test_mvdr_is_distortionless_and_the_recursion_ends_at_the_blocks_weights():
    seen, info, channel = blocks(1, return_snapshots=True)
    user = channel.user_response(seen.positions[0])
    weights = beamforming.mvdr_weights(seen.covariance[0], user)
    recursive = beamforming.recursive_mvdr_weights(info["snapshots"][0], user)
    np.testing.assert_allclose(np.vstack([recursive, weights]).conj() @ user, 1, atol=1e-9)
    np.testing.assert_allclose(recursive[-1], weights, atol=1e-5)
    achieved = beamforming.output_sinr_db(weights, user, reference.interference(seen.positions[0], channel))
    assert achieved == pytest.approx(info["smi_sinr_db"][0], abs=1e-6)


def test_a_jammer_at_plus_30_degrees_gets_its_null_there():
    seen, _, channel = blocks(1, n_snapshots=10**6, jsr_db=30)
    weights = beamforming.mvdr_weights(seen.covariance[0], channel.user_response(seen.positions[0]))
    assert abs(weights.conj() @ np.exp(1j * np.pi * np.arange(8) / 2)) < 1e-2
    plus, minus = beamforming.beampattern_db(weights, seen.positions[0], [30, -30])
    assert plus < minus - 20


def test_rewards_follow_their_formulas():
    for name in "gain_db", "sinr_db", "rate", "measured":
        env = gym.make(ENV, reward=name, travel_cost=0.1, path_gain_error=0.2, observation_dtype="float64")
        env.reset(seed=0)
        observation, reward, _, _, info = env.step(np.linspace(0, 0.5, 8))
        measured = reference.surrogate(info["positions"], ma_gym.decode(observation, env.config))
        expected = info | {
            "rate": np.log2(1 + 10 ** (info["sinr_db"] / 10)),
            "measured": 10 * np.log10(measured),
        }
        assert reward == pytest.approx(expected[name] - 0.1 * info["travel"])
