"""Suites of the user's own tasks, and the choice of the gain."""

import csv
import shutil
import sys

import gymnasium as gym
import pytest

import ma_train
from ma_train._cli import main
from support import ENV, ROOT

EASY = "MAAntiJamEasy-v0"
QUICK = {"trials": 8, "workers": 1, "cache": False}
SMALL = {"n_antennas": 3, "n_blocks": 3}
SHORT = {"env": ENV, **SMALL}

OWN_MODULE = """
import dataclasses
import gymnasium as gym
import ma_gym

DEGREES = 1.0

@dataclasses.dataclass
class Turning(ma_gym.Scenario):
    def advance(self, channel, last, random):
        return channel.with_jammers_turned(DEGREES)

settings = {"n_antennas": 2, "aperture": 2.0, "n_jammers": 1, "n_blocks": 3, "scenario": Turning()}
gym.register("Turning-v0", "ma_gym:AntiJamEnv", kwargs=settings)
"""


@pytest.fixture
def own_id(tmp_path, monkeypatch):
    (tmp_path / "own_tasks.py").write_text(OWN_MODULE)
    monkeypatch.chdir(tmp_path)
    yield "own_tasks:Turning-v0"
    sys.modules.pop("own_tasks", None)
    gym.registry.pop("Turning-v0", None)


@pytest.mark.parametrize("gain", ["final", "mean"])
def test_a_named_tasks_score_is_the_benchmarks_gain_over_the_oracles(gain):
    envs = {"loud": SHORT | {"snr_db": 20}, "short": SHORT}
    results = ma_train.suite(["pgd"], envs=envs, gain=gain, **QUICK)
    settings = SMALL | {"snr_db": 20}
    trials = ma_train.benchmark(["pgd", "oracle"], settings=settings, trials=8, workers=1).trials
    pgd, oracle = (trials[agent][f"{gain}_gain_db"].mean() for agent in ("pgd", "oracle"))
    frame = results.to_frame()
    assert frame.loc["pgd", "loud"] == pytest.approx(pgd / oracle)
    assert frame.loc["pgd", "short"] != pytest.approx(pgd / oracle)
    caption = " ".join(repr(results).split())
    assert "a suite of your own" in caption
    assert f"loud is {ENV} with n_antennas=3, n_blocks=3, snr_db=20" in caption
    assert ("knows the channel before the first block" in caption) == (gain == "mean")


def test_the_command_names_tasks_and_keeps_their_names_as_text(tmp_path):
    name = "<i>50%_&"
    flags = ["--envs", f"{name}=Paper", "--set", f"{name}.n_antennas=3", "--set", "pgd.max_iterations=1"]
    command = ["suite", "--agents", "pgd", "--gain", "mean", "--trials", "8", "--workers", "1", *flags]
    assert main([*command, "--out", str(tmp_path)]) == 0
    summary = ma_train.load_suite(tmp_path).summary
    assert summary["named_tasks"] == {name: {"env": ENV, "settings": {"n_antennas": 3}}}
    assert summary["parameters"] == {"pgd": {"max_iterations": 1}}
    assert (summary["gain"], summary["complete"]) == ("mean", False)
    assert "<i>" not in (tmp_path / "report.html").read_text("utf-8")
    assert r"50\%\_\&" in (tmp_path / "table.tex").read_text("utf-8")
    (line,) = csv.DictReader((tmp_path / "scores.csv").read_text("utf-8").splitlines())
    assert line["env"] == name


def test_resuming_notices_an_edit_to_any_task(own_id, tmp_path, monkeypatch):
    monkeypatch.setattr("ma_train._suite.suite.write_suite", lambda folder, results: None)

    def run(**first_task):
        envs = {"first": SHORT | first_task, "Turning-v0": own_id}
        return ma_train.suite({"mine": {own_id: "pgd"}}, envs=envs, out=tmp_path / "run", **QUICK)

    first = run()
    assert list(first.summary["agents"]["mine"]["tasks"]) == ["Turning-v0"]
    assert run().summary == first.summary
    with pytest.raises(ValueError, match=r"first\.settings\.snr_db was None and is now 3"):
        run(snr_db=3)
    sys.modules["own_tasks"].DEGREES = 5.0
    with pytest.raises(ValueError, match=r"The task Turning-v0, .* no longer gives the results"):
        run()


def test_a_path_takes_each_tasks_name(tmp_path):
    shutil.copy(ROOT / "agents/ma_agents/policies/graph.npz", tmp_path / "a.npz")
    envs = {"a": SHORT, "b": SHORT | {"snr_db": 5}}
    row = ma_train.suite({"mine": f"{tmp_path}/{{env}}.npz"}, envs=envs, **QUICK).summary["agents"]["mine"]
    assert list(row["tasks"]) == ["a"]
    assert row["missed"] == {"b": "it has no policy for b."}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"envs": {"a": {"snr": 3}}}, "In the task a: Unknown setting 'snr'"),
        ({"envs": {"a": 3}}, "must be an id, or a dict"),
        ({"envs": {"a\nb": EASY}}, "one line of text"),
        ({"envs": {"iqm": EASY}}, "use the name 'iqm' already"),
        ({"envs": {EASY: SHORT}}, "is a built-in task"),
        ({"envs": {"a": SHORT, "b": SHORT | {"snr_db": 0}}}, "a and b have the same id and settings"),
        ({"envs": ["a=Easy", "a=Hard"]}, "Two tasks have the name a"),
        ({"envs": ["CartPole-v1"]}, "CartPole-v1"),
        ({"envs": ["Eazy"]}, "Did you mean 'Easy'"),
        ({"envs": {}}, "envs must be a list of ids"),
        ({"tasks": {"a": SHORT}}, "Give tasks of your own as envs"),
        ({"gain": "best"}, "gain must be"),
        ({"rank_by": "mean_gain_db"}, "--gain mean"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ma_train.suite(["ula"], out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--envs", "Easy", "--set", "Easy.snr_db=3"], "name it"),
        (["--envs", "pgd=Easy", "--set", "pgd.snr_db=3"], "both an agent and a task"),
    ],
)
def test_a_setting_needs_a_task_with_a_name_of_its_own(flags, message, tmp_path, capsys):
    assert main(["suite", *flags, "--out", str(tmp_path / "run")]) == 2
    assert message in capsys.readouterr().err
