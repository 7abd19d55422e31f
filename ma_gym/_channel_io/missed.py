"""Fills in missed readings from the waves that the other samples show.

The result is that of `smooth_at` on each row's own samples. That would take an SVD for each pattern of holes, so
here one SVD serves them all. With C the covariance of a row at all positions and Q its inverse, the holes h have
the mean -Q_hh⁻¹·Q_hk·x_k and the covariance Q_hh⁻¹, given the known samples k. And det C_kk = det C · det Q_hh.
"""

import numpy as np

from ma_gym._model.signals import steering_vectors

from .interpolation import (
    KNOWN,
    MAX_WAVES,
    NOISE_FLOOR,
    NOISE_LEVELS,
    corner_of,
    count_waves,
    likeliest_level,
    waves_for,
)

_MOST_AT_ONCE = 2_000_000  # numbers in a temporary array, which is 32 MB


def _weighted_products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left·diag(w)·rightᵀ for each row w of the weights, as one product of matrices."""
    weighted = (weights[:, None] * left).reshape(-1, left.shape[1])
    return (weighted @ right.T).reshape(len(weights), len(left), len(right))


class _Covariance:
    """Of a field of power 1 from all round, at the positions, plus noise at any level."""

    def __init__(self, positions: np.ndarray) -> None:
        waves = waves_for(corner_of(positions))
        self.modes, strengths, _ = np.linalg.svd(steering_vectors(positions, waves), full_matrices=False)
        self.powers = strengths**2 / len(waves)
        self.n_empty = len(positions) - len(strengths)  # directions that hold only noise

    def inverse_at(self, holes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Q_hh, as (levels, holes, holes)."""
        modes = self.modes[holes]
        inverse = _weighted_products(modes, 1 / (self.powers + levels[:, None]), modes.conj())
        if self.n_empty:
            inverse += (np.eye(len(holes)) - modes @ modes.conj().T) / levels[:, None, None]
        return inverse

    def errors_at(self, holes: np.ndarray) -> np.ndarray:
        """As `expected_errors` gives them."""
        (inverse,) = self.inverse_at(holes, np.array([NOISE_FLOOR]))
        variances = np.linalg.inv(inverse).diagonal().real - NOISE_FLOOR
        return np.sqrt(np.maximum(variances, 0))

    def fit(self, holes: np.ndarray, rows: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows with zeros in their holes: each level's cost, and the holes' means (levels, holes, rows)."""
        amplitudes = (rows.conj() @ self.modes).conj()
        variances = self.powers + levels[:, None]
        energies = np.mean(np.abs(amplitudes) ** 2, axis=0)
        costs = np.sum(np.log(variances) + energies / variances, axis=1)
        pulls = _weighted_products(self.modes[holes], 1 / variances, amplitudes)  # Q_hk·x_k
        if self.n_empty:
            rest = rows - amplitudes @ self.modes.T
            costs += self.n_empty * np.log(levels) + np.sum(np.abs(rest) ** 2) / len(rows) / levels
            pulls += rest[:, holes].T / levels[:, None, None]
        inverse = self.inverse_at(holes, levels)
        means = -np.linalg.solve(inverse, pulls)
        costs += np.linalg.slogdet(inverse)[1]
        costs += np.sum(pulls.conj() * means, axis=(1, 2)).real / len(rows)
        return costs, means


def _means_at(covariance: _Covariance, holes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(rows, holes), at the likeliest level of noise."""
    rows = np.where(np.isnan(rows), 0, rows)
    scales = np.linalg.norm(rows, axis=1, keepdims=True) / np.sqrt(rows.shape[1] - len(holes))
    rows = rows / np.where(scales > 0, scales, 1)
    size = len(NOISE_LEVELS) * len(holes) * max(rows.shape)
    batches = np.array_split(NOISE_LEVELS, min(1 + size // _MOST_AT_ONCE, len(NOISE_LEVELS)))
    costs = np.concatenate([covariance.fit(holes, rows, levels)[0] for levels in batches])
    best = likeliest_level(costs)
    (means,) = covariance.fit(holes, rows, NOISE_LEVELS[[best]])[1]
    return scales * means.T


def filled_in(positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows (..., M) at points from 0. A NaN stays where the other samples don't tell the field."""
    if count_waves(corner_of(positions)) > MAX_WAVES:
        return rows
    covariance = _Covariance(positions)
    filled = rows.reshape(-1, len(positions)).copy()
    patterns, kinds = np.unique(np.isnan(filled), axis=0, return_inverse=True)
    for kind in np.flatnonzero(patterns.any(axis=1) & ~patterns.all(axis=1)):
        holes = np.flatnonzero(patterns[kind])
        told = covariance.errors_at(holes) < KNOWN
        if told.any():
            members = np.flatnonzero(kinds.ravel() == kind)
            filled[np.ix_(members, holes[told])] = _means_at(covariance, holes, filled[members])[:, told]
    return filled.reshape(rows.shape)
