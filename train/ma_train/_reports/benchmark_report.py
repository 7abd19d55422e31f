"""A benchmark's table, from its summary. `_measures/columns.py` says which columns the table has."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ma_train._files import JsonObject
from ma_train._measures.arrays import SCORE
from ma_train._measures.columns import Display, displays
from ma_train._measures.formats import plus_minus

from .captions import (
    ORACLE_NOTE,
    count_of_trials,
    dotted_parameters,
    on_one_line,
    provenance_lines,
    ranking_lines,
    untuned_lines,
    warning_lines,
)
from .report_table import ReportTable, TableColumn, column_of_any_scale
from .rows import RankedRows, Standing, as_frame, chosen_ranking, marks_of, metrics_of, ranked, standing_under

if TYPE_CHECKING:
    from pandas import DataFrame

BenchmarkSummary = JsonObject  # as _benchmark/summary.py makes it

# What the SINR of several users gives each of them, under each objective.
_USERS_SHARES = {
    "sum_rate": "an equal share of the sum rate",
    "min_rate": "the worst one's rate",
    "capacity": "an equal share of the capacity",
}


def ranked_rows(summary: BenchmarkSummary) -> RankedRows:
    """The rows by any `rank_by`, and then by their final gain."""
    ranking = chosen_ranking(summary)

    def standing(row: JsonObject) -> Standing:
        chosen = () if ranking is None else standing_under(ranking, row[ranking.key])
        return (*chosen, row["final_gain_db"]["mean"])

    return ranked(summary["agents"], standing)


def title_of_world(summary: BenchmarkSummary) -> str:
    """The id, with what the run changed of its settings and of the agents' defaults."""
    changes = summary["chosen_settings"] | dotted_parameters(summary)
    if not changes:
        return summary["env"]
    listed = ", ".join(f"{key}={value}" for key, value in changes.items())
    return f"{summary['env']} ({on_one_line(listed)})"


def _world_lines(settings: JsonObject, has_oracle: bool, has_score: bool) -> list[str]:
    """How to read the gains of several users, and those under a scenario."""
    lines = []
    if has_score:
        lines.append("A gain is in the scenario's own score, and not in the SINR.")
    elif settings.get("n_users", 1) > 1:
        share = _USERS_SHARES[settings["objective"]]
        lines.append(f"A gain is in the SINR that gives each of the {settings['n_users']} users {share}.")
    if settings.get("scenario"):
        line = "The ULA plays an episode of its own under the scenario."
        if has_oracle:
            line += " An oracle looks one block ahead, so where the scenario reacts it is no bound."
        lines.append(line)
    return lines


def _caption(summary: BenchmarkSummary) -> list[str]:
    rows = summary["agents"]
    has_oracle = any(row["oracle"] for row in rows.values())
    trials = count_of_trials(summary["trials"], summary["purpose"])
    first_line = (
        f"{title_of_world(summary)}, {trials}, seed {summary['seed']}. "
        "Means with 95% intervals. Gains are over the uniform array (ULA)."
    )
    if has_oracle:
        first_line += f" {ORACLE_NOTE}"
    lines = [first_line]
    has_score = any(SCORE in row for row in rows.values())
    lines += _world_lines(summary.get("settings", {}), has_oracle, has_score)
    lines += untuned_lines(summary)
    lines += ranking_lines(summary)
    if any(row.get("seeds", 1) > 1 for row in rows.values()):
        lines.append(
            "The interval of a row with several training seeds covers both the seeds and the trials."
        )
    bound = summary["jammer_free_gain_db"]
    if bound is not None:
        lines.append(f"With the jammers silent, the best layout would gain {plus_minus(bound)} dB.")
    lines += provenance_lines(
        {label: row["scored_through"] for label, row in rows.items() if "scored_through" in row}, rows
    )
    lines += [f"Left out: {reason}" for reason in summary["left_out"]]
    return lines + warning_lines(summary)


def row_label(label: str, row: JsonObject) -> str:
    text = label + marks_of(row)
    if row.get("seeds", 1) > 1:
        text += f" ({row['seeds']} seeds)"
    return text


def _displayed_column(key: str, display: Display, rows: dict[str, JsonObject]) -> TableColumn:
    cells = [display.cell(row[key]) for row in rows.values()]
    heading = display.heading if isinstance(display.heading, str) else display.heading(rows)
    note = display.note if isinstance(display.note, str) else display.note(rows)
    return TableColumn(heading, cells, display.unit, note)


def benchmark_table(summary: BenchmarkSummary) -> ReportTable:
    """The labels, the final gain, the columns that the user asked for, and then the other built-in ones."""
    rows, headings = ranked_rows(summary)
    metrics = metrics_of(summary)
    built_in = {}
    for key, display in displays().items():
        # A row lacks a column that doesn't apply to its world, or that is newer than its summary.
        if key not in metrics and all(row.get(key) is not None for row in rows.values()):
            built_in[key] = _displayed_column(key, display, rows)

    asked_for = list(metrics)
    ranking = chosen_ranking(summary)
    if ranking is not None and ranking.key not in (*metrics, *built_in):
        asked_for.insert(0, ranking.key)
    users_columns = [column_of_any_scale(key, [row[key] for row in rows.values()]) for key in asked_for]

    labels = TableColumn("Agent", [row_label(label, row) for label, row in rows.items()])
    final_gain = built_in.pop("final_gain_db")
    return ReportTable([labels, final_gain, *users_columns, *built_in.values()], _caption(summary), headings)


def _frame_values(row: JsonObject) -> JsonObject:
    """A row's single numbers. An estimate's mean has the column's own key, and each other part a suffix."""
    values = {}
    for key, value in row.items():
        if isinstance(value, dict) and key != "gain_by_block_db":
            for part, of_part in value.items():
                values[key if part == "mean" else f"{key}_{part}"] = of_part
        elif isinstance(value, int | float):
            values[key] = value
    values.setdefault("seeds", 1)
    return values


def benchmark_frame(summary: BenchmarkSummary) -> DataFrame:
    return as_frame(ranked_rows(summary).rows, _frame_values)
