"""What every expert remembers, whatever its model."""

from typing import NamedTuple

import numpy as np

from ma_agents._measurement import keep_best, measured_db
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._simd.lanes import WIDTH

from .likelihood import History

MOST_BLOCKS = 64  # a fit sees this many of the latest blocks
_FORGETTING = 0.05  # once the jammers are seen to change


class Memory(NamedTuple):
    covariances: np.ndarray  # newest first
    layouts: np.ndarray
    incumbents: np.ndarray  # of the search
    changing: np.ndarray  # whether the jammers have been seen to change
    last_repeat: np.ndarray  # the latest block that was received at the layout of the one before
    best_db: np.ndarray
    best_layout: np.ndarray
    path_directions: np.ndarray  # the user's, in the newest block
    path_gains: np.ndarray


def blank_memory(receiver: Receiver, size: int, window: int) -> Memory:
    n = receiver.n_antennas
    return Memory(
        covariances=np.zeros((size, window, n * n), np.complex128),
        layouts=np.zeros((size, window, n)),
        incumbents=np.tile(geometry_of(receiver).start, (size, WIDTH, 1)),
        changing=np.zeros(size, np.bool_),
        last_repeat=np.full(size, -(10**6)),
        best_db=np.full(size, -np.inf),
        best_layout=np.zeros((size, n)),
        path_directions=np.zeros((size, receiver.n_paths)),
        path_gains=np.zeros((size, receiver.n_paths), np.complex128),
    )


def remember(memory: Memory, seen: Observation, block: np.ndarray, receiver: Receiver) -> None:
    kept = min(int(block.max()), memory.layouts.shape[1] - 1)
    for past, newest in (
        (memory.covariances, seen.covariance.reshape(len(block), -1)),
        (memory.layouts, seen.positions),
    ):
        past[:, 1 : kept + 1] = past[:, :kept]
        past[:, 0] = newest
    memory.path_directions[:], memory.path_gains[:] = seen.path_directions, seen.path_gains
    keep_best(memory.best_db, memory.best_layout, measured_db(seen, receiver), seen.positions)


def weighted_history(
    memory: Memory, block: np.ndarray, receiver: Receiver, forgetting: float | None
) -> History:
    ratios = (
        np.where(memory.changing, _FORGETTING, 1.0) if forgetting is None else np.full(len(block), forgetting)
    )
    weights = ratios[:, None] ** np.arange(memory.layouts.shape[1])
    lengths = np.minimum(block + 1, (weights > 1e-4).sum(axis=1))
    return History(memory.covariances, memory.layouts, receiver.n_snapshots * weights, lengths)
