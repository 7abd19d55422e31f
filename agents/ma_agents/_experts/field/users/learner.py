"""What a fit is told of the users apart from R̂, and what is learnt of them from each fit."""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.expert_memory import MOST_BLOCKS, ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.fitting.fisher_scoring import ModelFit
from ma_agents._experts.field.fitting.posterior import user_covariances
from ma_agents._experts.field.fitting.sparse_prior import plane_waves_in_modes
from ma_agents._experts.field.models.basis import Basis
from ma_agents._experts.field.models.episode_data import PilotData
from ma_agents._experts.field.models.kernel_inputs import UserEquations
from ma_gym import Receiver
from ma_gym._model.signals import response
from ma_gym._simd.threads import one_blas_thread

from .motion import forecast_fields, likeliest_speed
from .pilot_blocks import weighed_by_fit, weighed_by_samples
from .spectra import covariances_of, learn_spectra


class PilotMemory(NamedTuple):
    """What the last fit has left. Without pilots there are no modes and no directions."""

    matrices: np.ndarray  # (B, 1, M, M) the pilots' A, which the users share
    vectors: np.ndarray  # (B, K, M) their b
    spectra: np.ndarray  # (B, K, directions) the prior's power in each wave; 0 until the first fit
    speeds: np.ndarray  # (B,) the users' speed, in wavelengths a block

    @property
    def forgetting(self) -> np.ndarray:
        """A block's weight (B,) relative to the next one's. It is 1 for users who stand still."""
        return np.exp(-self.speeds / constants.USER_MEMORY_WAVELENGTHS)


def n_user_modes(basis: Basis) -> int:
    """The modes of each user's field. They are fixed beforehand, as its power is not known."""
    if basis.coarse:
        return basis.n_modes
    return int(np.sum(basis.shares > constants.FAINTEST_USER_MODE[basis.axes]))


def blank_pilot_memory(receiver: Receiver, basis: Basis | None, size: int) -> PilotMemory:
    n_modes = 0
    n_directions = 0
    if basis is not None and receiver.n_pilots is not None:
        n_modes = n_user_modes(basis)
        n_directions = constants.DIRECTIONS_PER_MODE[basis.axes] * n_modes
    return PilotMemory(
        matrices=np.zeros((size, 1, n_modes, n_modes), np.complex128),
        vectors=np.zeros((size, receiver.n_users, n_modes), np.complex128),
        spectra=np.zeros((size, receiver.n_users, n_directions)),
        speeds=np.zeros(size),
    )


class UserLearner:
    """The steps before and after a fit. In both, `pilots` and `memory` are a batch of one."""

    def __init__(self, receiver: Receiver, basis: Basis, forgetting: float | None) -> None:
        self._receiver = receiver
        self._forgetting = forgetting  # the agent's
        self._basis = basis
        self._n_modes = n_user_modes(basis)
        with one_blas_thread:
            self._waves = plane_waves_in_modes(basis, self._n_modes)
        self._projection = basis.at(basis.places, self._n_modes).conj().T / len(basis.places)

    def data_for_fit(self, pilots: PilotMemory, memory: ExpertMemory) -> PilotData:
        """The earlier blocks' pilots as the last fit weighed them, the newest block's, and the prior."""
        newest = weighed_by_samples(memory, 1, self._basis, self._n_modes, self._receiver).equations(1.0)
        prior_precisions = np.linalg.inv(covariances_of(self._spectra(pilots, memory), self._waves))
        forgetting = pilots.forgetting[0]
        equations = UserEquations(
            matrices=forgetting * pilots.matrices[0] + newest.matrices + prior_precisions,
            vectors=forgetting * pilots.vectors[0] + newest.vectors,
        )
        stated = response(self._basis.places, memory.path_directions[0], memory.path_gains[0])
        return PilotData(equations, prior_precisions, start=stated @ self._projection)

    def learn(self, pilots: PilotMemory, memory: ExpertMemory, fit: ModelFit, block: int) -> ModelFit:
        """Bring `pilots` and `memory.users_move` up to date. Returns the fit, with the users of the next block."""
        n_blocks = min(block + 1, MOST_BLOCKS)
        forgets_jammers = memory.jammers_change[0] if self._forgetting is None else self._forgetting < 1
        if forgets_jammers:  # the fit then knows nothing of the earlier blocks' Q
            blocks = weighed_by_samples(memory, n_blocks, self._basis, self._n_modes, self._receiver)
        else:
            blocks = weighed_by_fit(memory, n_blocks, fit, self._receiver)

        powers = self._spectra(pilots, memory).sum(axis=1)
        most_received = max(memory.covariances[0, :n_blocks].real.max(), 1)  # the noise's power is 1
        most_power = constants.MOST_USER_OVER_RECEIVED * most_received
        spectra = learn_spectra(_without_prior(fit), powers, self._waves, most_power)
        speed = likeliest_speed(blocks, covariances_of(spectra, self._waves))
        pilots.spectra[0] = spectra
        pilots.speeds[0] = speed
        pilots.matrices[0], pilots.vectors[0] = blocks.equations(pilots.forgetting[0])
        memory.users_move[0] = speed > 0
        if speed < constants.LEAST_FORECAST_SPEED:
            return fit
        next_users = forecast_fields(blocks, speed, spectra.sum(axis=1), self._waves)
        return fit._replace(parameters=fit.parameters._replace(user_errors=next_users))

    def _spectra(self, pilots: PilotMemory, memory: ExpertMemory) -> np.ndarray:
        """The users' spectra (K, directions). Before the first fit they are flat."""
        if pilots.spectra.any():
            return pilots.spectra[0]
        _, n_users, n_directions = pilots.spectra.shape
        stated = memory.users[0, 0].reshape(n_users, -1)
        powers = np.mean(np.abs(stated) ** 2, axis=1) + constants.FIRST_USER_POWER
        return np.tile(powers[:, None] / n_directions, n_directions)


def _without_prior(fit: ModelFit) -> UserEquations:
    """What the pilots and R̂ together have told of the users: the fit's posterior, less its prior."""
    pilot_data = fit.model.data.pilots
    assert pilot_data is not None
    precisions = np.linalg.inv(user_covariances(fit))
    return UserEquations(
        matrices=precisions - pilot_data.prior_precisions,
        vectors=(precisions @ fit.parameters.user_errors[..., None])[..., 0],
    )
