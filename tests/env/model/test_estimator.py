"""The receiver's estimate from pilots, against plain NumPy and against theory."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import j0

import ma_gym
import reference
from env.model.plain_estimator import PlainEstimator
from ma_gym._model import estimator
from ma_gym._model.basis import basis_for
from ma_gym._model.config import basis_of, geometry_of
from support import ENV, MOBILE

IMPAIRED_PLANE = {
    "aperture": 1.5,
    "aperture_y": 1.0,
    "n_antennas": 4,
    "n_jammers": 2,
    "chain_phase_error_deg": 5,
    "noise_error_db": 1,
    "position_error": 0.005,
    "coupling_db": -20,
}


def episode(env_id, size, moves=True, **keywords):
    """Yields each block's decoded observations, its info and the environments."""
    envs = gym.make_vec(env_id, size, observation_dtype="float64", **keywords)
    envs.action_space.seed(0)
    observations, info = envs.reset(seed=3)
    yield ma_gym.decode(observations, envs), info, envs
    for _ in range(envs.config.n_blocks):
        observations, *_, info = envs.step(moves * envs.action_space.sample())
        yield ma_gym.decode(observations, envs), info, envs


def estimated_response(seen, positions):
    steering = np.exp(2j * np.pi * positions[..., None] * seen.path_directions[:, None])
    return (steering @ seen.path_gains[..., None])[..., 0]


def decibels(errors):
    return 10 * np.log10(np.mean(np.abs(errors) ** 2))


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV, {"n_pilots": 4}),
        (ENV, {"n_pilots": 100, "n_jammers": 0, "snr_db": 20}),
        (ENV, {"n_pilots": 7, "n_users": 3, "observation": "antenna", "symbols": "qpsk"}),
        (ENV, {"n_pilots": 10, "n_users": 2, **IMPAIRED_PLANE}),
        (MOBILE, {"n_pilots": 20, "n_jammers": 2}),
    ],
)
def test_the_estimate_equals_a_plain_numpy_one_from_the_snapshots(env_id, keywords):
    plain = None
    for seen, info, envs in episode(env_id, 2, n_blocks=8, return_snapshots=True, **keywords):
        n_users = envs.config.n_users
        if plain is None:
            directions = seen.path_directions[1] if n_users == 1 else seen.path_directions[1, 0]
            plain = PlainEstimator(directions, basis_of(envs.config).shares, n_users)
        gains = plain.hear(info["snapshots"][1], info["positions"][1], np.atleast_2d(info["pilots"][1]))
        np.testing.assert_allclose(np.atleast_2d(seen.path_gains[1]), gains, atol=1e-6 * abs(gains).max())
        np.testing.assert_allclose(np.atleast_2d(seen.raw_estimates[1]), plain.raws[-1], atol=1e-9)
    if env_id == MOBILE:
        assert plain.retention < 0.9  # or this case would leave the forgetting untested


@settings(max_examples=25)
@given(
    st.integers(1, 5),
    st.integers(1, 3),
    st.sampled_from([0, 1, 9]),
    st.sampled_from([0, 1, 40]),
    st.sampled_from([-40, 0, 40]),
    st.sampled_from([0, 1, 6]),
    st.sampled_from([np.asarray, torch.tensor]),
)
def test_the_model_equals_the_kernel_at_any_size(n, n_users, more_pilots, n_data, snr_db, n_jammers, convert):
    keywords = {
        "n_antennas": n,
        "aperture": 2.5,
        "n_users": n_users,
        "snr_db": snr_db,
        "n_jammers": n_jammers,
    }
    keywords |= {"n_pilots": n_users + more_pilots, "n_snapshots": n_users + more_pilots + n_data}
    estimate = None
    for seen, info, envs in episode(ENV, 2, n_blocks=3, return_snapshots=True, **keywords):
        if estimate is None:
            *arrays, sums = estimator.blank_estimate(envs.config, (2,))
            estimate = estimator.Estimate(*map(convert, arrays), estimator.PowerSums(*map(convert, sums)))
        positions = convert(geometry_of(envs.config).points(info["positions"]))
        block = estimator.pilot_block(convert(info["snapshots"]), positions, np.atleast_2d(info["pilots"][0]))
        estimate = estimator.updated_estimate(estimate, block, envs.config)
        gains = seen.path_gains.reshape(2, n_users, -1)
        np.testing.assert_allclose(estimate.gains, gains, atol=1e-5 * abs(gains).max())


def theoretical_error(channel, layouts, places, n_pilots):
    """The mean squared error at those places of the linear MMSE estimate that knows the user's power and R_{i+n}.

    Paths from uniform angles give a field whose correlation over d wavelengths is J₀(2π·d), with no basis in it.
    """
    power = 0.5
    heard_at = np.concatenate(layouts)
    errors = block_diag(*(reference.interference(each, channel) / n_pilots for each in layouts))
    covariance = power * j0(2 * np.pi * (heard_at[:, None] - heard_at)) + errors
    cross = power * j0(2 * np.pi * (heard_at[:, None] - places))
    return power - np.mean(np.sum(cross * np.linalg.solve(covariance, cross), axis=0).real)


@pytest.mark.parametrize(("n_pilots", "most_excess_db"), [(8, 2), (64, 1.5), (512, 1)])
def test_the_error_falls_with_the_pilots_as_theory_says(n_pilots, most_excess_db):
    blocks = list(episode(ENV, 100, n_blocks=12, n_pilots=n_pilots, n_snapshots=512, n_paths=64))
    seen, _, envs = blocks[-1]
    channels = envs.reveal_channel()
    layouts = np.stack([info["positions"] for _, info, _ in blocks], axis=1)
    places = np.linspace(0, 8, 33)
    expected = np.mean(
        [theoretical_error(channels[row], layouts[row], places, n_pilots) for row in range(100)]
    )
    everywhere = np.tile(places, (100, 1))
    error_db = decibels(estimated_response(seen, everywhere) - channels.user_response(everywhere))
    # With so many paths the field is Gaussian, and no estimator gets under this bound. Ours must also find the powers.
    assert -0.3 < error_db - 10 * np.log10(expected) < most_excess_db


def test_a_still_users_error_goes_on_falling_in_a_long_episode():
    *_, (seen, info, envs) = episode(ENV, 200, moves=False, n_blocks=300, n_pilots=4)
    channels = envs.reveal_channel()
    ula = envs.config.ula
    expected = np.mean([theoretical_error(channels[row], [ula], ula, 4 * 301) for row in range(200)])
    error_db = decibels(estimated_response(seen, info["positions"]) - channels.user_response(ula))
    assert error_db - 10 * np.log10(expected) < 3.5


@pytest.mark.parametrize(("snr_db", "least_lead_db"), [(-5, 4), (20, 20)])
def test_the_estimate_follows_a_user_who_moves(snr_db, least_lead_db):
    blocks = list(episode(MOBILE, 100, moves=False, n_pilots=20, n_jammers=0, snr_db=snr_db))
    seen, info, envs = blocks[-1]
    user = envs.reveal_channel().user_response(info["positions"])
    error_db = decibels(estimated_response(seen, info["positions"]) - user)
    never_forgetting = np.mean([each.raw_estimates for each, _, _ in blocks], axis=0)
    assert error_db < decibels(never_forgetting - user) - least_lead_db


@pytest.mark.parametrize("return_snapshots", [False, True])
def test_two_channels_that_give_the_same_samples_give_the_same_observation(return_snapshots):
    rng = np.random.default_rng(0)
    ula = ma_gym.Receiver().ula
    visited = [ula, ula + 0.75]
    elsewhere = ula + 4.25
    heard_at = np.concatenate(visited)

    # The second user has other directions and gains, and the first one's response wherever an antenna has stood.
    first_directions, second_directions = rng.uniform(-1, 1, (2, 60))
    first_gains = rng.normal(size=(60, 2)) @ [0.1, 0.1j]
    steering = np.exp(2j * np.pi * np.outer(heard_at, second_directions))
    second_gains = np.linalg.lstsq(steering, reference.response(heard_at, first_directions, first_gains))[0]

    def observations(directions, gains, n_pilots):
        env = gym.make(
            ENV, n_pilots=n_pilots, n_paths=60, observation_dtype="float64", return_snapshots=return_snapshots
        )
        channel = ma_gym.Channel(directions, gains, [[0.5], [-0.2]], [[3], [3j]])
        observation, info = env.reset(seed=0, options={"channel": channel})
        seen = [observation]
        for layout in *visited[1:], elsewhere:
            observation, *_, info = env.step(ma_gym.action_toward(layout, info["positions"], env))
            seen.append(observation)
        return np.array(seen)

    def differences(n_pilots):
        first = observations(first_directions, first_gains, n_pilots)
        second = observations(second_directions, second_gains, n_pilots)
        return abs(first - second).max(axis=1)

    *where_alike, where_unlike = differences(n_pilots=4)
    assert max(where_alike) < 1e-5
    assert where_unlike > 0.01
    assert differences(n_pilots=None).min() > 0.01  # a receiver that is told the paths sees two users


@pytest.mark.parametrize("sides", [(0.3, None), (8.0, None), (41.3, None), (3.0, 3.0), (4.0, 0.7)])
def test_the_basis_expresses_any_plane_wave_over_its_region(sides):
    rng = np.random.default_rng(0)
    basis = basis_for(*sides)
    azimuths, elevations = rng.uniform(-np.pi / 2, np.pi / 2, (2, 200))
    x, y = rng.uniform(0, 1, (2, 1000)) * [[sides[0]], [sides[1] or 0]]
    if sides[1] is None:
        elevations = 0 * elevations
    waves = np.exp(
        2j * np.pi * (np.outer(x, np.cos(elevations) * np.sin(azimuths)) + np.outer(y, np.sin(elevations)))
    )
    steering = np.exp(2j * np.pi * (np.outer(x, basis.directions.real) + np.outer(y, basis.directions.imag)))
    gains = np.linalg.lstsq(steering, waves)[0]
    assert decibels(steering @ gains - waves) < -40
    assert basis.shares.sum() == pytest.approx(1)
