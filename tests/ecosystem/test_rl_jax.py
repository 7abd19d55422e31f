import jax
import jax.numpy as jnp
import pytest
import torch

import ma_gym
import model_checks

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


def test_single_precision_gets_a_warning_and_two_libraries_an_error():
    channels, _, info, _ = model_checks.stepped("MAAntiJam-v0")
    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64"):
        assert channels.sinr_db(jnp.asarray(info["positions"])) == pytest.approx(info["sinr_db"], abs=0.01)
    with pytest.raises(ValueError, match="mix torch and JAX"):
        ma_gym.beamforming.steering_vectors(jnp.ones(2), torch.ones(2))
