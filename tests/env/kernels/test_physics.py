import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, stats

import ma_gym
import reference
from ma_gym import beamforming
from support import ENV

eight = arrays(float, 8, elements=st.floats(-1, 1))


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
        info, channel = envs.step(envs.action_space.sample())[4], envs.reveal_channel()
        still.step(np.zeros(envs.action_space.shape))
        at_rest = still.reveal_channel()  # it keeps its position errors, and a scenario reacts to it
        for row, positions in enumerate(info["positions"]):
            sinr = reference.sinr_db(positions, channel[row], objective=envs.config.objective)
            assert info["sinr_db"][row] == pytest.approx(sinr, abs=1e-6)
            assert info["gain_db"][row] == pytest.approx(
                sinr - reference.sinr_db(start[row], at_rest[row], objective=envs.config.objective), abs=1e-6
            )
        np.testing.assert_allclose(channel.sinr_db(info["positions"]), info["sinr_db"], atol=1e-6)


def test_channels_follow_the_papers_law():
    envs = gym.make_vec(ENV, 2000, snr_db=10)
    envs.reset(seed=2)
    channel = envs.reveal_channel()
    for directions, gains, power in (
        (channel.path_directions, channel.path_gains, 10 / 16),
        (channel.jammer_directions, channel.jammer_gains, 100),
    ):
        assert stats.kstest(np.arcsin(directions).ravel(), stats.uniform(-np.pi / 2, np.pi).cdf).pvalue > 1e-3
        assert stats.kstest(np.abs(gains).ravel() ** 2, stats.expon(scale=power).cdf).pvalue > 1e-3
        assert stats.kstest(np.angle(gains).ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


@given(eight)
def test_projection_equals_a_quadratic_program_and_is_idempotent(point):
    receiver, point = ma_gym.Receiver(), 4 + 6 * point
    spacing = optimize.LinearConstraint(np.diff(np.eye(8), axis=0), 0.5)
    solved = optimize.minimize(
        lambda x: (((x - point) ** 2).sum(), 2 * (x - point)),
        receiver.ula,
        jac=True,
        bounds=[(0, 8)] * 8,
        constraints=spacing,
        method="SLSQP",
        tol=1e-12,
    )
    projected = ma_gym.project(point, receiver)
    np.testing.assert_allclose(projected, solved.x, atol=1e-5)
    np.testing.assert_allclose(ma_gym.project(projected, receiver), projected, atol=1e-12)


@given(eight, eight, st.sampled_from([None, 0.05, 0.25]))
def test_a_step_is_the_projection_and_no_antenna_passes_max_step(start, action, grid):
    env = gym.make(ENV, max_step=0.25, position_grid=grid)
    before = env.reset(seed=0, options={"positions": np.sort(np.rint(9 + 9 * start)) / 4 + np.arange(8) / 2})[
        1
    ]["positions"]
    info = env.step(2 * action)[4]
    expected = reference.project(before + 0.25 * np.clip(2 * action, -1, 1), env.config)
    np.testing.assert_allclose(info["positions"], expected, atol=(grid or 0) / 2 + 1e-12)
    assert np.abs(info["positions"] - before).max() <= 0.25 + 1e-12
    assert info["travel"] == pytest.approx(np.abs(info["positions"] - before).sum())
    assert reference.is_feasible(info["positions"], env.config)
    if grid:
        np.testing.assert_allclose(info["positions"] / grid, np.rint(info["positions"] / grid), atol=1e-9)


FIXED = {
    "path_angles_deg": [5, -40],
    "path_gains": [1, 0.5j],
    "jammer_angles_deg": [30, -60],
    "jammer_gains": [1, 0.3],
}


def blocks(size, **settings):
    envs = gym.make_vec(ENV, size, observation_dtype="float64", **settings)
    observations, info = envs.reset(seed=5, options={"channel": FIXED})
    return ma_gym.decode(observations, envs.config), info, envs.reveal_channel()[0]


@pytest.mark.parametrize("n_snapshots", [3, 8, 40])
def test_wishart_and_snapshots_have_one_law(n_snapshots):
    drawn, summed = (
        blocks(3000, n_snapshots=n_snapshots, return_snapshots=real)[0].covariance for real in (False, True)
    )
    for statistic in (
        lambda r: r[:, 7, 7].real,
        lambda r: r[:, 5, 1].imag,
        lambda r: np.linalg.eigvalsh(r)[:, -min(n_snapshots, 8)],
    ):
        assert stats.ks_2samp(statistic(drawn), statistic(summed)).pvalue > 1e-3


@pytest.mark.parametrize(("symbols", "kurtosis"), [("gaussian", 2), ("qpsk", 1), ("16qam", 1.32)])
def test_snapshots_make_the_covariance_and_have_their_alphabet(symbols, kurtosis):
    seen, info, channel = blocks(400, symbols=symbols, return_snapshots=True)
    np.testing.assert_allclose(
        info["snapshots"] @ info["snapshots"].conj().swapaxes(1, 2) / 100, seen.covariance, atol=1e-9
    )
    np.testing.assert_allclose(seen.covariance.mean(axis=0), channel.covariance(seen.positions[0]), atol=0.35)
    power = (
        np.abs(
            blocks(400, symbols=symbols, return_snapshots=True, snr_db=60, jsr_db=-100)[1]["snapshots"][:, 0]
        )
        ** 2
    )
    assert (power**2).mean() / power.mean() ** 2 == pytest.approx(kurtosis, rel=0.03)


@pytest.mark.parametrize(("n_snapshots", "snr_db"), [(16, -20), (16, 0), (100, 0), (100, 15), (1000, 15)])
def test_the_loss_under_estimated_weights_follows_theory(n_snapshots, snr_db):
    # With the user in R̂, a Beta(T − N + 2, N − 1) loss ρ turns an SINR s into s·ρ / (1 + s·(1 − ρ)).
    info = blocks(3000, n_snapshots=n_snapshots, snr_db=snr_db)[1]
    best, achieved = 10 ** (info["sinr_db"] / 10), 10 ** (info["smi_sinr_db"] / 10)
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


def test_agile_jammers_move_at_their_stated_rates_and_the_door_shows_the_next_block():
    envs = gym.make_vec("MAAntiJamAgile-v0", 4000)
    envs.reset(seed=0)
    before, foreseen = envs.reveal_channel(), envs.reveal_channel(next_block=True)
    envs.step(np.zeros((4000, 8)))
    after = envs.reveal_channel()
    np.testing.assert_array_equal(after.jammer_directions, foreseen.jammer_directions)
    moves = np.degrees(np.arcsin(after.jammer_directions) - np.arcsin(before.jammer_directions))
    assert (after.jammer_gains == 0).mean() == pytest.approx(0.05, abs=0.005)
    assert (np.abs(moves) > 2.5).mean() == pytest.approx(0.02, abs=0.004)
    assert moves[np.abs(moves) < 2.5].std() == pytest.approx(0.5, abs=0.02)


def test_a_real_receivers_observation_equals_the_environments():
    env = gym.make(ENV, return_snapshots=True)
    expected, info = env.reset(seed=0, options={"channel": FIXED, "positions": np.arange(8.0)})
    rest = (
        info["positions"],
        FIXED["path_angles_deg"],
        1e-6 * np.array(FIXED["path_gains"]),
        ma_gym.Receiver(),
    )
    np.testing.assert_allclose(
        ma_gym.observe(1e-6 * info["snapshots"], *rest, noise_power=1e-12), expected, atol=1e-5
    )
    with pytest.raises(ValueError, match=r"\(8, 100\).*Transpose"):
        ma_gym.observe(info["snapshots"].T, *rest)
