"""Checks each agent and metric in each world, so that a mistake shows before the folder is made and the wait begins."""

import dataclasses
from typing import NamedTuple

from ma_agents import Agent
from ma_agents._adapters.blame import blame_of
from ma_agents._adapters.loop import Loop
from ma_gym._support.user_code import users_line
from ma_gym._support.warnings import warn
from ma_train._reports.rows import OWN_LOOP
from ma_train._scoring.harness import set_up
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.seeds import TrialSet

from .experiment import Comparison, Experiment, Provenance
from .lineup import is_built_in_row

_REHEARSAL = TrialSet(count=2, seed=0, purpose="tuning")
# What a policy raises, in any library, when it gets observations of another size than its own.
_MISFIT_ERRORS = (ValueError, TypeError, LookupError, RuntimeError, AssertionError)
_METRIC_TRIALS = 5


class _Miss(NamedTuple):
    title: str
    reason: str
    error: Exception


def _rehearse(comparison: Comparison, label: str) -> None:
    for study in comparison.studies_of(label, _REHEARSAL):
        if study.is_built_in:
            set_up(study, 0, 1)
        else:  # a user's policy may not know what it fits until it is given an observation
            run_trials(study, 0, study.trials)


def _reason_of(error: Exception) -> str:
    """The error on one line. Our own refusals are plain `ValueError`s, and need no name."""
    text = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    return blame_of(error) or " ".join(text.split())


def why_it_misses(comparison: Comparison, label: str) -> str | None:
    """The reason that a row doesn't fit the comparison's world, or None if it fits."""
    try:
        _rehearse(comparison, label)
    except _MISFIT_ERRORS as error:
        return _reason_of(error)
    return None


def _refusal(label: str, misses: list[_Miss], unit: str) -> Exception:
    """The error for a row that fits no world."""
    first_error = misses[0].error
    if len({miss.reason for miss in misses}) == 1:
        return first_error
    reasons = " ".join(f"On {miss.title}: {miss.reason}" for miss in misses)
    refusal = ValueError(f"{label} can play no {unit}. {reasons}")
    refusal.__cause__ = first_error
    return refusal


def _warn_of_own_errors(label: str, misses: list[_Miss]) -> None:
    """An error in a user's code may be a bug, and no sign that the agent doesn't fit."""
    own = [miss for miss in misses if blame_of(miss.error) is not None]
    if own:
        titles = ", ".join(miss.title for miss in own)
        warn(
            f"{label} is left out at {titles}, since it raised an error{users_line(own[0].error)}. Check for a bug."
        )


def _where_it_fits(label: str, comparisons: list[Comparison], experiment: Experiment) -> list[Comparison]:
    """The comparisons, with the row left out of those in which its rehearsal fails."""
    fitted = []
    misses = []
    for comparison in comparisons:
        try:
            if label not in comparison.missed:
                _rehearse(comparison, label)
            fitted.append(comparison)
        except _MISFIT_ERRORS as error:
            if label not in experiment.may_miss:
                raise
            if label in comparison.must_fit:
                raise ValueError(f"At {comparison.title}: {_reason_of(error)}") from error
            misses.append(_Miss(comparison.title, _reason_of(error), error))
            fitted.append(comparison.without(label, _reason_of(error)))
    if len(misses) == len(comparisons):
        raise _refusal(label, misses, experiment.unit)
    _warn_of_own_errors(label, misses)
    return fitted


def without_misfits(experiment: Experiment) -> Experiment:
    """Rehearse each row in each world. A row that may miss is left out where it fails, unless that is everywhere."""
    comparisons = experiment.comparisons
    for label in experiment.labels:
        comparisons = _where_it_fits(label, comparisons, experiment)
    return dataclasses.replace(experiment, comparisons=comparisons)


def _provenance_of(studies: list[Study]) -> Provenance:
    chains = []
    are_agents = []
    for study in studies:
        player = set_up(study, 0, 1)
        chains.append([OWN_LOOP] if isinstance(player, Loop) else player.scored_through)
        are_agents.append(not isinstance(player, Loop) and isinstance(player.actor.policy, Agent))
    return Provenance(chains, needs_no_wrappers=all(are_agents))


def set_up_agents(experiment: Experiment, comparison: Comparison) -> dict[str, Provenance]:
    """Make each agent once. For the rows that are not built in, gives what each training seed acts through."""
    provenance = {}
    for label, studies in experiment.studies_in(comparison).items():
        if not is_built_in_row(label, comparison.lineup[label]):
            provenance[label] = _provenance_of(studies)
        elif not experiment.rehearse:  # a rehearsal has made it already
            set_up(studies[0], 0, 1)
    return provenance


def try_metrics(experiment: Experiment, comparison: Comparison) -> None:
    """Compute any metrics on a few trials of the first agent that gets them."""
    rows = experiment.studies_in(comparison).values()
    study = next((studies[0] for studies in rows if studies[0].extras.history), None)
    if study is None:
        return
    trials = _METRIC_TRIALS
    if trials == comparison.world.config.n_blocks:
        trials += 1  # or a metric that reduces the wrong axis would have the right shape
    experiment.metrics.try_on(run_trials(study, 0, trials), comparison.world.config)
