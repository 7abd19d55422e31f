"""A suite's tables, figure and page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import write_text
from ma_train._folders import write_csv, write_json

from .page import picture, section, write_page
from .tables import (
    Column,
    Table,
    as_frame,
    as_html,
    as_latex,
    as_markdown,
    count_of_trials,
    family_of,
    loop_column,
    marks_of,
    metrics_of,
    number,
    own_column,
    plus_minus,
    provenance,
    ranked,
    ranking_note,
    standing_by,
)

Summary = dict[str, Any]
_SHORT = {"Medium": "Med.", "Multipath": "Paths", "Hardware": "Hardw"}  # for a terminal's 80 columns


def _ranked(summary: Summary) -> tuple[dict[str, Any], dict[int, str]]:
    """By any `rank_by`; then by overall score, and those without one by the sum of their tasks'."""
    chosen = standing_by(summary, lambda row, name: row["metrics"][name] and row["metrics"][name]["mean"])

    def overall(row: dict[str, Any]) -> tuple[bool, float]:
        if row["score"]:
            return True, row["score"]["iqm"]
        return False, sum(task["score"]["mean"] for task in row["tasks"].values())

    return ranked(summary["agents"], lambda row: (chosen(row), overall(row)))


def _between(score: dict[str, Any]) -> str:
    return "-" if score["low"] is None else f"{number(score['low'])}..{number(score['high'])}"


def _label(name: str, row: dict[str, Any]) -> str:
    counts = sorted({len(task["seed_scores"]) for task in row["tasks"].values()})
    seeds = f" ({'/'.join(map(str, counts))} seeds)" * any(count > 1 for count in counts)
    return name + marks_of(row) + seeds


def _misses(summary: Summary) -> list[str]:
    lines = []
    for name, row in summary["agents"].items():
        if missed := row["missed"]:
            tasks = [summary["tasks"][task]["name"] for task in missed]
            reason = next(iter(missed.values())).partition(". ")[0].rstrip(".")  # suite.json has all of it
            lines.append(f"{name} misses {', '.join(tasks)}. On {tasks[0]}: {reason}.")
    return lines


def _provenance(summary: Summary) -> list[str]:
    """Files that differ only by their task's id are named once."""
    return provenance(
        {
            label: [
                [part.replace(task, "{env}") for part in chain]
                for task, chains in row["scored_through"].items()
                for chain in chains
            ]
            for label, row in summary["agents"].items()
            if row.get("scored_through")
        }
    )


def _by_task(
    summary: Summary, cell: Callable[[Any], str], caption: Sequence[str] = (), unit: str = ""
) -> Table:
    agents, headings = _ranked(summary)
    columns = [Column("Agent", [_label(*each) for each in agents.items()])]
    for task, about in summary["tasks"].items():
        cells = [cell(row["tasks"][task]) if task in row["tasks"] else "-" for row in agents.values()]
        columns.append(Column(about["name"], cells, unit, short=_SHORT.get(about["name"], "")))
    return Table(columns, caption, headings)


def _metric_by_task(summary: Summary, metric: str) -> Table:
    return _by_task(summary, lambda task: own_column(metric, [task["metrics"][metric]]).cells[0])


def _trials(summary: Summary) -> str:
    return count_of_trials(summary["trials"], summary["purpose"])


def suite_table(summary: Summary) -> Table:
    caption = [
        f"{_trials(summary)} a task, seed {summary['seed']}. A score is the mean final gain over the "
        "oracle's: 0 for the ULA, 1 for the oracle. IQM: the interquartile mean of the scores, over tasks and training "
        "seeds. An agent that misses a task has none."
    ]
    caption += ["These are only some of the suite's tasks, so this IQM can't be set beside the suite's."] * (
        not summary["complete"]
    )
    caption += [f"These are the tasks of --tasks {summary.get('task_set')}, and not the default ones."] * (
        summary["complete"] and summary.get("task_set", "rail") != "rail"
    )
    seeds = {len(task["seed_scores"]) for row in summary["agents"].values() for task in row["tasks"].values()}
    caption += [
        "Intervals cover trials, and the training seeds of a row that has several. With under ten seeds they "
        "are too narrow."
    ] * any(1 < count < 10 for count in seeds)
    caption += ["* An oracle, which sees the jammers."] * any(
        row["oracle"] for row in summary["agents"].values()
    )
    caption += ["On Pursuit the oracle looks one block ahead, and is no bound."] * (
        "MAAntiJamPursuit-v0" in summary["tasks"]
    )
    caption += ["A metric's column is its mean over the tasks, with a 95% interval."] * ("metrics" in summary)
    caption += (
        ranking_note(summary)
        + _provenance(summary)
        + _misses(summary)
        + [f"Warning: {' '.join(caveat.split())}" for caveat in summary["warnings"]]
    )
    table = _by_task(summary, lambda task: number(task["score"]["mean"]), caption)
    rows = _ranked(summary)[0].values()
    scores = [row["score"] for row in rows]
    overall = (
        Column("IQM", [number(score["iqm"]) if score else "-" for score in scores]),
        Column("95% interval", [_between(score) if score else "-" for score in scores], short="95%"),
        *(own_column(name, [row["metrics"][name] for row in rows]) for name in metrics_of(summary)),
    )
    return table._replace(columns=[table.columns[0], *overall, *table.columns[1:]])


def suite_frame(summary: Summary) -> Any:
    return as_frame(
        {
            label: {"family": family_of(label, row)}
            | loop_column(row, summary)
            | {
                key: np.nan if (value := (row["score"] or {}).get(key)) is None else value
                for key in ("iqm", "low", "high")
            }
            | {
                task: row["tasks"][task]["score"]["mean"] if task in row["tasks"] else np.nan
                for task in summary["tasks"]
            }
            | {
                name + suffix: np.nan if not each or each[part] is None else each[part]
                for name, each in row.get("metrics", {}).items()
                for suffix, part in (("", "mean"), ("_ci95", "ci95"))
            }
            for label, row in _ranked(summary)[0].items()
        }
    )


def draw_profiles(summary: Summary) -> Any:
    """A panel for each agent with an overall score, over the others in grey."""
    from . import style

    scored = {name: row for name, row in _ranked(summary)[0].items() if row["score"] is not None}
    figure, panels = style.new_grid(
        len(scored), "Score τ (1 is the oracle's)", "Share of tasks and seeds above τ"
    )
    thresholds = summary["thresholds"]
    for panel, (name, row) in zip(panels, scored.items(), strict=False):
        for other in scored.values():
            panel.plot(thresholds, other["profile"]["share"], color=style.BACKGROUND, linewidth=0.8)
        share, low, high = (
            row["profile"][key] or row["profile"]["share"] for key in ("share", "low", "high")
        )
        style.band(panel, thresholds, share, low, high, name, marker="", linewidth=2, color=style.ACCENT)
        panel.set_title(f"{style.label(name, 20, row)}\nIQM {number(row['score']['iqm'])}", fontsize=9.5)
        panel.set(xlim=(0, 1), ylim=(-0.03, 1.03), xticks=np.arange(3) / 2)
    if not scored:
        panels[0].text(0.5, 0.5, "No agent played every task.", ha="center", transform=panels[0].transAxes)
    figure.suptitle(
        f"Performance profiles with 95% intervals. {_trials(summary)} a task",
        fontsize=10.5,
    )
    return figure


def write_suite(folder: Path, summary: Summary) -> None:
    from . import style

    metrics = summary.get("metrics", [])
    rows = (
        [name, task, seed, score, *(each["metrics"][metric]["seed_means"][seed] for metric in metrics)]
        for name, row in summary["agents"].items()
        for task, each in row["tasks"].items()
        for seed, score in enumerate(each["seed_scores"])
    )
    write_csv(folder / "scores.csv", ("agent", "env", "training_seed", "score", *metrics), rows)
    write_text(folder / "table.md", as_markdown(table := suite_table(summary)))
    write_text(folder / "table.tex", as_latex(table))
    style.save(draw_profiles(summary), folder / "profile")
    oracle = ", ".join(
        f"{task['name']} {plus_minus(task['oracle_gain_db'])}" for task in summary["tasks"].values()
    )
    gains = _by_task(
        summary,
        lambda task: plus_minus(task["final_gain_db"]),
        [f"With 95% intervals. The oracle's: {oracle}."],
        "dB",
    )
    parts = [
        as_html(table),
        picture(
            "Profiles",
            "For each agent, the share of tasks and seeds that score above each value",
            folder / "profile.png",
        ),
        section("Each score's 95% interval", _by_task(summary, lambda task: _between(task["score"]))),
        section("Final gains over the ULA", gains),
        *(section(metric, _metric_by_task(summary, metric)) for metric in metrics),
    ]
    write_page(folder / "report.html", "The suite", parts, summary)
    write_json(folder / "suite.json", summary)
