import json
import shutil

import numpy as np
import pytest

import ma_train
from ma_train._chunks import runner
from ma_train._cli import main
from ma_train._suite.tasks import TASK_SETS
from support import ROOT

EASY, MEDIUM = LADDER = ["MAAntiJamEasy-v0", "MAAntiJamMedium-v0"]


class Drift:
    def __init__(self, n, speed=0.3):
        self.action = np.linspace(0, speed, n)

    def predict(self, observations, state, episode_start, deterministic):
        return np.tile(self.action, (len(observations), 1)), state


def test_the_command_scores_every_task_and_gives_no_overall_score_after_a_miss(tmp_path, capsys):
    command = [
        "suite",
        "--agents",
        "ula,ptrso,<b>=ppo-raw",
        "--trials",
        "4",
        "--workers",
        "1",
        "--out",
        str(tmp_path),
    ]
    assert main(command) == 0
    agents = json.loads((tmp_path / "suite.json").read_text())["agents"]
    assert agents["ula"]["score"]["iqm"] == pytest.approx(0, abs=1e-6)
    by_task = np.sort(
        [agents["ptrso"]["tasks"][task.env]["score"]["mean"] for task in TASK_SETS["rail"].tasks]
    )
    assert agents["ptrso"]["score"]["iqm"] == pytest.approx(by_task[2:6].mean())
    assert agents["<b>"]["score"] is None
    assert list(agents["<b>"]["missed"]) == [*LADDER, "MAAntiJamHard-v0"]
    assert "<b> misses Easy, Medium, Hard" in " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "data:image/png" in page


def test_scores_are_the_benchmarks_gains_over_the_oracles_and_a_run_resumes(tmp_path, monkeypatch):
    options = {
        "cache": False,
        "envs": LADDER,
        "trials": 10,
        "workers": 1,
        "out": tmp_path,
        "parameters": {"ptrso": {"max_iterations": 2}},
    }
    first = ma_train.suite(["ptrso", "oracle"], **options)
    gains = ma_train.benchmark(
        ["ptrso", "oracle"], env=MEDIUM, trials=10, workers=1, parameters=options["parameters"]
    ).trials
    ratio = gains["ptrso"]["final_gain_db"].mean() / gains["oracle"]["final_gain_db"].mean()
    assert first.summary["agents"]["ptrso"]["tasks"][MEDIUM]["score"]["mean"] == pytest.approx(ratio)
    assert first.summary["agents"]["oracle"]["score"] == pytest.approx({"iqm": 1, "low": 1, "high": 1})
    assert "only some of the suite's tasks" in " ".join(str(first).split())

    next((tmp_path / "chunks").iterdir()).write_bytes(b"PK")
    asked = []
    compute = runner.compute

    def noting(studies, chunks, resources):
        asked.extend(chunks)
        return compute(studies, chunks, resources)

    monkeypatch.setattr(runner, "compute", noting)
    assert ma_train.suite(["ptrso", "oracle"], **options).summary == first.summary
    assert len(asked) == 1
    with pytest.raises(ValueError, match="trials was 10"):
        ma_train.suite(["ptrso", "oracle"], **options | {"trials": 11})


def test_each_task_may_have_its_own_policies(tmp_path):
    for seed in range(2):
        ma_train.train(
            "ppo-mlp",
            tmp_path / f"{EASY}-{seed}",
            env=EASY,
            seed=seed,
            steps=0,
            hyperparameters={"evaluation_trials": 2},
        )
    agents = {
        "by path": [tmp_path / f"{{env}}-{seed}" for seed in range(2)],
        "by dict": {EASY: Drift(2), MEDIUM: [Drift(4), Drift(4, 0.1), Drift(4, 1)]},
        "for all": Drift(4),
    }
    rows = ma_train.suite(agents, envs=LADDER, trials=8, workers=1).summary["agents"]
    counts = {
        label: [len(task["seed_scores"]) for task in row["tasks"].values()] for label, row in rows.items()
    }
    assert counts == {"by path": [2], "by dict": [1, 3], "for all": [1]}
    assert [row["score"] is None for row in rows.values()] == [True, False, True]
    assert rows["for all"]["tasks"][MEDIUM]["seed_scores"] == pytest.approx(
        rows["by dict"]["tasks"][MEDIUM]["seed_scores"][:1]
    )
    with pytest.raises(ValueError, match="must return"):
        ma_train.suite({"mine": {EASY: Drift(4), MEDIUM: Drift(4)}}, envs=LADDER, trials=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--agents", "ptros"], "ptrso"),
        (["--agents", "runs/{env}"], "names no file"),
        (["--envs", "MAAntiJamEazy-v0"], "MAAntiJamEasy-v0"),
        (["--set", "snr_db=3"], "tasks are fixed"),
        (["--agents", "oracle", "--set", "oracle.starts=8"], "yardstick"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_no_folder(arguments, message, tmp_path, capsys):
    assert main(["suite", *arguments, "--out", str(tmp_path / "run")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_stored_suite_opens_and_tasks_may_go_by_their_titles(tmp_path):
    results = ma_train.suite(["ptrso"], envs=["easy"], trials=20, workers=1, out=tmp_path)
    assert list(results.summary["tasks"]) == ["MAAntiJamEasy-v0"]
    assert ma_train.load_suite(tmp_path) == results
    with pytest.raises(ValueError, match="load_suite"):
        ma_train.load_results(tmp_path)


def test_the_id_fills_parameters_and_a_saved_model_is_pointed_to_its_prefix(tmp_path):
    from stable_baselines3 import PPO

    task = "MAAntiJamEasy-v0"
    PPO("MlpPolicy", task).save(tmp_path / task)
    with pytest.raises(ValueError, match="Name it sb3:"):
        ma_train.suite({"mine": f"{tmp_path}/{{env}}"}, envs=[task])
    with pytest.raises((ValueError, OSError), match=f"missing-{task}"):
        parameters = {"mine": {"vecnormalize": "missing-{env}.pkl"}}
        ma_train.suite({"mine": f"sb3:{tmp_path}/{{env}}"}, envs=[task], parameters=parameters)


def test_one_set_of_seeds_gets_one_interval_however_it_is_spelled():
    seeds = ["pgd", "random", "ula"]
    agents = {
        "list": seeds,
        "dict": dict.fromkeys(LADDER, seeds),
        "copies": {"easy": tuple(seeds), MEDIUM: seeds[::-1]},
        "ppo": "pgd",
    }
    results = ma_train.suite(agents, envs=LADDER, trials=6, workers=1)
    first, *others = (results.summary["agents"][label]["score"] for label in ("list", "dict", "copies"))
    assert others == [pytest.approx(first)] * 2
    assert set(results.to_frame()["family"]) == {"Your agents"}


def test_the_stored_suite_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/suite-v1", tmp_path / "suite")
    stored = ma_train.load_suite(folder)
    assert "mine (2 seeds)  0.52  0.21..0.77  0.66  0.38" in repr(stored)
    assert stored.to_frame()["family"].tolist() == ["Your agents", "Optimisers of the paper's surrogate"]
    (folder / "suite.json").unlink()
    again = ma_train.suite(["ptrso", "mine=pgd", "mine=pnm"], envs=LADDER, trials=6, workers=1, out=folder)
    for label, row in stored.summary["agents"].items():
        assert again.summary["agents"][label]["score"] == pytest.approx(row["score"])


def test_a_tuning_suite_takes_nothing_from_the_report_trials_cache():
    options = {"trials": 6, "workers": 1, "purpose": "tuning"}
    ma_train.suite(["pgd"], envs=["Easy"], trials=6, workers=1)
    results = ma_train.suite(["pgd"], envs=["Easy"], **options)
    ((task, about),) = results.summary["tasks"].items()
    oracle = ma_train.benchmark(["oracle"], env=task, **options).summary["agents"]["oracle"]
    assert about["oracle_gain_db"] == oracle["final_gain_db"]
    assert "6 tuning trials a task" in repr(results)
