"""Means with their 95% intervals."""

from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

from ma_train._files import JsonObject

_UPPER_END = 0.975  # the quantile at which a two-sided 95% interval ends
_NORMAL_UPPER_END = 1.959964  # that quantile of the standard normal distribution
_LEAST_WIN_DB = 1e-4  # so that rounding in an action doesn't count as a win over the ULA
_LEAST_VARIANCE = 1e-300  # keeps 0 / 0 out where all values are equal

Floats = float | np.ndarray


class MeanInterval(TypedDict):
    mean: float
    ci95: float | None  # the interval's half width. A single trial gives none


class ShareInterval(TypedDict):
    mean: float
    low: float
    high: float


def _half_width(deviation: Floats, count: int) -> np.ndarray:
    """Student's half width, for the mean of `count` values with this standard deviation."""
    return stdtrit(count - 1, _UPPER_END) * deviation / np.sqrt(count)


def _half_width_with_seeds(
    seed_variance: Floats, trial_variance: Floats, seeds: int, trials: int
) -> np.ndarray:
    """The half width for a mean whose variance has these two parts.

    Each part lends its degrees of freedom by its share. Satterthwaite's rule squares the shares, and with three
    seeds covers as little as 91%.
    """
    variance = seed_variance + trial_variance
    seed_share = seed_variance / np.maximum(variance, _LEAST_VARIANCE)
    degrees_of_freedom = 1 / (seed_share / (seeds - 1) + (1 - seed_share) / (trials - 1))
    return stdtrit(degrees_of_freedom, _UPPER_END) * np.sqrt(variance)


def _two_way_half_width(table: np.ndarray) -> float:
    """The half width for the mean of (seeds, trials), as in a two-way analysis of variance with random effects."""
    seeds, trials = table.shape
    by_seed = table.mean(axis=1)
    by_trial = table.mean(axis=0)
    residuals = table - by_seed[:, None] - by_trial + float(table.mean())
    residual_variance = np.square(residuals).sum() / ((seeds - 1) * (trials - 1))
    seed_variance = by_seed.var(ddof=1) / seeds
    # The spread of the seeds' means holds the residual's part already.
    trial_variance = max(by_trial.var(ddof=1) / trials - residual_variance / table.size, 0.0)
    with_seeds = _half_width_with_seeds(seed_variance, trial_variance, seeds, trials)
    # Seeds that agree by chance must not hide the uncertainty that the trials alone leave.
    trials_alone = _half_width(by_trial.std(ddof=1), trials)
    return max(float(with_seeds), float(trials_alone))


def estimate(values: np.ndarray) -> MeanInterval:
    """The mean of (trials,) with Student's interval. For a paired comparison, pass the differences.

    For (seeds, trials), the interval covers both the training seeds and the trials.
    """
    table = np.atleast_2d(values)
    seeds, trials = table.shape
    mean = float(values.mean())
    if trials == 1:
        return {"mean": mean, "ci95": None}
    if seeds == 1:
        return {"mean": mean, "ci95": float(_half_width(values.std(ddof=1), trials))}
    return {"mean": mean, "ci95": _two_way_half_width(table)}


def wilson_interval(share: Floats, trials: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends of Wilson's interval for a share of the trials, which stays honest near 0 and 1."""
    z = _NORMAL_UPPER_END
    shrinkage = 1 + z * z / trials
    centre = (share + z * z / (2 * trials)) / shrinkage
    half_width = z * np.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2) / shrinkage
    return np.clip(centre - half_width, 0, 1), np.clip(centre + half_width, 0, 1)


def _share(successes: np.ndarray) -> ShareInterval:
    """The share of true values in ([seeds,] trials), with Wilson's interval."""
    trials = successes.shape[-1]
    mean = float(successes.mean())
    low, high = map(float, wilson_interval(mean, trials))
    has_seeds = successes.size > trials
    if has_seeds and trials > 1:
        with_seeds = _two_way_half_width(successes.astype(float))
        low = min(low, mean - with_seeds)
        high = max(high, mean + with_seeds)
    return {"mean": mean, "low": max(low, 0.0), "high": min(high, 1.0)}


def beats_ula(gain_db: np.ndarray) -> ShareInterval:
    """The share of trials that gain over the ULA, which the paper calls effectiveness."""
    return _share(gain_db > _LEAST_WIN_DB)


def linear_mean_gain(gain_db: np.ndarray, sinr_db: np.ndarray) -> MeanInterval:
    """The mean linear SINR over the ULA's, in dB, with an interval by the delta method."""
    sinr = 10 ** (sinr_db / 10)
    ula_sinr = 10 ** ((sinr_db - gain_db) / 10)
    linearised = 10 / np.log(10) * (sinr / sinr.mean() - ula_sinr / ula_sinr.mean())
    mean = float(10 * np.log10(sinr.mean() / ula_sinr.mean()))
    return {"mean": mean, "ci95": estimate(linearised)["ci95"]}


def estimate_by_block(sums: np.ndarray, trials: int) -> JsonObject:
    """Lists of each block's "mean" and "ci95", from sums of values and of their squares, ([seeds,] 2, blocks).

    Sums can't tell how far seeds agree trial by trial, so with seeds this interval is too wide.
    """
    of_values = np.atleast_2d(sums[..., 0, :])
    of_squares = np.atleast_2d(sums[..., 1, :])
    seeds = len(of_values)
    seed_means = of_values / trials
    means = seed_means.mean(axis=0).tolist()
    if trials == 1:
        return {"mean": means, "ci95": None}
    squared_deviations = np.maximum(of_squares - trials * seed_means**2, 0)
    variance = (squared_deviations / (trials - 1)).mean(axis=0)
    if seeds == 1:
        half_widths = _half_width(np.sqrt(variance), trials)
    else:
        seed_variance = seed_means.var(axis=0, ddof=1) / seeds
        half_widths = _half_width_with_seeds(seed_variance, variance / trials, seeds, trials)
    return {"mean": means, "ci95": half_widths.tolist()}
