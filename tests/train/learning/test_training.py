import shlex
import shutil

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ma_agents
import ma_train
from ma_train._cli import main
from ma_train._learning.run import TrainingRun
from ma_train._learning.worlds import Worlds
from support import ROOT, play

SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 1, "n_paths": 3, "n_blocks": 5}
TINY = {"n_envs": 16, "n_steps": 10, "stages": 2, "evaluation_trials": 100, "batch_size": 80}


def curve(folder):
    return np.genfromtxt(folder / "curve.csv", delimiter=",", names=True, ndmin=1)


def gains(folder):
    """The final gain in dB before training, and after each stage."""
    return curve(folder)["final_gain_db"]


def test_ppo_improves_and_its_run_can_be_scored(tmp_path):
    run = ma_train.train("ppo", tmp_path, steps=6000, settings=SMALL, hyperparameters=TINY)
    assert gains(run)[-1] > gains(run)[0] + 1
    assert list(run.glob("logs/*/events.out.tfevents*"))
    assert list(run.glob("logs/*/progress.csv"))
    results = ma_train.benchmark([run, "ptrso"], settings=SMALL, trials=100, workers=1)
    assert results.summary["agents"][str(run)]["vs_ptrso_db"]["mean"] > 0


def test_ppo_antenna_learns_on_a_plane_with_two_users(tmp_path):
    settings = SMALL | {"aperture": 1.5, "aperture_y": 1.0, "n_users": 2}
    changes = TINY | {"n_envs": 32, "n_steps": 7}  # so that rollouts end within episodes
    run = ma_train.train("ppo-antenna", tmp_path, steps=6000, settings=settings, hyperparameters=changes)
    assert gains(run)[-1] > max(gains(run)[0], 1.5)


def logged(run, name):
    """The values of one of Stable-Baselines3's log keys, as TensorBoard reads them."""
    (folder,) = run.glob("logs/*")
    return [event.value for event in EventAccumulator(str(folder)).Reload().Scalars(name)]


def test_the_layout_head_learns_without_a_memory_and_logs_its_returns(tmp_path):
    changes = TINY | {"n_envs": 64, "n_steps": 5, "memory": False, "evaluation_trials": 50}
    run = ma_train.train("ppo-frontier", tmp_path, steps=8000, settings=SMALL, hyperparameters=changes)
    returns = logged(run, "rollout/ep_rew_mean")
    assert len(returns) == 25
    assert np.mean(returns[-5:]) > np.mean(returns[:5]) + 0.5


def test_the_memory_is_trained_too_and_named_worlds_take_turns(tmp_path, monkeypatch):
    played = []
    start = Worlds.start

    def note_world(worlds, size):
        envs, observations = start(worlds, size)
        played.append(envs.unwrapped.config.n_antennas)
        return envs, observations

    monkeypatch.setattr(Worlds, "start", note_world)
    settings = ["n_blocks=5", "n_steps=5", "n_envs=32", "batch_size=160", "stages=1", "evaluation_trials=2"]
    settings += ["variety=1", "worlds=MAFrontierFew-v0,MAAntiJamEasy-v0", "max_moves=2"]
    flags = [word for each in settings for word in ("--set", each)]
    assert main(["train", "ppo-frontier", "--steps", "1600", *flags, "--out", str(tmp_path)]) == 0
    assert played == [4, 2] * 5
    assert logged(tmp_path, "train/prediction_loss")
    assert torch.load(tmp_path / "checkpoint.pt")["memory_optimizer"]["state"]
    command = shlex.split(ma_agents.policy_record(tmp_path)["command"])
    assert main([*command[1:], "--out", str(tmp_path)]) == 0  # the same run, which is finished


@pytest.mark.parametrize("plane", [{}, {"aperture": 1.5, "aperture_y": 1.0, "n_users": 2, "max_step": 0.25}])
def test_ppo_antenna_takes_the_layout_head_to_clone_an_expert(tmp_path, plane):
    changes = {"dagger_rounds": 2, "dagger_episodes": 128, "memory": False, "evaluation_trials": 50}
    options = {
        "steps": 0,
        "settings": SMALL | plane,
        "hyperparameters": changes | {"clone_learning_rate": 0.02},
    }
    run = ma_train.train("ppo-antenna", tmp_path, expert="sparse", **options)
    assert ma_agents.policy_record(run / "clone.npz")["design"]["moves"] == "layout"
    ends = []
    for name in str(run), "sparse":
        blocks, _ = play(name, 8, **SMALL | plane)
        ends.append(blocks[-1][2]["positions"].reshape(8, 3, -1))
    misses = np.linalg.norm(ends[0][:, :, None] - ends[1][:, None], axis=-1).min(axis=1)
    assert np.median(misses) < 0.15


@pytest.mark.parametrize(("expert", "least_db"), [("parametric", 1.5), ("oracle-local", 0.2)])
def test_a_clone_gains_before_any_reinforcement(tmp_path, expert, least_db):
    changes = TINY | {"dagger_rounds": 2, "dagger_episodes": 200}
    run = ma_train.train(
        "ppo-imitation", tmp_path, steps=0, settings=SMALL, hyperparameters=changes, expert=expert
    )
    assert gains(run)[0] > least_db
    assert ma_agents.policy_record(run / "clone.npz")["expert"] == expert


@pytest.mark.parametrize(
    "algorithm", ["sac", "ppo-raw", "ppo-plan", "ppo-antenna", "ppo-frontier", "graph", "ppo-lstm", "td3-mlp"]
)
def test_a_stopped_run_resumes_from_its_checkpoint(tmp_path, monkeypatch, algorithm):
    ignored = {"sac": "n_steps", "td3-mlp": "n_steps", "graph": "batch_size"}.get(algorithm)
    changes = {key: value for key, value in TINY.items() if key != ignored}
    options = {"steps": 960, "settings": SMALL, "hyperparameters": changes | {"evaluation_trials": 8}}
    save = TrainingRun.save

    def save_and_stop(run):
        save(run)
        if len(run.curve) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TrainingRun, "save", save_and_stop)
        ma_train.train(algorithm, tmp_path, **options)
    before = curve(tmp_path)
    with pytest.raises(ValueError, match="seed was 0 and is now 1"):
        ma_train.train(algorithm, tmp_path, seed=1, **options)
    ma_train.train(algorithm, tmp_path, **options)
    np.testing.assert_array_equal(curve(tmp_path)[:2], before)
    assert curve(tmp_path)["steps"].tolist() == [0, 480, 960]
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
    assert curve(folder)["steps"].tolist() == [*before["steps"], 480]


def test_a_training_run_that_the_first_release_left_unfinished_goes_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/unfinished-training-v1", tmp_path / "run")
    before = curve(folder)
    spelled = {key: np.float64(value) for key, value in TINY.items()}
    ma_train.train("ppo", folder, steps=np.int64(960), settings=SMALL, hyperparameters=spelled)
    np.testing.assert_array_equal(curve(folder)[:2], before)
    assert curve(folder)["steps"].tolist() == [0, 480, 960]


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
    assert gains(run)[-1] > gains(run)[0] + rise
