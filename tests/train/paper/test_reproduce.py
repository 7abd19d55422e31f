import csv
import shutil

import numpy as np
import pytest

import ma_train
from ma_train._cli import main
from support import ROOT


def read_csv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def still(envs):
    envs.reset()
    for _ in range(20):
        envs.step(np.zeros((envs.num_envs, 8)))


def test_a_run_that_the_release_left_unfinished_goes_on_with_other_agents(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests/samples/unfinished-reproduce-v1", tmp_path / "run")
    kept = {path: path.read_bytes() for path in folder.glob("chunks/*")}
    flags = ["--agents", "ula,Fixed=ppo-raw,oracle", "--trials", "2", "--workers", "1", "--out", str(folder)]
    assert main(["reproduce", *flags]) == 0
    assert "draft" in capsys.readouterr().out
    assert [len(list(folder.glob(f"*.{suffix}"))) for suffix in ("png", "pdf", "csv")] == [8, 8, 9]
    assert kept == {path: path.read_bytes() for path in kept}
    # Of the 20 points, the sample has 15 for two agents. ppo-raw misses five.
    assert len(list(folder.glob("chunks/*"))) == 20 + 15 + 20

    rows = read_csv(folder / "sinr_vs_antennas.csv")
    expected = ma_train.benchmark(["ula"], settings={"n_antennas": 2}, trials=2, workers=1).trials["ula"]
    assert float(rows[0]["mean"]) == pytest.approx(expected["final_sinr_db"].mean())
    assert [row["n_antennas"] for row in rows[:18] if row["agent"] == "Fixed" and row["mean"]] == ["8"]
    page = (folder / "report.html").read_text("utf-8")
    assert "Fixed has a gap at n_antennas=2" in page
    assert "Fixed is left out" in page


def test_an_agent_that_hides_its_observations_has_all_curves_but_the_surrogates(tmp_path, monkeypatch):
    monkeypatch.setattr("ma_train._reports.style.save", lambda *_, **__: None)
    monkeypatch.setattr("ma_train._reports.figures.chart.figure_card", lambda *_: "")
    with pytest.warns(UserWarning, match="loop is left out at n_antennas=2"):
        ma_train.reproduce(tmp_path, agents={"loop": ma_train.Loop(still)}, trials=2, workers=1)
    means = {row["measure"]: row["mean"] for row in read_csv(tmp_path / "sinr_vs_snr.csv")}
    assert [measure for measure, mean in means.items() if not mean] == ["surrogate_objective_db"]
