"""A benchmark's results, in memory and in their folder."""

from __future__ import annotations

import csv
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ma_gym._support.files import PathLike, as_text_cell
from ma_train._files import read_json, write_csv, write_json
from ma_train._measures.arrays import Measures
from ma_train._measures.columns import trial_columns
from ma_train._migrations import summary_v1, trials_v1
from ma_train._reports.benchmark_figures import BenchmarkFigures, ByAgent
from ma_train._reports.benchmark_report import BenchmarkSummary, benchmark_frame, benchmark_table
from ma_train._reports.markup import as_html, write_table
from ma_train._reports.terminal import as_text

from .summary import SUMMARY_FORMAT, SUMMARY_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# The first columns of trials.csv and of seeds.csv, which say whose trial a line holds.
_TRIAL_INDEX = ("agent", "trial")
_SEED_INDEX = ("agent", "training_seed", "trial")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Results:
    """A benchmark's results. They print as a table, and show as one in a notebook.

    `benchmark`, `evaluate` and `load_results` give them.

    Attributes:
        summary: every estimate, as in summary.json. `summary["agents"][label][column]` has the "mean" of a column,
            and "ci95", the half width of its 95% interval, which is None for a single trial.
        trials: `trials[label][column]` has a value for each trial, (trials,). The columns are those of trials.csv,
            such as "final_gain_db", "mean_gain_db" and "travel" in wavelengths, and any metrics.
        seeds: the same as arrays (seeds, trials), for the agents that were given as a list of training seeds.
            `trials` has their mean over the seeds.

    Examples:
        >>> import ma_train
        >>> results = ma_train.benchmark({"mine": ["random", "ula"]}, trials=4, workers=1)
        >>> results.trials["mine"]["travel"].shape, results.seeds["mine"]["travel"].shape
        ((4,), (2, 4))
    """

    summary: BenchmarkSummary
    trials: ByAgent
    seeds: ByAgent = dataclasses.field(default_factory=dict)

    def __repr__(self) -> str:
        return as_text(benchmark_table(summary_v1(self.summary)))

    def _repr_html_(self) -> str:
        return as_html(benchmark_table(summary_v1(self.summary)))

    def to_frame(self) -> DataFrame:
        """The summary as a pandas table.

        Returns:
            A row for each agent, ranked, and indexed by its label. A column whose name ends in `_ci95` has the half
            widths of the 95% intervals.

        Raises:
            ImportError: if pandas is not installed.
        """
        return benchmark_frame(self.summary)

    def plot(self, *, agents: Sequence[str] | None = None) -> Figure:
        """Draw each agent's mean gain over the ULA in dB, block by block, with its 95% interval.

        Args:
            agents: the labels to draw, in the legend's order. By default, all.

        Returns:
            A Matplotlib figure, 3.5 inches wide. A notebook shows it, and `savefig` saves it with TrueType fonts.

        Raises:
            ValueError: if a label is unknown.
        """
        return figures_of(self).gain_by_block(agents).figure

    def plot_cdf(self, column: str | None = None, *, agents: Sequence[str] | None = None) -> Figure:
        """Draw each agent's empirical distribution of a column over the trials, with 95% intervals.

        Args:
            column: a key of `trials[label]`. By default the last block's SINR, or a scenario's score if it has one.
            agents: the labels to draw, in the legend's order. By default, all.

        Returns:
            A figure, as `plot` gives it.

        Raises:
            ValueError: if the column or a label is unknown.
        """
        return figures_of(self).cdf(column, agents).figure

    def plot_beampatterns(self, *, agents: Sequence[str] | None = None) -> Figure:
        """Draw the layout on which each agent ends trial 0, and the beampattern of its exact MVDR weights.

        With several users the pattern is the worst user's. For another channel, run another `seed` with one trial.

        Args:
            agents: the labels to draw, from the top. By default as many as fit a page: your own, and then the best.

        Returns:
            A figure, as `plot` gives it.

        Raises:
            ValueError: if a label is unknown, or its trials were stored by a release that kept no layout.
        """
        return figures_of(self).beampatterns(agents).figure


def figures_of(results: Results, lineup: Sequence[str] = ()) -> BenchmarkFigures:
    return BenchmarkFigures(results.summary, results.trials | results.seeds, lineup)


def _column_keys(summary: BenchmarkSummary) -> list[str]:
    """The columns that have a value for each trial, in the summary's order. An earlier release's may have fewer."""
    known = {*(column.key for column in trial_columns()), *summary.get("metrics", ())}
    any_row = next(iter(summary["agents"].values()))
    return [key for key in any_row if key in known]


def collect(summary: BenchmarkSummary, measures: dict[str, Measures]) -> Results:
    """The results, from a summary and the measures behind its rows."""
    keys = _column_keys(summary)
    trials = {}
    seeds = {}
    for label, row in summary["agents"].items():
        columns = {key: measures[label][key] for key in keys}
        if "seeds" in row:
            seeds[label] = columns
            trials[label] = {key: values.mean(axis=0) for key, values in columns.items()}
        else:
            trials[label] = columns
    return Results(summary, trials, seeds)


def _lines(agents: ByAgent) -> Iterator[list[object]]:
    """For each trial: the label, any training seed, the trial's number, and its values."""
    for label, columns in agents.items():
        table = np.stack(list(columns.values()), axis=-1)
        for place in np.ndindex(table.shape[:-1]):
            yield [label, *place, *table[place].tolist()]


def write_results(folder: Path, results: Results) -> None:
    """Write the table, and the files that `load_results` reads."""
    keys = _column_keys(results.summary)
    write_csv(folder / "trials.csv", (*_TRIAL_INDEX, *keys), _lines(results.trials))
    if results.seeds:
        write_csv(folder / "seeds.csv", (*_SEED_INDEX, *keys), _lines(results.seeds))
    write_table(folder, benchmark_table(results.summary), results.summary)
    write_json(folder / "summary.json", results.summary)


def _read_columns(path: Path, index_keys: tuple[str, ...], summary: BenchmarkSummary, count: int) -> Measures:
    """Each column of a CSV file that holds all the trials of `count` agents or seeds, as (count, trials)."""
    keys = _column_keys(summary)
    header = [as_text_cell(key) for key in (*index_keys, *keys)]
    try:
        text = path.read_text("utf-8")
        stored_header = next(csv.reader([text.partition("\n")[0]]))
        if not text.endswith("\n") or stored_header[: len(header)] != header:
            raise ValueError("its header or its last line is wrong")
        values = np.loadtxt(
            path,
            delimiter=",",
            quotechar='"',
            comments=None,
            skiprows=1,
            usecols=range(len(index_keys), len(header)),
            encoding="utf-8",
        )
        table = values.reshape(count, summary["trials"], len(keys))
    except (ValueError, csv.Error) as error:
        raise ValueError(
            f"{path} is cut short or altered ({error}). Run the benchmark again there to rewrite it."
        ) from error
    return trials_v1({key: table[..., index] for index, key in enumerate(keys)})


def _read_trials(path: Path, summary: BenchmarkSummary) -> ByAgent:
    columns = _read_columns(path, _TRIAL_INDEX, summary, len(summary["agents"]))
    trials = {}
    for index, label in enumerate(summary["agents"]):
        trials[label] = {key: values[index] for key, values in columns.items()}
    return trials


def _read_seeds(path: Path, summary: BenchmarkSummary) -> ByAgent:
    counts = {label: row["seeds"] for label, row in summary["agents"].items() if "seeds" in row}
    if not counts:
        return {}
    columns = _read_columns(path, _SEED_INDEX, summary, sum(counts.values()))
    seeds = {}
    first = 0
    for label, count in counts.items():
        seeds[label] = {key: values[first : first + count] for key, values in columns.items()}
        first += count
    return seeds


def load_results(folder: PathLike) -> Results:
    """Read back what `benchmark` or `evaluate` wrote.

    Args:
        folder: the run's `out`. Only summary.json, trials.csv and any seeds.csv are read.

    Returns:
        The results, as the run gave them.

    Raises:
        FileNotFoundError: if the folder holds no finished benchmark.
        ValueError: if it holds a suite or curves, or a file is cut short, altered or of a later format.

    Examples:
        >>> import ma_train
        >>> results = ma_train.benchmark(["ula"], settings={"n_blocks": 2}, trials=4, workers=1, out="run")
        >>> ma_train.load_results("run").summary == results.summary
        True
    """
    path = Path(folder)
    if (path / "suite.json").exists():
        raise ValueError(f"{folder} holds a suite. Read it with ma_train.load_suite.")
    if (path / "curves.json").exists():
        raise ValueError(f"{folder} holds curves. Read them with ma_train.load_curves.")
    summary = read_json(path / "summary.json", SUMMARY_FORMAT, SUMMARY_VERSION)
    return Results(
        summary, _read_trials(path / "trials.csv", summary), _read_seeds(path / "seeds.csv", summary)
    )
