"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._scoring.workers import Resources
from ma_train._worlds.seeds import MAX_TRIALS, SCORED_PURPOSES, check_seed, trial_seed

__all__ = ["MAX_TRIALS", "SCORED_PURPOSES", "Resources", "check_seed", "trial_seed"]
