import runpy
import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import ma_gym
import model_checks
from ma_gym import beamforming
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


def gradient_of(function, point):
    return jax.jit(jax.grad(function))(jnp.asarray(point))


def compiled(function):
    return jax.jit(jax.vmap(function))


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_the_model_agrees_with_the_kernels_and_its_gradients_with_finite_differences(env_id):
    model_checks.check_against_the_kernels(env_id, jnp.asarray)
    model_checks.check_gradients(env_id, gradient_of)
    model_checks.check_decode(env_id, compiled, jnp.asarray)


def test_the_other_formulas_and_a_projected_move():
    model_checks.check_the_other_formulas(jnp.asarray)
    model_checks.check_a_projected_move(compiled, gradient_of, jnp.asarray)


def test_two_libraries_get_an_error():
    with pytest.raises(ValueError, match="mix torch and JAX"):
        ma_gym.beamforming.steering_vectors(jnp.ones(2), torch.ones(2))


def strongly_jammed(jsr_db, **settings):
    """A channel, a layout, and the MVDR weights there."""
    channels, _, info, _ = model_checks.stepped(
        "MAAntiJam-v0", 1, jsr_db=jsr_db, n_antennas=4, n_jammers=2, observation_dtype="float64", **settings
    )
    channel = channels[0]
    layout = info["positions"][0]
    return (
        channel,
        layout,
        beamforming.mvdr_weights(channel.covariance(layout), channel.user_response(layout)),
    )


@pytest.mark.parametrize("n_users", [1, 2, 4])
def test_single_precision_is_right_beside_jammers_of_70_db(n_users):
    channel, layout, weights = strongly_jammed(70, n_users=n_users, objective="capacity")
    sinrs_db, capacity_db = model_checks.exact_sinrs_db(layout, channel)
    with jax.enable_x64(False):
        single = jnp.asarray(layout)
        assert channel.sinr_db(single).dtype == np.float32
        np.testing.assert_allclose(channel.sinr_db(single), capacity_db, atol=0.02)
        np.testing.assert_allclose(channel.user_sinr_db(single), sinrs_db, atol=0.02)
        np.testing.assert_allclose(channel.user_sinr_db(single, weights), sinrs_db, atol=0.02)


@pytest.mark.parametrize("n_users", [2, 6])
def test_single_precision_gives_the_downlinks_precoders_at_70_db(n_users):
    channels, _, info, _ = model_checks.stepped(
        "MAAntiJam-v0", 1, n_antennas=4, n_users=n_users, n_jammers=0, snr_db=70
    )
    users = channels[0].user_response(info["positions"][0])
    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64"):
        precoders = beamforming.downlink_precoders(jnp.asarray(users))
    expected, _ = model_checks.exact_sinrs_db(info["positions"][0], channels[0])
    np.testing.assert_allclose(model_checks.downlink_sinrs_db(users, precoders), expected, atol=0.02)


@pytest.mark.parametrize("jsr_db", [10, 30, 50, 70, 90, 110])
@pytest.mark.parametrize("transformed", [jax.jit, lambda function: function], ids=["jit", "eager"])
def test_single_precision_is_right_or_warned_of(jsr_db, transformed):
    channel, layout, weights = strongly_jammed(jsr_db)
    user = channel.user_response(layout)
    interference = channel.interference_covariance(layout)
    (expected,), _ = model_checks.exact_sinrs_db(layout, channel)

    def through_the_weights(matrix):
        return channel.user_sinr_db(layout, beamforming.mvdr_weights(matrix, user))

    def through_the_covariance(x):
        return 10 * jnp.log10(jnp.vdot(user, jnp.linalg.solve(channel.interference_covariance(x), user)).real)

    for function, argument in (
        (channel.sinr_db, layout),
        (lambda x: channel.user_sinr_db(x, weights), layout),
        (lambda matrix: beamforming.output_sinr_db(weights, user, matrix), interference),
        (through_the_weights, interference),
        (through_the_covariance, layout),
    ):
        with jax.enable_x64(False), warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = transformed(function)(jnp.asarray(argument))
        if not any("jax_enable_x64" in str(each.message) for each in said):
            np.testing.assert_allclose(found, expected, atol=0.05)
        elif transformed is not jax.jit:
            assert jsr_db > 30


def test_the_example_steps_the_batch_inside_a_scan_and_learns(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["scan_in_jax.py", "300000"])
    with jax.enable_x64(False):
        example = runpy.run_path(str(ROOT / "examples/scan_in_jax.py"))
        envs = example["envs"]
        layers = example["new_layers"](jax.random.key(1))
        envs.reset(seed=3)
        observations, actions, rewards = jax.block_until_ready(
            jax.jit(example["play"])(layers, jax.random.key(2))
        )
        envs.reset(seed=3)
        np.testing.assert_array_equal(observations[0], envs.reset()[0])
        np.testing.assert_allclose(rewards, [envs.step(np.asarray(each))[1] for each in actions], atol=1e-5)
        example["main"]()
    (row,) = [line for line in capsys.readouterr().out.splitlines() if line.strip().startswith("policy")]
    assert float(row.split()[1]) > 1
