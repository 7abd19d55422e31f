"""Episodes whose gain is in a scenario's own score, and not in the SINR."""

import numpy as np

from ma_gym._episodes.options import Start
from ma_gym._episodes.world import BlockResults, World
from ma_gym._kernels.state import GAIN_DB, REWARD, TRAVEL
from ma_gym._model.channel import Channel
from ma_gym._model.config import Config
from ma_gym._model.points import as_coordinates

from .scenario_world import ScenarioWorld
from .scores import score_of
from .undo import undone_on_error


class ScoredWorld(ScenarioWorld):
    """After each block it calls the scenario's score, for its own episodes and for the ULA's.

    Only rows that have moved or begun are scored. The others keep their score, or have no channel yet.
    """

    score_db: np.ndarray

    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        super().__init__(size, config, scenes, step_cap)
        self.score_db = np.zeros(size)
        self._ula_score_db = np.zeros(size)
        self._unscored = np.zeros(size, np.bool_)  # rows that have begun since the last block
        self._ula_unscored = np.zeros(size, np.bool_)  # rows whose ULA has a new channel

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        super().begin_episodes(rows, keys, start)
        self._unscored |= rows
        self._ula_unscored |= rows

    def _change_channels(self, rows: np.ndarray) -> None:
        super()._change_channels(rows)
        if self._ula_is_stale:
            self._ula_unscored |= rows

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> BlockResults:
        last_gain_db = self.score_db - self._ula_score_db
        # The score needs the new layouts, so it can fail only after the step has been made.
        with undone_on_error(self.changing_parts()):
            observations, scores, snapshots = super().advance(actions, moving)
            self._score(moving | self._unscored)
        scores[GAIN_DB] = self.score_db - self._ula_score_db
        if self.config.reward in ("gain_db", "improvement"):
            scores[REWARD] = scores[GAIN_DB] - self.config.travel_cost * scores[TRAVEL]
        if self.config.reward == "improvement":
            scores[REWARD] -= last_gain_db
        return observations, scores, snapshots

    def _score(self, rows: np.ndarray) -> None:
        """Bring the masked rows' scores up to date, and their ULAs'."""
        if not rows.any():
            return
        self.score_db[rows] = self._scores_in(self, rows)

        # A score's last bits may depend on the batch. One call for both keeps the gain of standing still at 0.
        at_the_ula = rows & self._equals_ula_episode()
        self._ula_score_db[at_the_ula] = self.score_db[at_the_ula]
        elsewhere = self._ula_unscored & ~at_the_ula
        if elsewhere.any():
            self._ula_score_db[elsewhere] = self._scores_in(self._ula_world, elsewhere)

        self._unscored.fill(False)
        self._ula_unscored.fill(False)

    def _scores_in(self, world: World, rows: np.ndarray) -> np.ndarray:
        channel = world.reveal(next_block=False)
        return score_of(self.config.scenario, channel[rows], as_coordinates(world.positions[rows]))

    def changing_parts(self) -> list[object]:
        own_arrays = self.score_db, self._ula_score_db, self._unscored, self._ula_unscored
        return [*super().changing_parts(), *own_arrays]
