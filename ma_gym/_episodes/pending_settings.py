"""A batch on its way to new settings. Each row keeps the old ones until its own next reset."""

import dataclasses
from typing import Any

import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.channel_batches import stack_channels

from .options import Start
from .world import Block, World


@dataclasses.dataclass
class PendingSettings:
    """Offers what a `World` does. Both worlds have every row, and each ignores those that it doesn't run."""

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

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        self.new.begin_episodes(rows, keys, start)
        self.renewed = self.renewed | rows

    def changing_parts(self) -> list[Any]:
        return [self, *self.old.changing_parts(), *self.new.changing_parts()]

    def only(self, rows: np.ndarray) -> "World | PendingSettings":
        """The simplest thing that still runs the masked rows."""
        if not (waiting := rows & ~self.renewed).any():
            return self.new
        old = self.old.only(waiting)
        return PendingSettings(old, self.new, self.renewed) if (rows & self.renewed).any() else old

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> Block:
        rows = self.renewed
        observations, scores, snapshots = self.old.advance(actions.copy(), moving & ~rows)
        new_observations, new_scores, new_snapshots = self.new.advance(actions, moving & rows)
        observations[rows], snapshots[rows] = new_observations[rows], new_snapshots[rows]
        scores[:, rows] = new_scores[:, rows]
        return observations, scores, snapshots

    def reveal(self, next_block: bool) -> Channel:
        both = stack_channels([self.old.reveal(next_block), self.new.reveal(next_block)])
        return both[self.renewed.astype(np.intp), np.arange(len(self.renewed))]
