"""A suite's results, in memory and in their folder."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ma_gym._support.files import PathLike
from ma_train._files import read_json, write_csv, write_json
from ma_train._migrations import suite_v1
from ma_train._reports.markup import as_html
from ma_train._reports.suite_report import (
    SuiteSummary,
    draw_profiles,
    suite_frame,
    suite_table,
    write_suite_reports,
)
from ma_train._reports.terminal import as_text

from .scoreboard import SUITE_FORMAT, SUITE_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, repr=False)
class SuiteResults:
    """A suite's results. They print as a table, and show as one in a notebook.

    `suite` and `load_suite` give them. A score is 0 for the uniform array (ULA), and 1 for the oracle.

    Attributes:
        summary: every estimate, as in suite.json. `summary["agents"][label]["score"]` has the overall score, "iqm",
            and its 95% interval's ends, "low" and "high". It is None for an agent that missed a task. Beside it,
            "tasks" has the scores and the gains by id or name, and "missed" has the reason for each miss.
            `summary["gain"]` says which gain was scored, "final" or "mean".
    """

    summary: SuiteSummary

    def __repr__(self) -> str:
        return as_text(suite_table(suite_v1(self.summary)))

    def _repr_html_(self) -> str:
        return as_html(suite_table(suite_v1(self.summary)))

    def to_frame(self) -> DataFrame:
        """The summary as a pandas table.

        Returns:
            A row for each agent, ranked, and indexed by its label. The columns have the overall score, its interval's
            ends, each task's score and any metrics. What an agent missed is NaN.

        Raises:
            ImportError: if pandas is not installed.
        """
        return suite_frame(self.summary)

    def plot(self) -> Figure:
        """Draw each agent's performance profile: the share of its tasks and training seeds above each score.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` saves it.
        """
        return draw_profiles(suite_v1(self.summary))


def _score_lines(summary: SuiteSummary, metrics: list[str]) -> Iterator[list[object]]:
    """A line of scores.csv for each agent, task and training seed."""
    for label, row in summary["agents"].items():
        for task, on_task in row["tasks"].items():
            for seed, score in enumerate(on_task["seed_scores"]):
                means = [on_task["metrics"][name]["seed_means"][seed] for name in metrics]
                yield [label, task, seed, score, *means]


def write_suite(folder: Path, results: SuiteResults) -> None:
    summary = results.summary
    metrics = summary.get("metrics", [])
    header = ("agent", "env", "training_seed", "score", *metrics)
    write_csv(folder / "scores.csv", header, _score_lines(summary, metrics))
    write_suite_reports(folder, summary)
    write_json(folder / "suite.json", summary)


def load_suite(folder: PathLike) -> SuiteResults:
    """Read back what `suite` wrote.

    Args:
        folder: the run's `out`. Only suite.json is read.

    Returns:
        The results, as the run gave them.

    Raises:
        FileNotFoundError: if the folder holds no finished suite.
        ValueError: if suite.json is cut short, or of another or a later format.

    Examples:
        >>> import ma_train
        >>> results = ma_train.suite(["ula"], envs=["Easy"], trials=8, workers=1, cache=False, out="run")
        >>> ma_train.load_suite("run") == results
        True
    """
    return SuiteResults(read_json(Path(folder, "suite.json"), SUITE_FORMAT, SUITE_VERSION))
