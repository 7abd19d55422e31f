import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.vec_env import DummyVecEnv

import ma_gym
from ma_agents.wrappers import Features, VectorFeatures
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import CovarianceOnly, ScaleAction, VectorCovarianceOnly, VectorScaleAction
from support import ENV

WRAPPERS = {
    "bare": (lambda env: env, lambda envs: envs),
    "small": (
        lambda env: CovarianceOnly(ScaleAction(env, 0.2)),
        lambda envs: VectorCovarianceOnly(VectorScaleAction(envs, 0.2)),
    ),
    "shift": (Features, VectorFeatures),
    "reseat": (lambda env: Features(env, "reseat"), lambda envs: VectorFeatures(envs, "reseat")),
}
cases = pytest.mark.parametrize(
    ("env_id", "kind"),
    [(each, "bare") for each in ma_gym.ENV_IDS] + [(ENV, kind) for kind in list(WRAPPERS)[1:]],
)


@cases
def test_the_batch_equals_sync_vector_env(env_id, kind):
    single, batched = WRAPPERS[kind]
    ours = batched(gym.make_vec(env_id, 3, n_blocks=3))
    theirs = gym.make_vec(env_id, 3, "sync", wrappers=[single], n_blocks=3)
    assert ours.metadata["autoreset_mode"] == theirs.metadata["autoreset_mode"]
    ours.action_space.seed(0)
    for seed, steps, mask in (4, 9, None), (None, 2, None), (None, 9, np.array([False, True, False])):
        first, second = (
            envs.reset(seed=seed, options=None if mask is None else {"reset_mask": mask})
            for envs in (ours, theirs)
        )
        assert data_equivalence(first[0], second[0], exact=True)
        for _ in range(steps):
            actions = ours.action_space.sample()
            assert data_equivalence(ours.step(actions), theirs.step(actions), exact=True)


@cases
def test_the_adapter_equals_dummy_vec_env(env_id, kind):
    single, batched = WRAPPERS[kind]
    ours = SB3VecEnv(batched(gym.make_vec(env_id, 3, n_blocks=3)))
    theirs = DummyVecEnv([lambda: single(gym.make(env_id, n_blocks=3))] * 3)
    ours.seed(9)
    theirs.seed(9)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for step in range(7):
        actions = ours.vector_env.action_space.sample()
        outcome = ours.step(actions)
        np.testing.assert_equal(outcome, theirs.step(actions))
        assert (
            ("terminal_observation" in outcome[3][0])
            == outcome[3][0]["TimeLimit.truncated"]
            == (step % 3 == 2)
        )


def test_a_trial_is_the_same_in_a_threaded_batch_as_alone():
    envs = gym.make_vec("MAAntiJamAgile-v0", 3001)
    env = gym.make("MAAntiJamAgile-v0")
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    observations = envs.step(actions)[0]
    for row in 0, 1499, 1500, 3000:
        env.reset(seed=row)
        np.testing.assert_array_equal(env.step(actions[row])[0], observations[row])
