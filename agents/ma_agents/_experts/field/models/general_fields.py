"""The model of general fields: each jammer is any sum of the region's modes, whose weights are its unknowns.

The blocks fix only Σ v_j·v_jᴴ over the jammers' weights v_j. So any unitary mix of the jammers fits them equally well.
"""

import numpy as np

from ma_agents._experts.field import constants

from .episode_data import EpisodeData
from .jammer_model import JammerModel, Prior, mode_prior
from .parameters import ModelParameters, PriorGroup


class GeneralFields(JammerModel):
    """The jammers' unknowns are (J, M), for the first M modes."""

    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return jammers @ self.data.basis.at(positions, jammers.shape[-1])

    def jammer_rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.data.basis.as_rays(jammers)

    def envelopes_and_coordinates(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        n_blocks, n = self.data.blocks.layouts.shape
        no_coordinates = np.empty((n_blocks, 0, n))
        return self.data.modes(width), no_coordinates

    def jammer_prior(self, parameters: ModelParameters) -> Prior:
        n_jammers, n_modes = parameters.jammers.shape
        power_each = self.data.mean_power / max(n_jammers, 1)
        return mode_prior(self.data, parameters, n_modes, power_each, PriorGroup.FIELDS)

    def impairment_prior_scale(self, parameters: ModelParameters) -> float:
        spare_coverage = coverage(self.data, parameters) - 1
        return float(np.clip(spare_coverage, *constants.IMPAIRMENT_DEVIATION_RANGE) ** 2)


def n_real_unknowns(parameters: ModelParameters) -> int:
    """The real numbers in the fields that make a difference: 2·J·M, less the J² of a unitary mix."""
    n_jammers, n_modes = parameters.jammers.shape
    return 2 * n_jammers * n_modes - n_jammers**2


def coverage(data: EpisodeData, parameters: ModelParameters) -> float:
    """How many real numbers have been received for each real unknown of the fields."""
    return data.n_values / max(n_real_unknowns(parameters), 1)


def is_crowd(data: EpisodeData, parameters: ModelParameters) -> bool:
    """Whether the jammers are so many, and the layouts so few, that the others would hide a missing jammer."""
    n_jammers, n_modes = parameters.jammers.shape
    many_jammers = n_jammers > max(data.n_antennas, constants.CROWD_MODE_SHARE * n_modes)
    return many_jammers and data.n_layouts < constants.CROWD_LAYOUTS


def most_jammers(n_modes: int) -> int:
    """How many general fields a fit may have. More than there are modes would add nothing."""
    return min(constants.MOST_JAMMERS, constants.MOST_FIELD_UNKNOWNS // n_modes, n_modes)


def uses_all_modes(data: EpisodeData, parameters: ModelParameters) -> bool:
    """Whether the fields have every mode of the basis, and so on a rail the rough ones."""
    return parameters.jammers.shape[1] == data.basis.n_modes


def with_all_modes(data: EpisodeData, parameters: ModelParameters) -> ModelParameters:
    """The same fields, padded with zeros to every mode. The users' errors follow, if they are of given CSI."""
    n_modes = data.basis.n_modes
    jammers = _padded(parameters.jammers, n_modes)
    user_errors = parameters.user_errors
    if parameters.impaired and data.pilots is None:
        user_errors = _padded(user_errors, min(n_modes, constants.MOST_USER_MODES // data.n_users))
    return parameters._replace(jammers=jammers, user_errors=user_errors)


def _padded(fields: np.ndarray, n_modes: int) -> np.ndarray:
    n_missing = max(n_modes - fields.shape[1], 0)
    return np.pad(fields, [(0, 0), (0, n_missing)])
