"""Sampled fields as sums of rays that pass through every sample.

The plane waves of wave_fit.py take the smooth part. What they leave over, such as noise and unequal sensors, goes to
residual rays. Those have directions on an even grid from −band to band, which may reach past ±1. So they are no
physical waves, but the kernels need nothing new for them.
"""

import math
from typing import NamedTuple

import numpy as np

from ma_gym._model.config import MAX_RAYS
from ma_gym._model.points import is_planar
from ma_gym._model.signals import steering_vectors

from .positions import corner_of, grid_of
from .wave_fit import SPARE_WAVES_ON_A_RAIL, mean_amplitudes, normalised, wave_gains, waves_for

MAX_GAINS = 20_000_000  # of all rays of all sources, which take 320 MB

# How nearly the rays must meet a sample, of its field's mean amplitude. On a plane each digit costs hundreds of rays.
_TOLERANCE_ON_A_RAIL = 1e-9
_TOLERANCE_ON_A_PLANE = 1e-4
_MOST_RESIDUAL_RAYS_ON_A_PLANE = 1500
_RAYS_FROM_ROUNDING = 4  # at most: one among the waves, and three among the residual rays
# The residual rays repeat after the samples' span plus this many wavelengths, so that the two ends are independent.
_PERIOD_PADDING = 2.0

# The values below were tuned.
_BAND_GROWTH = 1.5  # from one try to the next
# Rays whose gains have a larger norm than the residuals cancel at the samples, and swing out between them.
_MOST_GAIN_RATIO = 1.25
_GAIN_ALLOWANCE = 1e-3  # on top of that ratio
# Least squares drops singular values below these shares of the largest.
_CUTOFF_THROUGH_SAMPLES = 1e-10
_CUTOFF_BETWEEN_SAMPLES = 0.3


class ExactFit(NamedTuple):
    directions: np.ndarray  # (rays,): the plane waves, and then the residual rays
    gains: np.ndarray  # (rows, rays)
    n_waves: int
    worst_miss: float | None  # of a sample, as a share of its field's mean amplitude. None if all are met


class _ResidualRays(NamedTuple):
    directions: np.ndarray
    gains: np.ndarray

    def worst_miss(self, positions: np.ndarray, residuals: np.ndarray) -> float:
        return np.abs(self.gains @ steering_vectors(positions, self.directions).T - residuals).max()


def _tolerance_for(positions: np.ndarray) -> float:
    return _TOLERANCE_ON_A_PLANE if is_planar(positions) else _TOLERANCE_ON_A_RAIL


def _harmonics(span: float, band: float) -> np.ndarray:
    """The directions k/period that cover a band along one axis. Their rays are orthogonal over a period."""
    period = span + _PERIOD_PADDING
    highest = math.ceil(band * period)
    return np.arange(-highest, highest + 1) / period


def _least_squares_rays(
    positions: np.ndarray, residuals: np.ndarray, band: float, cutoff: float
) -> _ResidualRays:
    """The faintest rays within a band that fit the residuals."""
    corner = corner_of(positions)
    directions = _harmonics(corner.real, band)
    if is_planar(positions):
        directions = grid_of(directions, _harmonics(corner.imag, band))
    gains, *_ = np.linalg.lstsq(steering_vectors(positions, directions), residuals.T, rcond=cutoff)
    return _ResidualRays(directions, gains.T)


def _narrowest_band(positions: np.ndarray) -> float:
    """Half the samples' density along an axis, as the sampling theorem asks, and at least the band of waves."""
    corner = corner_of(positions)
    if is_planar(positions):
        density = math.sqrt(len(positions) / (corner.real * corner.imag))
    else:
        density = len(positions) / corner.real
    return max(0.5 * density, 1.0)


def _widest_band(positions: np.ndarray, n_rows: int) -> float:
    """The widest that the limits on rays allow. Along each axis a band takes 2·band·period rays."""
    corner = corner_of(positions)
    period = corner.real + _PERIOD_PADDING
    if is_planar(positions):
        period_y = corner.imag + _PERIOD_PADDING
        most_rays = min(_MOST_RESIDUAL_RAYS_ON_A_PLANE, MAX_GAINS / n_rows)
        return 0.5 * math.sqrt(most_rays / (period * period_y))
    rays_beside_waves = MAX_RAYS - np.pi * period - (SPARE_WAVES_ON_A_RAIL + _RAYS_FROM_ROUNDING)
    return min(rays_beside_waves / (2 * period), MAX_GAINS / (2 * period * n_rows))


def _residual_rays(positions: np.ndarray, residuals: np.ndarray) -> _ResidualRays:
    """Rays through the residuals, in the narrowest band that does so without swinging out between them.

    Where samples lie too close together for any band, the rays pass between those samples.
    """
    tolerance = _tolerance_for(positions)
    if np.abs(residuals).max() < tolerance:
        return _ResidualRays(np.zeros(0, positions.dtype), np.zeros((len(residuals), 0)))

    narrowest = _narrowest_band(positions)
    widest = _widest_band(positions, n_rows=len(residuals))
    largest_norms = _MOST_GAIN_RATIO * mean_amplitudes(residuals).ravel() + _GAIN_ALLOWANCE
    band = narrowest
    while band < widest:
        rays = _least_squares_rays(positions, residuals, band, _CUTOFF_THROUGH_SAMPLES)
        meet_the_samples = rays.worst_miss(positions, residuals) < tolerance
        are_faint = (np.linalg.norm(rays.gains, axis=1) < largest_norms).all()
        if meet_the_samples and are_faint:
            return rays
        band *= _BAND_GROWTH
    band = max(min(narrowest, widest), 0)
    return _least_squares_rays(positions, residuals, band, _CUTOFF_BETWEEN_SAMPLES)


def exact_fit(positions: np.ndarray, samples: np.ndarray) -> ExactFit:
    """Rays through each row of samples (rows, M). All rows share the directions."""
    amplitudes = mean_amplitudes(samples)
    samples = normalised(samples)
    waves = waves_for(positions)
    gains_of_waves = wave_gains(positions, samples, waves)
    residuals = samples - gains_of_waves @ steering_vectors(positions, waves).T
    rays = _residual_rays(positions, residuals)
    miss = rays.worst_miss(positions, residuals)
    return ExactFit(
        directions=np.concatenate([waves, rays.directions]),
        gains=amplitudes * np.hstack([gains_of_waves, rays.gains]),
        n_waves=len(waves),
        worst_miss=miss if miss > _tolerance_for(positions) else None,
    )
