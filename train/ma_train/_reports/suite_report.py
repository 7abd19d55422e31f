"""A suite's tables, figure and page, from its summary."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ma_train._files import JsonObject
from ma_train._measures.formats import number, plus_minus
from ma_train._measures.ranking import GAINS

from . import style
from .captions import (
    ORACLE_NOTE,
    count_of_trials,
    on_one_line,
    provenance_lines,
    ranking_lines,
    warning_lines,
)
from .markup import as_html, write_table
from .page import figure_section, table_section, write_page
from .report_table import NO_VALUE, ReportTable, TableColumn, column_of_any_scale
from .rows import RankedRows, Standing, as_frame, chosen_ranking, marks_of, metrics_of, ranked, standing_under

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SuiteSummary = JsonObject  # as _suite/scoreboard.py makes it

_SHORT_TITLES = {"Medium": "Med.", "Multipath": "Paths", "Hardware": "Hardw"}  # for a terminal's 80 columns
_ENOUGH_SEEDS = 10  # with fewer, the bootstrap's intervals are too narrow: see docs/statistics.md
_SCORE_BY_GAIN = {
    "final": "A score is the mean final gain over the oracle's",
    "mean": "A score is the mean gain over all blocks, which is the return per step before any cost of travel, divided "
    "by the oracle's",
}


def _overall_standing(row: JsonObject) -> Standing:
    """By the overall score. Rows without one follow, by the sum of their tasks' scores."""
    if row["score"]:
        return (True, row["score"]["iqm"])
    return (False, sum(on_task["score"]["mean"] for on_task in row["tasks"].values()))


def _ranked(summary: SuiteSummary) -> RankedRows:
    """The rows by any `rank_by`, and then by their scores."""
    ranking = chosen_ranking(summary)

    def standing(row: JsonObject) -> Standing:
        chosen = () if ranking is None else standing_under(ranking, row["metrics"][ranking.key])
        return (*chosen, *_overall_standing(row))

    return ranked(summary["agents"], standing)


def _interval(score: JsonObject | None) -> str:
    if score is None or score["low"] is None:
        return NO_VALUE
    return f"{number(score['low'])}..{number(score['high'])}"


def _seed_counts(row: JsonObject) -> list[int]:
    """The different numbers of training seeds that a row has on its tasks."""
    return sorted({len(on_task["seed_scores"]) for on_task in row["tasks"].values()})


def _label(label: str, row: JsonObject) -> str:
    text = label + marks_of(row)
    counts = _seed_counts(row)
    if any(count > 1 for count in counts):
        text += f" ({'/'.join(map(str, counts))} seeds)"
    return text


def _miss_lines(summary: SuiteSummary) -> list[str]:
    """Each line has the first sentence of the reason for a row's first miss. suite.json has them all."""
    lines = []
    for label, row in summary["agents"].items():
        if row["missed"]:
            titles = [summary["tasks"][task]["name"] for task in row["missed"]]
            reason = next(iter(row["missed"].values()))
            first_sentence = reason.partition(". ")[0].rstrip(".")
            lines.append(f"{label} misses {', '.join(titles)}. On {titles[0]}: {first_sentence}.")
    return lines


def _chains_by_label(summary: SuiteSummary) -> dict[str, list[list[str]]]:
    """What each row acted through. A task's id is put back as {env}, so that files that differ by it are named once."""
    named_tasks = summary.get("named_tasks", {})
    by_label: dict[str, list[list[str]]] = {}
    for label, row in summary["agents"].items():
        for task, chains in row.get("scored_through", {}).items():
            # A task's name could be any part of a word, so only its id is looked for.
            env_id = named_tasks[task]["env"] if task in named_tasks else task
            for chain in chains:
                by_label.setdefault(label, []).append([part.replace(env_id, "{env}") for part in chain])
    return by_label


def _task_lines(summary: SuiteSummary) -> list[str]:
    """Which suite this is, and what its tasks' names stand for."""
    lines = []
    if summary["own_suite"]:
        lines.append("This is a suite of your own, so its IQM can't be set beside a built-in suite's.")
    elif not summary["complete"]:
        lines.append("These are only some of the suite's tasks, so this IQM can't be set beside the suite's.")
    elif summary.get("task_set", "rail") != "rail":
        lines.append(f"These are the tasks of --tasks {summary['task_set']}.")

    meanings = []
    for name, task in summary.get("named_tasks", {}).items():
        settings = ", ".join(f"{key}={value}" for key, value in task["settings"].items())
        meanings.append(
            f"{name} is {task['env']} with {settings}" if settings else f"{name} is {task['env']}"
        )
    if meanings:
        lines.append(on_one_line("; ".join(meanings)) + ".")
    if any(task.get("held_out") for task in summary["tasks"].values()):
        lines.append("Nothing may be trained or tuned on a held-out task. The policy for its id plays it.")
    return lines


def _tuning_lines(summary: SuiteSummary) -> list[str]:
    tuned = []
    for label, row in summary["agents"].items():
        if any("tuned_parameters" in on_task for on_task in row["tasks"].values()):
            tuned.append(label)
    if not tuned:
        return []
    return [
        f"With the parameters that were tuned for each frontier id, which suite.json lists: {', '.join(tuned)}."
    ]


def _caption(summary: SuiteSummary) -> list[str]:
    rows = summary["agents"].values()
    trials = count_of_trials(summary["trials"], summary["purpose"])
    lines = [
        f"{trials} a task, seed {summary['seed']}. {_SCORE_BY_GAIN[summary['gain']]}: 0 for the ULA, 1 for the oracle. "
        "IQM: the interquartile mean of the scores, over tasks and training seeds. An agent that misses a task has "
        "none."
    ]
    if summary["gain"] == "mean" and summary["own_suite"]:
        lines.append(
            "The oracle knows the channel before the first block, so an agent that must explore can't reach its "
            "return, unless a slow motor or a scenario holds the oracle back."
        )
    elif summary["gain"] == "mean":
        lines.append(
            "No agent can reach the oracle's return, since the oracle knows the channel before the first block."
        )
    lines += _task_lines(summary)
    lines += _tuning_lines(summary)
    if any(1 < count < _ENOUGH_SEEDS for row in rows for count in _seed_counts(row)):
        lines.append(
            "Intervals cover trials, and the training seeds of a row that has several. With under ten seeds they "
            "are too narrow."
        )
    if any(row["oracle"] for row in rows):
        lines.append(ORACLE_NOTE)
    if "MAAntiJamPursuit-v0" in summary["tasks"]:
        lines.append("On Pursuit the oracle looks one block ahead, and is no bound.")
    if "metrics" in summary:
        lines.append("A metric's column is its mean over the tasks, with a 95% interval.")
    lines += ranking_lines(summary)
    lines += provenance_lines(_chains_by_label(summary), summary["agents"])
    lines += _miss_lines(summary)
    return lines + warning_lines(summary)


def _table_by_task(
    summary: SuiteSummary, cell: Callable[[JsonObject], str], caption: Sequence[str] = (), unit: str = ""
) -> ReportTable:
    """A column for each task. `cell` gets what the summary has of one agent on one task."""
    rows, headings = _ranked(summary)
    columns = [TableColumn("Agent", [_label(label, row) for label, row in rows.items()])]
    for task, about in summary["tasks"].items():
        title = about["name"]
        cells = [cell(row["tasks"][task]) if task in row["tasks"] else NO_VALUE for row in rows.values()]
        columns.append(TableColumn(title, cells, unit, short_title=_SHORT_TITLES.get(title, "")))
    return ReportTable(columns, caption, headings)


def suite_table(summary: SuiteSummary) -> ReportTable:
    """The labels, the overall score with its interval, any metrics, and then each task's score."""
    table = _table_by_task(summary, lambda on_task: number(on_task["score"]["mean"]), _caption(summary))
    rows = _ranked(summary).rows.values()
    scores = [row["score"] for row in rows]
    overall = [
        TableColumn("IQM", [number(score["iqm"]) if score else NO_VALUE for score in scores]),
        TableColumn("95% interval", [_interval(score) for score in scores], short_title="95%"),
    ]
    for name in metrics_of(summary):
        overall.append(column_of_any_scale(name, [row["metrics"][name] for row in rows]))
    labels, *tasks = table.columns
    return table._replace(columns=[labels, *overall, *tasks])


def _frame_values(tasks: Sequence[str], row: JsonObject) -> JsonObject:
    """A row's single numbers, with None for what it missed."""
    score = row["score"] or {}
    values = {key: score.get(key) for key in ("iqm", "low", "high")}
    for task in tasks:
        values[task] = row["tasks"][task]["score"]["mean"] if task in row["tasks"] else None
    for name, estimate in row.get("metrics", {}).items():
        values[name] = estimate["mean"] if estimate else None
        values[f"{name}_ci95"] = estimate["ci95"] if estimate else None
    return values


def suite_frame(summary: SuiteSummary) -> DataFrame:
    return as_frame(_ranked(summary).rows, functools.partial(_frame_values, list(summary["tasks"])))


def draw_profiles(summary: SuiteSummary) -> Figure:
    """A panel for each agent with an overall score, over the others in grey."""
    scored = {label: row for label, row in _ranked(summary).rows.items() if row["score"] is not None}
    figure, panels = style.new_grid(
        len(scored), "Score τ (1 is the oracle's)", "Share of tasks and seeds above τ"
    )
    thresholds = summary["thresholds"]
    for panel, (label, row) in zip(panels, scored.items(), strict=False):
        for other in scored.values():
            panel.plot(thresholds, other["profile"]["share"], **style.BEHIND)
        share = row["profile"]["share"]
        low = row["profile"]["low"] or share  # a single trial gives no interval
        high = row["profile"]["high"] or share
        style.band(panel, thresholds, share, low, high, label, marker="", **style.IN_FRONT)
        name = style.label(label, style.PANEL_TITLE_LENGTH, row)
        panel.set_title(f"{name}\nIQM {number(row['score']['iqm'])}", fontsize=9.5)
        panel.set(xlim=(0, 1), ylim=(-0.03, 1.03), xticks=[0, 0.5, 1])
    if not scored:
        panels[0].text(0.5, 0.5, "No agent played every task.", ha="center", transform=panels[0].transAxes)
    trials = count_of_trials(summary["trials"], summary["purpose"])
    figure.suptitle(f"Performance profiles with 95% intervals. {trials} a task", fontsize=10.5)
    return figure


def _gains_table(summary: SuiteSummary) -> ReportTable:
    oracles = [f"{task['name']} {plus_minus(task['oracle_gain_db'])}" for task in summary["tasks"].values()]
    trials = count_of_trials(summary["trials"], summary["purpose"])
    caption = [
        f"{summary['gain'].capitalize()} gains over the ULA, with 95% intervals. {trials} a task, seed "
        f"{summary['seed']}. The oracle's: {', '.join(oracles)}."
    ]
    if any(row["oracle"] for row in summary["agents"].values()):
        caption.append(ORACLE_NOTE)
    column = GAINS[summary["gain"]]
    return _table_by_task(summary, lambda on_task: plus_minus(on_task[column]), caption, "dB")


def _metric_table(summary: SuiteSummary, name: str) -> ReportTable:
    def cell(on_task: JsonObject) -> str:
        """Tasks may differ widely in a metric, so each cell has digits of its own."""
        (text,) = column_of_any_scale(name, [on_task["metrics"][name]]).cells
        return text

    return _table_by_task(summary, cell)


def write_suite_reports(folder: Path, summary: SuiteSummary) -> None:
    table = suite_table(summary)
    write_table(folder, table, summary)
    gains = _gains_table(summary)
    write_table(folder, gains, summary, "gains")
    style.save(draw_profiles(summary), folder / "profile")
    intervals = _table_by_task(summary, lambda on_task: _interval(on_task["score"]))
    sections = [
        as_html(table),
        figure_section(
            "Profiles",
            "For each agent, the share of tasks and seeds that score above each value",
            folder / "profile.png",
        ),
        table_section("Each score's 95% interval", intervals),
        table_section(f"{summary['gain'].capitalize()} gains over the ULA", gains),
    ]
    for name in summary.get("metrics", []):
        sections.append(table_section(name, _metric_table(summary, name)))
    write_page(folder / "report.html", "The suite", sections, summary)
