"""Seeds for reporting, tuning and training, in ranges that can't overlap.

An environment's seed is 64 bits: 2 for the purpose, 32 for the run's seed and 30 for the trial. Purpose 0
is left to users, so that no small seed of theirs repeats a trial of ours.
"""

from ma_gym._support.checks import one_of, whole_number

PURPOSES = ("report", "tuning", "training")
SCORED_PURPOSES = ("report", "tuning")
MAX_TRIALS = 10**7


def check_seed(seed: int) -> int:
    return whole_number("seed", seed, 0, 2**32 - 1)


def check_purpose(purpose: str) -> str:
    return one_of("purpose", purpose, SCORED_PURPOSES)


def trial_seed(seed: int, trial: int, purpose: str = "report") -> int:
    """The seed with which `env.reset` repeats a trial of a run. `purpose` is report, tuning or training."""
    tag = 1 + PURPOSES.index(one_of("purpose", purpose, PURPOSES))
    return tag << 62 | check_seed(seed) << 30 | whole_number("trial", trial, 0, 2**30 - 1)
