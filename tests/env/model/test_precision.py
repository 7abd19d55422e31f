"""The formulas beside strong sources, against 60 digits. tests/ecosystem has JAX's single precision."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import ma_gym
from ma_gym import beamforming
from ma_gym._model.rates import objective_sinr
from model_checks import downlink_sinrs_db, exact_sinrs_db, stepped
from support import ENV

pytestmark = pytest.mark.filterwarnings("error")
FLOAT64 = {"observation_dtype": "float64"}


def first_of(env_id=ENV, **keywords):
    channels, _, info, _ = stepped(env_id, 1, **FLOAT64, **keywords)
    return channels[0], info["positions"][0]


@pytest.mark.parametrize("snr_db", [70, 80, 100])
@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
def test_the_capacity_of_more_users_than_free_antennas_agrees_with_the_kernels(snr_db, convert):
    channels, _, info, _ = stepped(
        ENV, 50, objective="capacity", n_antennas=4, n_users=4, n_jammers=2, snr_db=snr_db, **FLOAT64
    )
    found = channels.sinr_db(convert(info["positions"]))
    np.testing.assert_allclose(found, info["sinr_db"], rtol=0, atol=1e-6)
    assert float(found[0]) == pytest.approx(exact_sinrs_db(info["positions"][0], channels[0])[1], abs=1e-6)


@settings(max_examples=25)
@given(
    n=st.integers(1, 5),
    n_users=st.integers(2, 5),
    n_jammers=st.integers(0, 5),
    snr_db=st.sampled_from([-100, 0, 60, 120]),
    jammer_db=st.sampled_from([0, 70, 120]),
    seed=st.integers(0, 10**6),
)
def test_every_sinr_is_exact_at_any_level(n, n_users, n_jammers, snr_db, jammer_db, seed):
    rng = np.random.default_rng(seed)

    def paths(count, level_db):
        directions = rng.uniform(-1, 1, (count, 2))
        gains = 10 ** (level_db / 20) * rng.normal(size=(count, 2, 2)) @ [1, 1j]
        return directions, gains

    channel = ma_gym.Channel(*paths(n_users, snr_db), *paths(n_jammers, jammer_db)).with_objective("capacity")
    layout = np.cumsum(rng.uniform(0.5, 2, n))
    sinrs_db, capacity_db = exact_sinrs_db(layout, channel)
    assert channel.sinr_db(layout) == pytest.approx(capacity_db, abs=1e-5)
    np.testing.assert_allclose(channel.user_sinr_db(layout), sinrs_db, atol=1e-5)
    assert channel.with_objective("min_rate").sinr_db(layout) == pytest.approx(sinrs_db.min(), abs=1e-5)

    users = channel.user_response(layout)
    weights = np.linalg.solve(channel.covariance(layout), users.T).T
    expected, _ = exact_sinrs_db(layout, channel, weights)
    np.testing.assert_allclose(channel.user_sinr_db(layout, weights), expected, atol=1e-5)

    unjammed = ma_gym.Channel(channel.path_directions, channel.path_gains, *paths(0, 0))
    expected, _ = exact_sinrs_db(layout, unjammed)
    precoders = beamforming.downlink_precoders(users)
    np.testing.assert_allclose(downlink_sinrs_db(users, precoders), expected, atol=1e-3)


def test_impaired_hardware_is_exact_beside_the_strongest_jammers():
    channel, layout = first_of("MAAntiJamHardware-v0", n_jammers=4, jsr_db=120)
    np.testing.assert_allclose(channel.user_sinr_db(layout), exact_sinrs_db(layout, channel)[0], atol=1e-5)


def test_mvdr_weights_null_strong_jammers_beside_a_strong_user():
    channel, layout = first_of(n_jammers=4, snr_db=100)
    weights = beamforming.mvdr_weights(channel.covariance(layout), channel.user_response(layout))
    found = exact_sinrs_db(layout, channel, weights)[0]
    best = exact_sinrs_db(layout, channel)[0]
    np.testing.assert_allclose(found, best, atol=0.01)


@pytest.mark.parametrize("objective", ["capacity", "min_rate"])
def test_the_score_from_a_covariance_is_the_same(objective):
    channel, layout = first_of(n_antennas=4, n_users=4, n_jammers=2, snr_db=80)
    sinrs_db, capacity_db = exact_sinrs_db(layout, channel)
    sinr = objective_sinr(channel.user_response(layout), channel.interference_covariance(layout), objective)
    expected = capacity_db if objective == "capacity" else sinrs_db.min()
    assert 10 * np.log10(sinr) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
def test_a_covariance_in_single_precision_is_warned_of_once_it_has_lost_the_noise(convert):
    def sinr_db(jsr_db):
        channel, layout = first_of(n_jammers=4, jsr_db=jsr_db)
        user = channel.user_response(layout)
        matrix = convert(channel.interference_covariance(layout).astype(np.complex64))
        found = beamforming.output_sinr_db(beamforming.mvdr_weights(matrix, user), user, matrix)
        return float(found) - exact_sinrs_db(layout, channel)[0][0]

    assert sinr_db(20) == pytest.approx(0, abs=0.01)
    with pytest.warns(UserWarning, match="Compute it in double precision") as said:
        sinr_db(70)
    assert len(said) == 2


def test_a_large_arrays_covariance_can_lose_the_noise_in_double_precision_too():
    channel, layout = first_of(n_antennas=64, aperture=40, n_jammers=40, jsr_db=120)
    with pytest.warns(UserWarning, match="user_sinr_db form no covariance"):
        beamforming.mvdr_weights(channel.covariance(layout), channel.user_response(layout))
