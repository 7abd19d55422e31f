"""Fills in missed readings from the waves that the other samples show.

The result is that of `fitted_at` on each row's own samples. That would take an SVD for each pattern of holes, so here
one SVD serves them all. Let C be the covariance of a row at all positions, and Q = C⁻¹ its precision. Given the known
samples k, the holes h have the mean −Q_hh⁻¹·Q_hk·x_k and the covariance Q_hh⁻¹. And det C_kk = det C · det Q_hh.
"""

import numpy as np

from ma_gym._model.signals import steering_vectors

from .wave_fit import (
    KNOWN_ERROR,
    NOISE_FLOOR,
    NOISE_LEVELS,
    is_too_wide_to_fit,
    likeliest_level,
    relative_to,
    waves_for,
)

_MOST_NUMBERS_AT_ONCE = 2_000_000  # in a temporary array, which is then 32 MB


def _weighted_products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left·diag(w)·rightᵀ for each row w of the weights, as one product of matrices."""
    weighted = (weights[:, None] * left).reshape(-1, left.shape[1])
    return (weighted @ right.T).reshape(len(weights), len(left), len(right))


class _FieldCovariance:
    """C = U·diag(s²/L)·Uᴴ + σ²·I, in the terms of wave_fit.py, for any noise levels σ²."""

    def __init__(self, positions: np.ndarray) -> None:
        waves = waves_for(positions)
        self._modes, strengths, _ = np.linalg.svd(steering_vectors(positions, waves), full_matrices=False)
        self._wave_powers = strengths**2 / len(waves)
        # Dimensions outside the modes, which hold only noise.
        self._n_outside = len(positions) - len(strengths)

    def expected_errors(self, holes: np.ndarray) -> np.ndarray:
        """The posterior deviation of the waves at each hole, as `wave_fit.expected_errors` gives it."""
        (precision,) = self._precision_of(holes, np.array([NOISE_FLOOR]))
        variances = np.linalg.inv(precision).diagonal().real - NOISE_FLOOR
        return np.sqrt(np.maximum(variances, 0))

    def fit(self, holes: np.ndarray, rows: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log-likelihood of the known samples (levels,), and the holes' means (levels, holes, rows).

        The rows must have a power of 1, and zeros in their holes.
        """
        amplitudes = (rows.conj() @ self._modes).conj()
        variances = self._wave_powers + levels[:, None]
        mode_powers = np.mean(np.abs(amplitudes) ** 2, axis=0)
        costs = np.sum(np.log(variances) + mode_powers / variances, axis=1)
        cross_terms = _weighted_products(self._modes[holes], 1 / variances, amplitudes)  # Q_hk·x_k
        if self._n_outside:
            outside = rows - amplitudes @ self._modes.T
            power_outside = np.sum(np.abs(outside) ** 2) / len(rows)
            costs += self._n_outside * np.log(levels) + power_outside / levels
            cross_terms += outside[:, holes].T / levels[:, None, None]

        # So far the costs are those of rows whose holes are 0. These two terms integrate the holes out.
        precision = self._precision_of(holes, levels)
        means = -np.linalg.solve(precision, cross_terms)
        costs += np.linalg.slogdet(precision).logabsdet
        costs += np.sum(cross_terms.conj() * means, axis=(1, 2)).real / len(rows)
        return costs, means

    def _precision_of(self, holes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Q_hh, as (levels, holes, holes)."""
        modes = self._modes[holes]
        precision = _weighted_products(modes, 1 / (self._wave_powers + levels[:, None]), modes.conj())
        if self._n_outside:
            precision += (np.eye(len(holes)) - modes @ modes.conj().T) / levels[:, None, None]
        return precision


def _likeliest_noise(covariance: _FieldCovariance, holes: np.ndarray, rows: np.ndarray) -> float:
    n_numbers = len(NOISE_LEVELS) * len(holes) * max(rows.shape)
    n_batches = min(1 + n_numbers // _MOST_NUMBERS_AT_ONCE, len(NOISE_LEVELS))
    costs = []
    for levels in np.array_split(NOISE_LEVELS, n_batches):
        costs_of_batch, _ = covariance.fit(holes, rows, levels)
        costs.append(costs_of_batch)
    return NOISE_LEVELS[likeliest_level(np.concatenate(costs))]


def _posterior_means(covariance: _FieldCovariance, holes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The values (rows, holes), for rows that all have NaN in these holes."""
    rows = np.where(np.isnan(rows), 0, rows)
    n_known = rows.shape[1] - len(holes)
    amplitudes = np.linalg.norm(rows, axis=1, keepdims=True) / np.sqrt(n_known)
    rows = relative_to(rows, amplitudes)
    noise = _likeliest_noise(covariance, holes, rows)
    _, (means,) = covariance.fit(holes, rows, np.array([noise]))
    return amplitudes * means.T


def filled_in(positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The samples (..., M), with their NaNs filled in. A NaN stays where the other samples don't tell the field."""
    if is_too_wide_to_fit(positions):
        return samples
    covariance = _FieldCovariance(positions)
    rows = samples.reshape(-1, len(positions)).copy()
    patterns, pattern_of_row = np.unique(np.isnan(rows), axis=0, return_inverse=True)
    for index, is_hole in enumerate(patterns):
        if not is_hole.any() or is_hole.all():
            continue
        holes = np.flatnonzero(is_hole)
        can_be_filled = covariance.expected_errors(holes) < KNOWN_ERROR
        if can_be_filled.any():
            members = np.flatnonzero(pattern_of_row == index)
            means = _posterior_means(covariance, holes, rows[members])
            rows[np.ix_(members, holes[can_be_filled])] = means[:, can_be_filled]
    return rows.reshape(samples.shape)
