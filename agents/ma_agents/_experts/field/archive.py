"""The blocks that the richer models are fitted to: one mean for each layout, at layouts as unlike as can be."""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._measurement import rounding_loading
from ma_agents._planning.rays import fewer_rays
from ma_gym import Receiver
from ma_gym._model.config import geometry_of

from . import constants
from .models.basis import Basis
from .models.episode_data import EpisodeData, PilotData
from .models.kernel_inputs import ArchivedBlocks


class Archive(NamedTuple):
    """Each episode has W places, in no order."""

    covariances: np.ndarray  # (B, W, N²) the mean R̂ at each layout
    layouts: np.ndarray  # (B, W, N)
    users: np.ndarray  # (B, W, K·N) the users' responses there, by the CSI of the time
    counts: np.ndarray  # (B, W) the blocks behind each mean, less what was forgotten; 0 for a free place

    @property
    def is_empty(self) -> np.ndarray:
        """The episodes (B,) that have no block here, as none was in the covered region or all are forgotten."""
        return self.counts.sum(axis=1) == 0


def blank_archive(receiver: Receiver, size: int) -> Archive:
    n = receiver.n_antennas
    places = (size, constants.MOST_LAYOUTS)
    return Archive(
        covariances=np.zeros((*places, n * n), np.complex128),
        layouts=np.zeros((*places, n), geometry_of(receiver).dtype),
        users=np.zeros((*places, receiver.n_users * n), np.complex128),
        counts=np.zeros(places),
    )


def age_archive(
    archive: Archive, memory: ExpertMemory, forgetting: float | None, user_factors: np.ndarray
) -> None:
    """Weigh every block down by `forgetting`.

    With None, do so where the jammers change, and elsewhere by `user_factors` (B,). Those are 1 unless users move
    whose fields are fitted to the blocks.
    """
    if forgetting is None:
        archive.counts[:] *= np.where(memory.jammers_change, constants.FORGETTING, user_factors)[:, None]
    else:
        archive.counts[:] *= forgetting
    archive.counts[archive.counts < constants.NEGLIGIBLE_BLOCKS] = 0


def archive_newest_block(archive: Archive, memory: ExpertMemory, basis: Basis) -> None:
    """Add each row's newest block, if the basis covers its layout."""
    rows = np.flatnonzero(basis.covers(memory.present_layouts).all(axis=1))
    new_layouts = memory.present_layouts[rows]
    layouts = archive.layouts[rows]
    counts = archive.counts[rows]

    # A block joins the mean at its own layout. Once the users move, each block has other CSI and can't.
    distances = np.abs(layouts - new_layouts[:, None]).max(axis=2)
    same_layout = distances < constants.POSITION_ROUNDING * abs(basis.corner)
    can_join = same_layout & (counts > 0) & ~memory.users_move[rows, None]
    joins = can_join.any(axis=1)

    # Otherwise it takes a free place, or failing that the least needed one.
    places = np.where(joins, can_join.argmax(axis=1), counts.argmin(axis=1))
    evicts = ~joins & counts.all(axis=1)
    if evicts.any():
        places[evicts] = _least_needed(layouts[evicts], counts[evicts], new_layouts[evicts])

    old_counts = np.where(joins, archive.counts[rows, places], 0.0)
    sums = old_counts[:, None] * archive.covariances[rows, places] + memory.covariances[rows, 0]
    archive.covariances[rows, places] = sums / (old_counts[:, None] + 1)
    archive.layouts[rows, places] = new_layouts
    archive.users[rows, places] = memory.users[rows, 0]
    archive.counts[rows, places] = old_counts + 1


def _least_needed(layouts: np.ndarray, counts: np.ndarray, new_layouts: np.ndarray) -> np.ndarray:
    """In each row, the place whose layout is most like another's, or the new one, and has few blocks behind it."""
    others = np.concatenate([layouts, new_layouts[:, None]], axis=1)
    antenna_distances = np.abs(layouts[:, :, None] - others[:, None])
    distances = antenna_distances.clip(max=constants.UNLIKE_DISTANCE).sum(axis=3)
    to_nearest = np.partition(distances, 1, axis=2)[..., 1]  # the least distance is a layout's to itself
    return np.argmin(to_nearest * np.sqrt(counts), axis=1)


def episode_data(
    archive: Archive,
    row: int,
    directions: np.ndarray,
    gains: np.ndarray,
    basis: Basis,
    receiver: Receiver,
    csi_is_refuted: bool,
    pilots: PilotData | None,
) -> EpisodeData:
    """One row's blocks, for a fit that predicts a block in which the users have those paths (K, L)."""
    n = receiver.n_antennas
    used = archive.counts[row] > 0
    covariances = archive.covariances[row, used]
    diagonals = covariances[:, :: n + 1].real
    blocks = ArchivedBlocks(
        covariances=covariances,
        layouts=archive.layouts[row, used],
        weights=receiver.n_snapshots * archive.counts[row, used],
        loadings=rounding_loading(receiver) * diagonals.mean(axis=1),
    )
    believed = archive.users[row, used].reshape(-1, receiver.n_users, n)
    directions, gains = fewer_rays(directions, gains, basis.corner.real)
    return EpisodeData(
        blocks, receiver.n_snapshots, directions, gains, basis, believed, csi_is_refuted, pilots
    )
