import copy
import os
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import ma_gym
from ma_gym.wrappers import CovarianceOnly, ScaleAction
from support import ENV, ROOT, python, rollout

every_id = pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)


@every_id
def test_both_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped, skip_render_check=True)
        check_sb3(gym.make(env_id))


@every_id
def test_golden_trajectory(env_id):
    (golden,) = (
        each[env_id] for each in map(np.load, (ROOT / "tests/golden").glob("*.npz")) if env_id in each
    )
    np.testing.assert_allclose(rollout(gym.make(env_id), 7, 20), golden, atol=1e-5)
    assert not np.allclose(rollout(gym.make(env_id), 8, 20), golden, atol=1e-2)


@pytest.mark.parametrize("seed", [0, 2**64 - 1, 2**100])
def test_a_seed_repeats_later_episodes_whatever_their_lengths(seed):
    global_state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = gym.make(ENV)
    second = gym.make(ENV)
    opening = rollout(first, seed, 3)
    rollout(second, seed, 9)
    later = rollout(first, None, 3)
    np.testing.assert_array_equal(later, rollout(second, None, 3))
    assert not np.array_equal(opening, later)
    assert not np.array_equal(opening, rollout(second, seed + 1, 3))
    np.testing.assert_array_equal(np.random.get_state()[1], global_state)  # noqa: NPY002


@pytest.mark.parametrize(("settings", "length"), [({}, 20), ({"max_episode_steps": 3}, 3)])
def test_the_horizon_truncates(settings, length):
    for env in gym.make(ENV, **settings), gym.make_vec(ENV, 1, **settings):
        env.reset(seed=0)
        ends = [np.ravel(env.step(env.action_space.sample())[2:4]).tolist() for _ in range(length)]
        assert ends == [[False, False]] * (length - 1) + [[False, True]]


@every_id
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_has_an_equal_and_independent_future(env_id, duplicate):
    env = gym.make(env_id)
    action = np.full(env.action_space.shape, 0.3)
    rollout(env, 0, 4)
    twin = duplicate(env)
    ahead = [env.step(action)[0] for _ in range(3)] + [env.reset()[0]]
    np.testing.assert_array_equal([twin.step(action)[0] for _ in range(3)] + [twin.reset()[0]], ahead)


@pytest.mark.parametrize("vector", [False, True])
def test_bad_input_leaves_the_state_as_it_was(vector):
    env = gym.make_vec(ENV, 3, n_blocks=1) if vector else gym.make(ENV)
    good = np.full(env.action_space.shape, 0.2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(good)
    env.reset(seed=0)
    env.step(good)
    twin = copy.deepcopy(env)
    one_nan = good.copy()
    one_nan.flat[-1] = np.nan
    for action in one_nan, good * np.inf, good[..., :7], good[None], good * 1j, "left", None:
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    for options in (
        {"positions": np.zeros(8)},
        {"positions": [1]},
        {"channel": {"path_gains": [1]}},
        {"position": 1},
    ):
        with pytest.raises(ValueError, match=r"position|channel"):
            env.reset(seed=5, options=options)
    with pytest.raises(ValueError, match="seed"):
        env.reset(seed=-1)
    np.testing.assert_array_equal(env.step(good)[0], twin.step(good)[0])


@pytest.mark.parametrize("vector", [False, True])
def test_results_share_no_memory(vector):
    env, twin = (gym.make_vec(ENV, 2) if vector else gym.make(ENV) for _ in range(2))
    action = np.full(env.action_space.shape, 0.1)
    observation, info = env.reset(seed=0)
    twin.reset(seed=0)
    for _ in range(3):
        old = [array for array in (observation, *info.values()) if isinstance(array, np.ndarray)]
        for array in old:
            array[...] = 0
        observation, reward, _, _, info = env.step(action)
        assert not any(np.shares_memory(a, b) for a in old for b in (observation, *info.values()))
        np.testing.assert_array_equal(observation, twin.step(action)[0])
    assert (action == 0.1).all()
    assert vector or type(reward) is float


@every_id
def test_a_spec_survives_json_with_its_wrappers(env_id):
    env = CovarianceOnly(ScaleAction(gym.make(env_id, snr_db=4), 0.1))
    assert env.observation_space.shape == (env.unwrapped.config.n_antennas**2 + 1,)
    np.testing.assert_array_equal(
        rollout(gym.make(EnvSpec.from_json(env.spec.to_json())), 0, 3), rollout(env, 0, 3)
    )


WORKERS = """
import sys, gymnasium as gym
def total():
    return float(gym.make_vec("ma_gym:MAAntiJam-v0", 4096).reset(seed=0)[0].sum())
if __name__ == "__main__":
    import multiprocessing
    expected = total()
    assert not {"torch", "jax", "matplotlib", "pettingzoo", "ma_agents"} & set(sys.modules)
    for method in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.apply_async(total).get(120) == expected
    gym.make("MAAntiJam-v0", render_mode="rgb_array").reset()
    assert "matplotlib" not in sys.modules
"""


def test_the_id_works_in_every_kind_of_worker_after_threads_have_run(tmp_path):
    (tmp_path / "workers.py").write_text(WORKERS)
    python(tmp_path / "workers.py", env=os.environ | {"NUMBA_NUM_THREADS": "2"})
