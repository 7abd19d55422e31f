"""Which rows the richer models are fitted to. They take several times as long as point sources."""

import numpy as np

from ma_agents._experts.expert_memory import MOST_BLOCKS, NEVER, ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.state import FieldState, Model, ModelSelection
from ma_agents._measurement import flatten_and_load
from ma_gym import Receiver


def block_refutes_csi(memory: ExpertMemory, receiver: Receiver) -> np.ndarray:
    """The rows (B,) whose newest block holds much less power along some user's response h than the CSI says.

    R is h·hᴴ plus other sources, so the true h has hᴴ·R⁻¹·h < 1, whatever the jammers are. A wrong one seldom has,
    least of all at a layout that was chosen to set it apart from all else that is received.
    """
    n = receiver.n_antennas
    users = memory.users[:, 0].reshape(-1, receiver.n_users, n)
    flat, least_loading = flatten_and_load(memory.covariances[:, 0], receiver)
    loadings = least_loading[:, None] + constants.TOLERATED_CSI_ERROR * np.sum(np.abs(users) ** 2, axis=2)
    loaded = flat.reshape(-1, 1, n, n) + loadings[..., None, None] * np.eye(n)
    levels = np.vecdot(users, np.linalg.solve(loaded, users[..., None])[..., 0]).real
    # The inverse of a sample covariance is too large, by about T / (T − N), and scatters as T falls toward N.
    spare_share = 1 - n / receiver.n_snapshots
    return spare_share * levels.max(axis=1) > constants.REFUTING_LEVEL


def restart_where_csi_is_refuted(state: FieldState, memory: ExpertMemory, receiver: Receiver) -> None:
    """Drop the fits of each row whose CSI has just been refuted. They have put its error down to other causes."""
    selection = state.selection
    newly_refuted = block_refutes_csi(memory, receiver) & ~selection.csi_is_refuted
    selection.csi_is_refuted[newly_refuted] = True
    selection.return_to_point_sources(newly_refuted)
    state.stored.clear(newly_refuted)


def richer_models_are_ruled_out(state: FieldState, memory: ExpertMemory) -> np.ndarray:
    """The rows (B,) that must act on point sources, however those fit, and even if they had been retired.

    Point sources that fitted block 0, and have changed since, are still point sources. `jammers_change` is never
    cleared, so that holds for the rest of the episode.
    """
    moving_points = memory.jammers_change & state.selection.points_fitted_first_block
    return moving_points | state.archive.is_empty


def exceed_sampling_noise(misfits: np.ndarray, block: np.ndarray, receiver: Receiver) -> np.ndarray:
    """The rows (B,) in which the point sources' misfit is too far above 1 to be chance."""
    n_blocks = np.minimum(block + 1, MOST_BLOCKS)
    deviation = np.sqrt(2 / n_blocks) / receiver.n_antennas  # of the mean misfit of that many blocks
    return misfits > 1 + constants.POOR_FIT_DEVIATIONS * deviation


def needs_richer_models(
    poor_fit: np.ndarray, selection: ModelSelection, memory: ExpertMemory, block: np.ndarray
) -> np.ndarray:
    """The rows (B,) whose point sources fit poorly or have lost already, but for any that wait in the first blocks."""
    # A fit that was good and has turned poor points to jammers that change. A repeated layout would show that, and
    # ../../change_detection.py asks for one if the misfit is gross.
    awaits_test_for_change = (
        selection.points_fitted_first_block
        & (memory.last_repeat == NEVER)
        & (block < constants.FIRST_BLOCK_WITHOUT_WAITING)
    )
    richer_model_leads = selection.winner != Model.POINTS
    return selection.csi_is_refuted | ((poor_fit | richer_model_leads) & ~awaits_test_for_change)
