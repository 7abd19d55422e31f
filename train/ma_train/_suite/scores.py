"""Normalised scores, their interquartile mean and their profile, with intervals by a stratified bootstrap."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

REPLICATES = 2000
THRESHOLDS = np.arange(51) / 50
_COUNTS_AT_ONCE = 2**22


def means_over_trials(gains: np.ndarray) -> np.ndarray:
    """For rows (..., trials): their means, and then those of each replicate, on a new first axis.

    All rows get the same draws. Trial t has the same seed for every agent and in every task, so they stay paired.
    """
    generator, trials = np.random.default_rng(0), gains.shape[-1]
    means, size = [gains.mean(axis=-1)[None]], max(_COUNTS_AT_ONCE // trials, 1)
    for first in range(0, REPLICATES, size):
        counts = generator.multinomial(trials, np.full(trials, 1 / trials), min(size, REPLICATES - first))
        means.append(np.moveaxis(gains @ counts.T / trials, -1, 0))
    return np.concatenate(means)


def resample_seeds(scores: Sequence[np.ndarray], policies: Sequence[Sequence[Hashable]]) -> list[np.ndarray]:
    """Draw the training seeds of each task's (1 + replicates, seeds) again, in all rows but the first.

    `policies` names the policy behind each task's columns. Tasks that one set of policies plays get the same draws.
    """
    generator, drawn = np.random.default_rng(1), []
    draws: dict[frozenset[Any], tuple[Sequence[Hashable], np.ndarray]] = {}
    for table, names in zip(scores, policies, strict=True):
        if (key := frozenset(Counter(names).items())) not in draws:
            draws[key] = names, generator.integers(table.shape[1], size=table.shape)
        order, picks = draws[key]
        seeds = np.array([names.index(name) for name in order])[picks]
        seeds[0] = np.arange(table.shape[1])
        drawn.append(np.take_along_axis(table, seeds, axis=1))
    return drawn


def _pooled(scores: Sequence[np.ndarray]) -> np.ndarray:
    """Every task weighs the same, whatever its number of seeds."""
    count = math.lcm(*(table.shape[1] for table in scores))
    return np.concatenate([np.tile(table, count // table.shape[1]) for table in scores], axis=1)


def interquartile_mean(scores: Sequence[np.ndarray]) -> np.ndarray:
    from scipy.stats import trim_mean  # at the top it would slow every command's start

    return trim_mean(_pooled(scores), 0.25, axis=1)


def profile(scores: Sequence[np.ndarray]) -> np.ndarray:
    """The share of pairs of a task and a seed that score over each threshold."""
    return np.mean([(table[..., None] > THRESHOLDS + 1e-9).mean(axis=1) for table in scores], axis=0)


def with_interval(name: str, values: np.ndarray, trials: int) -> dict[str, Any]:
    """The first value, and the middle 95% of the replicates. A single trial gives no interval."""
    low, high = np.percentile(values[1:], [2.5, 97.5], axis=0).tolist() if trials > 1 else (None, None)
    return {name: values[0].tolist(), "low": low, "high": high}
