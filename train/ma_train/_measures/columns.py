"""The one table of a benchmark's columns. Recording, files, ranking and reports all follow from `COLUMNS`.

A new column is one more entry. Results that were stored without it still open, and their tables leave it out. A
stored run plays its chunks again for the column each time that it is resumed, and leaves their files as they are.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ma_gym import Config
from ma_gym._support.checks import one_of
from ma_train._files import JsonObject

from .arrays import GAIN_BY_BLOCK, SECONDS, Measures, Scores
from .formats import percent, plus_minus, whole
from .statistics import MeanInterval, beats_ula, estimate, estimate_by_block, linear_mean_gain

ACHIEVED = "final_achieved_sinr_db"
OverBlocks = Literal["first", "last", "sum", "mean", "min", "max"]


@dataclasses.dataclass(frozen=True)
class Display:
    """How a column stands in the benchmark's table.

    Attributes:
        place: orders the columns from the left, and may be a fraction. A narrow terminal drops them from the right.
        cell: turns the column's value in an agent's row of the summary into text.
        note: a sentence for the caption, or a function that makes one from the summary's rows by label.
    """

    heading: str
    unit: str = ""
    place: float = math.inf
    cell: Callable[[Any], str] = plus_minus
    note: str | Callable[[Mapping[str, JsonObject]], str] = ""


@dataclasses.dataclass(frozen=True)
class TrialColumn:
    """A number for each trial. trials.csv has the numbers, and the summary has their mean with its interval.

    Attributes:
        key: the name in files, in `Results.trials` and in `rank_by`. It may not end in "_sum".
        of_block: gives a finite number for each environment from one block's scores. Those are "reward" and the
            arrays of `info` that _scoring/unwrapped.py keeps, each (environments, ...).
        over_blocks: how the numbers of an episode's blocks, without the reset's, become the trial's.
        display: None keeps the column out of the table, unless the table is ranked by it.
        better: which end comes first in a table that is ranked by this column.
        applies: whether a world has this column at all.
    """

    key: str
    of_block: Callable[[Scores], np.ndarray]
    over_blocks: OverBlocks
    display: Display | None = None
    better: Literal["higher", "lower"] = "higher"
    applies: Callable[[Config], bool] = lambda config: True

    def __post_init__(self) -> None:
        one_of("over_blocks", self.over_blocks, get_args(OverBlocks))
        if self.key.endswith("_sum"):
            raise ValueError(
                f"A measure that ends in _sum is summed over trials, so {self.key} can't be a column."
            )


class RowTrials(NamedTuple):
    """All the trials behind one agent's row. Those of several training seeds have a leading axis of seeds."""

    measures: Measures
    ptrso: Measures | None  # on the same trials, if PTRSO is in the run
    oracle: Measures | None


@dataclasses.dataclass(frozen=True)
class SummaryColumn:
    """A value that only the summary has, since it takes all of a row's trials, or another row's too.

    Attributes:
        key: the name in the summary's rows.
        of_row: gives the value, as JSON can hold it. None leaves the column out of the table.
        display: None keeps the column out of the table.
    """

    key: str
    of_row: Callable[[RowTrials], object]
    display: Display | None = None


def _score(name: str) -> Callable[[Scores], np.ndarray]:
    return lambda scores: scores[name]


def _worst_rate(scores: Scores) -> np.ndarray:
    worst_sinr = 10 ** (scores["user_sinr_db"].min(axis=1) / 10)
    return np.log2(1 + worst_sinr)


def _has_several_users(config: Config) -> bool:
    return config.n_users > 1


def _has_own_weights(row: RowTrials) -> bool:
    return bool((row.measures[ACHIEVED] != row.measures["final_smi_sinr_db"]).any())


def _achieved_note(rows: Mapping[str, JsonObject]) -> str:
    note = "Achieved: the last block's SINR under the sample covariance's weights"
    labels = ", ".join(label for label, row in rows.items() if row["own_weights"])
    if labels:
        note += f", or the agent's own ({labels})"
    return f"{note}."


def _linear_mean_gain(row: RowTrials) -> MeanInterval:
    return linear_mean_gain(row.measures["final_gain_db"], row.measures["final_sinr_db"])


def _lead(leader: Measures | None, other: Measures | None) -> MeanInterval | None:
    """The paired difference in the final gain, if both agents are in the run."""
    if leader is None or other is None:
        return None
    return estimate(leader["final_gain_db"] - other["final_gain_db"])


def _microseconds_per_decision(row: RowTrials) -> float:
    episodes = row.measures["final_gain_db"].size
    n_blocks = row.measures[GAIN_BY_BLOCK].shape[-1]
    return float(row.measures[SECONDS].sum()) / (episodes * n_blocks) * 1e6


def _gain_by_block(row: RowTrials) -> JsonObject:
    trials = row.measures["final_gain_db"].shape[-1]
    return estimate_by_block(row.measures[GAIN_BY_BLOCK], trials)


# Files have the columns in this order, so add a new one after the others of its kind.
COLUMNS: tuple[TrialColumn | SummaryColumn, ...] = (
    TrialColumn("final_gain_db", _score("gain_db"), "last", Display("Final gain", "dB", place=1)),
    TrialColumn("mean_gain_db", _score("gain_db"), "mean", Display("Mean gain", "dB", place=4)),
    TrialColumn("first_gain_db", _score("gain_db"), "first"),
    TrialColumn("final_sinr_db", _score("sinr_db"), "last"),
    TrialColumn("final_smi_sinr_db", _score("smi_sinr_db"), "last"),
    TrialColumn(
        "travel",
        _score("travel"),
        "sum",
        Display(
            "Travel",
            "λ",
            place=10,
            cell=functools.partial(plus_minus, digits=1),
            note="Travel: of all antennas, in an episode.",
        ),
        better="lower",
    ),
    TrialColumn("mean_reward", _score("reward"), "mean"),
    # For an agent that has weights of its own, _scoring/trials.py puts the SINR under those in its place.
    TrialColumn(
        ACHIEVED, _score("smi_sinr_db"), "last", Display("Achieved", "dB", place=9, note=_achieved_note)
    ),
    TrialColumn(
        "final_sum_rate",
        _score("sum_rate"),
        "last",
        Display(
            "Sum rate",
            "bit/s/Hz",
            place=2,
            note="Rates: the last block's, under exact MVDR weights; all users' sum, and the worst user's.",
        ),
        applies=_has_several_users,
    ),
    TrialColumn(
        "final_min_rate",
        _worst_rate,
        "last",
        Display("Worst rate", "bit/s/Hz", place=3),
        applies=_has_several_users,
    ),
    SummaryColumn("own_weights", _has_own_weights),
    SummaryColumn("linear_mean_gain_db", _linear_mean_gain),
    SummaryColumn(
        "vs_ptrso_db", lambda row: _lead(row.measures, row.ptrso), Display("vs ptrso", "dB", place=5)
    ),
    SummaryColumn(
        "oracle_gap_db", lambda row: _lead(row.oracle, row.measures), Display("Oracle gap", "dB", place=6)
    ),
    SummaryColumn(
        "beats_ula",
        lambda row: beats_ula(row.measures["final_gain_db"]),
        Display("Beats ULA", "%", place=8, cell=percent),
    ),
    SummaryColumn(
        "microseconds_per_decision",
        _microseconds_per_decision,
        Display("Time", "µs", place=7, cell=whole, note="Time: the processor's, for one decision."),
    ),
    SummaryColumn("gain_by_block_db", _gain_by_block),
)


def is_column(key: str) -> bool:
    return any(column.key == key for column in COLUMNS)


def trial_columns(config: Config | None = None) -> list[TrialColumn]:
    """The columns that have a number for each trial: those of a world with this config, or else all of them."""
    columns = [column for column in COLUMNS if isinstance(column, TrialColumn)]
    if config is None:
        return columns
    return [column for column in columns if column.applies(config)]


def summary_columns() -> list[SummaryColumn]:
    return [column for column in COLUMNS if isinstance(column, SummaryColumn)]


def displays() -> dict[str, Display]:
    """How each column of the benchmark's table is shown, by its key, from the left."""
    shown = {column.key: column.display for column in COLUMNS if column.display is not None}
    return {key: shown[key] for key in sorted(shown, key=lambda key: shown[key].place)}
