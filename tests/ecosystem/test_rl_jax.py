import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import ma_gym
import model_checks
from env.functional.libraries import check_against_native
from ma_gym import beamforming
from support import recipe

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


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_the_pure_functions_give_the_native_numbers(env_id):
    check_against_native("jax", env_id)


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_they_run_in_single_precision_under_jit_vmap_and_scan(env_id):
    env = ma_gym.functional.make(env_id, n_blocks=2, autoreset=True)

    def step(state, key):
        action = jax.random.uniform(jax.random.fold_in(key, 1), env.action_space.shape, minval=-1)
        observation, state, reward, *_ = env.step(key, state, action)
        return state, (observation, reward)

    def episodes(key):
        keys = jax.random.split(key, 4)
        return jax.lax.scan(step, env.reset(keys[0])[1], keys[1:])[1]

    with jax.enable_x64(False):
        observations, rewards = compiled(episodes)(jax.random.split(jax.random.key(0), 8))
    assert rewards.dtype == np.float32
    assert np.isfinite(rewards).all()
    assert all(each in env.observation_space for each in np.concatenate(observations))


def test_the_manuals_episodes_run():
    (code,) = recipe("jax", page="functional.md")
    names = {}
    with jax.enable_x64(False):
        exec(code, names)
    assert names["rewards"].shape == (1024, 20)
