"""A study's first trials, played before its chunks: to load compiled code, and to see that a user's code repeats."""

import dataclasses

import numpy as np

from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._support.warnings import warn
from ma_train._measures.arrays import Measures, alike
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

_SAMPLE_TRIALS = 4
_BATCH_ROUNDING_DB = 0.05  # far above what single precision does to one move, and small for a real change
_WARM_UP_BLOCKS = 8  # field first needs its richer models in the seventh

_warm_agents: set[str] = set()  # the built-in agents whose compiled code this process has loaded


def needs_warming_up(study: Study) -> bool:
    return study.is_built_in and study.agent not in _warm_agents


def _warm_up(study: Study) -> None:
    n_blocks = min(study.config().n_blocks, _WARM_UP_BLOCKS)
    short = dataclasses.replace(study, settings=study.settings | {"n_blocks": n_blocks})
    run_trials(short, 0, 1)
    _warm_agents.add(study.agent)


def sample(study: Study) -> Measures | None:
    """Load the agent's compiled code, so that its time isn't counted as deciding.

    Returns the first trials of a study that runs anything of a user's, and None for a built-in one.
    """
    if not study.is_built_in:
        return run_trials(study, 0, _SAMPLE_TRIALS)
    if needs_warming_up(study):
        _warm_up(study)
    return None


def _warn_if_rows_mix(study: Study, whole_batch: Measures) -> None:
    """Only the first block is compared, since later blocks magnify the rounding that differs with a batch's size."""
    half = _SAMPLE_TRIALS // 2
    apart = run_trials(study, half, _SAMPLE_TRIALS)["first_gain_db"]
    together = whole_batch["first_gain_db"][half:]
    if np.abs(apart - together).max() > _BATCH_ROUNDING_DB:
        warn(
            f"{study.name} acts differently on a trial in another batch, so its score depends on the number of "
            "trials. Freeze any normaliser, and treat each row by itself."
        )


def repeatable_sample(study: Study) -> Measures | None:
    """What `sample` gives, if a second play of the same trials gives it too. Otherwise None, with a warning."""
    first_play = sample(study)
    if first_play is None:
        return None
    if alike(first_play, run_trials(study, 0, _SAMPLE_TRIALS)):
        if study.has_users_agent:
            _warn_if_rows_mix(study, first_play)
        return first_play
    # If a user's scenario is the cause, `trials_repeat` has said so.
    scenario_is_the_cause = study.has_our_agent and not is_ours(study.scenario)
    if not scenario_is_the_cause:
        warn(
            f"{study.name} acts differently each time that it meets a trial, so this run can't be repeated. If it "
            "samples its actions, have it take the likeliest when it is scored. If it has a memory, keep that in the "
            "state of a predict method."
        )
    return None
