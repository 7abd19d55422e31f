"""What every expert remembers, whatever its model. Layouts and directions are points."""

from typing import NamedTuple

import numpy as np

from ma_agents._measurement import keep_best, measured_db
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._simd.lanes import WIDTH

from .likelihood import History

MOST_BLOCKS = 64  # a fit sees this many of the latest blocks
_FORGETTING = 0.05  # once the jammers are seen to change


class Memory(NamedTuple):
    covariances: np.ndarray  # newest first
    layouts: np.ndarray
    users: np.ndarray  # their responses, as the receiver believed them in each block
    incumbents: np.ndarray  # of the search
    changing: np.ndarray  # whether the jammers have been seen to change
    last_repeat: np.ndarray  # the latest block that was received at the layout of the one before
    best_db: np.ndarray
    best_layout: np.ndarray
    path_directions: np.ndarray  # the users' (B, K, L), in the newest block
    path_gains: np.ndarray
    users_move: np.ndarray  # whether their paths have been seen to change
    trend_directions: np.ndarray  # the paths of the next block, if they change as they last did
    trend_gains: np.ndarray
    trend_lead: np.ndarray  # how much better that forecast has been than no change


def blank_memory(receiver: Receiver, size: int, window: int) -> Memory:
    n, geometry, paths = (
        receiver.n_antennas,
        geometry_of(receiver),
        (size, receiver.n_users, receiver.n_paths),
    )
    return Memory(
        covariances=np.zeros((size, window, n * n), np.complex128),
        layouts=np.zeros((size, window, n), geometry.dtype),
        users=np.zeros((size, window, receiver.n_users * n), np.complex128),
        incumbents=np.tile(geometry.start, (size, WIDTH, 1)),
        changing=np.zeros(size, np.bool_),
        last_repeat=np.full(size, -(10**6)),
        best_db=np.full(size, -np.inf),
        best_layout=np.zeros((size, n), geometry.dtype),
        path_directions=np.zeros(paths, geometry.dtype),
        path_gains=np.zeros(paths, np.complex128),
        users_move=np.zeros(size, np.bool_),
        trend_directions=np.zeros(paths, geometry.dtype),
        trend_gains=np.zeros(paths, np.complex128),
        trend_lead=np.zeros(size),
    )


def remember(
    memory: Memory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    kept, layouts = (
        min(int(block.max()), memory.layouts.shape[1] - 1),
        geometry_of(receiver).points(seen.positions),
    )
    for past, newest in (
        (memory.covariances, seen.covariance.reshape(len(block), -1)),
        (memory.layouts, layouts),
        (memory.users, users.reshape(len(block), -1)),
    ):
        past[:, 1 : kept + 1] = past[:, :kept]
        past[:, 0] = newest
    memory.path_directions[:], memory.path_gains[:] = user_paths(seen, receiver)
    keep_best(memory.best_db, memory.best_layout, measured_db(seen, receiver), layouts)


def weighted_history(
    memory: Memory, block: np.ndarray, receiver: Receiver, forgetting: float | None
) -> History:
    ratios = (
        np.where(memory.changing, _FORGETTING, 1.0) if forgetting is None else np.full(len(block), forgetting)
    )
    weights = ratios[:, None] ** np.arange(memory.layouts.shape[1])
    lengths = np.minimum(block + 1, (weights > 1e-4).sum(axis=1))
    return History(memory.covariances, memory.layouts, memory.users, receiver.n_snapshots * weights, lengths)
