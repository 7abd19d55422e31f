"""From the outcome of each task to a suite's summary, which is what suite.json holds."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ma_train._files import JsonObject, digest, plain
from ma_train._folders import versions
from ma_train._measures.arrays import METRICS
from ma_train._measures.statistics import estimate
from ma_train._pipeline.experiment import Chain, Experiment, Outcome
from ma_train._pipeline.gathering import saw_jammers
from ma_train._pipeline.lineup import ORACLE, members_of, stored_files
from ma_train._reports.suite_report import SuiteSummary
from ma_train._scoring.study import GivenAgent, without_wrap

from .scores import THRESHOLDS, interquartile_mean, means_over_trials, profile, resample_seeds, with_interval
from .tasks import TASKS, task_set_of

SUITE_FORMAT = "ma-antijam-gym suite"
SUITE_VERSION = 1
_LEAST_ORACLE_GAIN_DB = 1e-3  # scores are divided by it, in every bootstrap replicate


class _RowOnTask(NamedTuple):
    """What the summary needs of one row's trials on one task."""

    gains_db: np.ndarray  # the final ones, (seeds, trials)
    metrics: np.ndarray | None  # (seeds, trials, metrics)
    policies: list[Hashable]  # which policy each seed is
    scored_through: list[Chain] | None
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


def _row_on_task(label: str, outcome: Outcome) -> _RowOnTask:
    measures = outcome.measures[label]
    gains_db = np.atleast_2d(measures["final_gain_db"])
    return _RowOnTask(
        gains_db=gains_db,
        metrics=measures[METRICS].reshape(*gains_db.shape, -1) if METRICS in measures else None,
        policies=[_identity(agent) for agent in members_of(outcome.comparison.lineup[label])],
        scored_through=outcome.scored_through.get(label),
        saw_jammers=saw_jammers(label, measures),
    )


def _task_trials(outcome: Outcome, labels: list[str]) -> _TaskTrials:
    missed = outcome.comparison.missed
    played = {label: _row_on_task(label, outcome) for label in labels if label not in missed}
    return _TaskTrials(np.atleast_2d(outcome.measures[ORACLE]["final_gain_db"]), played, missed)


def _yardstick(name: str, task: _TaskTrials) -> np.ndarray:
    """The oracle's mean gain, and then that of each bootstrap replicate: (1 + replicates, 1)."""
    means = means_over_trials(task.oracle_gains_db)
    if means.min() < _LEAST_ORACLE_GAIN_DB:
        raise ValueError(f"In so few trials of {name} the oracle may gain nothing to compare with. Run more.")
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
            "final_gain_db": estimate(played[task].gains_db),
        }
    chains = {task: each.scored_through for task, each in played.items() if each.scored_through is not None}
    if chains:
        row["scored_through"] = chains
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


def summarise_suite(
    experiment: Experiment, outcomes: Iterable[Outcome], warnings_given: list[str]
) -> SuiteSummary:
    tasks = {outcome.comparison.name: _task_trials(outcome, experiment.labels) for outcome in outcomes}
    yardsticks = {name: _yardstick(name, task) for name, task in tasks.items()}
    rows = {}
    for label in experiment.labels:
        played = {name: task.played[label] for name, task in tasks.items() if label in task.played}
        missed = {name: task.missed[label] for name, task in tasks.items() if label in task.missed}
        rows[label] = _scored_row(played, missed, yardsticks, experiment.trials.count)
        if experiment.metrics.names:
            _add_metrics(rows[label], played, experiment.metrics.names)
    task_set = task_set_of(list(tasks))
    return {
        "format": SUITE_FORMAT,
        "format_version": SUITE_VERSION,
        **plain(experiment.about),
        **experiment.trials.record(),
        **experiment.metrics.for_summary(),
        "complete": task_set is not None,
        "task_set": task_set,
        "tasks": {
            name: {"name": TASKS[name], "oracle_gain_db": estimate(task.oracle_gains_db)}
            for name, task in tasks.items()
        },
        "thresholds": THRESHOLDS.tolist(),
        "versions": versions(),
        "warnings": warnings_given,
        "agents": rows,
    }
