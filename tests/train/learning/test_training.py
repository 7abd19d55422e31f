import shlex
import shutil

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_train
from ma_gym import Config
from ma_train._cli import main
from ma_train._learning import stages
from ma_train._learning.any_array.worlds import draw_wider_world
from ma_train._learning.learner import _EachStep
from ma_train._learning.recipes import load_recipe
from ma_train._learning.standard import standard_learner
from support import ROOT

SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 1, "n_paths": 3, "n_blocks": 5}
TINY = {"n_envs": 16, "n_steps": 10, "stages": 2, "evaluation_trials": 100, "batch_size": 80}


def curve(folder):
    return np.loadtxt(folder / "curve.csv", delimiter=",", skiprows=1, ndmin=2)


def test_ppo_improves_and_its_run_can_be_scored(tmp_path):
    run = ma_train.train("ppo", tmp_path, steps=6000, settings=SMALL, hyperparameters=TINY)
    assert curve(run)[-1, 2] > curve(run)[0, 2] + 1
    assert list(run.glob("logs/*/events.out.tfevents*"))
    assert list(run.glob("logs/*/progress.csv"))
    results = ma_train.benchmark([run, "ptrso"], settings=SMALL, trials=100, workers=1)
    assert results.summary["agents"][str(run)]["vs_ptrso_db"]["mean"] > 0


def test_ppo_antenna_learns_on_a_plane_with_two_users(tmp_path):
    settings = SMALL | {"aperture": 1.5, "aperture_y": 1.0, "n_users": 2}
    changes = TINY | {"n_envs": 32, "n_steps": 7}  # so that rollouts end within episodes
    run = ma_train.train("ppo-antenna", tmp_path, steps=6000, settings=settings, hyperparameters=changes)
    assert curve(run)[-1, 2] > max(curve(run)[0, 2], 1.5)


def test_every_world_that_ppo_antenna_may_train_in_is_valid():
    generator = np.random.default_rng(0)
    worlds = [Config(**draw_wider_world(generator)) for _ in range(500)]
    kinds = {(world.aperture_y is None, world.n_users == 1, world.max_step is None) for world in worlds}
    assert len(kinds) == 8


@pytest.mark.parametrize("expert", ["parametric", "oracle-local"])
def test_a_clone_gains_before_any_reinforcement(tmp_path, expert):
    changes = TINY | {"dagger_rounds": 2, "dagger_episodes": 200}
    run = ma_train.train(
        "ppo-imitation", tmp_path, steps=0, settings=SMALL, hyperparameters=changes, expert=expert
    )
    assert curve(run)[0, 2] > (1.5 if expert == "parametric" else 0.2)
    assert ma_agents.policy_record(run / "clone.npz")["expert"] == expert


@pytest.mark.parametrize(
    "algorithm", ["sac", "ppo-raw", "ppo-plan", "ppo-antenna", "graph", "ppo-lstm", "td3-mlp"]
)
def test_a_stopped_run_resumes_from_its_checkpoint(tmp_path, monkeypatch, algorithm):
    options, save = {"steps": 960, "settings": SMALL, "hyperparameters": TINY}, stages._Run.save

    unused = {"sac": "n_steps", "td3-mlp": "n_steps", "graph": "batch_size"}.get(algorithm)
    options["hyperparameters"] = {key: value for key, value in TINY.items() if key != unused} | {
        "evaluation_trials": 8
    }

    def save_and_stop(run):
        save(run)
        if len(run.curve) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stages._Run, "save", save_and_stop)
        ma_train.train(algorithm, tmp_path, **options)
    before = curve(tmp_path)
    with pytest.raises(ValueError, match="seed was 0 and is now 1"):
        ma_train.train(algorithm, tmp_path, seed=1, **options)
    ma_train.train(algorithm, tmp_path, **options)
    np.testing.assert_array_equal(curve(tmp_path)[:2], before)
    assert curve(tmp_path)[:, 0].tolist() == [0, 480, 960]
    (tmp_path / "checkpoint.pt").write_bytes(b"PK")
    with pytest.raises(ValueError, match="cut short"):
        ma_train.train(algorithm, tmp_path, **options)


def test_the_stored_training_run_still_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/training-v1", tmp_path / "run")
    before = curve(folder)
    ma_train.train("ppo", folder, steps=320, settings=SMALL, hyperparameters=TINY)
    np.testing.assert_array_equal(curve(folder), before)
    assert ma_agents.policy_record(folder)["steps"] == 320
    ma_train.train("ppo", folder, steps=480, settings=SMALL, hyperparameters=TINY)
    assert curve(folder)[:, 0].tolist() == [*before[:, 0], 480]


def test_a_training_run_that_the_first_release_left_unfinished_goes_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/unfinished-training-v1", tmp_path / "run")
    before = curve(folder)
    spelled = {key: np.float64(value) for key, value in TINY.items()}
    ma_train.train("ppo", folder, steps=np.int64(960), settings=SMALL, hyperparameters=spelled)
    np.testing.assert_array_equal(curve(folder)[:2], before)
    assert curve(folder)[:, 0].tolist() == [0, 480, 960]


def test_training_takes_ranges_and_warns_of_a_setting_that_it_ignores(tmp_path):
    with pytest.warns(UserWarning, match="ignores buffer_size"):
        run = ma_train.train(
            "ppo",
            tmp_path / "a",
            steps=0,
            settings=SMALL | {"snr_db": (0, 9)},
            hyperparameters=TINY | {"buffer_size": 9},
        )
    with pytest.warns(UserWarning, match="ignores"):
        assert main([*shlex.split(ma_agents.policy_record(run)["command"])[1:], "--out", str(run)]) == 0


@pytest.mark.parametrize(
    ("algorithm", "steps", "changes", "rise"),
    [
        ("graph", 16_000, {"n_envs": 64, "width": 16, "variety": 0, "learning_rate": 0.01}, 0.5),
        ("ppo-mlp", 20_000, {"n_envs": 64, "width": 32, "learning_rate": 0.005, "batch_size": 320}, 0.5),
    ],
)
def test_a_short_run_on_easy_improves(tmp_path, algorithm, steps, changes, rise):
    changes = changes | {"stages": 1, "evaluation_trials": 200}
    run = ma_train.train(algorithm, tmp_path, env="MAAntiJamEasy-v0", steps=steps, hyperparameters=changes)
    assert curve(run)[-1, 2] > curve(run)[0, 2] + rise


@pytest.mark.parametrize("recurrent", [False, True])
def test_the_batched_value_of_an_episodes_end_is_stable_baselines_own(recurrent):
    rewards = []
    for callback in None, _EachStep(lambda: None):
        envs, name = gym.make_vec("MAAntiJamEasy-v0", 4, n_blocks=3), "ppo-lstm" if recurrent else "ppo-mlp"
        changes = {"n_envs": 4, "width": 8, "n_steps": 7, "batch_size": 28, "n_epochs": 1}
        model = standard_learner(name, load_recipe(name, "", envs.config, None, changes), envs, 0).model
        rewards.append(model.learn(28, callback).rollout_buffer.rewards)
    np.testing.assert_allclose(*rewards, atol=1e-5)
