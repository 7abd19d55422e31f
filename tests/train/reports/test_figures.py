"""Figures go into a two-column paper as they are, and show the numbers of the tables."""

import csv
import io
import re

import numpy as np
import pytest
from scipy import stats

import ma_train
import reference
from ma_train._reports.benchmark_figures import BenchmarkFigures
from ma_train._reports.figures.column import look_at
from ma_train._worlds.environments import make_single
from support import ENV, ROOT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AGENTS = {"_$mine$ " + "with a long name " * 3: "random", "ula": "ula", "seeds": ["sparse", "random"]}
OPTIONS = {"settings": {"n_blocks": 3}, "trials": 20, "workers": 1}


@pytest.fixture(scope="module")
def curves():
    vary = {"n_snapshots": [1000, 10, 100], "symbols": ["qpsk", "gaussian"]}
    return ma_train.curves(AGENTS, vary=vary, **OPTIONS)


def read_csv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "kind", ["curve", "names", "plot", "plot_cdf", "plot_beampatterns", "plane", "unjammed"]
)
def test_a_figure_is_one_column_of_vectors_and_truetype_and_its_legend_covers_nothing(kind, curves):
    if kind == "plane":
        figure = ma_train.benchmark(["ula"], env=UPLINK, **OPTIONS).plot_beampatterns()
    elif kind == "unjammed":
        figure = ma_train.benchmark(["ula"], settings={"n_jammers": 0}, trials=1).plot_beampatterns()
    elif kind.startswith("plot"):
        figure = getattr(curves.at("symbols", "qpsk"), kind)()
    else:
        figure = curves.plot("n_snapshots" if kind == "curve" else "symbols")
    file = io.BytesIO()
    figure.savefig(file, format="pdf")
    pdf = file.getvalue()
    assert re.search(rb"/MediaBox \[ ?0 0 252 ", pdf)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert b"/Subtype /Image" not in pdf
    figure.draw_without_rendering()
    (legend,) = (each.get_window_extent() for each in figure.legends)
    panels = [panel.get_tightbbox() for panel in figure.axes]
    assert not any(legend.overlaps(panel) for panel in panels)
    for box in legend, *panels:
        assert figure.bbox.padded(1).contains(*box.min)
        assert figure.bbox.padded(1).contains(*box.max)


def test_curves_differ_in_grey():
    looks = [(look["marker"], look["linestyle"]) for look in map(look_at, range(40))]
    assert len(set(looks)) == len(looks)


def test_a_curve_has_the_points_means_and_intervals_in_rising_order(curves):
    panel = curves.plot("n_snapshots", "final_smi_sinr_db", agents=["ula"], ylabel="Mine").axes[0]
    trials = [curves.at("n_snapshots", each).trials["ula"]["final_smi_sinr_db"] for each in (10, 100, 1000)]
    np.testing.assert_allclose(panel.lines[0].get_xydata().T, [(10, 100, 1000), np.mean(trials, axis=1)])
    bars = np.array(panel.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, [stats.ttest_1samp(each, 0).confidence_interval() for each in trials])
    assert (panel.get_xscale(), panel.get_ylabel()) == ("log", "Mine")
    share = curves.plot("symbols", "beats_ula").axes[0].lines[0].get_ydata()[0]
    assert share == pytest.approx(100 * curves.at("symbols", "qpsk").to_frame().beats_ula[next(iter(AGENTS))])
    with pytest.raises(ValueError, match="Did you mean 'final_sinr_db'"):
        curves.plot("symbols", "sinr_db")
    with pytest.raises(ValueError, match="Unknown agent"):
        curves.plot("symbols", agents=["ptrso"])


@pytest.mark.figures
def test_the_files_hold_scipys_cdf_and_the_pattern_of_trial_0(tmp_path):
    results = ma_train.benchmark({"seeds": ["sparse", "random"], "ula": "ula"}, out=tmp_path, **OPTIONS)
    rows = [row for row in read_csv(tmp_path / "cdf.csv") if row["agent"] == "seeds"]
    expected = stats.ecdf(results.seeds["seeds"]["final_sinr_db"].ravel()).cdf
    found = [[float(row[key]) for row in rows] for key in ("final_sinr_db", "cdf")]
    np.testing.assert_allclose(found, [expected.quantiles, expected.probabilities])
    last = read_csv(tmp_path / "gain_by_block.csv")[2]
    assert float(last["mean"]) == pytest.approx(results.trials["seeds"]["final_gain_db"].mean())

    env = make_single(ENV, {})
    env.reset(seed=ma_train.trial_seed(0, 0))
    channel = env.reveal_channel()
    layout = np.array([float(row["x"]) for row in read_csv(tmp_path / "beampatterns_layouts.csv")[:8]])
    weights = np.linalg.solve(reference.interference(layout, channel), reference.user(layout, channel))
    rows = [row for row in read_csv(tmp_path / "beampatterns.csv") if row["agent"] == "seeds"]
    sines = np.sin(np.radians([float(row["angle_deg"]) for row in rows]))
    pattern_db = 20 * np.log10(abs(np.exp(2j * np.pi * np.outer(sines, layout)) @ weights.conj()))
    np.testing.assert_allclose(
        [float(row["response_db"]) for row in rows], pattern_db - pattern_db.max(), atol=1e-3
    )
    assert float(rows[0]["sinr_db"]) == pytest.approx(reference.sinr_db(layout, channel), abs=1e-3)
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure>") == 3


def test_results_of_the_first_release_have_a_cdf_and_say_why_they_have_no_beampatterns():
    stored = ma_train.load_results(ROOT / "tests/samples/results-v1")
    assert len(stored.plot_cdf("travel").axes[0].lines) == len(stored.trials)
    with pytest.raises(ValueError, match="without a layout"):
        stored.plot_beampatterns()


def test_the_beampatterns_caption_names_the_agents_that_it_leaves_out():
    results = ma_train.benchmark(["ula", "sparse"], trials=2, workers=1)
    figures = BenchmarkFigures(results.summary, results.trials)
    assert figures.beampatterns(["ula"]).caption.endswith("Not drawn: sparse.")
    assert "Not drawn" not in figures.beampatterns().caption
