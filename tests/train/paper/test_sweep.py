import csv
import json

import gymnasium as gym
import pytest

import ma_agents
import ma_train
from ma_train._chunks import runner
from ma_train._paper.candidates import CANDIDATES, candidates_for
from ma_train._paper.sweep import ScoredCandidate, winner
from support import ENV, ROOT

OPTIONS = {"trials": 16, "seed": 3, "workers": 1}
# All have one iteration, so the best gain wins even in a near tie. Those that hardly move come first and last.
FEW_CANDIDATES = {
    "ptrso": [{"initial_radius": 1e-3, "max_radius": 1e-3, "max_iterations": 1}, {"max_iterations": 1}],
    "pgd": [{"max_iterations": 1}, {"initial_step": 1e-4, "max_iterations": 1}],
    "pnm": [{"max_iterations": 1}],
    "historical": [{"max_iterations": 1}],
}


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def gains_of(agent, parameters, **options):
    results = ma_train.benchmark([agent], parameters={agent: parameters}, **OPTIONS, **options)
    return results.summary["agents"][agent]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The folder and the result of a sweep over a few candidates, which further sweeps in this file try too."""
    folder = tmp_path_factory.mktemp("sweep")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ma_train._paper.sweep.candidates_for", lambda is_planar, gain: FEW_CANDIDATES)
        yield folder, ma_train.sweep(folder, **OPTIONS)


def test_the_sweep_scores_and_chooses_as_the_benchmark_does_on_the_tuning_trials(swept):
    folder, tuned = swept
    rows = iter(rows_of(folder / "sweep.csv"))
    for agent, candidates in FEW_CANDIDATES.items():
        finals = []
        for parameters in candidates:
            expected = gains_of(agent, parameters, purpose="tuning")
            row = next(rows)
            assert (row["agent"], json.loads(row["parameters"]), row["trials"]) == (agent, parameters, "16")
            for gain in "final_gain", "mean_gain":
                stored = {"mean": float(row[f"{gain}_db"]), "ci95": float(row[f"{gain}_ci95"])}
                assert stored == pytest.approx(expected[f"{gain}_db"])
            finals.append(expected["final_gain_db"]["mean"])
        assert tuned[agent] == candidates[finals.index(max(finals))]
    assert not list(rows)


def test_a_reading_is_the_winners_benchmark_on_the_report_trials(swept):
    folder, tuned = swept
    rows = {(row["reading"], row["score"], row["agent"]): row for row in rows_of(folder / "readings.csv")}
    expected = gains_of("ptrso", tuned["ptrso"], settings={"n_blocks": 5})
    final = rows["5 blocks", "true SINR", "ptrso"]
    linear = rows["5 blocks", "dB of the linear mean", "ptrso"]
    best = rows["5 blocks", "diagnostic: best block in hindsight", "ptrso"]
    assert float(final["gain_db"]) == pytest.approx(expected["final_gain_db"]["mean"])
    assert float(final["beats_ula"]) == expected["beats_ula"]["mean"]
    assert float(linear["gain_db"]) == pytest.approx(expected["linear_mean_gain_db"]["mean"])
    assert float(best["gain_db"]) > float(final["gain_db"])
    published = rows_of(ROOT / "docs/data/readings.csv")
    assert list(rows) == [(row["reading"], row["score"], row["agent"]) for row in published]


def test_a_stopped_sweep_plays_only_what_it_lacks(swept, monkeypatch):
    folder, tuned = swept
    tables = {path: path.read_bytes() for path in folder.glob("*.csv")}
    for path in *tables, next(folder.glob("chunks/*")):
        path.unlink()
    played = []
    compute = runner.compute

    def noting(studies, chunks, resources):
        played.extend(chunks)
        return compute(studies, chunks, resources)

    monkeypatch.setattr(runner, "compute", noting)
    assert ma_train.sweep(folder, **OPTIONS) == tuned
    assert len(played) == 1
    assert {path: path.read_bytes() for path in tables} == tables


def test_on_another_id_the_sweep_only_tunes_and_takes_no_other_runs_folder(swept, tmp_path):
    folder, _ = swept
    easy = "MAAntiJamEasy-v0"
    ma_train.sweep(tmp_path, env=easy, **OPTIONS)
    assert [path.name for path in tmp_path.glob("*.csv")] == ["sweep.csv"]
    with pytest.raises(ValueError, match=f"env was None and is now '{easy}'"):
        ma_train.sweep(folder, env=easy, **OPTIONS)


@pytest.mark.parametrize(
    ("options", "message"), [({"trials": 1}, "trials must be"), ({"env": "MAAntiJan-v0"}, "Did you mean")]
)
def test_a_mistake_leaves_no_folder(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        ma_train.sweep(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_only_a_near_tie_goes_to_more_iterations():
    few = {"max_iterations": 1}
    many = {"max_iterations": 50}
    assert winner([ScoredCandidate(1.0, few), ScoredCandidate(0.96, many)]) == many
    assert winner([ScoredCandidate(1.0, few), ScoredCandidate(0.94, many)]) == few


def test_the_defaults_are_the_published_sweeps_winners():
    rows = rows_of(ROOT / "docs/data/sweep.csv")
    for name, candidates in CANDIDATES.items():
        scored = [
            ScoredCandidate(float(row["final_gain_db"]), json.loads(row["parameters"]))
            for row in rows
            if row["agent"] == name
        ]
        assert len(scored) == len(candidates) == len(candidates_for(is_planar=True)[name]) == 24
        agent = ma_agents.make(name, gym.make(ENV))
        assert winner(scored).items() <= vars(getattr(agent, "solver", agent)).items()


def test_halving_gives_more_trials_to_the_best_by_the_chosen_gain(tmp_path, monkeypatch):
    candidates = {"random-search": [{"settle": settle} for settle in range(1, 17, 2)]}
    monkeypatch.setattr("ma_train._paper.sweep.candidates_for", lambda is_planar, gain: candidates)
    options = {"env": "MAAntiJamEasy-v0", "trials": 64, "workers": 1, "halving": True}
    tuned = ma_train.sweep(tmp_path, gain="mean", **options)
    rounds = {}
    for row in rows_of(tmp_path / "sweep.csv"):
        rounds.setdefault(int(row["trials"]), {})[row["parameters"]] = float(row["mean_gain_db"])
    best = {trials: sorted(gains, key=gains.get, reverse=True) for trials, gains in rounds.items()}
    assert list(rounds) == [4, 16, 64]
    assert list(rounds[16]) == best[4][:6]
    assert list(rounds[64]) == best[16][:2]
    assert tuned == {"random-search": json.loads(best[64][0])}
    with pytest.raises(ValueError, match="gain was 'mean'"):
        ma_train.sweep(tmp_path, **options)
