"""What the richer models share: the users' errors and the hardware, with their derivatives and priors.

A block is modelled as R = D·(C·V·Vᴴ·Cᴴ + σ²·I)·Dᴴ. V has a column for each *source*: each jammer's field at the
antennas, and then each user's. C is the coupling, σ² the noise power, and the diagonal D holds the chains' gains.
"""

import functools
from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants
from ma_gym._model.signals import coupling_matrix, covariance

from .episode_data import EpisodeData
from .kernel_inputs import Design
from .parameters import ModelParameters, PriorGroup


class Prior(NamedTuple):
    """Independent Gaussians about 0. A real unknown's variance is its scale times the level of its group."""

    scales: np.ndarray
    groups: np.ndarray

    def flattened(self, shape: tuple[int, ...]) -> "Prior":
        """Both arrays, broadcast to that shape and then made flat."""
        return Prior(np.full(shape, self.scales).ravel(), np.full(shape, self.groups).ravel())


class JammerModel:
    """A richer model of one episode. A subclass says what the jammers' unknowns mean, in the first four methods."""

    def __init__(self, data: EpisodeData) -> None:
        self.data = data

    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The jammers' fields (..., J, N), for the unknowns (..., J, A) and positions (..., N)."""
        raise NotImplementedError

    def jammer_rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same fields as sums of rays, for the layout search: directions and gains, each (J, rays)."""
        raise NotImplementedError

    def envelopes_and_coordinates(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Those two arrays of `Design`, for jammers with `width` unknowns each."""
        raise NotImplementedError

    def jammer_prior(self, parameters: ModelParameters) -> Prior:
        """The prior of the jammers' unknowns. It broadcasts to (J, A, 2), for real and imaginary parts."""
        raise NotImplementedError

    def impairment_prior_scale(self, parameters: ModelParameters) -> float:
        """A factor on the prior variances of the users' errors and the hardware."""
        return 1.0

    def sources(self, parameters: ModelParameters, layouts: np.ndarray, believed: np.ndarray) -> np.ndarray:
        """The jammers' fields and then the users', (..., J + K, N). By their CSI the users' would be `believed`."""
        n_user_modes = parameters.user_errors.shape[-1]
        users = believed + parameters.user_errors @ self.data.basis.at(layouts, n_user_modes)
        return np.concatenate([self.fields(parameters.jammers, layouts), users], axis=-2)

    def predict_blocks(
        self, parameters: ModelParameters, layouts: np.ndarray, believed: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The users' responses (..., K, N) and R_{i+n} (..., N, N) at layouts (..., N), in the receiver's own samples.

        `believed` is the users' responses there by their CSI. By default that is the CSI of the block to be predicted.
        """
        if believed is None:
            believed = self.data.user_responses_at(layouts)
        front_end = parameters.front_end
        sources = self.sources(parameters, layouts, believed) @ mixing_of(parameters, layouts)
        noise = front_end.noise * np.eye(self.data.n_antennas) / np.abs(front_end.corrections) ** 2
        n_jammers = len(parameters.jammers)
        jammers = sources[..., :n_jammers, :]
        users = sources[..., n_jammers:, :]
        return users, covariance(jammers, noise)

    def linearise(
        self, parameters: ModelParameters, steps: np.ndarray, layouts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `sources` at layouts (C, N), and what each of the steps (S, free unknowns) adds to them, to first order.

        The shapes are (C, J + K, N) and (S, C, J + K, N).
        """
        n_steps, n_free = steps.shape
        # The first copy stays as it is. The middle axis broadcasts over the layouts.
        unknowns = np.tile(parameters.unknowns, (1 + n_steps, 1, 1))
        unknowns[1:, 0, :n_free] += constants.LINEARISATION_STEP * steps
        sources = self.sources(
            parameters.with_unknowns(unknowns), layouts, self.data.user_responses_at(layouts)
        )
        unmoved = sources[0]
        return unmoved, (sources[1:] - unmoved) / constants.LINEARISATION_STEP

    def user_rays(self, parameters: ModelParameters) -> tuple[np.ndarray, np.ndarray]:
        """The users' paths with their fitted errors, for the layout search: directions and gains, each (K, rays)."""
        data = self.data
        if not parameters.impaired:
            return data.user_directions, data.user_gains
        error_directions, error_gains = data.basis.as_rays(parameters.user_errors)
        return np.hstack([data.user_directions, error_directions]), np.hstack([data.user_gains, error_gains])

    def design(self, parameters: ModelParameters) -> Design:
        """The model as the fit's kernel takes it."""
        data = self.data
        n_jammers, width = parameters.jammers.shape
        n_users, n_user_modes = parameters.user_errors.shape
        envelopes, coordinates = self.envelopes_and_coordinates(width)
        has_directions = coordinates.size > 0
        terms = _terms(n_jammers, width, has_directions, n_users, n_user_modes, data.n_antennas)
        return Design(envelopes, coordinates, data.modes(n_user_modes), data.believed_responses, terms)

    def prior(self, parameters: ModelParameters) -> Prior:
        """The prior of each real unknown that is free. Without impairments, only the jammers' are."""
        jammers = self.jammer_prior(parameters).flattened((*parameters.jammers.shape, 2))
        if not parameters.impaired:
            return jammers

        data = self.data
        scale = self.impairment_prior_scale(parameters)
        users = self._user_prior(parameters, scale).flattened((*parameters.user_errors.shape, 2))
        hardware_groups = _hardware_groups(data.n_antennas)
        hardware_scales = np.full(len(hardware_groups), scale)
        return Prior(
            scales=np.concatenate([jammers.scales, users.scales, hardware_scales]),
            groups=np.concatenate([jammers.groups, users.groups, hardware_groups]),
        )

    def _user_prior(self, parameters: ModelParameters, impairment_scale: float) -> Prior:
        """The prior of each user's error. It broadcasts to (M, 2)."""
        data = self.data
        if data.pilots is not None:
            return Prior(np.array(constants.FLAT_PRIOR_VARIANCE), np.array(PriorGroup.FIXED))
        n_modes = parameters.user_errors.shape[1]
        scale = constants.REFUTED_CSI_ERROR_SCALE if data.csi_is_refuted else impairment_scale
        return mode_prior(data, parameters, n_modes, data.user_power, PriorGroup.USER_ERRORS, scale)


def mixing_of(parameters: ModelParameters, layouts: np.ndarray) -> np.ndarray:
    """(D·C)ᵀ, (..., N, N): it turns fields at the antennas, as rows, into the receiver's own samples."""
    front_end = parameters.front_end
    return coupling_matrix(layouts, front_end.coupling) / front_end.corrections


def mode_prior(
    data: EpisodeData,
    parameters: ModelParameters,
    n_modes: int,
    power: float,
    group: PriorGroup,
    scale: float = 1.0,
) -> Prior:
    """The prior, (n_modes, 1), of a field of that power in the first modes.

    The field is waves from all round, at `scale` times the group's level. If every mode is in use, it also has a rough
    part, which is equal in all of them. Each mode belongs to the group of its greater part.
    """
    smooth = scale * parameters.levels[group] * data.basis.shares[:n_modes]
    uses_all_modes = n_modes == data.basis.n_modes
    rough = parameters.levels[PriorGroup.ROUGH] / n_modes if uses_all_modes else 0.0
    groups = np.where(smooth < rough, PriorGroup.ROUGH, group)
    variances = 0.5 * power * (smooth + rough)  # half for the real part, and half for the imaginary
    scales = variances / parameters.levels[groups]
    return Prior(scales[:, None], groups[:, None])


@functools.lru_cache(maxsize=64)
def _hardware_groups(n_antennas: int) -> np.ndarray:
    """The group of the real and the imaginary part of each of `ModelParameters.hardware`."""
    chains = np.tile([PriorGroup.CHAIN_GAINS, PriorGroup.CHAIN_PHASES], n_antennas)
    noise = [PriorGroup.NOISE, PriorGroup.FIXED]  # its imaginary part has no effect
    coupling = [PriorGroup.COUPLING, PriorGroup.COUPLING]
    return np.concatenate([chains, noise, coupling])


@functools.lru_cache(maxsize=64)
def _terms(
    n_jammers: int, width: int, has_directions: bool, n_users: int, n_user_modes: int, n_antennas: int
) -> np.ndarray:
    """`Design.terms`, which kernel_inputs.py explains."""

    def rows(unknown: np.ndarray | int, f: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.stack(np.broadcast_arrays(unknown, f, v), axis=1)

    # An unknown of a field has the field's derivative as f, and the field itself as v.
    jammer_unknowns = np.arange(n_jammers * width)
    if has_directions:
        n_atoms = n_user_modes + n_jammers * width
        jammer_atoms = n_user_modes + jammer_unknowns
    else:
        n_atoms = max(width, n_user_modes)
        jammer_atoms = jammer_unknowns % width
    first_jammer = n_atoms
    jammers = rows(jammer_unknowns, jammer_atoms, first_jammer + jammer_unknowns // width)
    if n_user_modes == 0:
        return jammers

    first_user = first_jammer + n_jammers
    user_unknowns = np.arange(n_users * n_user_modes)
    user_index, mode_index = np.divmod(user_unknowns, n_user_modes)
    users = rows(len(jammer_unknowns) + user_unknowns, mode_index, first_user + user_index)

    # An unknown of the hardware has e_n as f. The noise and the coupling have a term for every antenna.
    antennas = np.arange(n_antennas)
    unit_vectors = first_user + n_users + antennas
    covariance_columns = unit_vectors + n_antennas
    coupling_vectors = covariance_columns + n_antennas
    first_chain_unknown = len(jammer_unknowns) + len(user_unknowns)
    noise_unknown = first_chain_unknown + n_antennas
    coupling_unknown = noise_unknown + 1
    chains = rows(first_chain_unknown + antennas, unit_vectors, covariance_columns)
    noise = rows(noise_unknown, unit_vectors, unit_vectors)
    coupling = rows(coupling_unknown, unit_vectors, coupling_vectors)
    return np.concatenate([jammers, users, chains, noise, coupling])
