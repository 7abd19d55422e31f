"""The blocks that the richer models are fitted to: few, and as unlike each other as can be."""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._measurement import rounding_loading
from ma_gym import Receiver
from ma_gym._model.config import geometry_of

from .basis import Basis
from .equations import Blocks

_MOST_LAYOUTS = 64


class Archive(NamedTuple):
    covariances: np.ndarray  # (B, W, N²) the mean at each layout
    layouts: np.ndarray  # (B, W, N)
    users: np.ndarray  # (B, W, K·N) their responses there, as they were believed then
    counts: np.ndarray  # (B, W) blocks behind each mean, less what was forgotten; 0 for a free place


def blank_archive(receiver: Receiver, size: int) -> Archive:
    n, shape = receiver.n_antennas, (size, _MOST_LAYOUTS)
    return Archive(
        np.zeros((*shape, n * n), np.complex128),
        np.zeros((*shape, n), geometry_of(receiver).dtype),
        np.zeros((*shape, receiver.n_users * n), np.complex128),
        np.zeros(shape),
    )


def _least_needed(layouts: np.ndarray, counts: np.ndarray, newcomers: np.ndarray) -> np.ndarray:
    """In each row, the place whose layout is nearest to another's and has the least behind it."""
    others = np.concatenate([layouts, newcomers[:, None]], axis=1)
    distances = np.abs(layouts[:, :, None] - others[:, None]).clip(max=0.25).sum(axis=3)
    nearest = np.partition(distances, 1, axis=2)[..., 1]
    return np.argmin(nearest * np.sqrt(counts), axis=1)


def file_away(archive: Archive, memory: ExpertMemory, keeping: np.ndarray | float, basis: Basis) -> None:
    """Add each row's newest block, if the basis covers it. Earlier blocks' weights shrink by `keeping`."""
    archive.counts[:] *= np.reshape(keeping, (-1, 1))
    archive.counts[archive.counts < 0.02] = 0
    rows = np.flatnonzero(basis.covers(memory.layouts[:, 0]).all(axis=1))
    layouts, counts, positions = archive.layouts[rows], archive.counts[rows], memory.layouts[rows, 0]
    same = (np.abs(layouts - positions[:, None]).max(axis=2) < 1e-5 * abs(basis.corner)) & (counts > 0)
    same &= ~memory.users_move[rows, None]
    again = same.any(axis=1)
    places = np.where(again, same.argmax(axis=1), counts.argmin(axis=1))
    if (full := ~again & counts.all(axis=1)).any():
        places[full] = _least_needed(layouts[full], counts[full], positions[full])
    before = archive.counts[rows, places] * again
    sums = before[:, None] * archive.covariances[rows, places] + memory.covariances[rows, 0]
    archive.covariances[rows, places] = sums / (before[:, None] + 1)
    archive.layouts[rows, places], archive.counts[rows, places] = positions, before + 1
    archive.users[rows, places] = memory.users[rows, 0]


def blocks_of(archive: Archive, row: int, receiver: Receiver) -> Blocks:
    used = archive.counts[row] > 0
    covariances = archive.covariances[row, used]
    levels = covariances[:, :: receiver.n_antennas + 1].real.mean(axis=1)
    weights = receiver.n_snapshots * archive.counts[row, used]
    return Blocks(covariances, archive.layouts[row, used], weights, rounding_loading(receiver) * levels)
