"""The tables, figures and page of curves, from the summary of each point."""

import ast
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ma_gym._support.checks import check_names
from ma_train._files import JsonObject, file_names
from ma_train._measures.columns import ACHIEVED, achieved_note, axis_labels

from .benchmark_figures import BenchmarkFigures, axis_label, level_column
from .benchmark_report import BenchmarkSummary, row_label, title_of_world
from .captions import ORACLE_NOTE, count_of_trials, notice_of, provenance_lines, untuned_lines, warning_lines
from .figures.chart import Chart, save_chart
from .figures.column import entries_of
from .figures.curves import AxisData, curves_chart, spelled
from .markup import as_html
from .page import heading, write_page
from .report_table import ReportTable, TableColumn, columns_on_one_scale
from .rows import chosen_ranking

_ALWAYS_DRAWN = ("final_gain_db", "final_sum_rate", ACHIEVED)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class PointSummary(NamedTuple):
    value: Any
    missed: dict[str, str]  # for each label that doesn't fit here, the reason
    summary: BenchmarkSummary | None  # None where no agent fits


def _row_at(point: PointSummary, label: str) -> JsonObject:
    """An agent's row of the point's summary, which is empty where it misses the point."""
    if point.summary is None or label in point.missed:
        return {}
    row = point.summary["agents"][label]
    return {"final_min_rate": row["final_sum_rate"]} | row  # a single user is the worst one too


def marked_row(rows: Sequence[JsonObject]) -> JsonObject:
    """An agent's row at some point, for the marks of its label. A mark at any point holds for the whole curve."""
    played = [row for row in rows if row] or [{}]
    return played[0] | {mark: any(row.get(mark) for row in played) for mark in ("oracle", "own_weights")}


def _without_argument(scenario: str, argument: str) -> str:
    """A scenario's name, module:Name(a=1, b=2), with one argument left out."""
    name, bracket, rest = scenario.partition("(")
    try:
        call: Any = ast.parse(f"_({rest}" if bracket else "_()", mode="eval").body
    except SyntaxError:  # its arguments can't all be spelled
        return name
    kept = [ast.unparse(keyword) for keyword in call.keywords if keyword.arg != argument]
    return f"{name}({', '.join(kept)})" if kept else name


class AxisReport:
    """One axis of a run's curves. `labels` are all the run's agents."""

    def __init__(self, key: str, points: list[PointSummary], labels: list[str]) -> None:
        self.key = key
        self._points = points
        self._labels = labels
        self._summaries = [point.summary for point in points if point.summary is not None]

    @property
    def is_empty(self) -> bool:
        """Whether no agent fits any of its points."""
        return not self._summaries

    def data(self) -> AxisData:
        rows = {label: [_row_at(point, label) for point in self._points] for label in self._labels}
        trials = self._summaries[0]["trials"] if self._summaries else 0
        return AxisData(self.key, [point.value for point in self._points], rows, dict.fromkeys(rows, trials))

    def _marked_rows(self) -> dict[str, JsonObject]:
        return {label: marked_row(rows) for label, rows in self.data().rows.items()}

    def _metrics(self) -> list[str]:
        return self._summaries[0].get("metrics", [])

    def _level_column(self) -> str:
        """The score only if every point has one, since the scenario may be what varies."""
        columns = {level_column(summary) for summary in self._summaries}
        return columns.pop() if len(columns) == 1 else "final_sinr_db"

    def _printed_column(self) -> str:
        ranking = chosen_ranking(self._summaries[0])
        return self._level_column() if ranking is None else ranking.key

    def drawn_columns(self) -> list[str]:
        """Those whose figures a run writes."""
        columns = [self._level_column(), self._printed_column(), *_ALWAYS_DRAWN, *self._metrics()]
        return list(dict.fromkeys(columns))

    def _known_columns(self) -> list[str]:
        rows = [row for summary in self._summaries for row in summary["agents"].values()]
        columns = [*axis_labels(), *self._metrics()]
        return [column for column in columns if any(row.get(column) is not None for row in rows)]

    def gap_lines(self) -> list[str]:
        """The points that each agent misses, and why. Of reasons that differ only in their numbers, one is given."""
        misses: dict[tuple[str, str], list[PointSummary]] = {}
        for label in self._labels:
            for point in self._points:
                if label in point.missed:
                    kind = _NUMBER.sub("", point.missed[label])
                    misses.setdefault((label, kind), []).append(point)
        lines = []
        for (label, _), points in misses.items():
            values = [spelled(point.value) for point in points]
            which = f"At {values[0]}: " if len(values) > 1 else ""
            reason = points[0].missed[label].rstrip(".")
            lines.append(f"{label} has a gap at {self.key}={', '.join(values)}. {which}{reason}.")
        return lines

    def _title_of_world(self) -> str:
        """The id, with the changes that all the points share."""
        first, *others = self._summaries
        settings = {}
        for name, value in first["chosen_settings"].items():
            if name != self.key and all(other["chosen_settings"].get(name) == value for other in others):
                settings[name] = value
        owner, _, argument = self.key.rpartition(".")
        if owner == "scenario" and owner not in self._labels:
            settings["scenario"] = _without_argument(first["settings"]["scenario"], argument)
        parameters = {}
        for label, of_label in first["parameters"].items():
            parameters[label] = {
                name: value for name, value in of_label.items() if f"{label}.{name}" != self.key
            }
        return title_of_world(first | {"chosen_settings": settings, "parameters": parameters})

    def _caption(self, column: str) -> list[str]:
        first = self._summaries[0]
        trials = count_of_trials(first["trials"], first["purpose"])
        lines = [
            f"{column} against {self.key} on {self._title_of_world()}. {trials} at each point, seed {first['seed']}. "
            "Means with 95% intervals."
        ]
        if any(row.get("seeds", 1) > 1 for row in self._marked_rows().values()):
            lines.append(
                "The interval of an agent with several training seeds covers both the seeds and the trials."
            )
        if column == ACHIEVED:
            lines.append(achieved_note(self._marked_rows()))
        return lines + untuned_lines(first) + self.gap_lines()

    def table(self) -> ReportTable:
        """A row for each point, and a column for each agent."""
        values = TableColumn(self.key, [spelled(point.value) for point in self._points])
        if self.is_empty:
            return ReportTable(
                [values, TableColumn("No agent fits", ["" for _ in self._points])], self.gap_lines()
            )
        column = self._printed_column()
        marked = self._marked_rows()
        estimates = {}
        for label, rows in self.data().rows.items():
            estimates[row_label(label, marked[label])] = [row.get(column) for row in rows]
        columns = [values, *columns_on_one_scale(estimates)]

        caption = self._caption(column)
        if any(row["oracle"] for row in marked.values()):
            caption.insert(1, ORACLE_NOTE)
        chains = {label: row["scored_through"] for label, row in marked.items() if "scored_through" in row}
        caption += provenance_lines(chains, marked)
        return ReportTable(columns, caption + warning_lines(self._summaries[0]))

    def chart(self, column: str | None = None, agents: Sequence[str] | None = None) -> Chart:
        if self.is_empty:
            raise ValueError(f"No agent fits any point of {self.key}. {' '.join(self.gap_lines())}")
        if column is None:
            column = self._level_column()
        check_names([column], self._known_columns(), "column")
        panels = {column: axis_label(column, self._summaries)}
        entries = entries_of(self._marked_rows(), agents)
        notice = notice_of(self._summaries[0])
        return curves_chart(self.data(), entries, panels, notice, " ".join(self._caption(column)))


def write_curves_page(
    folder: Path, reports: list[AxisReport], point_title: str, figures: BenchmarkFigures
) -> None:
    """Write each axis's figures, those of one point, and report.html with them all."""
    drawn = [
        (report, column) for report in reports if not report.is_empty for column in report.drawn_columns()
    ]
    names = file_names([f"{column}_vs_{report.key}" for report, column in drawn])
    sections = []
    for report in reports:
        sections += [heading(f"Against {report.key}"), as_html(report.table())]
        for (owner, column), name in zip(drawn, names, strict=True):
            if owner is report:
                sections.append(save_chart(report.chart(column), folder, name))
    sections += [heading(f"At {point_title}"), *figures.sections(folder)]
    write_page(folder / "report.html", f"Curves on {figures.summary['env']}", sections, figures.summary)
