"""Several users, on a rail and on a plane, mixed with the other keywords."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from ma_gym import beamforming
from support import ENV, PLANAR, UNJAMMED, UPLINK, rollout

OBJECTIVES = ["sum_rate", "min_rate", "capacity"]
CHOICES = {
    "aperture_y": [None, 2, 2],
    "n_antennas": [1, 3, 8],
    "n_users": [1, 2, 5],
    "objective": OBJECTIVES,
    "n_paths": [1, 4],
    "n_jammers": [0, 3, (1, 9)],
    "snr_db": [-40, 10, (0, 40)],
    "n_snapshots": [2, 40],
    "observation": ["covariance", "antenna"],
    "max_step": [None, 0.25],
    "position_grid": [None, 0.05],
    "symbols": ["gaussian", "qpsk"],
    "jammer_drift_deg": [0, 2],
    "jammer_jump_prob": [0, 0.5],
    "n_jammer_paths": [1, 3],
    "path_angle_error_deg": [0, 1],
    "path_gain_error": [0, 0.1],
    "coupling_db": [None, -10],
}
HARDWARE = {"chain_gain_error_db": 1, "chain_phase_error_deg": 9, "position_error": 0.01, "noise_error_db": 1}


@given(st.fixed_dictionaries({key: st.sampled_from(each) for key, each in CHOICES.items()}))
def test_sinrs_rates_and_observations_equal_numpy_in_any_mix(keywords):
    keywords |= HARDWARE if keywords["coupling_db"] else {}
    env = gym.make(
        ENV, aperture=4, return_snapshots=True, observation_dtype="float64", reward="measured", **keywords
    )
    config = env.config
    objective = keywords["objective"]
    env.reset(seed=1)
    env.action_space.seed(0)
    observation, reward, _, _, info = env.step(env.action_space.sample())
    channel = env.reveal_channel()
    x = info["positions"]
    seen = ma_gym.decode(observation, config)
    assert observation in env.observation_space
    sinr_db = reference.sinr_db(x, channel, objective=objective)
    sinrs = reference.user_sinrs(x, channel)
    np.testing.assert_allclose([info["sinr_db"], channel.sinr_db(x)], sinr_db, rtol=0, atol=1e-6)
    np.testing.assert_allclose(channel.user_sinr_db(x), 10 * np.log10(sinrs), rtol=0, atol=1e-6)
    assert ("sum_rate" in info) == ("user_sinr_db" in info) == (config.n_users > 1)
    if config.n_users > 1:
        np.testing.assert_allclose(info["user_sinr_db"], 10 * np.log10(sinrs), rtol=0, atol=1e-6)
        assert info["sum_rate"] == pytest.approx(np.log2(1 + sinrs).sum(), rel=1e-7)

    sample = info["snapshots"] @ info["snapshots"].conj().T / config.n_snapshots
    np.testing.assert_allclose(seen.covariance, sample, rtol=0, atol=1e-9 * np.abs(sample).max())
    np.testing.assert_allclose(seen.positions, x, atol=1e-12)
    believed = np.atleast_2d(reference.response(x, seen.path_directions, seen.path_gains))
    weights = np.linalg.solve(sample + np.eye(len(x)) * (config.n_snapshots < len(x)), believed.T).T
    assert info["smi_sinr_db"] == pytest.approx(reference.sinr_db(x, channel, weights, objective), abs=1e-6)
    measures = np.vecdot(believed, weights).real
    assert 10 ** (reward / 10) == pytest.approx(
        measures.min() if objective == "min_rate" else measures.mean()
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_faint_users_keep_their_precision_and_one_user_ignores_the_objective(objective):
    faint, louder = (
        gym.make(UPLINK, objective=objective, snr_db=level, n_jammers=0) for level in (-120, -100)
    )
    assert faint.reset(seed=0)[1]["sinr_db"] == pytest.approx(
        louder.reset(seed=0)[1]["sinr_db"] - 20, abs=1e-6
    )
    np.testing.assert_array_equal(
        rollout(gym.make(PLANAR, objective=objective), 0, 2), rollout(gym.make(PLANAR), 0, 2)
    )


@pytest.mark.parametrize("keywords", [{}, {"symbols": "16qam"}])
def test_the_sample_covariance_holds_every_user(keywords):
    envs = gym.make_vec(UPLINK, 2000, n_jammers=1, jsr_db=0, **keywords)
    envs.reset(seed=0)
    channel = envs.reveal_channel()[0]
    mean = ma_gym.decode(envs.reset(options={"channel": channel})[0], envs.config).covariance.mean(axis=0)
    users = reference.user(envs.config.ula, channel)
    x = envs.config.ula
    expected = reference.interference(x, channel) + users.T @ users.conj()
    np.testing.assert_allclose(mean, expected, atol=0.01 * np.abs(expected).max())
    np.testing.assert_allclose(channel.covariance(x), expected)


def test_the_antenna_view_holds_each_users_response_and_its_slopes():
    env = gym.make(UPLINK, observation="antenna", n_users=2)
    env.reset(seed=0)
    observation, *_, info = env.step(np.linspace(-1, 1, 16))
    channel = env.reveal_channel()
    x = info["positions"]
    users = reference.user(x, channel)
    slopes = [(reference.user(x + step, channel) - users) / (2e-7 * np.pi) for step in 1e-7 * np.eye(2)]
    turned = (
        np.stack([users, *slopes], axis=1)
        * np.exp(-1j * np.angle(users[0]))
        / np.linalg.norm(channel.path_gains)
    )
    rows = np.delete(np.stack([turned.real, turned.imag], axis=2).reshape(-1, 8), 1, axis=0)
    np.testing.assert_allclose(observation[-rows.size :], rows.ravel(), atol=1e-4)


@pytest.mark.parametrize("aperture_y", [None, 3])
def test_given_paths_reach_their_users_and_a_real_receiver_observes_the_same(aperture_y):
    rng = np.random.default_rng(0)
    angles, elevations = rng.uniform(-90, 90, (2, 4, 3))
    gains = rng.normal(size=(4, 3, 2)) @ [1, 1j]
    given = {"path_angles_deg": angles, "path_elevations_deg": elevations, "path_gains": gains}
    env = gym.make(
        UPLINK, aperture=4, aperture_y=aperture_y, snr_db=0, return_snapshots=True, observation="antenna"
    )
    observation, info = env.reset(
        seed=0, options={"channel": given | {"jammer_angles_deg": [], "jammer_gains": []}}
    )
    az, el = np.radians([angles, elevations])
    directions = np.stack([np.cos(el) * np.sin(az), np.sin(el)], axis=-1)
    channel = ma_gym.Channel(
        directions if aperture_y else directions[..., 0], gains, np.zeros((0, 1)), np.zeros((0, 1))
    )
    assert info["sinr_db"] == pytest.approx(reference.sinr_db(info["positions"], channel))
    assert env.reset(options={"channel": channel})[1]["sinr_db"] == pytest.approx(info["sinr_db"])
    read = channel if aperture_y else channel.with_objective("sum_rate")
    assert read.sinr_db(info["positions"]) == pytest.approx(info["sinr_db"])
    observed = ma_gym.observe(
        info["snapshots"], info["positions"], angles, gains, env, path_elevations_deg=elevations
    )
    np.testing.assert_allclose(observed, observation, atol=1e-5)
    for wrong in (
        given | {key: given[key][0] for key in given},
        given | {key: given[key][:3] for key in given},
    ):
        with pytest.raises(ValueError, match="n_users=4"):
            env.reset(options={"channel": wrong | {"jammer_angles_deg": [], "jammer_gains": []}})


def test_on_a_rail_users_with_shared_jammers_stay_a_batch_unless_they_get_an_objective():
    channel = ma_gym.Channel([[0.1], [0.5]], [[1], [2]], [[0.3]], [[3]])
    x = [0, 0.5, 1.2]
    alone = [
        dataclasses.replace(channel, path_directions=[u], path_gains=[g]).sinr_db(x)
        for u, g in ((0.1, 1), (0.5, 2))
    ]
    np.testing.assert_allclose(channel.sinr_db(x), alone)
    assert channel.with_objective("min_rate").sinr_db(x) < min(alone)


def test_users_and_a_batch_are_not_taken_for_each_other():
    envs = gym.make_vec(PLANAR, 4)
    env = gym.make(UPLINK, n_paths=8, n_jammers=8)
    info = envs.reset(seed=0)[1]
    batch = envs.reveal_channel()
    np.testing.assert_allclose(batch.with_objective("capacity").sinr_db(info["positions"]), info["sinr_db"])
    with pytest.raises(ValueError, match="has 1 user, but n_users=4"):
        env.reset(options={"channel": batch})
    env.reset(seed=0)
    with pytest.raises(ValueError, match="no batch"):
        env.reveal_channel()[0]


def test_a_channel_keeps_its_objective_through_copies_and_reconfigure_changes_it():
    envs = gym.make_vec(UNJAMMED, 2, **HARDWARE)
    info = envs.reset(seed=0)[1]
    channel = envs.reveal_channel()
    for same in (
        pickle.loads(pickle.dumps(channel)),
        copy.deepcopy(channel),
        dataclasses.replace(channel),
        channel[:],
    ):
        np.testing.assert_allclose(same.sinr_db(info["positions"]), info["sinr_db"])
    assert channel.ideal.sinr_db(info["positions"]) == pytest.approx(
        channel.ideal.user_sinr_db(info["positions"]).min(1)
    )
    envs.reconfigure(objective="capacity", aperture_y=4)
    info = envs.reset(options={"channel": channel})[1]
    np.testing.assert_allclose(channel.with_objective("capacity").sinr_db(info["positions"]), info["sinr_db"])


@given(st.integers(1, 6), st.integers(1, 6), st.sampled_from([1e-3, 1, 100]), st.integers(0, 999))
def test_the_downlink_reaches_the_uplinks_sinrs_with_the_same_power(n_users, n, amplitude, seed):
    env = gym.make(PLANAR, n_users=n_users, n_antennas=n, n_jammers=0, snr_db=20 * np.log10(amplitude))
    x = env.reset(seed=seed)[1]["positions"]
    channel = env.reveal_channel()
    users = np.atleast_2d(reference.user(x, channel))
    precoders = beamforming.downlink_precoders(users)
    heard = np.abs(users.conj() @ precoders.T) ** 2
    sinrs = heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())
    np.testing.assert_allclose(sinrs, reference.user_sinrs(x, channel), rtol=1e-7)
    assert np.linalg.norm(precoders) ** 2 == pytest.approx(n_users)
