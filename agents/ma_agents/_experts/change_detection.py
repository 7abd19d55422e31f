"""A poor fit means that the jammers change, or that the model is wrong. Two blocks at one layout tell which.

The thresholds and delays were tuned.
"""

import numpy as np

from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.points import longest_step
from ma_gym._model.signals import covariance

from .expert_memory import ExpertMemory

GROSS_MISFIT = 1.5  # half as much again as sampling noise leaves
_CHANGE_DEVIATIONS = 4.5  # a change is never unseen again, so sampling noise must seldom pass for one
_FIRST_TEST_BLOCK = 2  # until then a poor fit may only mean that too few layouts have been seen
_BLOCKS_BETWEEN_TESTS = 6  # since each test spends a block on a layout that is known already
_SPARE_BLOCKS = 3  # how long before the episode's end the antennas should reach the best measured layout


def stay_to_test_for_change(
    targets: np.ndarray, misfits: np.ndarray, memory: ExpertMemory, block: np.ndarray
) -> None:
    """Where the fit is poor, set the target to the present layout now and then, for `notice_change` to judge."""
    unexplained = (misfits > GROSS_MISFIT) & ~memory.jammers_change
    due = (block >= _FIRST_TEST_BLOCK) & (block - memory.last_repeat > _BLOCKS_BETWEEN_TESTS)
    staying = unexplained & due
    targets[staying] = memory.present_layouts[staying]


def notice_change(
    memory: ExpertMemory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    """Set `jammers_change` where a block differs from the one before at the same layout. Call it before `remember`.

    With R the mean of the two covariances and Δ their difference, the statistic is T·tr((R⁻¹Δ)²) / 2N². If nothing
    has changed, its mean is 1 and its standard deviation √2 / N.
    """
    n = receiver.n_antennas
    geometry = geometry_of(receiver)
    moves = geometry.points(seen.positions) - memory.present_layouts
    repeated = (block > 0) & (longest_step(moves) < geometry.tolerance)
    if not repeated.any():
        return
    now = seen.covariance[repeated]
    before = memory.covariances[repeated, 0].reshape(-1, n, n)
    change = now - before

    if memory.users_move.any():
        # What the users' own change explains is no change of the jammers'.
        users_before = memory.users[repeated, 0].reshape(len(now), -1, n)
        users_change = covariance(users[repeated], 0) - covariance(users_before, 0)
        change -= np.where(memory.users_move[repeated, None, None], users_change, 0)

    relative_change = precisions((now + before) / 2, receiver) @ change
    squared_change = (relative_change * relative_change.mT).sum(axis=(1, 2)).real
    statistic = squared_change * receiver.n_snapshots / (2 * n * n)
    memory.jammers_change[repeated] |= statistic > 1 + _CHANGE_DEVIATIONS * np.sqrt(2) / n
    memory.last_repeat[repeated] = block[repeated]


def end_on_best_measured(
    targets: np.ndarray, misfits: np.ndarray, memory: ExpertMemory, block: np.ndarray, receiver: Receiver
) -> None:
    """Where the fit is poor and nothing changes, the model is wrong. Head for the best measured layout in time."""
    if receiver.n_pilots is not None:  # the fault may then be the estimate's, on which ĝ rests too
        return
    model_is_wrong = (misfits > GROSS_MISFIT) & ~(memory.jammers_change | memory.users_move)
    distance = longest_step(memory.best_layout - memory.present_layouts)
    reach = (receiver.n_blocks - block - _SPARE_BLOCKS) * receiver.step_limit
    leaving = model_is_wrong & (reach < distance)
    targets[leaving] = memory.best_layout[leaving]
