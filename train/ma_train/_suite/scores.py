"""Normalised scores, their interquartile mean and their profile, with intervals by a stratified bootstrap.

The method is that of Agarwal et al. (2021). A task's scores are an array (1 + replicates, seeds). Its first row has
the scores themselves, and each later row one bootstrap replicate of them.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ma_train._files import JsonObject

REPLICATES = 2000
THRESHOLDS = np.arange(51) / 50  # the scores at which a profile is taken: 0 to 1, in steps of 0.02
# A score that equals a threshold but for rounding, as the ULA's may, is not above it.
_THRESHOLD_MARGIN = 1e-9
_TRIMMED_SHARE = 0.25  # at each end, which leaves the middle half
_INTERVAL_PERCENTILES = (2.5, 97.5)
_COUNTS_AT_ONCE = 2**22  # bounds the memory of a draw of (replicates, trials)
# The draws are fixed, so that the same trials always give the same intervals.
_SEED_FOR_TRIALS = 0
_SEED_FOR_TRAINING_SEEDS = 1


def means_over_trials(gains: np.ndarray) -> np.ndarray:
    """The means of (..., trials), and then those of each replicate, on a new first axis.

    Every call makes the same draws. Trial t has the same seed for every agent and in every task, so they stay paired.
    """
    generator = np.random.default_rng(_SEED_FOR_TRIALS)
    trials = gains.shape[-1]
    probabilities = np.full(trials, 1 / trials)
    replicates_at_once = max(_COUNTS_AT_ONCE // trials, 1)
    means = [gains.mean(axis=-1)[None]]
    for done in range(0, REPLICATES, replicates_at_once):
        # How often each replicate draws each trial.
        counts = generator.multinomial(trials, probabilities, min(replicates_at_once, REPLICATES - done))
        means.append(np.moveaxis(gains @ counts.T / trials, -1, 0))
    return np.concatenate(means)


def resample_seeds(scores: Sequence[np.ndarray], policies: Sequence[Sequence[Hashable]]) -> list[np.ndarray]:
    """Draw each task's training seeds again, with replacement, in every replicate.

    `policies` names the policy behind each of a task's seeds. Tasks that one set of policies plays get the same draws,
    in whatever order they list them.
    """
    generator = np.random.default_rng(_SEED_FOR_TRAINING_SEEDS)
    # For each set of policies: their order on the first task that they play, and the places drawn in that order.
    draws: dict[frozenset[tuple[Hashable, int]], tuple[Sequence[Hashable], np.ndarray]] = {}
    resampled = []
    for task_scores, task_policies in zip(scores, policies, strict=True):
        n_seeds = task_scores.shape[1]
        policy_set = frozenset(Counter(task_policies).items())
        if policy_set not in draws:
            draws[policy_set] = task_policies, generator.integers(n_seeds, size=task_scores.shape)
        first_order, drawn_places = draws[policy_set]
        places_here = np.array([task_policies.index(policy) for policy in first_order])
        seeds = places_here[drawn_places]
        seeds[0] = np.arange(n_seeds)
        resampled.append(np.take_along_axis(task_scores, seeds, axis=1))
    return resampled


def _pooled(scores: Sequence[np.ndarray]) -> np.ndarray:
    """All tasks' seeds side by side. They are repeated so that every task weighs the same, whatever its number."""
    count = math.lcm(*(task_scores.shape[1] for task_scores in scores))
    repeated = [np.tile(task_scores, count // task_scores.shape[1]) for task_scores in scores]
    return np.concatenate(repeated, axis=1)


def interquartile_mean(scores: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the middle half of all pairs of a task and a seed: (1 + replicates,)."""
    from scipy.stats import trim_mean  # at the top it would slow every command's start

    return trim_mean(_pooled(scores), _TRIMMED_SHARE, axis=1)


def profile(scores: Sequence[np.ndarray]) -> np.ndarray:
    """The share of pairs of a task and a seed that score over each threshold: (1 + replicates, thresholds)."""
    shares = []
    for task_scores in scores:
        is_above = task_scores[..., None] > THRESHOLDS + _THRESHOLD_MARGIN
        shares.append(is_above.mean(axis=1))
    return np.mean(shares, axis=0)


def with_interval(name: str, values: np.ndarray, trials: int) -> JsonObject:
    """The value itself under `name`, and the ends of the replicates' middle 95%. A single trial gives no interval."""
    value = values[0].tolist()
    if trials == 1:
        return {name: value, "low": None, "high": None}
    low, high = np.percentile(values[1:], _INTERVAL_PERCENTILES, axis=0).tolist()
    return {name: value, "low": low, "high": high}
