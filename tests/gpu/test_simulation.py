"""The model, the pure functions and the encoder, on a GPU."""

import functools

import gymnasium as gym
import jax
import numpy as np
import pytest
import torch

import ma_gym
import model_checks
from env.functional.libraries import assert_one_law, check_against_native, keys
from ma_agents.nn import AntennaEncoder, PortHead
from support import ENV, PILOTS, ROOT, UPLINK, on_host

on_gpu = functools.partial(torch.tensor, device="cuda")


def gradient_of(function, point):
    return on_host(torch.func.grad(function)(on_gpu(point)))


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_the_model_agrees_with_the_kernels_and_its_gradients_with_finite_differences(env_id):
    model_checks.check_against_the_kernels(env_id, on_gpu)
    model_checks.check_gradients(env_id, gradient_of)
    model_checks.check_decode(env_id, torch.func.vmap, on_gpu)


def test_the_other_formulas():
    model_checks.check_the_other_formulas(on_gpu)


def test_a_projected_move():
    model_checks.check_a_projected_move(torch.func.vmap, gradient_of, on_gpu)


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_the_pure_functions_give_the_native_numbers(env_id):
    check_against_native("cuda", env_id)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV, {"snr_db": (0, 20), "n_jammers": (0, 3), "reward": "measured"}),
        (ENV, {"symbols": "qpsk", "return_snapshots": True, "jammer_jump_prob": 0.2, "position_error": 0.05}),
        (ENV, {"channels": ROOT / "tests/samples/paths.csv", "random_phases": True}),
        (UPLINK, {"n_users": 2, "jammer_drift_deg": 5}),
        (PILOTS, {"aperture": 2, "observation": "antenna"}),
    ],
)
def test_their_draws_have_the_native_law(env_id, keywords):
    assert_one_law("cuda", env_id, **keywords)


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_episodes_follow_one_another_in_single_precision(env_id):
    env = ma_gym.functional.make(env_id, n_blocks=2, autoreset=True)
    key = torch.Generator("cuda").manual_seed(0)
    _, state = env.reset(key, batch=64)
    for _ in range(3):
        actions = 2 * torch.rand(64, *env.action_space.shape, generator=key, device="cuda") - 1
        observations, state, rewards, *_ = env.step(key, state, actions)
        assert rewards.is_cuda and rewards.dtype == torch.float32 and rewards.isfinite().all()
        assert all(each in env.observation_space for each in on_host(observations))


@pytest.mark.parametrize("library", ["cuda", "jax"])
@pytest.mark.parametrize("env_id", [ENV, UPLINK, "MAAntiJamMedium-v0"])
def test_single_precision_keeps_the_sinr_beside_jammers_of_70_db(env_id, library):
    native = gym.make_vec(env_id, 1000, snr_db=0, jsr_db=70)
    native.reset(seed=0)
    env = ma_gym.functional.make(env_id, snr_db=0, jsr_db=70)
    key = keys(library)
    _, state = env.reset(next(key), batch=1000, channel=native.reveal_channel())
    *_, info = env.step(next(key), state, np.random.default_rng(0).random(native.action_space.shape))
    exact = native.reveal_channel().sinr_db(on_host(info["positions"]))
    np.testing.assert_allclose(on_host(info["sinr_db"]), exact, rtol=0, atol=0.02)


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamHardware-v0"])
def test_jax_keeps_the_sinr_of_a_channel_beside_jammers_of_70_db(env_id):
    """By default its products on a GPU have 11 bits."""
    channels, _, info, _ = model_checks.stepped(
        env_id, 1000, jsr_db=70, n_jammers=4, observation_dtype="float64"
    )
    layouts = jax.numpy.asarray(info["positions"])
    assert layouts.dtype == np.float32 and layouts.device.platform == "gpu"
    np.testing.assert_allclose(channels.sinr_db(layouts), info["sinr_db"], rtol=0, atol=0.02)


def logits_on_the_cpu(env_id):
    """A network, some observations, and what the kernel and the CPU make of them."""
    _, observations, _, config = model_checks.stepped(env_id, 64)
    torch.manual_seed(0)
    network = torch.nn.Sequential(AntennaEncoder(config, 8), PortHead(8))
    return network, observations, network(torch.tensor(observations))


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_the_encoder_gives_the_cpus_numbers(env_id):
    network, observations, expected = logits_on_the_cpu(env_id)
    logits = network.cuda()(on_gpu(observations))
    torch.testing.assert_close(logits.cpu(), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.skipif(torch.__version__ < "2.13", reason="an older compiler gets one input wrong")
def test_it_does_when_compiled_too():
    network, observations, expected = logits_on_the_cpu(ENV)
    logits = torch.compile(network.cuda(), fullgraph=True)(on_gpu(observations))
    torch.testing.assert_close(logits.cpu(), expected, rtol=1e-4, atol=1e-4)
