import csv

import numpy as np
import pytest
from rich.cells import cell_len

import ma_agents
import ma_train
from ma_train._reports.markup import as_latex
from ma_train._reports.report_table import ReportTable, TableColumn
from support import ROOT


@pytest.mark.figures
def test_users_text_stays_text(tmp_path):
    label = "=cmd|<script>$a_b$&"
    ma_train.benchmark({label: "ula"}, trials=1, out=tmp_path)
    assert list(csv.reader((tmp_path / "trials.csv").read_text().splitlines()))[1][0] == f"'{label}"
    assert "<script>" not in (tmp_path / "report.html").read_text() + (tmp_path / "table.md").read_text()
    assert r"\$a\_b\$\&" in (tmp_path / "table.tex").read_text()


def test_latex_gets_minus_signs_and_intervals_in_numbers_alone():
    table = ReportTable(
        [TableColumn("Agent", ["a-1..2"]), TableColumn("95%", ["-0.20..-0.05"]), TableColumn("x", ["-"])]
    )
    assert r"a-1..2 & $-$0.20 to $-$0.05 & - \\" in as_latex(table)


@pytest.fixture
def many():
    """Every built-in name and two of a user's, on copies of one stored row."""
    results = ma_train.load_results(ROOT / "tests/samples/results-v1")
    row = next(iter(results.summary["agents"].values()))
    labels = [*ma_agents.NAMES, "runs/" + "long-" * 20, "我的<b>"]
    gains = np.random.default_rng(0).uniform(-12, 12, len(labels))
    estimates = dict.fromkeys(("vs_ptrso_db", "oracle_gap_db", "mean_gain_db"), {"mean": -10.0, "ci95": 0.3})  # noqa: RUF024
    agents = {
        label: row | estimates | {"final_gain_db": {"mean": gain, "ci95": 0.2}}
        for label, gain in zip(labels, gains, strict=True)
    }
    return ma_train.Results(results.summary | {"agents": agents}, {})


def test_a_long_table_is_ranked_by_family_and_fits_80_columns(many):
    assert set(ma_agents.FAMILIES) == set(ma_agents.NAMES)
    lines = str(many).splitlines()
    assert max(map(cell_len, lines)) <= 80
    assert lines[1].split()[0] == "dB"
    frame = many.to_frame()
    headings = [line.removesuffix(" (open-loop)") for line in lines]
    assert [line for line in headings if line in set(frame.family)] == list(frame.family.unique())
    assert [
        line.split()[0]
        for line in lines
        if line[:2].strip() and line.split()[0] in ma_agents.NAMES and "±" in line
    ] == [label for label in frame.index if label in ma_agents.NAMES]
    gains = frame.groupby("family", sort=False).final_gain_db
    assert gains.is_monotonic_decreasing.all()
    assert gains.max().is_monotonic_decreasing


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_notebook_gets_a_table_and_a_figure_with_all_agents_on_one_axis(many):
    assert "我的&lt;b&gt;" in many._repr_html_()
    assert "Final gain (dB)" in many._repr_html_()
    (panel,) = many.plot().axes
    assert len(panel.lines) == len(many.summary["agents"])
    few = ma_train.load_results(ROOT / "tests/samples/results-v1")
    assert few.plot()._repr_png_().startswith(b"\x89PNG")
