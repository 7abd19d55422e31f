"""Tells jammers that move from a model that is wrong, without staying put for a block."""

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.state import FieldState, Model
from ma_agents._experts.point_sources.estimate import fit_point_sources, recent_blocks
from ma_agents._experts.rows import take_rows
from ma_gym import Receiver
from ma_gym._model.config import geometry_of


def point_sources_have_moved(
    misfits: np.ndarray, state: FieldState, memory: ExpertMemory, block: np.ndarray, receiver: Receiver
) -> np.ndarray:
    """The rows (B,) in which point sources explain each block alone, but not all blocks together.

    `misfits` are those of all blocks together. An impairment, or a jammer's further paths, would show in single blocks
    too, if only slightly. So `single_block_excess` adds up what single blocks leave, as in a CUSUM test.
    """
    selection = state.selection
    n = receiver.n_antennas
    deviation = np.sqrt(2) / n  # of one block's misfit
    moved = np.zeros(len(block), np.bool_)
    suspects = (
        selection.points_fitted_first_block
        & ~selection.retired[:, Model.POINTS]
        & ~memory.jammers_change
        & ~selection.csi_is_refuted  # a wrong user, too, may pass in single blocks and fail in all together
        & (misfits > 1 + constants.MOVED_SUSPICION_DEVIATIONS * deviation)
    )
    if not suspects.any():
        return moved

    # Fit copies of the sources to the newest block alone.
    their_memory = take_rows(memory, suspects)
    sources = take_rows(state.sources, suspects)
    newest = recent_blocks(their_memory, block[suspects], receiver, forgetting=0.0)
    misfits_alone = fit_point_sources(sources, newest, their_memory, block[suspects], receiver).misfits

    # Each unknown absorbs one of the block's N² numbers, and so lowers the misfit that is to be expected.
    n_unknowns = (1 + geometry_of(receiver).axes) * sources.counts
    absorbed_share = n_unknowns / n**2
    excess = (misfits_alone - 1 + absorbed_share) / deviation - constants.SINGLE_BLOCK_ALLOWANCE
    summed_excess = np.maximum(selection.single_block_excess[suspects] + excess, 0)
    selection.single_block_excess[suspects] = summed_excess

    one_block_can_tell = absorbed_share <= constants.MOST_ABSORBED_SHARE
    fit_alone = summed_excess < constants.MOST_SINGLE_BLOCK_EXCESS
    fail_together = misfits[suspects] > misfits_alone + constants.MOVED_GAP_DEVIATIONS * deviation
    moved[suspects] = one_block_can_tell & fit_alone & fail_together
    return moved
