"""A benchmark's results, in memory and in their folder."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import PathLike
from ma_train._folders import read_json, write_csv, write_json
from ma_train._migrations import summary_v1, trials_csv_v1
from ma_train._reports.benchmark_report import (
    benchmark_frame,
    benchmark_table,
    draw_gain_by_block,
    write_reports,
)
from ma_train._reports.tables import as_html, as_text
from ma_train._scoring.recording import COLUMNS, Measures, columns_of

SUMMARY_FORMAT, SUMMARY_VERSION = "ma-antijam-gym summary", 1
_TRIAL_KEYS, _SEED_KEYS = ("agent", "trial"), ("agent", "training_seed", "trial")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Results:
    """A benchmark's results. They print as a table, and show as one in a notebook.

    Attributes:
        summary: every estimate, as in summary.json.
        trials: `trials[agent][column]` has a value for each trial. The columns are trials.csv's, with any metrics.
        seeds: the same as arrays (seeds, trials), for agents with several training seeds. `trials` has their mean.
    """

    summary: dict[str, Any]
    trials: dict[str, dict[str, np.ndarray]]
    seeds: dict[str, dict[str, np.ndarray]] = dataclasses.field(default_factory=dict)

    def __repr__(self) -> str:
        return as_text(benchmark_table(summary_v1(self.summary)))

    def _repr_html_(self) -> str:
        return as_html(benchmark_table(summary_v1(self.summary)))

    def to_frame(self) -> Any:
        """A pandas table with a row for each agent, ranked. The `_ci95` columns are intervals' half widths."""
        return benchmark_frame(self.summary)

    def plot(self) -> Any:
        """Each agent's gain block by block, as a Matplotlib figure. A notebook shows it, and `savefig` saves it."""
        return draw_gain_by_block(summary_v1(self.summary))


def _columns(summary: dict[str, Any]) -> tuple[str, ...]:
    return *columns_of(next(iter(summary["agents"].values()))), *summary.get("metrics", ())


def collect(summary: dict[str, Any], results: dict[str, Measures]) -> Results:
    columns = {name: {column: each[column] for column in _columns(summary)} for name, each in results.items()}
    seeds = {name: each for name, each in columns.items() if "seeds" in summary["agents"][name]}
    means = {
        name: {column: values.mean(axis=0) for column, values in each.items()} for name, each in seeds.items()
    }
    return Results(summary, columns | means, seeds)


def _read_table(
    path: Path, keys: tuple[str, ...], columns: tuple[str, ...], count: int, trials: int
) -> np.ndarray:
    """(count, column, trial)."""
    try:
        text = path.read_text("utf-8")
        if not text.endswith("\n") or not text.startswith(",".join((*keys, *COLUMNS[:-1]))):
            raise ValueError("its header or its last line is wrong")
        numbers = [
            len(keys) + columns.index(each) for each in trials_csv_v1(text.partition("\n")[0], columns)
        ]
        values = np.loadtxt(
            path, delimiter=",", quotechar='"', comments=None, skiprows=1, usecols=numbers, encoding="utf-8"
        )
        return values.reshape(count, trials, len(columns)).swapaxes(1, 2)
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short or altered ({error}). Run the benchmark again there to rewrite it."
        ) from error


def load_results(folder: PathLike) -> Results:
    """Read back what `benchmark` wrote."""
    if Path(folder, "suite.json").exists():
        raise ValueError(f"{folder} holds a suite. Read it with ma_train.load_suite.")
    summary = read_json(Path(folder) / "summary.json", SUMMARY_FORMAT, SUMMARY_VERSION)
    columns = _columns(summary)
    tables = _read_table(
        Path(folder) / "trials.csv", _TRIAL_KEYS, columns, len(summary["agents"]), summary["trials"]
    )
    trials = {
        name: dict(zip(columns, table, strict=True))
        for name, table in zip(summary["agents"], tables, strict=True)
    }
    counts, seeds = {name: row["seeds"] for name, row in summary["agents"].items() if "seeds" in row}, {}
    if counts:
        tables = _read_table(
            Path(folder) / "seeds.csv", _SEED_KEYS, columns, sum(counts.values()), summary["trials"]
        )
        for name, count in counts.items():
            seeds[name], tables = (
                dict(zip(columns, tables[:count].swapaxes(0, 1), strict=True)),
                tables[count:],
            )
    return Results(summary, trials, seeds)


def _rows(agents: dict[str, dict[str, np.ndarray]]) -> Iterator[list[Any]]:
    for name, columns in agents.items():
        table = np.stack(list(columns.values()), axis=-1)
        yield from ([name, *place, *table[place].tolist()] for place in np.ndindex(table.shape[:-1]))


def write_results(folder: Path, results: Results) -> None:
    summary, columns = results.summary, _columns(results.summary)
    write_csv(folder / "trials.csv", (*_TRIAL_KEYS, *columns), _rows(results.trials))
    if results.seeds:
        write_csv(folder / "seeds.csv", (*_SEED_KEYS, *columns), _rows(results.seeds))
    write_reports(folder, summary)
    write_json(folder / "summary.json", summary)
