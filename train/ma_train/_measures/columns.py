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
from ma_gym._episodes.scenarios.scores import has_score
from ma_gym._support.checks import one_of
from ma_train._files import JsonObject

from .arrays import GAIN_BY_BLOCK, SCORE, SECONDS, Measures, Scores, final_level_db
from .formats import percent, plus_minus, whole
from .statistics import MeanInterval, beats_ula, estimate, estimate_by_block, linear_mean_gain

ACHIEVED = "final_achieved_sinr_db"
OverBlocks = Literal["first", "last", "sum", "mean", "min", "max"]
OfRows = Callable[[Mapping[str, JsonObject]], str]


@dataclasses.dataclass(frozen=True)
class Display:
    """How a column stands in the benchmark's table.

    Attributes:
        place: orders the columns from the left, and may be a fraction. A narrow terminal drops them from the right.
        cell: turns the column's value in an agent's row of the summary into text.
        note: a sentence for the caption.

    The heading and the note may be functions, which make the text from the summary's rows by label.
    """

    heading: str | OfRows
    unit: str = ""
    place: float = math.inf
    cell: Callable[[Any], str] = plus_minus
    note: str | OfRows = ""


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
        axis: the label of a figure's axis, with the unit. By default it is the key.
    """

    key: str
    of_block: Callable[[Scores], np.ndarray]
    over_blocks: OverBlocks
    display: Display | None = None
    better: Literal["higher", "lower"] = "higher"
    applies: Callable[[Config], bool] = lambda config: True
    axis: str = ""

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
        axis: the label of a figure's axis, with the unit. A column without one can't be drawn as a curve.
    """

    key: str
    of_row: Callable[[RowTrials], object]
    display: Display | None = None
    axis: str = ""


def _score(name: str) -> Callable[[Scores], np.ndarray]:
    return lambda scores: scores[name]


def _rate(sinr_db: np.ndarray) -> np.ndarray:
    return np.log2(1 + 10 ** (sinr_db / 10))


def _sum_rate(scores: Scores) -> np.ndarray:
    if "sum_rate" in scores:
        return scores["sum_rate"]
    return _rate(scores["sinr_db"])


def _worst_rate(scores: Scores) -> np.ndarray:
    return _rate(scores["user_sinr_db"].min(axis=1))


def _has_several_users(config: Config) -> bool:
    return config.n_users > 1


def _has_score(config: Config) -> bool:
    return has_score(config.scenario)


def _are_of_several_users(rows: Mapping[str, JsonObject]) -> bool:
    return any("final_min_rate" in row for row in rows.values())


def _rate_heading(rows: Mapping[str, JsonObject]) -> str:
    return "Sum rate" if _are_of_several_users(rows) else "Rate"


def _rate_note(rows: Mapping[str, JsonObject]) -> str:
    if _are_of_several_users(rows):
        return "Rates: the last block's, under exact MVDR weights; all users' sum, and the worst user's."
    return "Rate: log2(1 + SINR) in the last block, under exact MVDR weights."


def _has_own_weights(row: RowTrials) -> bool:
    return bool((row.measures[ACHIEVED] != row.measures["final_smi_sinr_db"]).any())


def achieved_note(rows: Mapping[str, JsonObject]) -> str:
    note = "Achieved: the last block's SINR under the sample covariance's weights"
    labels = ", ".join(label for label, row in rows.items() if row["own_weights"])
    if labels:
        note += f", or the agent's own ({labels})"
    return f"{note}."


def _linear_mean_gain(row: RowTrials) -> MeanInterval:
    return linear_mean_gain(row.measures["final_gain_db"], final_level_db(row.measures))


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
    TrialColumn(
        "final_gain_db",
        _score("gain_db"),
        "last",
        Display("Final gain", "dB", place=1),
        axis="Gain over the ULA (dB)",
    ),
    TrialColumn(
        "mean_gain_db",
        _score("gain_db"),
        "mean",
        Display("Mean gain", "dB", place=4),
        axis="Mean gain over the ULA (dB)",
    ),
    TrialColumn("first_gain_db", _score("gain_db"), "first", axis="Gain of the first move (dB)"),
    TrialColumn("final_sinr_db", _score("sinr_db"), "last", axis="SINR (dB)"),
    TrialColumn("final_smi_sinr_db", _score("smi_sinr_db"), "last", axis="SINR, estimated weights (dB)"),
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
        axis="Travel (wavelengths)",
    ),
    TrialColumn("mean_reward", _score("reward"), "mean", axis="Mean reward"),
    # For an agent that has weights of its own, _scoring/trials.py puts the SINR under those in its place.
    TrialColumn(
        ACHIEVED,
        _score("smi_sinr_db"),
        "last",
        Display("Achieved", "dB", place=9, note=achieved_note),
        axis="Achieved SINR (dB)",
    ),
    TrialColumn(
        "final_sum_rate",
        _sum_rate,
        "last",
        Display(_rate_heading, "bit/s/Hz", place=2, note=_rate_note),
        axis="Rate (bit/s/Hz)",
    ),
    TrialColumn(
        "final_min_rate",
        _worst_rate,
        "last",
        Display("Worst rate", "bit/s/Hz", place=3),
        applies=_has_several_users,
        axis="Worst user's rate (bit/s/Hz)",
    ),
    TrialColumn(
        SCORE,
        _score("score_db"),
        "last",
        Display("Score", "dB", place=1.5, note="Score: the scenario's, in the last block."),
        applies=_has_score,
        axis="Score (dB)",
    ),
    SummaryColumn("own_weights", _has_own_weights),
    SummaryColumn("linear_mean_gain_db", _linear_mean_gain, axis="Gain of the linear mean (dB)"),
    SummaryColumn(
        "vs_ptrso_db",
        lambda row: _lead(row.measures, row.ptrso),
        Display("vs ptrso", "dB", place=5, note="vs ptrso: the lead in the final gain."),
        axis="Lead over PTRSO (dB)",
    ),
    SummaryColumn(
        "oracle_gap_db",
        lambda row: _lead(row.oracle, row.measures),
        Display("Oracle gap", "dB", place=6, note="Oracle gap: in the final gain."),
        axis="Gap to the oracle (dB)",
    ),
    SummaryColumn(
        "beats_ula",
        lambda row: beats_ula(row.measures["final_gain_db"]),
        Display("Beats ULA", "%", place=8, cell=percent),
        axis="Trials that beat the ULA (%)",
    ),
    SummaryColumn(
        "microseconds_per_decision",
        _microseconds_per_decision,
        Display("Time", "µs", place=7, cell=whole, note="Time: the processor's, for one decision."),
        axis="Time for a decision (µs)",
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


def axis_labels() -> dict[str, str]:
    """For each column that can be drawn, by its key: the label of a figure's axis."""
    labels = {column.key: column.axis or column.key for column in trial_columns()}
    return labels | {column.key: column.axis for column in summary_columns() if column.axis}


def displays() -> dict[str, Display]:
    """How each column of the benchmark's table is shown, by its key, from the left."""
    shown = {column.key: column.display for column in COLUMNS if column.display is not None}
    return {key: shown[key] for key in sorted(shown, key=lambda key: shown[key].place)}
