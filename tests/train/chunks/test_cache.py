import dataclasses
import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

import ma_train
from ma_train._chunks import runner
from ma_train._cli import main

EASY = "MAAntiJamEasy-v0"
MEDIUM = "MAAntiJamMedium-v0"


@pytest.fixture
def run(monkeypatch):
    """A suite's summary, and how many of the oracle's trials it had to play."""
    played = []
    compute = runner.compute

    def counting(studies, wanted, resources):
        played.append(sum(each.size for each in wanted if studies[each.study].agent == "oracle"))
        return compute(studies, wanted, resources)

    def run(**options):
        summary = ma_train.suite(["pgd"], **{"envs": [EASY], "trials": 6, "workers": 1} | options).summary
        return summary, played[-1]

    monkeypatch.setattr(runner, "compute", counting)
    return run


def test_a_second_suite_takes_the_oracle_from_the_cache_and_its_folder_stands_alone(
    run, cache_folder, tmp_path
):
    first, played = run(trials=130)
    assert (played, len(list(cache_folder.rglob("*.npz")))) == (130, 2)
    assert run(trials=130, out=tmp_path) == (first, 0)
    assert run(trials=127)[1] == 2
    shutil.rmtree(cache_folder)
    assert run(trials=130, out=tmp_path) == (first, 0)


def test_other_seeds_settings_and_code_never_meet_cached_trials(run, monkeypatch):
    run()
    assert run(seed=1)[1] == run(envs=[MEDIUM])[1] == run(cache=False)[1] == 6
    spec = gym.registry[EASY]
    for target, value in (
        (
            "gymnasium.registry",
            gym.registry | {EASY: dataclasses.replace(spec, kwargs=spec.kwargs | {"snr_db": 3})},
        ),
        ("pathlib.Path.read_bytes", lambda path: b"edited"),
        ("llvmlite.binding.get_host_cpu_name", lambda: "another"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(target, value)
            summary, played = run()
        assert (played, summary["warnings"]) == (6, [])
    assert run()[1] == 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda stored: stored | {"final_gain_db": stored["final_gain_db"] + 0.01},
        lambda stored: stored | {"final_gain_db": stored["final_gain_db"][:3]},
        lambda stored: stored | {"travel": stored["travel"].astype(str)},
        lambda stored: {"format_version": 1},
    ],
)
def test_wrong_trials_in_the_cache_are_noticed_and_replaced(run, cache_folder, spoil):
    first, _ = run()
    (path,) = cache_folder.rglob("*.npz")
    np.savez(path, **spoil(dict(np.load(path))))
    with pytest.warns(UserWarning, match="differs from fresh trials"):
        summary, played = run()
    assert (summary["agents"], played) == (first["agents"], 6)
    assert run() == (first, 0)
    path.write_bytes(path.read_bytes()[:99])
    assert run() == (first, 6)


def test_a_cache_that_cannot_be_written_costs_a_warning(run, cache_folder):
    cache_folder.write_text("a file is in the way")
    with pytest.warns(UserWarning, match="can't be cached"):
        assert run()[0]["agents"] == run(cache=False)[0]["agents"]


def test_the_command_can_leave_the_cache_alone_and_resumes_a_run_of_the_earlier_default_agents(
    tmp_path, cache_folder
):
    command = [
        "suite",
        "--no-cache",
        "--envs",
        "Easy",
        "--trials",
        "4",
        "--workers",
        "1",
        "--out",
        str(tmp_path),
    ]
    assert main([*command, "--agents", "ula,oracle"]) == 0
    assert main(command) == 0
    assert list(json.loads((tmp_path / "suite.json").read_text())["agents"]) == ["ula", "oracle"]
    assert not cache_folder.exists()
