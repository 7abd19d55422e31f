"""Seeds for reporting, tuning and training, in ranges that can't overlap.

An environment's seed is 64 bits: 2 for the purpose, 32 for the run's seed and 30 for the trial. Purpose 0
is left to users, so that no small seed of theirs repeats a trial of ours.
"""

import dataclasses

from ma_gym._support.checks import one_of, whole_number

PURPOSES = ("report", "tuning", "training")
SCORED_PURPOSES = ("report", "tuning")
MAX_TRIALS = 10**7
FEWEST_FOR_AN_INTERVAL = 2  # trials
_SEED_BITS = 32
_TRIAL_BITS = 30


@dataclasses.dataclass(frozen=True)
class TrialSet:
    """Trials 0 to `count` − 1 of a seed and a purpose."""

    count: int
    seed: int
    purpose: str

    def record(self) -> dict[str, int | str]:
        """For run.json and summaries."""
        return {"trials": self.count, "seed": self.seed, "purpose": self.purpose}


def check_seed(seed: int) -> int:
    return whole_number("seed", seed, 0, 2**_SEED_BITS - 1)


def check_purpose(purpose: str) -> str:
    return one_of("purpose", purpose, SCORED_PURPOSES)


def read_trial_set(trials: int, seed: int, purpose: str, fewest: int = 1) -> TrialSet:
    """A command's keywords of these names, checked."""
    return TrialSet(
        count=whole_number("trials", trials, fewest, MAX_TRIALS),
        seed=check_seed(seed),
        purpose=check_purpose(purpose),
    )


def trial_seed(seed: int, trial: int, purpose: str = "report") -> int:
    """The seed with which `env.reset` repeats one trial of a run.

    No two seeds or purposes share a trial. Consecutive trials have consecutive seeds, so a batch that is reset with
    `trial_seed(seed, 0)` has trial t in its row t.

    Args:
        seed: the run's seed, from 0 to 2³² − 1.
        trial: the trial's number, from 0 to 2³⁰ − 1.
        purpose: "report", "tuning" or "training".

    Returns:
        p·2⁶² + seed·2³⁰ + trial, where p is 1, 2 or 3 for the three purposes.

    Raises:
        ValueError: if a number is not a whole one in its range, or the purpose is unknown.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_train
        >>> observation, info = gym.make("MAAntiJam-v0").reset(seed=ma_train.trial_seed(0, 17))
        >>> ma_train.trial_seed(0, 17) - ma_train.trial_seed(0, 0)
        17
    """
    purpose_number = 1 + PURPOSES.index(one_of("purpose", purpose, PURPOSES))
    seed = check_seed(seed)
    trial = whole_number("trial", trial, 0, 2**_TRIAL_BITS - 1)
    return (purpose_number << (_SEED_BITS + _TRIAL_BITS)) | (seed << _TRIAL_BITS) | trial
