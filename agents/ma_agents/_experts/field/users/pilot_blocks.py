"""What the pilots measure of the users' fields.

A user's response at a layout is Φ·c, for the modes Φ (N, M) and their weights c. From P pilots its raw estimate is
ĥ = Φ·c + e, where e has the covariance Q / P and Q = R_{i+n}. So the pilots cost cᴴ·A·c − 2·Re(bᴴ·c), with
A = Σ P·Φᴴ·Q⁻¹·Φ and b = Σ P·Φᴴ·Q⁻¹·ĥ over the blocks. A fit adds that to the cost of R̂, which holds h·hᴴ from all
T snapshots, but neither its phase nor which of the sources is the user. The two costs are taken as independent.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.fitting.fisher_scoring import ModelFit
from ma_agents._experts.field.models.basis import Basis
from ma_agents._experts.field.models.jammer_model import mixing_of
from ma_agents._experts.field.models.kernel_inputs import UserEquations
from ma_agents._measurement import flatten_and_load
from ma_gym import Receiver


class PilotBlocks(NamedTuple):
    """The latest blocks, newest first. They are whitened: `measured` is `modes`·c, with errors of unit variance."""

    modes: np.ndarray  # (W, N, M)
    measured: np.ndarray  # (W, N, K)

    def equations(self, forgetting: float) -> UserEquations:
        """A, (1, M, M), which the users share, and b, (K, M). A block weighs `forgetting` times the next one."""
        n_blocks, n, _ = self.modes.shape
        modes, measured = self.stacked(np.arange(n_blocks))
        weights = np.repeat(forgetting ** np.arange(n_blocks), n)
        filters = weights * modes.conj().T
        return UserEquations((filters @ modes)[None], (filters @ measured).T)

    def stacked(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those blocks with a row for each raw estimate: the modes (rows, M), and what was measured, (rows, K)."""
        return np.vstack(self.modes[ages]), np.vstack(self.measured[ages])


def weighed_by_samples(
    memory: ExpertMemory, n_blocks: int, basis: Basis, n_modes: int, receiver: Receiver
) -> PilotBlocks:
    """The latest blocks of a batch of one, with R̂ for Q. That underrates the pilots, as R̂ holds the users too."""
    n = receiver.n_antennas
    flat, loadings = flatten_and_load(memory.covariances[0, :n_blocks], receiver)
    # The inverse of a sample covariance is too large, by about T / (T − N).
    inflation = receiver.n_snapshots / max(receiver.n_snapshots - n, 1)
    interference = inflation * (flat.reshape(-1, n, n) + loadings[:, None, None] * np.eye(n))
    modes = basis.at(memory.layouts[0, :n_blocks], n_modes)
    return _whitened(memory, modes, interference, basis, receiver)


def weighed_by_fit(memory: ExpertMemory, n_blocks: int, fit: ModelFit, receiver: Receiver) -> PilotBlocks:
    """The same under a fit's Q and hardware. All are weighed anew, so that an early fit's errors don't last."""
    data = fit.model.data
    layouts = memory.layouts[0, :n_blocks]
    users, interference = fit.model.predict_blocks(fit.parameters, layouts)
    model_error = constants.PILOT_MODEL_ERROR * np.mean(np.abs(users) ** 2)
    loading = data.blocks.loadings.max() + _n_pilots(receiver) * model_error
    n_modes = fit.parameters.user_errors.shape[1]
    modes = data.basis.at(layouts, n_modes) @ mixing_of(fit.parameters, layouts)
    return _whitened(memory, modes, interference + loading * np.eye(data.n_antennas), data.basis, receiver)


def _n_pilots(receiver: Receiver) -> int:
    assert receiver.n_pilots is not None
    return receiver.n_pilots


def _whitened(
    memory: ExpertMemory, modes: np.ndarray, interference: np.ndarray, basis: Basis, receiver: Receiver
) -> PilotBlocks:
    """From the modes (W, M, N) and Q (W, N, N). A block outside the basis's region becomes zeros."""
    n_blocks, _, n = modes.shape
    raw_estimates = memory.raw_estimates[0, :n_blocks].reshape(n_blocks, -1, n)
    is_covered = basis.covers(memory.layouts[0, :n_blocks]).all(axis=1, keepdims=True)
    powers, eigenvectors = np.linalg.eigh(interference / _n_pilots(receiver))
    scales = is_covered / np.sqrt(np.abs(powers))
    whiteners = scales[..., None] * eigenvectors.conj().mT
    return PilotBlocks(whiteners @ modes.mT, whiteners @ raw_estimates.mT)
