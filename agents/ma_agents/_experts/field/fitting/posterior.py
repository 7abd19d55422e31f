"""How wrong a fit may be, by draws from Laplace's approximation of its posterior."""

import numpy as np

from ma_agents._experts.field import constants
from ma_gym._simd.streams import complex_normals

from .fisher_scoring import ModelFit


def draw_errors(fit: ModelFit, key: np.ndarray, n_draws: int) -> np.ndarray:
    """Draws (n_draws, free real unknowns) of the posterior, less its mean."""
    normals = complex_normals(key, n_draws * fit.curvature.size // 2).view(np.float64)
    return fit.curvature.colour(normals.reshape(n_draws, -1))


def user_covariances(fit: ModelFit) -> np.ndarray:
    """The posterior's covariance (K, M, M) of each user's unknowns, however the other unknowns turn out."""
    parameters = fit.parameters
    first = 2 * parameters.jammers.size
    stop = first + 2 * parameters.user_errors.size
    # With the precision Uᵀ·U, the covariance sums the outer products of U⁻¹'s columns. U is upper triangular, so the
    # columns before the users' add nothing to theirs.
    columns = fit.curvature.colour(np.eye(fit.curvature.size - first, fit.curvature.size, first))
    errors = columns[:, first:stop].copy().view(np.complex128).reshape(-1, *parameters.user_errors.shape)
    return errors.transpose(1, 2, 0) @ errors.transpose(1, 0, 2).conj()


def field_errors(fit: ModelFit, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A fit's general fields, mixed to be orthogonal, (J, M); and each draw's errors in those, (draws, J, M)."""
    jammers = fit.parameters.jammers
    jammer_draws = draws[:, : 2 * jammers.size].copy()
    errors = jammer_draws.view(np.complex128).reshape(len(draws), *jammers.shape)

    powers, mixing = np.linalg.eigh(jammers @ jammers.conj().T)
    jammers = mixing.conj().T @ jammers
    errors = mixing.conj().T @ errors

    # A unitary mix of the jammers changes nothing, so that part of a draw is no error. A small one is skew-Hermitian.
    overlaps = errors @ jammers.conj().T
    small_mixes = (overlaps - overlaps.conj().mT) / (
        np.abs(powers[:, None] + powers) + constants.TINY_PAIR_POWER
    )
    errors -= small_mixes @ jammers

    # The approximation fails for a faint field, so each field's errors are scaled down to a share of its own power.
    error_powers = np.sum(np.abs(errors) ** 2, axis=2).mean(axis=0)
    allowed_ratios = (
        constants.MOST_FIELD_ERROR_SHARE * np.abs(powers) / (error_powers + constants.TINY_FIELD_POWER)
    )
    return jammers, errors * np.sqrt(np.minimum(allowed_ratios, 1))[:, None]


def unnulled_share(n_jammers: int, n_antennas: int) -> float:
    """About what share of the fields' errors reaches the output: that of the jammers that the weights can't null."""
    n_unnulled = max(n_jammers - n_antennas + constants.ANTENNAS_NOT_NULLING, 0)
    return n_unnulled / n_jammers
