"""What JAX adds. It takes seconds to compile each environment, so tests/ecosystem has the other ids."""

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ma_gym
import model_checks
from env.functional.libraries import check_against_native, double_precision
from ma_gym import functional
from support import ENV, MOBILE, PILOTS, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def quick_compiling():
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


def test_a_plane_with_users_and_a_scenario_gives_the_native_numbers():
    check_against_native("jax", UPLINK, n_antennas=3, n_users=2, scenario="ma_gym.scenarios:Pursuit(3)")


def assert_products_have_full_precision(program):
    """A jaxpr names a product's precision only if one was asked for."""
    assert (
        program.count("dot_general[") == program.count("precision=(Precision.HIGHEST, Precision.HIGHEST)") > 0
    )


def episode(env, key, actions):
    def step(state, inputs):
        key, action = inputs
        observation, state, reward, done, info = env.step(key, state, action, env.default_params)
        return state, (observation, reward, done, info)

    keys = jax.random.split(key, 1 + len(actions))
    _, state = env.reset(keys[0], env.default_params)
    return jax.lax.scan(step, state, (keys[1:], actions))[1]


@pytest.mark.parametrize(
    ("env_id", "keywords"), [("MAAntiJamHardware-v0", {"jammer_drift_deg": 1}), (MOBILE, {"n_pilots": 4})]
)
def test_episodes_trace_under_vmap_and_scan_with_no_callback_and_in_full_precision(env_id, keywords):
    env = functional.GymnaxAdapter(functional.make(env_id, **keywords))
    keys = jax.random.split(jax.random.key(0))
    program = str(jax.make_jaxpr(jax.vmap(lambda key: episode(env, key, jnp.zeros((3, 8)))))(keys))
    assert "callback" not in program
    assert_products_have_full_precision(program)


def test_the_formulas_ask_for_products_in_full_precision_too():
    channels, _, info, config = model_checks.stepped("MAAntiJamHardware-v0", n_users=2)
    formulas = model_checks.every_formula(channels[0], config)
    with double_precision():
        program = str(jax.make_jaxpr(formulas)(info["positions"][0]))
    assert_products_have_full_precision(program)


def test_the_adapter_plays_episode_after_episode_of_the_native_law():
    settings = {"n_antennas": 3, "n_paths": 2, "n_jammers": 2, "n_snapshots": 5, "n_blocks": 2}
    env = functional.GymnaxAdapter(functional.make(**settings))
    action = np.array([0, 0.2, 0.7])
    keys = jax.random.split(jax.random.PRNGKey(0), 1500)
    _, rewards, dones, infos = jax.jit(jax.vmap(lambda key: episode(env, key, jnp.tile(action, (3, 1)))))(
        keys
    )
    assert env.default_params.max_steps_in_episode == 2
    assert dones[0].tolist() == [False, True, False]
    assert rewards.dtype == np.float32
    assert abs(np.corrcoef(rewards[:, 0], rewards[:, 2])[0, 1]) < 0.1

    native = gym.make_vec(ENV, 1500, **settings)
    native.reset(seed=0)
    observations, *_, expected = native.step(np.tile(action, (1500, 1)))
    ours = np.column_stack([infos["final_observation"][:, 2], rewards[:, 2], infos["smi_sinr_db"][:, 2]])
    theirs = np.column_stack([observations, expected["gain_db"], expected["smi_sinr_db"]])
    assert (
        stats.ks_2samp(ours.round(4), theirs.round(4).astype(np.float32), method="asymp").pvalue.min() > 1e-4
    )


def test_the_reward_has_its_gradient_on_a_channel_that_is_traced():
    env = functional.make(n_antennas=3, n_jammers=2, travel_cost=0.1)
    native = gym.make(ENV, n_antennas=3, n_jammers=2, travel_cost=0.1)
    action = np.array([0.3, 0.25, 0.6])  # the first two antennas are pushed together

    def native_reward(action):
        native.reset(seed=0)
        return native.step(action)[1]

    def reward(action, channel):
        key = jax.random.key(0)
        return env.step(key, env.reset(key, channel=channel)[1], action)[2]

    expected = model_checks.slopes(native_reward, action)
    with double_precision():
        np.testing.assert_allclose(
            jax.jit(jax.grad(reward))(action, native.reveal_channel()), expected, atol=1e-5
        )


@pytest.mark.parametrize("env_id", [PILOTS, UPLINK, "MAAntiJamHardware-v0"])
def test_a_channel_is_a_pytree_that_keeps_its_class_and_objective(env_id):
    envs = gym.make_vec(env_id, 3, n_users=2, objective="min_rate")
    _, info = envs.reset(seed=0)
    channel = envs.reveal_channel()
    second = jax.tree.map(lambda array: array[1], channel)
    assert type(second) is type(channel)
    assert second.sinr_db(info["positions"][1]) == pytest.approx(info["sinr_db"][1])
    assert isinstance(jax.tree.map(lambda array: "no array", channel), ma_gym.Channel)
