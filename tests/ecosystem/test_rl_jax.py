import runpy
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import ma_gym
import model_checks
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


def test_single_precision_gets_a_warning_and_two_libraries_an_error():
    channels, _, info, _ = model_checks.stepped("MAAntiJam-v0")
    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64"):
        assert channels.sinr_db(jnp.asarray(info["positions"])) == pytest.approx(info["sinr_db"], abs=0.01)
    with pytest.raises(ValueError, match="mix torch and JAX"):
        ma_gym.beamforming.steering_vectors(jnp.ones(2), torch.ones(2))


def test_the_example_steps_the_batch_inside_a_scan_and_learns(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["scan_in_jax.py", "300000"])
    with jax.enable_x64(False):
        example = runpy.run_path(str(ROOT / "examples/scan_in_jax.py"))
        envs, layers = example["envs"], example["new_layers"](jax.random.key(1))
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
