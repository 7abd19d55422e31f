"""The users, whose paths the receiver is told in each block, and which may change."""

import numpy as np

from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver
from ma_gym._kernels.responses import responses_at
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.signals import response

from .memory import Memory

_FADING = 0.8  # of a forecast's record, for each block


def believed_responses(seen: Observation, receiver: Receiver) -> np.ndarray:
    """(B, K, N) in the present block."""
    paths = fewer_rays(*user_paths(seen, receiver), receiver.aperture)
    return responses_at(geometry_of(receiver).points(seen.positions), *paths)


def follow_users(
    memory: Memory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    """Judge the last forecast, and make the next: each path turns in phase and direction as it just did.

    That is exact for a user at a steady speed. Comes before `remember`.
    """
    now, before = user_paths(seen, receiver), (memory.path_directions, memory.path_gains)
    memory.users_move[:] |= (block > 0) & ((now[0] != before[0]) | (now[1] != before[1])).any(axis=(1, 2))
    if (rows := memory.users_move).any():
        layouts = geometry_of(receiver).points(seen.positions[rows])[:, None]
        of_trend, of_rest = (
            np.sum(np.abs(response(layouts, directions[rows], gains[rows]) - users[rows]) ** 2, axis=(1, 2))
            for directions, gains in ((memory.trend_directions, memory.trend_gains), before)
        )
        memory.trend_lead[rows] = _FADING * memory.trend_lead[rows] + of_rest - of_trend
    memory.trend_directions[:], memory.trend_gains[:] = now
    if rows.any():
        directions = 2 * now[0][rows] - before[0][rows]
        memory.trend_directions[rows] = directions / np.maximum(np.abs(directions), 1)
        memory.trend_gains[rows] *= np.exp(1j * np.angle(now[1][rows] * before[1][rows].conj()))


def foreseen_paths(memory: Memory) -> tuple[np.ndarray, np.ndarray]:
    """The next block's directions and gains: the trend's, unless it has done worse than assuming no change."""
    trusted = (memory.trend_lead >= 0)[:, None, None]
    return (
        np.where(trusted, memory.trend_directions, memory.path_directions),
        np.where(trusted, memory.trend_gains, memory.path_gains),
    )
