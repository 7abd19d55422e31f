"""A batch on its way to new settings. Each row keeps the old ones until its own next reset."""

import dataclasses

import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.channel_batches import stack_channels

from .options import Start
from .world import BlockResults, World


@dataclasses.dataclass
class PendingSettings:
    """Stands in for a `World`. Both worlds have every row, and each ignores those that it doesn't run.

    Attributes:
        old: runs the rows that still wait for a reset. After several changes it is a `PendingSettings` itself.
        new: runs the others.
        renewed: the mask of the rows that `new` runs.
    """

    old: "World | PendingSettings"
    new: World
    renewed: np.ndarray

    @property
    def blocks(self) -> np.ndarray:
        return np.where(self.renewed, self.new.blocks, self.old.blocks)

    @property
    def horizon(self) -> np.ndarray:
        return np.where(self.renewed, self.new.horizon, self.old.horizon)

    @property
    def positions(self) -> np.ndarray:
        return np.where(self.renewed[:, None], self.new.positions, self.old.positions)

    @property
    def score_db(self) -> np.ndarray | None:
        """As a world's, with NaN in the rows whose settings have no score."""
        old = self.old.score_db
        new = self.new.score_db
        if old is None and new is None:
            return None
        return np.where(self.renewed, np.nan if new is None else new, np.nan if old is None else old)

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        self.new.begin_episodes(rows, keys, start)
        self.renewed = self.renewed | rows

    def changing_parts(self) -> list[object]:
        return [self, *self.old.changing_parts(), *self.new.changing_parts()]

    def simplified_for(self, rows: np.ndarray) -> "World | PendingSettings":
        """The same episodes, without the worlds that run none of the masked rows."""
        waiting = rows & ~self.renewed
        if not waiting.any():
            return self.new
        old = self.old.simplified_for(waiting)
        if not (rows & self.renewed).any():
            return old
        return PendingSettings(old, self.new, self.renewed)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> BlockResults:
        rows = self.renewed
        observations, scores, snapshots = self.old.advance(actions.copy(), moving & ~rows)
        new_observations, new_scores, new_snapshots = self.new.advance(actions, moving & rows)
        observations[rows] = new_observations[rows]
        scores[:, rows] = new_scores[:, rows]
        snapshots[rows] = new_snapshots[rows]
        return observations, scores, snapshots

    def reveal(self, next_block: bool) -> Channel:
        both = stack_channels([self.old.reveal(next_block), self.new.reveal(next_block)])
        world_of_row = np.where(self.renewed, 1, 0)
        return both[world_of_row, np.arange(len(self.renewed))]
