"""Telling jammers that move from a model that is wrong, without staying put for a block."""

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.point_sources.estimate import fit_point_sources, recent_blocks
from ma_agents._experts.point_sources.table import PointSources
from ma_gym import Receiver
from ma_gym._model.config import geometry_of

from .model_state import POINTS, ModelState

# In deviations of one block's misfit.
_GAP = 4.5
_ALLOWANCE = 1.0  # for each block
_MOST_UNEXPLAINED = 1.0


def points_have_moved(
    misfits: np.ndarray,
    points: PointSources,
    model_state: ModelState,
    memory: ExpertMemory,
    block: np.ndarray,
    receiver: Receiver,
) -> np.ndarray:
    """The rows in which point sources explain each block alone, but not all blocks together.

    An impairment, or a jammer's further paths, would show in single blocks too.
    """
    n = receiver.n_antennas
    deviation = np.sqrt(2) / n
    rows = (
        model_state.plain_at_first
        & ~model_state.retired[:, POINTS]
        & ~memory.jammers_change
        & (misfits > 1 + deviation)
    )
    if rows.any():
        recalled, fitted = (
            ExpertMemory(*(each[rows] for each in memory)),
            PointSources(*(each[rows] for each in points)),
        )
        newest = recent_blocks(recalled, block[rows], receiver, forgetting=0.0)
        alone = fit_point_sources(fitted, newest, recalled, block[rows], receiver).misfits
        absorbed = (
            (1 + geometry_of(receiver).axes) * fitted.counts / n**2
        )  # past a half, one block fits whatever made it
        excess = (alone - 1 + absorbed) / deviation - _ALLOWANCE
        model_state.unexplained[rows] = np.maximum(model_state.unexplained[rows] + excess, 0)
        explained = (model_state.unexplained[rows] < _MOST_UNEXPLAINED) & (absorbed <= 0.5)
        rows[rows] = explained & (misfits[rows] > alone + _GAP * deviation)
    return rows
