import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

import ma_train
from support import ENV, recipe


def test_the_recipe_scores_as_torchrls_own_rollouts():
    torch.manual_seed(0)
    exec(*recipe("torchrl"), names := {})
    actor = TensorDictModule(names["network"], ["observation"], ["action"])
    single = GymEnv(ENV)
    check_env_specs(single)
    expected = []
    for trial in range(20):
        with torch.no_grad():
            data = single.rollout(
                20, actor, auto_reset=False, tensordict=single.reset(seed=ma_train.trial_seed(0, trial))
            )
        expected.append(data["next", "reward"][-1].item())
    assert np.abs(expected).mean() > 0.1
    for workers in 1, 2:
        results = ma_train.evaluate(names["network"], trials=20, workers=workers)
        np.testing.assert_allclose(results.trials["policy"]["final_gain_db"], expected, atol=0.02)


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.DISABLED])
def test_the_native_batch_equals_sync_vector_env_under_torchrl(mode):
    actor = TensorDictModule(lambda seen: seen[..., 1:9].sin(), ["observation"], ["action"])
    rollouts = []
    for envs in (
        gym.make_vec(ENV, 3, autoreset_mode=mode),
        gym.make_vec(ENV, 3, "sync", {"autoreset_mode": mode}),
    ):
        env = GymWrapper(envs)
        env.set_seed(0)
        rollouts.append(env.rollout(45, actor, break_when_any_done=False))
    assert rollouts[0]["next", "truncated"].sum() == 6
    assert (rollouts[0] == rollouts[1]).all()
