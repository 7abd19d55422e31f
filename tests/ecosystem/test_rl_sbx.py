import gymnasium as gym
import numpy as np
import pytest
import sbx
from stable_baselines3.common.vec_env import VecNormalize

import ma_train
from ma_gym.sb3 import SB3VecEnv
from support import ENV, by_hand


@pytest.mark.filterwarnings("error:.*(trained|normaliser|differently):UserWarning")
@pytest.mark.parametrize(
    ("kind", "options"), [(sbx.PPO, {"n_steps": 16}), (sbx.SAC, {"learning_starts": 32})]
)
def test_a_model_of_sbx_is_scored_as_an_object(kind, options, tmp_path):
    def envs(size):
        (
            frozen := VecNormalize.load(tmp_path / "vecnormalize.pkl", SB3VecEnv(gym.make_vec(ENV, size)))
        ).training = False
        return frozen

    training = VecNormalize(SB3VecEnv(gym.make_vec(ENV, 4)))
    (model := kind("MlpPolicy", training, seed=0, batch_size=32, **options).learn(64)).save(
        tmp_path / "model"
    )
    training.save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(ValueError, match="load it and give evaluate the object"):
        ma_train.evaluate(f"sb3:{tmp_path}")
    expected = by_hand(model, envs, 5)
    assert np.abs(expected).mean() > 0.01
    for each in model, kind.load(tmp_path / "model", envs(1)):
        gains = ma_train.evaluate(each, against=[], trials=5).trials["policy"]["final_gain_db"]
        np.testing.assert_allclose(gains, expected, atol=1e-3)
