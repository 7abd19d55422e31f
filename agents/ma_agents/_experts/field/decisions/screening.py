"""Which rows the richer models are fitted to. They take several times as long as point sources."""

import numpy as np

from ma_agents._experts.expert_memory import MOST_BLOCKS, NEVER, ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.state import FieldState, Model, Selection
from ma_gym import Receiver


def richer_models_are_ruled_out(state: FieldState, memory: ExpertMemory) -> np.ndarray:
    """The rows (B,) that must act on point sources, however those fit."""
    # Point sources that once fitted, and then changed, are still point sources.
    moving_points = memory.jammers_change & state.selection.points_fitted_first_block
    return moving_points | state.archive.is_empty


def needs_richer_models(
    misfits: np.ndarray, selection: Selection, memory: ExpertMemory, block: np.ndarray, receiver: Receiver
) -> np.ndarray:
    """The rows (B,) whose point sources leave more than sampling noise, or have lost to a richer model already.

    In block 0 this also sets `selection.points_fitted_first_block`.
    """
    n_blocks = np.minimum(block + 1, MOST_BLOCKS)
    deviation = np.sqrt(2 / n_blocks) / receiver.n_antennas  # of the mean misfit of that many blocks
    poor_fit = misfits > 1 + constants.POOR_FIT_DEVIATIONS * deviation

    starting = block == 0
    selection.points_fitted_first_block[starting] = ~poor_fit[starting]

    # A fit that was good and has turned poor points to jammers that change, so the test for that comes first.
    awaits_test_for_change = (
        selection.points_fitted_first_block
        & (memory.last_repeat == NEVER)
        & (block < constants.FIRST_BLOCK_WITHOUT_WAITING)
    )
    richer_model_leads = selection.winner != Model.POINTS
    return (poor_fit | richer_model_leads) & ~awaits_test_for_change
