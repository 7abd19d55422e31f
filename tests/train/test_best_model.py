"""The callback that keeps a Stable-Baselines3 model at its best."""

import csv
import errno
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import ma_train
from ma_gym.sb3 import SB3VecEnv
from ma_train.sb3 import BestModelCallback

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EASY = "MAAntiJamEasy-v0"
FEW = "MAFrontierFew-v0"
SETTINGS = {"n_blocks": 4}
ROLLOUT = 16  # steps, over the batch


def normalised(env_id):
    batch = gym.make_vec(env_id, 4, reward="improvement", **SETTINGS)
    return VecNormalize(VecFrameStack(SB3VecEnv(batch), 2))


def ppo(env_id=EASY):
    return PPO("MlpPolicy", normalised(env_id), 0.01, n_steps=4, batch_size=8, n_epochs=1, seed=0)


def sac(env_id=EASY):
    network = {"net_arch": [8]}
    return SAC("MlpPolicy", normalised(env_id), 0.01, 100, 8, batch_size=8, policy_kwargs=network, seed=0)


def callback_for(path, env_id=EASY, **options):
    return BestModelCallback(path, env_id, settings=SETTINGS, every=ROLLOUT, trials=6, **options)


@pytest.mark.parametrize(
    ("new_model", "env_id", "column"), [(ppo, EASY, "final_gain_db"), (sac, FEW, "mean_gain_db")]
)
def test_the_file_has_the_best_score_of_the_log_on_the_tuning_trials(new_model, env_id, column, tmp_path):
    model = new_model(env_id)
    model.set_logger(configure(str(tmp_path / "log"), ["csv"]))
    callback = callback_for(tmp_path / "best", env_id)
    model.learn(4 * ROLLOUT, callback)
    model.logger.close()
    lines = csv.DictReader((tmp_path / "log/progress.csv").read_text().splitlines())
    scores = [float(line[f"eval/{column}"]) for line in lines if line[f"eval/{column}"]]
    assert len(set(scores)) == 5
    assert callback.best_gain_db == max(scores)
    assert callback.best_steps == ROLLOUT * np.argmax(scores)

    options = {"env": env_id, "settings": SETTINGS, "trials": 6, "purpose": "tuning", "workers": 1}
    for policy, expected in (f"sb3:{tmp_path}/best", max(scores)), (model, scores[-1]):
        results = ma_train.evaluate(policy, against=(), **options)
        assert results.trials["policy"][column].mean() == pytest.approx(expected)
    assert {path.name for path in tmp_path.iterdir()} == {"log", "best.zip", "best_vecnormalize.pkl"}


@pytest.mark.parametrize("new_model", [ppo, sac])
def test_training_takes_the_same_course_without_it(new_model, tmp_path):
    def drawing(envs):
        random.random()
        np.random.random()  # noqa: NPY002
        torch.rand(1)
        return envs

    def course(callback):
        model = new_model().learn(2 * ROLLOUT, callback)
        return [
            *model.policy.parameters_to_vector(),
            *model.get_vec_normalize_env().obs_rms.mean,
            random.random(),
        ]

    assert course(callback_for(tmp_path / "best", wrap=drawing)) == course(None)


def test_a_save_that_fails_leaves_the_earlier_files(tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    model = ppo()
    callback = callback_for(tmp_path / "best.zip")
    model.learn(ROLLOUT, callback)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    callback.best_gain_db = -np.inf
    monkeypatch.setattr("ma_train.sb3.pickle.dump", full_disk)
    with pytest.raises(OSError, match="No space"):
        model.learn(ROLLOUT, callback)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_mistakes_are_refused_before_any_training(tmp_path):
    (tmp_path / "old.zip").touch()
    for path, message in (
        (tmp_path / "old", "may hold a better model"),
        (tmp_path, "must name the model's file"),
    ):
        with pytest.raises(ValueError, match=message):
            callback_for(path)
    with pytest.raises(ValueError, match="gain must be"):
        callback_for(tmp_path / "new", gain="best")
    model = ppo()
    with pytest.raises(ValueError, match="was trained on observations"):
        model.learn(ROLLOUT, callback_for(tmp_path / "new", FEW))
    assert model.num_timesteps == 0
