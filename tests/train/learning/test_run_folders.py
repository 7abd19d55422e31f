"""A run of `ma-gym train`, where it is scored or taken up again."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
from ma_train._cli import main
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
EASY = "MAAntiJamEasy-v0"
SMALL = {"n_envs": 4, "stages": 1, "evaluation_trials": 2}


def train(out, algorithm="ppo-mlp", settings=None, **changes):
    return ma_train.train(
        algorithm, out, steps=80, env=EASY, settings=settings, hyperparameters=SMALL | changes
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("run"))


def gains(agent, **options):
    results = ma_train.benchmark({"it": agent}, env=EASY, trials=3, workers=1, **options)
    return results.trials["it"]["final_gain_db"].tolist()


@pytest.mark.parametrize("name", ["graph", "ptrso"])
def test_a_folder_named_like_a_built_in_agent_is_reached_by_its_path(run, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    built_in = gains(name)
    shutil.copytree(run, name)
    assert gains(f"./{name}") == gains(Path(name)) == gains(run) != built_in
    assert ma_agents.policy_record(Path(name)) == ma_agents.policy_record(run)
    with pytest.warns(UserWarning, match=rf"write \./{name}"):
        assert gains(name) == built_in


def test_the_printed_command_names_such_a_folder_by_its_path(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    settings = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
    assert main(["train", "ppo-mlp", "--steps", "8e1", "--env", EASY, "--out", "ppo", *settings]) == 0
    assert "--agents ptrso,./ppo " in capsys.readouterr().out


def test_other_settings_get_a_warning_or_an_error_that_names_the_id(run):
    with warnings.catch_warnings(action="error"):
        gains(run)
    with pytest.warns(UserWarning, match=rf"max_step=0.25 \(this run: 1.0\).*{EASY}"):
        gains(run, settings={"max_step": 1})
    with pytest.raises(ValueError, match=f"give the env {EASY}"):
        ma_train.evaluate(run)


def test_an_unfinished_run_is_scored_with_a_warning():
    with pytest.warns(UserWarning, match="of its .* training steps"):
        ma_agents.make(
            ROOT / "tests/samples/unfinished-training-v1",
            ma_gym.Receiver(n_antennas=3, aperture=3, n_paths=3, n_blocks=5),
        )


def test_a_lost_policy_comes_back_from_the_checkpoint(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy", ignore=shutil.ignore_patterns("policy.npz"))
    with np.load(train(copy) / "policy.npz") as again, np.load(run / "policy.npz") as first:
        np.testing.assert_equal(dict(again), dict(first))


def test_settings_that_would_teach_nothing_are_named(tmp_path):
    with pytest.raises(ValueError, match="two samples"):
        train(tmp_path / "a", n_envs=1, n_steps=1)
    with pytest.raises(ValueError, match="last batch of one"):
        train(tmp_path / "b", "ppo-lstm", batch_size=79)
    with pytest.warns(UserWarning, match="at random for 80 steps"):
        train(tmp_path / "c", "td3-mlp")
    with pytest.warns(UserWarning, match="ignores reward"):
        train(tmp_path / "d", "graph", {"reward": "rate"}, variety=0)


@pytest.mark.parametrize("algorithm", ["ppo-mlp", "graph"])
def test_a_finished_run_goes_on_to_more_steps_and_to_nothing_else(algorithm, tmp_path):
    def go(steps, **options):
        return ma_train.train(algorithm, tmp_path, steps=steps, env=EASY, hyperparameters=SMALL, **options)

    first = ma_agents.policy_record(go(80))
    before = (tmp_path / "curve.csv").read_text()
    with pytest.raises(ValueError, match="seed was 0 and is now 1"):
        go(400, seed=1)
    assert json.loads((tmp_path / "run.json").read_text())["recipe"]["steps"] == 80
    for _ in range(2):
        record = ma_agents.policy_record(go(400))
    assert first["steps"] < 400 <= record["steps"] < 400 + first["steps"]
    assert record["earlier_steps"] == [80]
    after = (tmp_path / "curve.csv").read_text()
    assert after.startswith(before)
    assert after.count("\n") == before.count("\n") + 1
    with pytest.raises(ValueError, match="steps was 400 and is now 80"):
        go(80)
    (tmp_path / "checkpoint.pt").unlink()
    with pytest.raises(ValueError, match=r"no checkpoint\.pt"):
        go(800)
    assert ma_agents.policy_record(tmp_path) == record
