"""Means with their 95% intervals."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

Estimate = dict[str, Any]  # "mean", and "ci95", the interval's half width: None from a single trial


def half_width(deviation: Any, count: int) -> Any:
    return stdtrit(count - 1, 0.975) * deviation / np.sqrt(count)


def _with_seeds(seed_variance: Any, trial_variance: Any, seeds: int, trials: int) -> Any:
    """The half width for a mean whose variance has these two parts.

    Each part lends its degrees of freedom by its share. Satterthwaite's rule squares the shares, and with three
    seeds covers as little as 91%.
    """
    variance = seed_variance + trial_variance
    share = seed_variance / np.maximum(variance, 1e-300)
    return stdtrit(1 / (share / (seeds - 1) + (1 - share) / (trials - 1)), 0.975) * np.sqrt(variance)


def estimate(values: np.ndarray) -> Estimate:
    """Student's interval for (trials,). For a paired comparison, pass the differences.

    For (seeds, trials), both are taken as random, as in a two-way analysis of variance.
    """
    table, mean = np.atleast_2d(values), float(values.mean())
    seeds, trials = table.shape
    if trials == 1 or seeds == 1:
        return {"mean": mean, "ci95": float(half_width(values.std(ddof=1), trials)) if trials > 1 else None}
    by_seed, by_trial = table.mean(axis=1), table.mean(axis=0)
    residual = np.square(table - by_seed[:, None] - by_trial + mean).sum() / ((seeds - 1) * (trials - 1))
    # The spread of the seeds' means holds the residual's part already.
    trial_variance = max(by_trial.var(ddof=1) / trials - residual / table.size, 0.0)
    reach = _with_seeds(by_seed.var(ddof=1) / seeds, trial_variance, seeds, trials)
    # Seeds that agree by chance must not hide the uncertainty that the trials alone leave.
    return {"mean": mean, "ci95": float(max(reach, half_width(by_trial.std(ddof=1), trials)))}


def share(successes: np.ndarray) -> Estimate:
    """A proportion, with the ends of Wilson's interval, which stays honest near 0 and 1. Seeds may widen it."""
    count, mean, z = successes.shape[-1], float(successes.mean()), 1.959964
    centre = (mean + z * z / (2 * count)) / (1 + z * z / count)
    reach = z * np.sqrt(mean * (1 - mean) / count + (z / (2 * count)) ** 2) / (1 + z * z / count)
    low, high = centre - reach, centre + reach
    if successes.size > count > 1:
        wider = estimate(successes.astype(float))["ci95"]
        low, high = min(low, mean - wider), max(high, mean + wider)
    return {"mean": mean, "low": float(max(low, 0)), "high": float(min(high, 1))}


def beats_ula(gain_db: np.ndarray) -> Estimate:
    """The paper's effectiveness. Rounding in an action doesn't count as a win."""
    return share(gain_db > 1e-4)


def linear_mean_gain(gain_db: np.ndarray, sinr_db: np.ndarray) -> Estimate:
    """The mean linear SINR over the ULA's, in dB, with an interval by the delta method."""
    ours, ula = 10 ** (sinr_db / 10), 10 ** ((sinr_db - gain_db) / 10)
    linearised = 10 / np.log(10) * (ours / ours.mean() - ula / ula.mean())
    return estimate(linearised) | {"mean": float(10 * np.log10(ours.mean() / ula.mean()))}


def from_sums(sums: np.ndarray, count: int) -> dict[str, Any]:
    """Means and half widths for each block, from sums of values and of their squares ([seeds,] 2, blocks).

    Sums can't tell how far seeds agree trial by trial, so with seeds this interval is too wide.
    """
    first, second = sums.reshape(-1, *sums.shape[-2:]).swapaxes(0, 1)
    means, seeds = first / count, len(first)
    reach = None
    if count > 1:
        variance = (np.maximum(second - count * means**2, 0) / (count - 1)).mean(axis=0)
        if seeds == 1:
            reach = half_width(np.sqrt(variance), count).tolist()
        else:
            reach = _with_seeds(means.var(axis=0, ddof=1) / seeds, variance / count, seeds, count).tolist()
    return {"mean": means.mean(axis=0).tolist(), "ci95": reach}
