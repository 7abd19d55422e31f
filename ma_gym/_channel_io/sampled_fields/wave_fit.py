"""Plane waves from all round, fitted to a field's samples.

The samples x (M,) of a field of power 1 are modelled as x = A·g + n. A (M, L) holds the steering vectors of L waves
that cover all directions. Their gains are g ~ CN(0, I/L), and n ~ CN(0, σ²·I) is whatever is no wave, such as noise and
unequal sensors. The fit takes the likeliest σ², and then the posterior mean of g.

With A = U·diag(s)·Vᴴ, the columns of U are called modes. The amplitudes Uᴴ·x are independent, with the variances
s²/L + σ², so one SVD serves every σ². Arrays of samples are (rows, M), with a field in each row.
"""

import math

import numpy as np

from ma_gym._model.config import MAX_RAYS
from ma_gym._model.points import directions_all_round
from ma_gym._model.signals import steering_vectors

from .positions import corner_of

MAX_WAVES = MAX_RAYS // 2  # the other half is for the residual rays of exact_fit.py
MAX_SPAN_TEXT = (
    f"fields may span {MAX_WAVES / np.pi:.0f} wavelengths on a rail, and about 16 × 16 on a plane."
)

KNOWN_ERROR = 0.1  # of a field's mean amplitude. Where less error is expected, the samples tell the field
NOISE_FLOOR = 1e-5  # the σ² that this expectation allows for
NOISE_LEVELS = 10.0 ** np.arange(-12, 0.1, 0.25)  # the σ² among which a fit chooses: −120 to 0 dB
# The share of the power, left over by the fit, at which a field is not made of waves. A measured room leaves a few
# percent, and random phases a third or more.
UNLIKE_WAVES = 0.15

# The values below were tuned.
SPARE_WAVES_ON_A_RAIL = 8
_SPARE_LENGTH_ON_A_PLANE = 1.8  # wavelengths, added to each side
_PREFERENCE_FOR_WAVES = 0.2  # the weight of log σ² in a fit's cost
_WEAKEST_FILLED_MODE = 0.05  # a mode whose s²/L is lower is nearly free of waves
_FEWEST_FREE_MODES = 2  # in which what is no wave can be seen


def count_waves(corner: complex) -> int:
    """How many waves make any band-limited field from 0 to that corner, which is a float on a rail.

    A length D resolves directions that are 1/D apart. So the half circle before a rail takes π·D waves, and the
    hemisphere before a plane 2π·Dx·Dy.
    """
    if isinstance(corner, complex):
        width = corner.real + _SPARE_LENGTH_ON_A_PLANE
        height = corner.imag + _SPARE_LENGTH_ON_A_PLANE
        return math.ceil(2 * np.pi * width * height)
    return math.ceil(np.pi * corner) + SPARE_WAVES_ON_A_RAIL


def is_too_wide_to_fit(positions: np.ndarray) -> bool:
    return count_waves(corner_of(positions)) > MAX_WAVES


def waves_for(positions: np.ndarray) -> np.ndarray:
    """The directions (L,) of the waves for a region that holds these positions."""
    corner = corner_of(positions)
    return directions_all_round(count_waves(corner), isinstance(corner, complex))


def mean_amplitudes(samples: np.ndarray) -> np.ndarray:
    """The root mean square along the last axis, which stays with length 1."""
    return np.sqrt(np.mean(np.abs(samples) ** 2, axis=-1, keepdims=True))


def relative_to(values: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The values over the amplitudes. A silent source, whose amplitude is 0, stays as it is."""
    return values / np.where(amplitudes > 0, amplitudes, 1)


def normalised(samples: np.ndarray) -> np.ndarray:
    """Each row at a mean power of 1."""
    return relative_to(samples, mean_amplitudes(samples))


def likeliest_level(costs: np.ndarray) -> int:
    """An index of `NOISE_LEVELS`, given minus the log-likelihood at each.

    Low levels are preferred, so that where sparse samples can't tell noise from waves, the waves take all.
    """
    return int(np.argmin(costs + _PREFERENCE_FOR_WAVES * np.log(NOISE_LEVELS)))


def wave_gains(positions: np.ndarray, samples: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """The gains (rows, L) for `normalised` samples: g = V·diag(s / (s² + L·σ²))·Uᴴ·x. All rows share one σ²."""
    steering = steering_vectors(positions, waves)
    modes, strengths, waves_of_modes = np.linalg.svd(steering, full_matrices=False)
    amplitudes = samples @ modes.conj()
    variances = strengths**2 / len(waves) + NOISE_LEVELS[:, None]  # (levels, modes)
    mode_powers = np.mean(np.abs(amplitudes) ** 2, axis=0)
    costs = (np.log(variances) + mode_powers / variances).sum(axis=1)

    # With more samples than waves, the dimensions outside the modes hold only noise.
    n_outside = len(positions) - len(strengths)
    outside = samples - amplitudes @ modes.T
    power_outside = np.mean(np.sum(np.abs(outside) ** 2, axis=1))
    costs += n_outside * np.log(NOISE_LEVELS) + power_outside / NOISE_LEVELS

    best = likeliest_level(costs)
    return (amplitudes * strengths / (len(waves) * variances[best])) @ waves_of_modes.conj()


def fitted_at(places: np.ndarray, positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The waves that fit each row of samples, at any places: (rows, places)."""
    waves = waves_for(np.concatenate([places, positions]))
    gains = mean_amplitudes(samples) * wave_gains(positions, normalised(samples), waves)
    return gains @ steering_vectors(places, waves).T


def expected_errors(places: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The posterior deviation of `fitted_at` at each place, for a field of power 1. It is 1 where nothing is known."""
    region = np.concatenate([places, positions])
    if not len(positions) or is_too_wide_to_fit(region):
        return np.ones(len(places))
    waves = waves_for(region)
    _, strengths, waves_of_modes = np.linalg.svd(steering_vectors(positions, waves), full_matrices=False)
    known_share_of_modes = strengths**2 / (strengths**2 + NOISE_FLOOR * len(waves))
    overlaps = np.abs(steering_vectors(places, waves) @ waves_of_modes.conj().T) ** 2  # (places, modes)
    known_power = overlaps @ known_share_of_modes / len(waves)
    return np.sqrt(np.maximum(1 - known_power, 0))


def unexplained_shares(positions: np.ndarray, samples: np.ndarray) -> np.ndarray | None:
    """The share of each row's power that no wave explains.

    The result is None if the samples are so sparse that waves explain anything, or span too much to be fitted.
    """
    if is_too_wide_to_fit(positions):
        return None
    waves = waves_for(positions)
    steering = steering_vectors(positions, waves)
    strengths = np.linalg.svd(steering, compute_uv=False)
    n_filled_modes = np.sum(strengths**2 > _WEAKEST_FILLED_MODE * len(waves))
    if len(positions) - n_filled_modes < _FEWEST_FREE_MODES:
        return None
    samples = normalised(samples)
    residuals = samples - wave_gains(positions, samples, waves) @ steering.T
    return np.mean(np.abs(residuals) ** 2, axis=1)
