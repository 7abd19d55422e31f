"""Turns the scores of each block into the measures of a batch of trials, as the table of columns says."""

from collections.abc import Callable, Sequence

import numpy as np

from ma_gym import Channel, Config
from ma_gym._model.channel import rays_of
from ma_gym._rendering.beam import worst_users_beam
from ma_train._measures.arrays import (
    CHANNEL_HISTORY,
    EXPORT,
    FIRST_BEAM,
    GAIN_BY_BLOCK,
    HISTORY,
    MARK,
    RESETS,
    TRANSITIONS,
    Measures,
    Scores,
    as_group,
)
from ma_train._measures.columns import TrialColumn, trial_columns

from .study import Study

_NOT_RESET = -1
_EXPORTED_SCORES = ("positions", "sinr_db", "gain_db", "score_db")


def _fingerprint(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """A number for each row that changes with any path's direction or strength. Stored marks depend on its form."""
    folded = np.abs(gains) * (2 + directions.real.clip(-1, 1) + directions.imag / 2)
    return np.log1p(folded).sum(axis=(-2, -1))


class EpisodeLog:
    """The scores of a batch of trials so far. Each method takes the `rows` that one environment, or a batch, fills.

    Attributes:
        seeds: each row's seed.
        counted: how many rows, from the first, are trials of the study. The others only fill a batch of fixed size.
        blocks: how many blocks each row has played, or −1 before its reset.
        configs: the configs under which the episodes were played.
    """

    def __init__(self, study: Study, config: Config, seeds: range, counted: int) -> None:
        self.seeds = seeds
        self.counted = counted
        self.n_blocks = config.n_blocks
        self.start = study.start
        self.extras = study.extras
        self.blocks = np.full(len(seeds), _NOT_RESET)
        self.configs: list[Config] = []
        self._study = study
        self._columns: Sequence[TrialColumn] = trial_columns(config)
        self._values = {column.key: np.zeros(len(seeds)) for column in self._columns}
        self._marks = np.zeros(len(seeds))
        self._best_gain_db = np.zeros(len(seeds))
        self._gain_by_block = np.zeros((2, self.n_blocks))
        self._kept: Measures = {}
        self._first_beam: Measures = {}

    @property
    def finished(self) -> bool:
        return bool((self.blocks == self.n_blocks).all())

    def begin(self, rows: slice, scores: Scores) -> None:
        """Take the scores of a reset."""
        self.blocks[rows] = 0
        self._best_gain_db[rows] = scores["gain_db"]
        self._marks[rows] = scores["smi_sinr_db"]

    def mark(self, rows: slice, channel: Channel) -> None:
        """Fold the channel into each trial's mark, which holds the noise of the reset's block already."""
        path_directions, path_gains, jammer_directions, jammer_gains = rays_of(channel)
        self._marks[rows] += _fingerprint(path_directions, path_gains)
        self._marks[rows] += _fingerprint(jammer_directions, jammer_gains)

    def add(
        self, rows: slice, ended: np.ndarray | bool, scores: Scores, reveal: Callable[[], Channel]
    ) -> None:
        """Take the scores of a step. `reveal` gives the rows' true channel, as a batch."""
        block = int(self.blocks[rows.start])
        if np.any(ended != (block + 1 == self.n_blocks)):
            raise ValueError(
                f"An episode did not last its {self.n_blocks} blocks, so its trial can't be compared with others. "
                "Leave its end to n_blocks."
            )
        self.blocks[rows] += 1
        for column in self._columns:
            self._add_to_column(column, rows, block, scores)
        gain_db = scores["gain_db"]
        counted_gain_db = gain_db[: max(self.counted - rows.start, 0)]
        self._gain_by_block[:, block] += counted_gain_db.sum(), np.square(counted_gain_db).sum()
        if self._study.diagnostics:
            self._best_gain_db[rows] = np.maximum(self._best_gain_db[rows], gain_db)
        self._keep_extras(rows, block, scores, reveal)
        if block == self.n_blocks - 1 and self.seeds[rows.start] in self._study.seeds_from(0, 1):
            self._first_beam = worst_users_beam(reveal()[0], scores["positions"][0])._asdict()

    def keep_reset(self, rows: slice, arrays: Measures) -> None:
        self._keep_of_trial(as_group(RESETS, arrays), rows)

    def keep_transition(self, rows: slice, block: int, arrays: Measures) -> None:
        self._keep_of_block(as_group(TRANSITIONS, arrays), rows, block)

    def _add_to_column(self, column: TrialColumn, rows: slice, block: int, scores: Scores) -> None:
        values = self._values[column.key]
        match column.over_blocks:
            case "sum" | "mean":
                values[rows] += column.of_block(scores)
            case "first" | "min" | "max" if block == 0:
                values[rows] = column.of_block(scores)
            case "min":
                values[rows] = np.minimum(values[rows], column.of_block(scores))
            case "max":
                values[rows] = np.maximum(values[rows], column.of_block(scores))
            case "last" if block == self.n_blocks - 1:
                values[rows] = column.of_block(scores)

    def _keep_extras(self, rows: slice, block: int, scores: Scores, reveal: Callable[[], Channel]) -> None:
        extras = self.extras
        if extras.history:
            info = {name: values for name, values in scores.items() if name != "reward"}
            self._keep_of_block(as_group(HISTORY, info), rows, block)
        if extras.channel_history:
            self._keep_of_block(as_group(CHANNEL_HISTORY, vars(reveal())), rows, block)
        if extras.export:
            exported = {f"{name}_by_block": scores[name] for name in _EXPORTED_SCORES if name in scores}
            self._keep_of_block(as_group(EXPORT, exported), rows, block)
            if block == self.n_blocks - 1:
                self._keep_of_trial(as_group(EXPORT, vars(reveal())), rows)

    def _keep_of_block(self, arrays: Measures, rows: slice, block: int) -> None:
        for key, values in arrays.items():
            if key not in self._kept:
                shape = (len(self.seeds), self.n_blocks, *values.shape[1:])
                self._kept[key] = np.zeros(shape, values.dtype)
            self._kept[key][rows, block] = values

    def _keep_of_trial(self, arrays: Measures, rows: slice) -> None:
        for key, values in arrays.items():
            if key not in self._kept:
                self._kept[key] = np.zeros((len(self.seeds), *values.shape[1:]), values.dtype)
            self._kept[key][rows] = values

    def measures(self) -> Measures:
        by_row = {}
        for column in self._columns:
            values = self._values[column.key]
            by_row[column.key] = values / self.n_blocks if column.over_blocks == "mean" else values
        by_row[MARK] = self._marks
        if self._study.diagnostics:
            by_row["best_gain_db"] = self._best_gain_db
        by_row |= self._kept
        measures = {key: values[: self.counted] for key, values in by_row.items()}
        return measures | {GAIN_BY_BLOCK: self._gain_by_block} | as_group(FIRST_BEAM, self._first_beam)
