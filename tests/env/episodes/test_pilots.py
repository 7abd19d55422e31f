"""Episodes with pilots: the law of a block, and what goes on from block to block."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ma_gym
import reference
from env.kernels.fixed_channel import blocks
from env.model.test_estimator import IMPAIRED_PLANE
from support import ENV, PILOTS, PURSUIT


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_pilots": 1},
        {"n_pilots": 30},
        {"n_pilots": 5, "n_snapshots": 5},
        {"n_pilots": 4, "n_users": 2, "n_snapshots": 12, "symbols": "qpsk", "n_jammers": 0},
        {"n_pilots": 6, "n_users": 2, **IMPAIRED_PLANE, "position_error": 0},
    ],
)
def test_a_raw_estimates_error_has_the_interferences_covariance_over_the_pilots(keywords):
    envs = gym.make_vec(ENV, 4000, observation_dtype="float64", **keywords)
    envs.reset(seed=0)
    channel = envs.reveal_channel()[0]
    observations, _ = envs.reset(seed=1, options={"channel": channel})
    ula = envs.config.ula
    errors = ma_gym.decode(observations, envs).raw_estimates - reference.user(ula, channel)
    root = np.linalg.cholesky(reference.interference(ula, channel) / keywords["n_pilots"])
    whitened = (errors @ np.linalg.inv(root).T).reshape(4000, -1)  # the users' errors are independent too
    np.testing.assert_allclose(whitened.T @ whitened.conj() / 4000, np.eye(whitened.shape[1]), atol=0.07)


@pytest.mark.parametrize(("n_pilots", "n_snapshots"), [(1, 3), (4, 12), (12, 12)])
def test_a_block_that_is_drawn_at_once_has_the_joint_law_of_its_snapshots(n_pilots, n_snapshots):
    drawn, summed = (
        blocks(3000, n_pilots=n_pilots, n_snapshots=n_snapshots, return_snapshots=real)[0]
        for real in (False, True)
    )
    for statistic in (
        lambda seen: seen.covariance[:, 5, 1].imag,
        lambda seen: np.linalg.eigvalsh(seen.covariance)[:, -min(n_snapshots, 8)],
        lambda seen: abs(seen.raw_estimates[:, 2]) ** 2 / seen.covariance[:, 2, 2].real,
        lambda seen: seen.path_gains[:, 9].real,
    ):
        assert stats.ks_2samp(statistic(drawn), statistic(summed)).pvalue > 1e-3


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamAgile-v0", PURSUIT])
def test_pilots_change_neither_the_trials_nor_their_true_scores(env_id):
    told, estimating = (gym.make_vec(env_id, 3, n_pilots=n_pilots) for n_pilots in (None, 4))
    told.reset(seed=0)
    estimating.reset(seed=0)
    told.action_space.seed(0)
    for _ in range(4):
        actions = told.action_space.sample()
        np.testing.assert_allclose(estimating.step(actions)[1], told.step(actions)[1], atol=1e-9)


def test_the_measured_reward_rests_on_the_estimate():
    env = gym.make(PILOTS, reward="measured", observation_dtype="float64")
    env.reset(seed=0)
    observation, reward, *_, info = env.step(np.linspace(0, 0.5, 8))
    measured = reference.surrogate(info["positions"], ma_gym.decode(observation, env))
    assert reward == pytest.approx(10 * np.log10(measured))


@settings(max_examples=25)
@given(
    st.sampled_from([1, 2, 8]),
    st.sampled_from([1, 3]),
    st.sampled_from([(3, 3), (3, 100), (50, 50), (10**6, 10**9)]),
    st.sampled_from([-100, 0, 60]),
    st.sampled_from([-100, 60]),
    st.sampled_from(["covariance", "antenna"]),
)
def test_extreme_settings_give_observations_within_the_space(n, n_users, counts, snr_db, jsr_db, view):
    keywords = {"n_antennas": n, "n_users": n_users, "snr_db": snr_db, "jsr_db": jsr_db, "observation": view}
    envs = gym.make_vec(ENV, 8, n_pilots=counts[0], n_snapshots=counts[1], n_jammers=2, **keywords)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(20):
        observations, *_, info = envs.step(envs.action_space.sample())
        assert observations in envs.observation_space
        assert (info["smi_sinr_db"] <= info["sinr_db"] + 1e-3).all()


def test_a_reset_that_a_scenario_breaks_off_leaves_the_estimate():
    class Fails(ma_gym.Scenario):
        failing = False

        def draw(self, channel, random):
            if Fails.failing:
                raise RuntimeError("no channel today")
            return channel

    env = gym.make(PILOTS, scenario=Fails())
    action = np.full(8, 0.1)
    env.reset(seed=0)
    env.step(action)
    twin = copy.deepcopy(env)
    Fails.failing = True
    with pytest.raises(ValueError, match="no channel today"):
        env.reset(seed=1)
    np.testing.assert_array_equal(env.step(action)[0], twin.step(action)[0])


def test_reconfigure_may_change_the_number_of_pilots_but_no_shape():
    env = gym.make(PILOTS).unwrapped
    env.reset(seed=0)
    env.reconfigure(n_pilots=20, n_paths=3)
    expected, _ = gym.make(ENV, n_pilots=20, n_paths=3).reset(seed=1)
    np.testing.assert_array_equal(env.reset(seed=1)[0], expected)
    for changes, message in ({"n_pilots": None}, "n_pilots"), ({"aperture": 9}, "estimated paths"):
        with pytest.raises(ValueError, match=message):
            env.reconfigure(**changes)
    with pytest.raises(ValueError, match="n_pilots"):
        gym.make(ENV).unwrapped.reconfigure(n_pilots=4)
