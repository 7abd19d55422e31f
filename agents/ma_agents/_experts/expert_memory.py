"""What every expert remembers, whatever its model."""

from typing import NamedTuple

import numpy as np

from ma_agents._measurement import keep_best, measured_db
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of, known_paths
from ma_gym._model.observation import raw_estimates_of, user_paths
from ma_gym._simd.lanes import WIDTH

MOST_BLOCKS = 64  # the memory holds this many of the latest blocks, which bounds the time of a fit
NEVER = -(10**6)  # as a block's number: so long ago that anything that waits for some blocks is due


class ExpertMemory(NamedTuple):
    """Arrays with a row for each episode."""

    # The latest blocks, newest first.
    covariances: np.ndarray  # (B, W, N²) R̂
    layouts: np.ndarray  # (B, W, N)
    users: np.ndarray  # (B, W, K·N) the users' responses, by the CSI of each block
    raw_estimates: np.ndarray  # (B, W, K·N) the same by each block's pilots alone; (B, W, 0) without pilots

    # The layout search's eight candidates, (B, 8, N), from which it goes on in the next block.
    incumbents: np.ndarray

    # For change_detection.py.
    jammers_change: np.ndarray  # (B,) whether the jammers have been seen to change
    last_repeat: np.ndarray  # (B,) the latest block at the same layout as the one before, or NEVER
    best_db: np.ndarray  # (B,) the highest ĝ that has been measured
    best_layout: np.ndarray  # (B, N) where it was measured

    # For user_forecast.py.
    path_directions: np.ndarray  # (B, K, L) the users' paths in the newest block
    path_gains: np.ndarray
    users_move: np.ndarray  # (B,) whether those paths have been seen to change
    trend_directions: np.ndarray  # (B, K, L) the paths of the next block, if they change as they last did
    trend_gains: np.ndarray
    trend_lead: np.ndarray  # (B,) the squared error of "no change", less that forecast's, in recent blocks

    @property
    def present_layouts(self) -> np.ndarray:
        """The layouts (B, N) of the newest block, as a view."""
        return self.layouts[:, 0]


def blank_memory(receiver: Receiver, size: int, n_blocks: int) -> ExpertMemory:
    """Memory for `size` episodes, with room for `n_blocks` blocks of each."""
    n = receiver.n_antennas
    geometry = geometry_of(receiver)
    paths_shape = (size, receiver.n_users, known_paths(receiver))
    n_raw_estimates = 0 if receiver.n_pilots is None else receiver.n_users * n
    return ExpertMemory(
        covariances=np.zeros((size, n_blocks, n * n), np.complex128),
        layouts=np.zeros((size, n_blocks, n), geometry.dtype),
        users=np.zeros((size, n_blocks, receiver.n_users * n), np.complex128),
        raw_estimates=np.zeros((size, n_blocks, n_raw_estimates), np.complex128),
        incumbents=np.tile(geometry.start, (size, WIDTH, 1)),
        jammers_change=np.zeros(size, np.bool_),
        last_repeat=np.full(size, NEVER),
        best_db=np.full(size, -np.inf),
        best_layout=np.zeros((size, n), geometry.dtype),
        path_directions=np.zeros(paths_shape, geometry.dtype),
        path_gains=np.zeros(paths_shape, np.complex128),
        users_move=np.zeros(size, np.bool_),
        trend_directions=np.zeros(paths_shape, geometry.dtype),
        trend_gains=np.zeros(paths_shape, np.complex128),
        trend_lead=np.zeros(size),
    )


def remember(
    memory: ExpertMemory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    """Make `seen`, with the users' responses (B, K, N) in it, the newest block. A full memory drops its oldest."""
    size, capacity, _ = memory.layouts.shape
    n_kept = min(int(block.max()), capacity - 1)

    def push(past: np.ndarray, newest: np.ndarray) -> None:
        past[:, 1 : n_kept + 1] = past[:, :n_kept]
        past[:, 0] = newest.reshape(size, -1)

    layouts = geometry_of(receiver).points(seen.positions)
    push(memory.covariances, seen.covariance)
    push(memory.layouts, layouts)
    push(memory.users, users)
    if receiver.n_pilots is not None:
        push(memory.raw_estimates, raw_estimates_of(seen, receiver))
    memory.path_directions[:], memory.path_gains[:] = user_paths(seen, receiver)
    keep_best(memory.best_db, memory.best_layout, measured_db(seen, receiver), layouts)
