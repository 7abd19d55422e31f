"""A poor fit means that the jammers change, or that the model is wrong. Two blocks at one layout tell which."""

import numpy as np

from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.points import longest_step
from ma_gym._model.signals import covariance

from .belief import POOR_FIT
from .memory import Memory


def notice_change(
    memory: Memory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    """Compare a block with the one before, where both were received at one layout. Comes before `remember`."""
    n, geometry = receiver.n_antennas, geometry_of(receiver)
    repeated = (block > 0) & (
        longest_step(geometry.points(seen.positions) - memory.layouts[:, 0]) < geometry.tolerance
    )
    if repeated.any():
        now, before = seen.covariance[repeated], memory.covariances[repeated, 0].reshape(-1, n, n)
        # What the users' own change explains is no change of the jammers'.
        new, old = users[repeated], memory.users[repeated, 0].reshape(len(now), -1, n)
        explained = (covariance(new, 0) - covariance(old, 0)) * memory.users_move[repeated, None, None]
        change = precisions((now + before) / 2, receiver) @ (now - before - explained)
        # Its mean is 1, and its deviation √2/N.
        statistic = (
            (change * change.swapaxes(1, 2)).sum(axis=(1, 2)).real * receiver.n_snapshots / (2 * n * n)
        )
        memory.changing[repeated] |= statistic > 1 + 4.5 * np.sqrt(2) / n
        memory.last_repeat[repeated] = block[repeated]


def look_for_change(targets: np.ndarray, misfits: np.ndarray, memory: Memory, block: np.ndarray) -> None:
    """Where the fit is poor, stay put now and then."""
    probing = (misfits > POOR_FIT) & ~memory.changing & (block > 1) & (block - memory.last_repeat > 6)
    targets[probing] = memory.layouts[probing, 0]


def end_on_best_measured(
    targets: np.ndarray, misfits: np.ndarray, memory: Memory, block: np.ndarray, receiver: Receiver
) -> None:
    """Where the fit is poor and nothing changes, a measured layout is the safer one."""
    distance = longest_step(memory.best_layout - memory.layouts[:, 0])
    ending = (
        (misfits > POOR_FIT)
        & ~(memory.changing | memory.users_move)
        & ((receiver.n_blocks - block - 3) * receiver.step_limit < distance)
    )
    targets[ending] = memory.best_layout[ending]
