"""`reset` and `step` as a user meets them, in NumPy and torch."""

import pickle

import gymnasium as gym
import jax
import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from torch.utils import _pytree

import ma_gym
import model_checks
from env.functional.libraries import double_precision, in_numpy, keys
from ma_gym import functional
from support import ENV, MOBILE, PLANAR, UPLINK


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_torch_needs_no_values_and_keeps_its_device_and_precision(env_id):
    env = functional.make(env_id, autoreset=True)
    with torch.device("meta"):
        _, state = env.reset(torch.Generator(), batch=3)
    results = env.step(torch.Generator(), state, torch.zeros(3, *env.action_space.shape, device="meta"))
    tensors = _pytree.tree_leaves(results)
    assert all(tensor.is_meta and len(tensor) == 3 for tensor in tensors)
    assert {tensor.dtype for tensor in tensors} <= {torch.float32, torch.complex64, torch.int32, torch.bool}


@pytest.mark.parametrize("library", ["numpy", "torch"])
@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_one_episode_has_no_batch_axis_and_a_step_is_a_pure_function(env_id, library):
    env = pickle.loads(pickle.dumps(functional.make(env_id)))
    observation, state = env.reset(next(keys(library)))
    assert np.asarray(observation) in env.observation_space
    np.testing.assert_array_equal(
        state.positions, np.asarray(env.config.ula, np.asarray(state.positions).dtype)
    )
    before = jax.tree.map(np.array, in_numpy(state))
    action = np.linspace(-1, 1, *env.action_space.shape)
    first, second = (in_numpy(env.step(next(keys(library, 1)), state, action)) for _ in range(2))
    np.testing.assert_equal(jax.tree.leaves(first), jax.tree.leaves(second))
    np.testing.assert_equal(jax.tree.leaves(in_numpy(state)), jax.tree.leaves(before))
    assert np.shape(first[2]) == ()


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_an_automatic_reset_deals_a_new_channel_to_the_rows_that_end(library):
    env = functional.make(MOBILE, n_blocks=2, n_pilots=4, autoreset=True)
    key = next(keys(library))
    _, state = env.reset(key, batch=2)
    state.block[0] += 1
    channel = in_numpy(env.reveal_channel(state))
    observations, state, _, terminated, truncated, info = env.step(key, state, np.ones((2, 8)))

    assert (terminated.tolist(), truncated.tolist(), state.block.tolist()) == (
        [False] * 2,
        [True, False],
        [0, 1],
    )
    is_new = in_numpy(env.reveal_channel(state)).jammer_gains != channel.jammer_gains
    assert is_new[0].all()
    assert not is_new[1].any()
    np.testing.assert_allclose(ma_gym.decode(observations, env.config).positions[:, 0], [0, 4.5], atol=1e-5)
    np.testing.assert_allclose(
        ma_gym.decode(info["final_observation"], env.config).positions[:, 0], 4.5, atol=1e-5
    )


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_writing_into_a_result_leaves_the_state_alone(library):
    env = functional.make(reward="improvement")
    key = next(keys(library))
    _, state, *_, info = env.step(key, env.reset(key, batch=2)[1], np.full((2, 8), 0.5))
    for array in *info.values(), *vars(env.reveal_channel(state)).values():
        array[:] = 3
    np.testing.assert_allclose(env.step(key, state, np.zeros((2, 8)))[2], 0, atol=1e-4)


def test_on_a_grid_the_gradient_is_zero():
    env = functional.make(PLANAR, position_grid=0.25)
    action = torch.full((16,), 0.3, requires_grad=True)
    env.step(torch.Generator(), env.reset(torch.Generator())[1], action)[2].backward()
    assert not action.grad.any()


def test_without_autoreset_an_episode_stays_truncated():
    env = functional.make(n_blocks=5, max_episode_steps=2)
    key = np.random.default_rng(0)
    _, state = env.reset(key)
    for expected in False, True, True:
        _, state, _, _, truncated, info = env.step(key, state, np.zeros(8))
        assert truncated == expected
        assert "final_observation" not in info


@pytest.mark.parametrize("env_id", [ENV, PLANAR])
def test_the_reward_has_its_gradient_in_the_action_and_in_the_start(env_id):
    env = functional.make(env_id, n_antennas=3, travel_cost=0.2, max_step=0.5)
    start = 1.5 * env.config.ula + 0.6
    action = np.array([0.9, -0.7, 0.3] if env_id == ENV else [0.1, -0.2, 0.2, 0.1, 0.3, 0.4])

    def reward(action, positions=start):
        key = torch.Generator().manual_seed(0)
        return env.step(key, env.reset(key, positions=positions)[1], action)[2]

    with double_precision():
        arguments = torch.tensor(action, requires_grad=True), torch.tensor(start, requires_grad=True)
        found = torch.autograd.grad(reward(*arguments), arguments)
        np.testing.assert_allclose(found[0], model_checks.slopes(reward, action), atol=1e-5)
        np.testing.assert_allclose(
            found[1], model_checks.slopes(lambda x: reward(action, x), start), atol=1e-5
        )


def test_a_reset_takes_the_native_options_and_measures_gains_over_the_ula():
    start = {
        "channel": {
            "path_angles_deg": [10],
            "path_gains": [1],
            "jammer_angles_deg": [12],
            "jammer_gains": [1],
        },
        "positions": np.arange(8.0),
    }
    native = gym.make(ENV, reward="improvement")
    native.reset(seed=0, options=start)
    env = functional.make(reward="improvement")
    key = np.random.default_rng(0)
    _, state = env.reset(key, **start)
    assert env.step(key, state, np.ones(8))[2] == pytest.approx(native.step(np.ones(8))[1])


def test_a_planes_layouts_are_feasible_in_single_precision():
    env = functional.make(PLANAR, aperture=1.5, aperture_y=1.5)
    key = torch.Generator().manual_seed(0)
    _, state = env.reset(key, batch=30)
    for _ in range(3):
        state = env.step(key, state, torch.randn(30, 16, generator=key))[1]
        assert min(pdist(layout).min() for layout in state.positions.numpy()) > 0.5 - 1e-5
        assert 0 <= state.positions.min() <= state.positions.max() <= 1.5
    staying = env.step(key, state, torch.zeros(30, 16))[1]
    np.testing.assert_allclose(staying.positions, state.positions, atol=1e-5)


def test_mistakes_get_an_error_with_the_remedy(monkeypatch):
    env = functional.make()
    key = np.random.default_rng(0)
    _, state = env.reset(key, batch=2)
    other = functional.make(UPLINK)
    on_meta = _pytree.tree_map(
        lambda array: torch.tensor(array).to("meta"), other.reveal_channel(other.reset(key)[1])
    )
    monkeypatch.setitem(gym.registry, "Mine-v0", gym.envs.registration.EnvSpec("Mine-v0", "mine:Mine"))
    for mistake, remedy in (
        (lambda: functional.make("MAAntiJam-v9"), "ENV_IDS"),
        (lambda: functional.make("Mine-v0"), "class or wrappers of its own"),
        (lambda: functional.make(snr=3), "snr_db"),
        (lambda: env.reset(0), "default_rng"),
        (lambda: env.reset(jax.random.split(jax.random.key(0))), "vmap"),
        (lambda: env.reset(key, batch=0), "batch"),
        (lambda: env.reset(key, positions=np.zeros(8)), "^positions must rise"),
        (
            lambda: env.reset(torch.Generator(), channel=on_meta),
            r"channel.path_directions must have the shape \(8,\)",
        ),
        (lambda: env.step(key, state, np.zeros(8)), r"shape \(2, 8\)"),
        (lambda: env.step(key, state, np.full((2, 8), np.nan)), "NaN"),
        (lambda: env.step(key, np.zeros((2, 8)), state), r"\(key, state, action\)"),
        (lambda: env.step(torch.Generator(), state, np.zeros((2, 8))), "state is in NumPy"),
        (lambda: functional.make(snr_db=3, n_jammers=2).step(key, state, np.zeros((2, 8))), "other settings"),
        (lambda: functional.make(MOBILE).step(key, state, np.zeros((2, 8))), "other settings"),
        (lambda: env.reset(key, positions=[torch.zeros((), requires_grad=True)] * 8), "Give one array"),
        (lambda: functional.GymnaxAdapter(ENV), "make returns"),
    ):
        with pytest.raises(ValueError, match=remedy):
            mistake()
