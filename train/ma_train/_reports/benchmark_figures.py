"""A benchmark's three figures, and its page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ma_gym._support.checks import check_names
from ma_train._measures.arrays import SCORE
from ma_train._measures.columns import axis_labels
from ma_train._migrations import summary_v1

from . import style
from .benchmark_report import BenchmarkSummary, benchmark_table, ranked_rows
from .captions import notice_of
from .figures.beampatterns import beampatterns_chart, most_agents
from .figures.chart import Chart, save_chart
from .figures.column import entries_of
from .figures.over_trials import cdf_chart, gain_by_block_chart
from .markup import as_html
from .page import write_page

ByAgent = dict[str, dict[str, np.ndarray]]  # [label][column]


def level_column(summary: BenchmarkSummary) -> str:
    """The column that a figure shows unless it is told another: the scenario's score, or else the SINR."""
    has_score = all(SCORE in row for row in summary["agents"].values())
    return SCORE if has_score else "final_sinr_db"


def axis_label(column: str, summaries: Sequence[BenchmarkSummary]) -> str:
    """For a figure of one run's points, or of a single benchmark."""
    if column in summaries[0].get("metrics", ()):
        return style.literal(column)
    has_several_users = any(summary["settings"].get("n_users", 1) > 1 for summary in summaries)
    if column == "final_sum_rate" and has_several_users:
        return "Sum rate (bit/s/Hz)"
    return axis_labels()[column]


class BenchmarkFigures:
    """Draws one benchmark. `agents` chooses among its labels, and orders them.

    Args:
        trials: each row's columns, as ([seeds,] trials).
        lineup: the labels of a whole run of curves, so that an agent looks alike in all its figures.
    """

    def __init__(self, summary: BenchmarkSummary, trials: ByAgent, lineup: Sequence[str] = ()) -> None:
        self.summary = summary_v1(summary)
        self._rows = self.summary["agents"]
        self._trials = trials
        self._lineup = lineup
        self._notice = notice_of(self.summary)

    def gain_by_block(self, agents: Sequence[str] | None = None) -> Chart:
        return gain_by_block_chart(self._rows, entries_of(self._rows, agents, self._lineup), self._notice)

    def cdf(self, column: str | None = None, agents: Sequence[str] | None = None) -> Chart:
        entries = entries_of(self._rows, agents, self._lineup)
        if column is None:
            column = level_column(self.summary)
        check_names([column], list(self._trials[entries[0].label]), "column")
        values = [self._trials[entry.label][column] for entry in entries]
        xlabel = axis_label(column, [self.summary])
        return cdf_chart(values, entries, column, xlabel, self._notice)

    def _agents_with_beams(self) -> list[str]:
        """Of more than fit on a page: the user's own, and then the best."""
        beams = self.summary["first_beams"]
        best_first = [label for label in ranked_rows(self.summary).rows if label in beams]
        preferred = sorted(best_first, key=lambda label: "scored_through" not in self._rows[label])
        fitting = preferred[: most_agents(self.summary["settings"])]
        return [label for label in self._rows if label in fitting]

    def beampatterns(self, agents: Sequence[str] | None = None) -> Chart:
        beams = self.summary["first_beams"]
        if agents is None:
            agents = self._agents_with_beams() or None
        entries = entries_of(self._rows, agents, self._lineup)
        for entry in entries:
            if entry.label not in beams:
                raise ValueError(
                    f"The trials of {entry.label} were stored without a layout. Run the benchmark in a new folder, "
                    "for which one trial is enough."
                )
        chart = beampatterns_chart(beams, entries, self.summary["settings"], self._notice)
        drawn = [entry.label for entry in entries]
        left_out = [label for label in beams if label not in drawn]
        if left_out:
            return chart._replace(caption=f"{chart.caption} Not drawn: {', '.join(left_out)}.")
        return chart

    def _charts(self) -> dict[str, Chart]:
        """By the names of their files."""
        charts = {"gain_by_block": self.gain_by_block(), "cdf": self.cdf()}
        if self.summary["first_beams"]:
            charts["beampatterns"] = self.beampatterns()
        return charts

    def sections(self, folder: Path) -> list[str]:
        """Write each figure with its numbers. Returns the table and the figures, as parts of a page."""
        cards = [save_chart(chart, folder, name) for name, chart in self._charts().items()]
        return [as_html(benchmark_table(self.summary)), *cards]

    def write_page(self, folder: Path) -> None:
        title = f"Benchmark on {self.summary['env']}"
        write_page(folder / "report.html", title, self.sections(folder), self.summary)
