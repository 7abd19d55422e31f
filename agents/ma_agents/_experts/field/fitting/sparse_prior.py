"""A jammer is received from few directions. Learning those narrows its field's prior, and about halves its error."""

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.basis import Basis
from ma_agents._experts.field.models.general_fields import coverage, uses_all_modes
from ma_gym._model.points import directions_all_round
from ma_gym._model.signals import steering_vectors

from .fisher_scoring import ModelFit, refine
from .posterior import draw_errors, field_errors, unnulled_share
from .unmixing import unmix, untangle


def refit_with_sparse_prior(fit: ModelFit, key: np.ndarray) -> tuple[ModelFit, np.ndarray]:
    """Fit general fields again under their learnt angular spectra, where that pays.

    Returns the new fit, or else the given one; and the given fit's fields (J, M), unmixed as far as they have been.
    The evidence stays the given fit's, since a prior that was learnt from the blocks would flatter it.
    """
    jammers = fit.parameters.jammers
    if not _sparseness_can_be_told(fit):
        return fit, jammers
    noise = _error_covariance(fit, key)
    if noise is None:
        return fit, jammers

    n_modes = jammers.shape[1]
    waves = plane_waves_in_modes(fit.model.data.basis, n_modes)
    unmixed, spectra, priors = unmix(jammers, noise, waves)
    # For a prior covariance C, tr((C + noise)⁻¹·C) counts the modes that it leaves to the data.
    n_free_modes = np.linalg.solve(priors + noise, priors).trace(axis1=1, axis2=2).real.mean()
    if n_free_modes > constants.SPARSE_MOST_FREE_MODES * n_modes:
        return fit, unmixed

    sparse_fit = refine(
        fit.model,
        fit.parameters._replace(jammers=unmixed),
        constants.SPARSE_ITERATIONS,
        constants.SPARSE_TOLERANCE_NATS,
        sparse_precisions=np.linalg.inv(priors),
    )
    return sparse_fit._replace(neg_log_evidence=fit.neg_log_evidence), untangle(
        unmixed, spectra, noise, waves
    )


def _sparseness_can_be_told(fit: ModelFit) -> bool:
    """Whether the fields' spectra can be learnt.

    Rough modes have none. With few modes for each jammer, or few blocks of too small an array, some mix of the fields
    looks sparse whatever they are.
    """
    data = fit.model.data
    n_jammers, n_modes = fit.parameters.jammers.shape
    has_rough_modes = not data.basis.planar and uses_all_modes(data, fit.parameters)
    too_few_modes = n_modes < constants.SPARSE_MODES_PER_JAMMER * n_jammers
    is_scarce = coverage(data, fit.parameters) < constants.SCARCE_COVERAGE
    too_few_blocks = n_jammers > data.n_antennas and is_scarce
    return n_jammers > 0 and not (has_rough_modes or too_few_modes or too_few_blocks)


def _error_covariance(fit: ModelFit, key: np.ndarray) -> np.ndarray | None:
    """The covariance (M, M) of one field's errors.

    It is None if the errors are too small to matter at the output, or so large that they hide the directions.
    """
    jammers = fit.parameters.jammers
    n_jammers, n_modes = jammers.shape
    leaking_share = unnulled_share(n_jammers, fit.model.data.n_antennas)
    most_share = min(constants.SPARSE_MOST_ERROR_PER_MODE * n_modes / n_jammers, constants.SPARSE_MOST_ERROR)
    most_error_power = most_share * np.sum(np.abs(jammers) ** 2)
    if leaking_share * most_error_power < constants.SPARSE_LEAST_LEAK:  # no error could qualify, so draw none
        return None
    least_error_power = constants.SPARSE_LEAST_LEAK / leaking_share

    n_draws = constants.SPARSE_POSTERIOR_DRAWS
    _, errors = field_errors(fit, draw_errors(fit, key, n_draws))
    errors = errors.reshape(-1, n_modes)
    summed = errors.T @ errors.conj() / n_draws  # the sum of all fields' covariances
    error_power = summed.trace().real
    if not least_error_power < error_power < most_error_power:
        return None

    shrinkage = constants.ERROR_SHRINKAGE
    shrunk = (1 - shrinkage) * summed + shrinkage * error_power / n_modes * np.eye(n_modes)
    # The draws lack the errors that only mix the jammers, which are J² of the 2·J·M real unknowns.
    n_effective_fields = n_jammers - n_jammers**2 / (2 * n_modes)
    return constants.ERROR_INFLATION * shrunk / n_effective_fields


def plane_waves_in_modes(basis: Basis, n_modes: int) -> np.ndarray:
    """Plane waves from all round, as weights of the first modes: (n_modes, directions)."""
    n_directions = constants.DIRECTIONS_PER_MODE[basis.axes] * n_modes
    waves = steering_vectors(basis.places, directions_all_round(n_directions, basis.planar))
    return basis.at(basis.places, n_modes).conj() @ waves / len(basis.places)
