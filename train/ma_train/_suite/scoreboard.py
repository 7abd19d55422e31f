"""From the outcome of each task to a suite's summary, which is what suite.json holds."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ma_train._files import JsonObject, digest, plain
from ma_train._folders import versions
from ma_train._measures.arrays import METRICS
from ma_train._measures.ranking import GAINS
from ma_train._measures.statistics import estimate
from ma_train._pipeline.experiment import Experiment, Outcome, Provenance
from ma_train._pipeline.gathering import saw_jammers
from ma_train._pipeline.lineup import ORACLE, members_of, stored_files
from ma_train._reports.suite_report import SuiteSummary
from ma_train._scoring.study import GivenAgent, without_wrap
from ma_train._worlds.world_spec import WorldSpec

from .scores import THRESHOLDS, interquartile_mean, means_over_trials, profile, resample_seeds, with_interval
from .tasks import BUILT_IN, Task, task_set_of, usual_gain

SUITE_FORMAT = "ma-antijam-gym suite"
SUITE_VERSION = 1
_LEAST_ORACLE_GAIN_DB = 1e-3  # scores are divided by it, in every bootstrap replicate


class _RowOnTask(NamedTuple):
    """What the summary needs of one row's trials on one task."""

    gains_db: np.ndarray  # those that are scored, (seeds, trials)
    estimates: JsonObject  # of the final and of the mean gain, by their columns' keys
    tuned_parameters: JsonObject | None  # if the suite gave it its task's
    metrics: np.ndarray | None  # (seeds, trials, metrics)
    policies: list[Hashable]  # which policy each seed is
    provenance: Provenance | None
    saw_jammers: bool


class _TaskTrials(NamedTuple):
    oracle_gains_db: np.ndarray  # (1, trials)
    played: dict[str, _RowOnTask]  # by label
    missed: dict[str, str]  # for the other labels, the reason


def _identity(agent: GivenAgent) -> Hashable:
    """What tells a policy from others, however it is spelled: its weights, or else its name or the object."""
    agent = without_wrap(agent)
    if not isinstance(agent, str):
        return id(agent)
    files = stored_files(agent, {})
    return digest(files[0]) if files else agent


def _row_on_task(label: str, outcome: Outcome, gain: str) -> _RowOnTask:
    comparison = outcome.comparison
    measures = outcome.measures[label]
    gains_db = np.atleast_2d(measures[GAINS[gain]])
    return _RowOnTask(
        gains_db=gains_db,
        estimates={column: estimate(np.atleast_2d(measures[column])) for column in GAINS.values()},
        tuned_parameters=comparison.parameters[label] if label in comparison.tuned_labels else None,
        metrics=measures[METRICS].reshape(*gains_db.shape, -1) if METRICS in measures else None,
        policies=[_identity(agent) for agent in members_of(comparison.lineup[label])],
        provenance=outcome.provenance.get(label),
        saw_jammers=saw_jammers(label, measures),
    )


def _task_trials(outcome: Outcome, labels: list[str], gain: str) -> _TaskTrials:
    missed = outcome.comparison.missed
    played = {label: _row_on_task(label, outcome, gain) for label in labels if label not in missed}
    return _TaskTrials(np.atleast_2d(outcome.measures[ORACLE][GAINS[gain]]), played, missed)


def _yardstick(name: str, task: _TaskTrials) -> np.ndarray:
    """The oracle's mean gain, and then that of each bootstrap replicate: (1 + replicates, 1)."""
    means = means_over_trials(task.oracle_gains_db)
    if means.min() < _LEAST_ORACLE_GAIN_DB:
        raise ValueError(
            f"In so few trials of {name} the oracle may gain nothing to compare with. Run more, or leave out a task in "
            "which moving can't help."
        )
    return means


def _scored_row(
    played: dict[str, _RowOnTask], missed: dict[str, str], yardsticks: dict[str, np.ndarray], trials: int
) -> JsonObject:
    """One agent's row of the summary. The three dicts go by task."""
    scores = resample_seeds(
        [means_over_trials(each.gains_db) / yardsticks[task] for task, each in played.items()],
        [each.policies for each in played.values()],
    )
    row: JsonObject = {
        "oracle": any(each.saw_jammers for each in played.values()),
        "score": None if missed else with_interval("iqm", interquartile_mean(scores), trials),
        "profile": None if missed else with_interval("share", profile(scores), trials),
        "tasks": {},
        "missed": missed,
    }
    for task, task_scores in zip(played, scores, strict=True):
        row["tasks"][task] = {
            "score": with_interval("mean", task_scores.mean(axis=1), trials),
            "seed_scores": task_scores[0].tolist(),
            **played[task].estimates,
        }
        if played[task].tuned_parameters is not None:
            row["tasks"][task]["tuned_parameters"] = played[task].tuned_parameters
    by_task = {task: each.provenance for task, each in played.items() if each.provenance is not None}
    if by_task:
        row["scored_through"] = {task: each.chains for task, each in by_task.items()}
        row["needs_no_wrappers"] = all(each.needs_no_wrappers for each in by_task.values())
    return row


def _mean_over_tasks(tables: list[np.ndarray]) -> np.ndarray:
    """The mean of each task's (seeds, trials, metrics), trial by trial, since the tasks share their trials' seeds.

    Where the tasks have different numbers of training seeds, each task's seeds are averaged first.
    """
    if len({len(table) for table in tables}) > 1:
        tables = [table.mean(axis=0, keepdims=True) for table in tables]
    return np.mean(tables, axis=0)


def _add_metrics(row: JsonObject, played: dict[str, _RowOnTask], names: list[str]) -> None:
    tables = {task: each.metrics for task, each in played.items() if each.metrics is not None}
    for task, table in tables.items():
        estimates = {}
        for index, name in enumerate(names):
            values = table[..., index]
            estimates[name] = {**estimate(values), "seed_means": values.mean(axis=1).tolist()}
        row["tasks"][task]["metrics"] = estimates
    if row["missed"]:
        row["metrics"] = dict.fromkeys(names)
    else:
        overall = _mean_over_tasks(list(tables.values()))
        row["metrics"] = {name: estimate(overall[..., index]) for index, name in enumerate(names)}


def describe_tasks(worlds: dict[str, WorldSpec]) -> JsonObject:
    """For run.json and suite.json: the tasks' names, and what each stands for that is not simply an id."""
    named = {}
    for name, world in worlds.items():
        if name != world.env.id or world.chosen_settings:
            named[name] = {"env": world.env.id, "settings": world.chosen_settings}
    about: JsonObject = {"envs": list(worlds)}
    if named:
        about["named_tasks"] = named
    return about


def _kind_of_suite(tasks: list[Task], gain: str) -> JsonObject:
    """How the run stands to the built-in sets, whose overall scores others report."""
    task_set = task_set_of(tasks, gain)
    are_built_in = all(task.name in BUILT_IN for task in tasks)
    has_usual_gain = all(usual_gain([task.env]) == gain for task in tasks)
    return {
        "gain": gain,
        "complete": task_set is not None,
        "task_set": task_set,
        "own_suite": not (are_built_in and has_usual_gain),
    }


def summarise_suite(
    experiment: Experiment,
    chosen: list[Task],
    gain: str,
    outcomes: Iterable[Outcome],
    warnings_given: list[str],
) -> SuiteSummary:
    tasks = {outcome.comparison.name: _task_trials(outcome, experiment.labels, gain) for outcome in outcomes}
    yardsticks = {name: _yardstick(name, task) for name, task in tasks.items()}
    rows = {}
    for label in experiment.labels:
        played = {name: task.played[label] for name, task in tasks.items() if label in task.played}
        missed = {name: task.missed[label] for name, task in tasks.items() if label in task.missed}
        rows[label] = _scored_row(played, missed, yardsticks, experiment.trials.count)
        if experiment.metrics.names:
            _add_metrics(rows[label], played, experiment.metrics.names)
    about_tasks = {}
    for task in chosen:
        about_tasks[task.name] = {
            "name": task.title,
            "held_out": task.is_held_out,
            "oracle_gain_db": estimate(tasks[task.name].oracle_gains_db),
        }
    return {
        "format": SUITE_FORMAT,
        "format_version": SUITE_VERSION,
        **plain(experiment.about),
        **experiment.trials.record(),
        **experiment.metrics.for_summary(),
        **_kind_of_suite(chosen, gain),
        "tasks": about_tasks,
        "thresholds": THRESHOLDS.tolist(),
        "versions": versions(),
        "warnings": warnings_given,
        "agents": rows,
    }
