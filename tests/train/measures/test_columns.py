"""A new column is one entry in the table, and nothing that was stored without it breaks."""

import numpy as np
import pytest

import ma_train
from ma_train._measures import columns
from ma_train._measures.columns import Display, SummaryColumn, TrialColumn
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AGENTS = {"ula": "ula", "seeds": ["random", "sparse"]}
OPTIONS = {"settings": {"n_blocks": 3}, "trials": 4, "workers": 1}
OUTAGE = TrialColumn(
    "outage", lambda scores: scores["gain_db"] < -1, "mean", Display("Outage", place=4.5), better="lower"
)


@pytest.fixture
def add(monkeypatch):
    return lambda *entries: monkeypatch.setattr(columns, "COLUMNS", (*columns.COLUMNS, *entries))


def test_each_way_over_the_blocks_equals_numpy_on_the_whole_episode(add):
    ways = {"first": lambda gains: gains[:, 0], "last": lambda gains: gains[:, -1]}
    for way in "sum", "mean", "min", "max":
        ways[way] = lambda gains, way=way: getattr(np, way)(gains, axis=1)
    add(*(TrialColumn(way, lambda scores: scores["gain_db"], way) for way in ways))
    metrics = {f"{way} by NumPy": lambda info, way=way: ways[way](info["gain_db"]) for way in ways}
    trials = ma_train.benchmark(["random"], metrics=metrics, **OPTIONS).trials["random"]
    for way in ways:
        np.testing.assert_allclose(trials[way], trials[f"{way} by NumPy"], err_msg=way)


def test_an_entry_is_shown_and_ranks_and_its_name_is_taken(add):
    worst = SummaryColumn(
        "worst_db", lambda row: float(row.measures["final_gain_db"].min()), Display("Worst", cell=str)
    )
    add(OUTAGE, worst, TrialColumn("absent", lambda scores: 1 / 0, "last", applies=lambda config: False))
    results = ma_train.benchmark(AGENTS, rank_by="outage", **OPTIONS)
    page = results._repr_html_()
    assert page.index("Mean gain") < page.index(">Outage<") < page.index(">Time") < page.index(">Worst<")
    frame = results.to_frame()
    assert list(frame.index) == ["ula", "seeds"]
    assert frame.loc["seeds", "outage"] == pytest.approx(results.seeds["seeds"]["outage"].mean())
    assert frame.loc["seeds", "worst_db"] == results.seeds["seeds"]["final_gain_db"].min()
    assert "absent" not in frame
    with pytest.raises(ValueError, match="use the name"):
        ma_train.benchmark(AGENTS, metrics={"outage": len})


def test_results_without_an_entry_open_and_their_run_fills_it_in(add, tmp_path):
    options = OPTIONS | {"metrics": {"mine": lambda info: info["travel"][:, 0]}}
    before = ma_train.benchmark(AGENTS, out=tmp_path, **options)
    table = repr(before)
    chunks = {path: path.read_bytes() for path in tmp_path.glob("chunks/*")}
    add(OUTAGE)
    opened = ma_train.load_results(tmp_path)
    np.testing.assert_equal((opened.trials, opened.seeds), (before.trials, before.seeds))
    assert repr(opened) == table

    ma_train.benchmark(AGENTS, out=tmp_path, **options)
    resumed = ma_train.load_results(tmp_path)
    assert resumed.trials["seeds"]["outage"].any()
    np.testing.assert_equal(resumed.trials, ma_train.benchmark(AGENTS, **options).trials)
    assert {path: path.read_bytes() for path in tmp_path.glob("chunks/*")} == chunks


def test_the_first_releases_results_open_beside_a_new_entry(add):
    add(OUTAGE)
    stored = ma_train.load_results(ROOT / "tests/samples/results-v1")
    assert "outage" not in stored.trials["ptrso"]
    assert "Outage" not in stored._repr_html_()


@pytest.mark.parametrize(("key", "over_blocks"), [("outage", "average"), ("outage_sum", "sum")])
def test_an_entry_that_would_give_wrong_numbers_is_refused(key, over_blocks):
    with pytest.raises(ValueError, match=r"over_blocks|_sum"):
        TrialColumn(key, lambda scores: scores["gain_db"] < 0, over_blocks)
