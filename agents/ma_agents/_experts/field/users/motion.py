"""Users who move. At a speed of v wavelengths a block, each path turns in phase by up to 2π·v a block.

By Clarke's model a field then has the correlation J₀(2π·v·Δ) with itself Δ blocks later.
"""

import numpy as np

from ma_agents._experts.field import constants

from .pilot_blocks import PilotBlocks
from .spectra import sharpened, widened

_FEWEST_BLOCKS = 2  # that can show a change


def likeliest_speed(blocks: PilotBlocks, priors: np.ndarray) -> float:
    """The one of `USER_SPEEDS` with the greatest evidence, for fields with those prior covariances (K, M, M)."""
    from scipy.special import j0  # which is slow to import

    # Recent blocks show a fast user, and old ones a slow user. So the ages grow geometrically.
    n_blocks, n, _ = blocks.modes.shape
    n_chosen = max(constants.SPEED_TEST_VALUES // n, _FEWEST_BLOCKS)
    ages = np.unique(np.geomspace(1, n_blocks, n_chosen).round().astype(int)) - 1
    modes, measured = blocks.stacked(ages)
    row_ages = np.repeat(ages, n)
    lags = row_ages[:, None] - row_ages
    if_still = modes @ priors @ modes.conj().T
    columns = measured.T[..., None]

    def neg_log_evidence(speed: float) -> float:
        covariances = if_still * j0(2 * np.pi * speed * lags) + np.eye(len(modes))
        misfit = np.vdot(columns, np.linalg.solve(covariances, columns)).real
        handicap = constants.MOVING_USER_NATS if speed > 0 else 0.0
        return float(misfit + np.linalg.slogdet(covariances).logabsdet.sum() + handicap)

    return min(constants.USER_SPEEDS, key=neg_log_evidence)


def forecast_fields(blocks: PilotBlocks, speed: float, powers: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """The weights (K, M) of the users' modes in the next block, for users of those powers (K,).

    A field is a sum of *paths*, each of which is one of the waves (M, directions) with one Doppler shift. Sparse
    Bayesian learning finds the paths' powers. Their gains' posterior mean is then carried one block ahead.
    """
    n_blocks, n, n_modes = blocks.modes.shape
    ages = np.arange(min(n_blocks, max(constants.FORECAST_VALUES // n, _FEWEST_BLOCKS)))
    modes, measured = blocks.stacked(ages)
    waves = waves[:, :: constants.FORECAST_WAVE_STRIDE]

    # Time counts from the next block, so that a path's gain is its gain in that block.
    headings = np.pi * (np.arange(constants.DOPPLER_SHIFTS) + 0.5) / constants.DOPPLER_SHIFTS
    times = -1 - np.repeat(ages, n)
    turns = np.exp(2j * np.pi * speed * np.outer(times, np.cos(headings)))
    paths = ((modes @ waves)[:, :, None] * turns[:, None, :]).reshape(len(modes), -1)

    fields = []
    for power, values in zip(powers, measured.T, strict=True):
        gains = _sparse_gains(paths, values, power, constants.MOVING_UNKNOWNS_PER_MODE * n_modes)
        fields.append(waves @ gains.reshape(-1, constants.DOPPLER_SHIFTS).sum(axis=1))
    return np.array(fields)


def _sparse_gains(paths: np.ndarray, values: np.ndarray, power: float, n_unknowns: int) -> np.ndarray:
    """The posterior mean of g in values = paths·g + unit noise, under a spectrum that starts flat and is learnt."""
    n_rows, n_paths = paths.shape
    adjoint = paths.conj().T

    def matched_filters(variances: np.ndarray) -> np.ndarray:
        return adjoint @ np.linalg.inv((paths * variances) @ adjoint + np.eye(n_rows))

    spectrum = np.full(n_paths, power / n_paths)
    for _ in range(constants.FORECAST_ITERATIONS):
        filters = matched_filters(widened(spectrum))
        observed = np.abs(filters @ values) ** 2
        expected = np.abs(np.sum(filters * paths.T, axis=1))
        spectrum = sharpened(spectrum, observed, expected, n_unknowns)
    variances = widened(spectrum)
    return variances * (matched_filters(variances) @ values)
