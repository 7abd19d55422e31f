"""A suite's tables, figure and page."""

from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import write_text
from ma_train._folders import write_csv, write_json

from .tables import Table, as_latex, as_markdown, plus_minus

Summary = dict[str, Any]
_SHORT = {"Medium": "Med.", "Multipath": "Paths", "Hardware": "Hardw"}  # for a terminal's 80 columns


def _ranked(summary: Summary) -> dict[str, Any]:
    """By overall score, and then those without one by the sum of their tasks'."""

    def standing(item: tuple[str, Any]) -> tuple[bool, float]:
        if (score := item[1]["score"]) is not None:
            return True, score["iqm"]
        return False, sum(task["score"]["mean"] for task in item[1]["tasks"].values())

    return dict(sorted(summary["agents"].items(), key=standing, reverse=True))


def _number(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"


def _between(score: dict[str, Any]) -> str:
    return "-" if score["low"] is None else f"{_number(score['low'])} to {_number(score['high'])}"


def _label(name: str, row: dict[str, Any]) -> str:
    counts = sorted({len(task["seed_scores"]) for task in row["tasks"].values()})
    seeds = f" ({'/'.join(map(str, counts))} seeds)" * any(count > 1 for count in counts)
    return name + " *" * row["oracle"] + seeds


def _misses(summary: Summary) -> list[str]:
    lines = []
    for name, row in summary["agents"].items():
        if missed := row["missed"]:
            tasks = [summary["tasks"][task]["name"] for task in missed]
            lines.append(f"{name} misses {', '.join(tasks)}. On {tasks[0]}: {next(iter(missed.values()))}")
    return lines


def suite_table(summary: Summary) -> Table:
    tasks = summary["tasks"]
    rows = [
        ["Agent", "IQM", "95% interval", *(_SHORT.get(task["name"], task["name"]) for task in tasks.values())]
    ]
    for name, row in _ranked(summary).items():
        overall = (
            ["-", "-"] if row["score"] is None else [_number(row["score"]["iqm"]), _between(row["score"])]
        )
        scores = (
            _number(row["tasks"][task]["score"]["mean"]) if task in row["tasks"] else "-" for task in tasks
        )
        rows.append([_label(name, row), *overall, *scores])
    caption = [
        f"{summary['trials']:,} trials a task, seed {summary['seed']}. A score is the mean final gain over the "
        "oracle's: 0 for the ULA, 1 for the oracle. IQM: the interquartile mean of the scores, over tasks and training "
        "seeds. An agent that misses a task has none."
    ]
    caption += ["These are only some of the suite's tasks, so this IQM can't be set beside the suite's."] * (
        not summary["complete"]
    )
    seeds = {len(task["seed_scores"]) for row in summary["agents"].values() for task in row["tasks"].values()}
    caption += [
        "Intervals cover trials, and the training seeds of a row that has several. Under ten seeds they err narrow."
    ] * any(1 < count < 10 for count in seeds)
    caption += ["* An oracle, which sees the jammers."] * any(
        row["oracle"] for row in summary["agents"].values()
    )
    return Table(
        rows,
        caption + _misses(summary) + [f"Warning: {' '.join(doubt.split())}" for doubt in summary["warnings"]],
    )


def _by_task(summary: Summary, cell: Any) -> list[list[str]]:
    rows = [["Agent", *(task["name"] for task in summary["tasks"].values())]]
    for name, row in _ranked(summary).items():
        rows.append(
            [
                _label(name, row),
                *(cell(row["tasks"][task]) if task in row["tasks"] else "-" for task in summary["tasks"]),
            ]
        )
    return rows


def draw_profiles(summary: Summary, stem: Path) -> None:
    """A panel for each agent with an overall score, over the others in grey."""
    from . import style

    scored = {name: row for name, row in _ranked(summary).items() if row["score"] is not None}
    figure, panels = style.new_grid(
        len(scored), "Score τ (1 is the oracle's)", "Share of tasks and seeds above τ"
    )
    thresholds = summary["thresholds"]
    for panel, (name, row) in zip(panels, scored.items(), strict=False):
        for other in scored.values():
            panel.plot(thresholds, other["profile"]["share"], color="0.82", linewidth=0.8)
        share, low, high = (
            row["profile"][key] or row["profile"]["share"] for key in ("share", "low", "high")
        )
        style.band(panel, thresholds, share, low, high, name, marker="", linewidth=2, color=style.ACCENT)
        panel.set_title(f"{style.label(name)}: {_number(row['score']['iqm'])}", fontsize=9.5)
        panel.set(xlim=(0, 1), ylim=(-0.03, 1.03), xticks=np.arange(3) / 2)
    if not scored:
        panels[0].text(0.5, 0.5, "No agent played every task.", ha="center", transform=panels[0].transAxes)
    figure.suptitle(
        f"Performance profiles with 95% intervals, and IQMs. {summary['trials']:,} trials a task",
        fontsize=10.5,
    )
    style.save(figure, stem)


def write_suite(folder: Path, summary: Summary) -> None:
    from .page import picture, section, write_page

    rows = (
        [name, task, seed, score]
        for name, row in summary["agents"].items()
        for task, each in row["tasks"].items()
        for seed, score in enumerate(each["seed_scores"])
    )
    write_csv(folder / "scores.csv", ("agent", "env", "training_seed", "score"), rows)
    write_text(folder / "table.md", as_markdown(table := suite_table(summary)))
    write_text(folder / "table.tex", as_latex(table))
    draw_profiles(summary, folder / "profile")
    gains = _by_task(summary, lambda task: plus_minus(task["final_gain_db"]))
    gains.append(
        ["The yardstick", *(plus_minus(task["oracle_gain_db"]) for task in summary["tasks"].values())]
    )
    parts = [
        section("", table),
        picture(
            "Profiles",
            "For each agent, the share of tasks and seeds that score above each value",
            folder / "profile.png",
        ),
        section(
            "Each score's 95% interval", Table(_by_task(summary, lambda task: _between(task["score"])), [])
        ),
        section(
            "Final gains", Table(gains, ["dB over the ULA, with 95% intervals. The yardstick is the oracle."])
        ),
    ]
    write_page(folder / "report.html", "The suite", parts, summary)
    write_json(folder / "suite.json", summary)
