"""A richer model's unknowns, and the levels of their priors."""

import enum
from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants

from .episode_data import EpisodeData
from .kernel_inputs import FrontEnd


class PriorGroup(enum.IntEnum):
    """Each unknown has a Gaussian prior, whose variance is a fixed scale times the learnt level of its group."""

    FIXED = 0  # its level stays 1
    USER_ERRORS = 1
    CHAIN_GAINS = 2
    CHAIN_PHASES = 3
    NOISE = 4
    COUPLING = 5
    # The rest describe the shapes of fields.
    FIELDS = 6
    ROUGH = 7
    SLOPES = 8
    BENDS = 9


FIRST_SHAPE_GROUP = PriorGroup.FIELDS

_FIRST_LEVEL_OF = {
    PriorGroup.FIXED: 1.0,
    PriorGroup.USER_ERRORS: constants.FIRST_USER_ERROR_LEVEL,
    PriorGroup.CHAIN_GAINS: constants.FIRST_CHAIN_GAIN_LEVEL,
    PriorGroup.CHAIN_PHASES: constants.FIRST_CHAIN_PHASE_LEVEL,
    PriorGroup.NOISE: constants.FIRST_NOISE_LEVEL,
    PriorGroup.COUPLING: constants.FIRST_COUPLING_LEVEL,
    PriorGroup.FIELDS: 1.0,  # their scales share out the received power already
    PriorGroup.ROUGH: constants.FIRST_ROUGH_LEVEL,
    PriorGroup.SLOPES: constants.FIRST_SLOPE_LEVEL,
    PriorGroup.BENDS: constants.FIRST_BEND_LEVEL,
}
FIRST_LEVELS = np.array([_FIRST_LEVEL_OF[group] for group in PriorGroup])

# The hardware's unknowns are the logarithm of each chain's complex gain, and then these two.
_NOISE = -2
_COUPLING = -1


def hardware_size(n_antennas: int) -> int:
    return n_antennas + 2


class ModelParameters(NamedTuple):
    """The unknowns are complex, and are all 0 for exact CSI and ideal hardware."""

    jammers: np.ndarray  # (J, A) in the model's own terms
    user_errors: np.ndarray  # (K, M) the error in each user's CSI, in modes; with pilots, its whole field
    hardware: np.ndarray  # (N + 2,) ln of each chain's gain, (σ² − 1) / 2 for the noise, and the coupling
    levels: np.ndarray  # for each `PriorGroup`

    @property
    def impaired(self) -> bool:
        """Whether the users' errors and the hardware are fitted. If not, the users' errors have no modes."""
        return self.user_errors.size > 0

    @property
    def log_chain_gains(self) -> np.ndarray:
        return self.hardware[:_NOISE]

    @property
    def front_end(self) -> FrontEnd:
        noise = max(1 + 2 * self.hardware[_NOISE].real, constants.LEAST_NOISE_POWER)
        return FrontEnd(np.exp(-self.log_chain_gains), float(noise), complex(self.hardware[_COUPLING]))

    @property
    def unknowns(self) -> np.ndarray:
        """A new real vector of the jammers, the users' errors and the hardware. Real and imaginary parts alternate."""
        return np.concatenate([self.jammers.ravel(), self.user_errors.ravel(), self.hardware]).view(
            np.float64
        )

    def with_unknowns(self, unknowns: np.ndarray) -> "ModelParameters":
        """The inverse of `unknowns`. Any leading axes of the argument become leading axes of each part."""
        values = unknowns.view(np.complex128)
        batch = unknowns.shape[:-1]
        users_start = self.jammers.size
        hardware_start = users_start + self.user_errors.size
        return ModelParameters(
            jammers=values[..., :users_start].reshape(*batch, *self.jammers.shape),
            user_errors=values[..., users_start:hardware_start].reshape(*batch, *self.user_errors.shape),
            hardware=values[..., hardware_start:],
            levels=self.levels,
        )

    def with_more_jammers(self, jammers: np.ndarray) -> "ModelParameters":
        return self._replace(jammers=np.vstack([self.jammers, jammers]))


def initial_parameters(jammers: np.ndarray, data: EpisodeData, *, impaired: bool) -> ModelParameters:
    """Those jammers, with exact CSI, ideal hardware and the first levels. `impaired` lets a fit change the two.

    With pilots a fit may always change them, and the users' fields start as the receiver's own estimate.
    """
    n_user_modes = 0
    if impaired:
        share = constants.REFUTED_CSI_POWER_SHARE if data.csi_is_refuted else constants.USER_ERROR_POWER_SHARE
        error_power = share * data.user_power + constants.USER_ERROR_POWER_FLOOR
        most_modes = max(constants.MOST_USER_MODES // data.n_users, 1)
        n_user_modes = min(data.basis.n_modes_for(error_power), most_modes)
    user_errors = np.zeros((data.n_users, n_user_modes), np.complex128)
    if data.pilots is not None:
        user_errors = data.pilots.start
    return ModelParameters(
        jammers=jammers,
        user_errors=user_errors,
        hardware=np.zeros(hardware_size(data.n_antennas), np.complex128),
        levels=FIRST_LEVELS.copy(),
    )
