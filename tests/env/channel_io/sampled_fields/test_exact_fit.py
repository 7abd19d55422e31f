"""A field at its samples and between them."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import ma_gym
import reference
from env.channel_io.recorded import (
    GRID,
    QUARTERS,
    SQUARE,
    fields_at,
    imported,
    saved,
    sinr_db,
    waves_at,
)
from ma_gym.importers import convert
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]), st.sampled_from([0.0, 0.06]))
def test_at_a_sampled_position_the_sample_itself_is_used(tmp_path_factory, seed, noise, jitter):
    rng = np.random.default_rng(seed)
    positions = QUARTERS + np.pad(rng.uniform(-jitter, jitter, 31), 1)
    fields = fields_at(positions, noise)
    order = rng.permutation(33)
    path = saved(tmp_path_factory.mktemp("fields"), positions[order], fields[..., order])
    used = np.arange(8) * 4 + rng.integers(0, 2, 8)
    env = gym.make(ENV, channels=path, channel_scaling="absolute")
    info = env.reset(seed=0, options={"positions": positions[used]})[1]
    assert info["sinr_db"] == pytest.approx(sinr_db(fields[0][:, used]), abs=1e-6)


@pytest.mark.parametrize(("step", "error"), [(0.25, 1e-4), (0.4, 0.1)])
def test_between_samples_it_interpolates_and_the_receiver_believes_plane_waves(tmp_path, step, error):
    positions = np.arange(0, 8.01, step)
    between = np.linspace(0, 8, 97)
    env = gym.make(ENV, channels=saved(tmp_path, positions, fields_at(positions)), channel_scaling="absolute")
    seen = ma_gym.decode(env.reset(seed=0)[0], env.unwrapped.config)
    for field in (
        env.unwrapped.reveal_channel().user_response(between),
        reference.response(between, seen.path_directions, seen.path_gains),
    ):
        np.testing.assert_allclose(field, fields_at(between)[0, 0], atol=error)


@pytest.mark.parametrize("offset", [2e-3, 5e-4, 2e-5])
def test_noisy_samples_close_together_leave_the_field_between_them_sound(tmp_path, offset):
    positions = np.concatenate([QUARTERS, QUARTERS + offset])
    between = np.linspace(0, 8, 1601)
    path = saved(tmp_path, positions, fields_at(positions, noise=0.02))
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        env = gym.make(ENV, channels=path, channel_scaling="absolute")
    env.reset(seed=0)
    field = env.unwrapped.reveal_channel().user_response
    assert np.sqrt(np.mean(np.abs(field(between) - fields_at(between)[0, 0]) ** 2)) < 0.04
    exact = np.allclose(field(positions), fields_at(positions, noise=0.02)[0, 0], atol=1e-7)
    if exact:
        assert not doubts
    else:
        (doubt,) = doubts
        assert "passes between" in str(doubt.message)


@pytest.mark.parametrize("kind", ["two readings a stop", "scattered"])
def test_noise_at_uneven_steps_makes_no_spikes_between_the_samples(tmp_path, kind):
    rng = np.random.default_rng(2)
    between = np.linspace(0, 8, 2001)
    inner = QUARTERS[1:-1].repeat(2) + rng.normal(0, 0.004, 62) if "stop" in kind else rng.uniform(0, 8, 150)
    positions = np.r_[0, np.sort(inner), 8]
    fields = waves_at(positions, 1) + 0.15 * rng.normal(size=(1, 4, len(positions)))

    def worst_error(path):
        env = gym.make(ENV, channels=path, channel_scaling="absolute")
        env.reset(seed=0)
        channel = env.unwrapped.reveal_channel()
        found = np.exp(2j * np.pi * between[:, None] * channel.jammer_directions[0]) @ channel.jammer_gains.T
        return np.abs(found.T - waves_at(between, 1)[0, 1:]).max()

    with pytest.warns(UserWarning, match="waves that fit them were kept"):
        assert worst_error(imported(tmp_path, positions, fields)) < 0.45  # three times the noise
    first_version = {"format": "ma-antijam-gym fields", "format_version": 1, "positions": positions}
    np.savez(tmp_path / "stored.npz", **first_version, user=fields[:, 0], jammers=fields[:, 1:])
    with pytest.warns(UserWarning, match="swings out"):
        assert worst_error(tmp_path / "stored.npz") > 0.8
    with pytest.warns(UserWarning, match="waves that fit them were kept"):
        assert worst_error(convert(tmp_path / "stored.npz", tmp_path / "again.npz")) < 0.45
    with pytest.warns(UserWarning, match="unlocked oscillator"):
        imported(tmp_path, positions, fields * np.exp(2j * np.pi * rng.random(len(positions))))


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("kind", ["rail", "grid", "scattered", "tilted"])
def test_fields_of_several_users_and_over_a_plane_give_the_true_sinr_between_samples(tmp_path, kind, users):
    scattered = np.r_[[[0, 0], [2, 2]], np.random.default_rng(0).uniform(0, 2, (150, 2))]
    positions = {"rail": QUARTERS, "scattered": scattered}.get(kind, GRID)
    coordinates = positions
    if kind == "tilted":
        coordinates = Rotation.from_euler("x", 20, degrees=True).apply(np.c_[GRID, np.zeros(81)])
    path = imported(tmp_path, coordinates, waves_at(positions, 1, 6), users)
    env = gym.make(ENV, channels=path, **({"channel_scaling": "absolute"} if kind == "rail" else SQUARE))
    env.reset(seed=0)
    env.action_space.seed(0)
    observation, *_, info = env.step(env.action_space.sample())
    truth = waves_at(info["positions"], 1, 6)[0]
    seen = ma_gym.decode(observation, env.unwrapped.config)
    covariance = truth.T @ truth.conj() + np.eye(8)
    shares = np.vecdot(truth[:users], np.linalg.solve(covariance, truth[:users].T).T).real
    assert info.get("user_sinr_db", info["sinr_db"]) == pytest.approx(
        10 * np.log10(shares / (1 - shares)), abs=0.05
    )
    believed = reference.response(info["positions"], seen.path_directions, seen.path_gains)
    np.testing.assert_allclose(np.atleast_2d(believed), truth[:users], atol=0.02)
