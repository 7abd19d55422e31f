import csv
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import ma_agents
import ma_train
from ma_train._cli import main
from support import ENV, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AGENTS = ["ula", "random", "ptrso"]
OPTIONS = {"settings": {"n_blocks": 4}, "trials": 130, "workers": 1}


def outage(info):
    return (info["sinr_db"] < -2).mean(axis=1)


def order(results):
    return list(results.to_frame().index)


def test_a_metric_equals_a_plain_loop_and_is_in_every_table_and_file(tmp_path):
    envs = gym.make_vec(ENV, 130, n_blocks=4)
    outages = 0
    agent = ma_agents.make("ptrso", envs)
    seen = envs.reset(seed=ma_train.trial_seed(0, 0))[0]
    state = None
    for _ in range(4):
        actions, state = agent.predict(seen, state)
        seen, *_, info = envs.step(actions)
        outages += (info["sinr_db"] < -2) / 4
    odd = '=A1,"<b>_%'
    lineup = {"ptrso": "ptrso", "seeds": ["pgd", "pnm"]}
    results = ma_train.benchmark(
        lineup,
        metrics={"outage": outage, odd: lambda info: info["travel"].sum(axis=1)},
        out=tmp_path,
        **OPTIONS,
    )
    for each in results, ma_train.load_results(tmp_path):
        np.testing.assert_array_equal(each.trials["ptrso"]["outage"], outages)
        np.testing.assert_allclose(each.seeds["seeds"][odd], each.seeds["seeds"]["travel"])
        assert each.to_frame().loc["ptrso", "outage_ci95"] == pytest.approx(
            stats.sem(outages) * stats.t.ppf(0.975, 129)
        )
        assert f"{outages.mean():.3f} ± " in repr(each)
    for name in "table.md", "table.tex", "report.html", "trials.csv", "seeds.csv", "summary.json", "run.json":
        assert "outage" in (tmp_path / name).read_text("utf-8")
    assert "<b>" not in (tmp_path / "report.html").read_text("utf-8")
    assert next(csv.reader((tmp_path / "trials.csv").read_text("utf-8").splitlines()))[-1] == f"'{odd}"


def test_a_stored_run_takes_new_and_edited_metrics_and_another_ranking(tmp_path):
    plain = ma_train.benchmark(AGENTS, out=tmp_path, **OPTIONS)
    for rank_by, sign in ("mine", 1), ("mine", -1), ("mine:highest", 1):
        metrics = {"mine": lambda info, sign=sign: sign * info["gain_db"][:, -1]}
        results = ma_train.benchmark(AGENTS, out=tmp_path, metrics=metrics, rank_by=rank_by, **OPTIONS)
        np.testing.assert_array_equal(
            results.trials["ptrso"]["mine"], sign * plain.trials["ptrso"]["final_gain_db"]
        )
        assert order(ma_train.load_results(tmp_path)) == order(plain)[:: -sign if rank_by == "mine" else 1]
    assert order(ma_train.benchmark(AGENTS, out=tmp_path, rank_by="travel", **OPTIONS)) == [
        "ula",
        "ptrso",
        "random",
    ]
    assert "first_gain_db" in repr(
        ma_train.benchmark(AGENTS, out=tmp_path, rank_by="first_gain_db", **OPTIONS)
    )


def test_a_metric_gets_all_of_info_beneath_a_policys_wrappers():
    shapes = {}

    def note(info):
        shapes.update({key: values.shape[1:] for key, values in info.items()})
        return info["sum_rate"][:, -1]

    settings = {"n_blocks": 2, "return_snapshots": True, "n_snapshots": 9}
    results = ma_train.evaluate(
        lambda seen: np.full((len(seen), 16), 0.1),
        wrap=gym.wrappers.ClipAction,
        env=UPLINK,
        settings=settings,
        trials=3,
        against=(),
        metrics={"rate": note},
    )
    np.testing.assert_array_equal(
        results.trials["policy"]["rate"], results.trials["policy"]["final_sum_rate"]
    )
    scalars = dict.fromkeys(["sinr_db", "gain_db", "smi_sinr_db", "travel", "sum_rate"], (2,))
    assert shapes == scalars | {"positions": (2, 8, 2), "user_sinr_db": (2, 4), "snapshots": (2, 8, 9)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": outage}, "must be a dict"),
        ({"metrics": {"travel": outage}}, "use the name"),
        ({"metrics": {"a": 3}}, "must be a function"),
        ({"metrics": {"a": "nowhere:f"}}, "current folder"),
        (
            {"metrics": {"a": lambda info: info["sinr"]}},
            "KeyError in test_metrics.py.*info has positions, sinr_db",
        ),
        ({"metrics": {"a": lambda info: info["sinr_db"].mean(axis=0)}}, "a number for each"),
        ({"metrics": {"a": lambda info: info["sinr_db"][:, 0] * np.nan}}, "metric a returns holds NaN"),
        ({"metrics": {"outage": outage}, "rank_by": "outag"}, "Did you mean 'outage'"),
        ({"rank_by": "final_min_rate"}, "rank_by"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        ma_train.benchmark(AGENTS, out=tmp_path / "run", **OPTIONS, **options)
    assert not (tmp_path / "run").exists()


def test_tiny_and_huge_metrics_keep_their_digits():
    metrics = {"ber": lambda info: 1e-20 * outage(info), "rate": lambda info: 1e9 * outage(info)}
    results = ma_train.benchmark(["ula"], metrics=metrics, **OPTIONS)
    leading = f"({results.trials['ula']['rate'].mean() / 1e8:.2f} ± "
    assert repr(results).count(leading) == 2
    assert ")e-21" in repr(results)


def test_a_metric_that_mixes_trials_is_warned_of():
    with pytest.warns(UserWarning, match="depends on the other trials"):
        ma_train.benchmark(
            ["ula"], metrics={"a": lambda info: stats.zscore(info["sinr_db"][:, 0])}, **OPTIONS
        )


def test_metrics_on_the_command_line_in_a_benchmark_its_repeat_and_a_suite(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "columns", raising=False)
    (tmp_path / "columns.py").write_text("def last(info):\n    return info['gain_db'][:, -1]\n")
    flags = [
        "--agents",
        "ula,ptrso",
        "--trials",
        "6",
        "--workers",
        "1",
        "--metrics",
        "End=columns:last",
        "--rank-by",
        "End",
    ]
    assert (
        main(["benchmark", *flags, "--out", "a"])
        == main(["benchmark", "--config", "a/run.json", "--workers", "1", "--out", "b"])
        == 0
    )
    assert capsys.readouterr().out.count("Ranked by End, lowest first") == 2
    assert (tmp_path / "a/trials.csv").read_bytes() == (tmp_path / "b/trials.csv").read_bytes()
    assert main(["suite", *flags, "--envs", "easy,medium", "--out", "c"]) == 0
    row = json.loads((tmp_path / "c/suite.json").read_text())["agents"]["ptrso"]
    gains = [task["final_gain_db"]["mean"] for task in row["tasks"].values()]
    frame = ma_train.load_suite("c").to_frame()
    assert list(frame.index) == ["ula", "ptrso"]
    assert frame.loc["ptrso", "End"] == pytest.approx(np.mean(gains))
    assert [
        float(each["End"]) for each in csv.DictReader((tmp_path / "c/scores.csv").read_text().splitlines())
    ][2:] == pytest.approx(gains)
