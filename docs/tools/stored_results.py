"""Reads docs/data/suite_*.csv, which `python benchmarks/scoreboard.py suites` writes."""

import csv
import functools
from pathlib import Path

from ma_train._suite.tasks import TASK_SETS

DOCS = Path(__file__).absolute().parents[1]
ROOT = DOCS.parent
SUITES = sorted(path.stem.removeprefix("suite_") for path in (DOCS / "data").glob("suite_*.csv"))
OVERALL = "overall"  # the task under which an agent's IQM is stored

Line = dict[str, str]


@functools.cache
def lines_of(suite: str) -> dict[str, dict[str, Line]]:
    """By task, and then by agent."""
    text = (DOCS / "data" / f"suite_{suite}.csv").read_text("utf-8")
    by_task: dict[str, dict[str, Line]] = {}
    for line in csv.DictReader(text.splitlines()):
        by_task.setdefault(line["task"], {})[line["agent"]] = line
    return by_task


def suite_of(env: str) -> str:
    return next(suite for suite in SUITES if any(task.name == env for task in TASK_SETS[suite].tasks))


def two_decimals(number: str) -> str:
    rounded = round(float(number), 2) + 0.0  # the sum turns −0 into 0
    return f"{rounded:.2f}".replace("-", "−")


def gain_cell(line: Line, gain: str) -> str:
    """The "mean" or the "final" gain, with its interval."""
    return f"{two_decimals(line[f'{gain}_gain_db'])} ± {two_decimals(line[f'{gain}_gain_ci95'])}"
