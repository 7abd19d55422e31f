"""Runs the suite on the benchmark's chunks."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.checks import one_of, whole_number
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._benchmark.benchmark import (
    gather_seeds,
    open_lineup,
    read_parameters,
    scored_through,
    try_metrics,
)
from ma_train._benchmark.summary import CEILING, saw_jammers
from ma_train._chunks.cache import cache_for
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._folders import guard_of, plain, read_json, versions
from ma_train._measures.metrics import METRICS, Metrics
from ma_train._measures.statistics import estimate
from ma_train._migrations import suite_v1
from ma_train._pipeline.lineup import Lineup, as_when_stored, members_of, stored_files
from ma_train._reports.suite_report import draw_profiles, suite_frame, suite_table, write_suite
from ma_train._reports.tables import as_html, as_text
from ma_train._scoring.study import Study
from ma_train._worlds.environments import find_spec
from ma_train._worlds.seeds import MAX_TRIALS, check_purpose, check_seed

from .scores import THRESHOLDS, interquartile_mean, means_over_trials, profile, resample_seeds, with_interval
from .tasks import (
    TASK_SETS,
    TASKS,
    Entrant,
    default_entries,
    enter,
    identities,
    parameters_on,
    read_entries,
    read_tasks,
    read_wraps,
)

_FORMAT, _VERSION = "ma-antijam-gym suite", 1
Gains = dict[str, dict[str, np.ndarray]]  # [task][label]: final gains (seeds, trials)


@dataclasses.dataclass(frozen=True, repr=False)
class SuiteResults:
    """A suite's results. They print as a table, and show as one in a notebook.

    Attributes:
        summary: every estimate, as in suite.json.
    """

    summary: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(suite_table(suite_v1(self.summary)))

    def _repr_html_(self) -> str:
        return as_html(suite_table(suite_v1(self.summary)))

    def to_frame(self) -> Any:
        """A pandas table with a row for each agent, ranked: the IQM, its interval's ends, and each task's score."""
        return suite_frame(self.summary)

    def plot(self) -> Any:
        """The performance profiles, as a Matplotlib figure. A notebook shows it, and `savefig` saves it."""
        return draw_profiles(suite_v1(self.summary))


def load_suite(folder: PathLike) -> SuiteResults:
    """Read back what `suite` wrote."""
    return SuiteResults(read_json(Path(folder, "suite.json"), _FORMAT, _VERSION))


def _summarise(
    label: str,
    entrant: Entrant,
    gains: Gains,
    yardsticks: dict[str, np.ndarray],
    through: dict[str, Any],
    is_oracle: bool,
) -> dict[str, Any]:
    row: dict[str, Any] = {"oracle": is_oracle, "score": None, "profile": None}
    row |= {"tasks": {}, "missed": entrant.missed}
    scores = [means_over_trials(gains[task][label]) / yardsticks[task] for task in entrant.agents]
    scores = resample_seeds(scores, [identities(entry) for entry in entrant.agents.values()])
    for task, table in zip(entrant.agents, scores, strict=True):
        trials = gains[task][label].shape[1]
        row["tasks"][task] = {
            "score": with_interval("mean", table.mean(axis=1), trials),
            "seed_scores": table[0].tolist(),
            "final_gain_db": estimate(gains[task][label]),
        }
    if chains := {task: through[task][label] for task in entrant.agents if label in through[task]}:
        row["scored_through"] = chains
    if not entrant.missed:
        row["score"] = with_interval("iqm", interquartile_mean(scores), trials)
        row["profile"] = with_interval("share", profile(scores), trials)
    return row


def _add_metrics(row: dict[str, Any], names: list[str], values: dict[str, np.ndarray]) -> None:
    """`values` has (seeds, trials, metrics) for each task played. Tasks share trials, so those are averaged first."""
    for task, table in values.items():
        row["tasks"][task][METRICS] = {
            name: estimate(each) | {"seed_means": each.mean(axis=1).tolist()}
            for name, each in zip(names, np.moveaxis(table, -1, 0), strict=True)
        }
    alike = len({len(table) for table in values.values()}) == 1
    pooled = np.mean(
        [table if alike else table.mean(axis=0, keepdims=True) for table in values.values()], axis=0
    )
    row[METRICS] = {
        name: None if row["missed"] else estimate(pooled[..., index]) for index, name in enumerate(names)
    }


def _yardstick(task: str, gains: np.ndarray) -> np.ndarray:
    if (means := means_over_trials(gains)).min() < 1e-3:
        raise ValueError(f"In so few trials of {task} the oracle may gain nothing to compare with. Run more.")
    return means


def suite(
    agents: Any = None,
    *,
    tasks: str | None = None,
    envs: Sequence[str] | None = None,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    trials: int = 500,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    wrap: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]] | None = None,
    cache: bool = True,
    metrics: Mapping[str, Any] | Sequence[str] | None = None,
    rank_by: str | None = None,
    purpose: str = "report",
) -> SuiteResults:
    """Score agents on every task that they fit: 0 for the ULA, and 1 for the oracle.

    Args:
        agents: as for `benchmark`, or one policy as for `evaluate`. For a policy for each task, write "{env}" for the
            id in a path, or give a dict by id under the label. By default, every built-in agent that fits a task.
        tasks: the set of tasks: "rail", the default, "plane", "dynamic" or "all".
        envs: some of the suite's ids, in place of a set. The overall score then covers those alone.
        trials: on each task.
        wrap: as for `evaluate`. It serves every agent that is not built in; a dict gives each label its own.
        cache: whether to keep the oracle's trials in the user's cache folder, and take them from there.
        rank_by: one of `metrics`, whose mean over the tasks then orders the tables.

    The other keywords are `benchmark`'s.
    """
    trials, seed, ids = (
        whole_number("trials", trials, 1, MAX_TRIALS),
        check_seed(seed),
        read_tasks(tasks, envs),
    )
    purpose = check_purpose(purpose)
    entries = read_entries(as_when_stored(default_entries(ids), out) if agents is None else agents)
    wraps, cache = read_wraps(wrap, entries), one_of("cache", cache, (False, True))
    own = Metrics(metrics, rank_by, ())
    with each_once() as caveats, contextlib.ExitStack() as stack:
        resources = Resources(workers, scheduler, progress)
        flat = {
            label: [agent for each in entry.values() for agent in members_of(each)]
            if isinstance(entry, Mapping)
            else entry
            for label, entry in entries.items()
        }
        by_label = read_parameters(parameters, flat)
        if CEILING in by_label:
            raise ValueError(
                "The oracle is the suite's yardstick, so it keeps its defaults. Leave out its parameters."
            )
        entrants = {
            label: enter(label, entry, ids, by_label.get(label, {}), wraps.get(label))
            for label, entry in entries.items()
        }
        lineups: dict[str, Lineup] = {
            task: {CEILING: CEILING}
            | {label: each.agents[task] for label, each in entrants.items() if task in each.agents}
            for task in ids
        }
        cells = [(task, label, entry) for task, lineup in lineups.items() for label, entry in lineup.items()]
        studies = [
            Study(
                find_spec(task),
                {},
                agent,
                parameters_on(task, by_label.get(label, {})),
                trials,
                seed,
                purpose,
                history=bool(own.names) and label in entries,
            )
            for task, label, entry in cells
            for agent in members_of(entry)
        ]
        remaining = iter(studies)
        through = {task: scored_through(lineup, remaining) for task, lineup in lineups.items()}
        for study in {find_spec(study.env).id: study for study in studies if study.history}.values():
            try_metrics(own, study)
        run = plain({"envs": ids, "parameters": by_label, "trials": trials, "seed": seed, "purpose": purpose})
        opening = open_lineup(
            out,
            run | own.for_run | {"command": "suite", "agents": list(entries)},
            {f"{label} on {task}": entry for task, label, entry in cells},
            {f"{label} on {task}": parameters_on(task, by_label.get(label, {})) for task, label, _ in cells},
        )
        folder = stack.enter_context(opening)
        guard = guard_of([path for study in studies for path in stored_files(study.agent, study.parameters)])
        measures = run_studies(studies, folder, resources, guard, cache_for(CEILING) if cache else None, own)
        gains, measured = Gains(), {label: dict[str, np.ndarray]() for label in entries}
        oracles = set()
        for task, lineup in lineups.items():
            results = gather_seeds(
                lineup, [next(measures) for entry in lineup.values() for _ in members_of(entry)]
            )
            oracles |= {label for label, each in results.items() if saw_jammers(label, each)}
            gains[task] = {label: np.atleast_2d(each["final_gain_db"]) for label, each in results.items()}
            for label in results.keys() & entries if own.names else ():
                measured[label][task] = results[label][METRICS].reshape(-1, trials, len(own.names))
        yardsticks = {task: _yardstick(task, gains[task][CEILING]) for task in ids}
        task_set = next((name for name, members in TASK_SETS.items() if members == ids), None)
        summary: dict[str, Any] = {
            "format": _FORMAT,
            "format_version": _VERSION,
            **run,
            **own.for_summary,
            "complete": task_set is not None,
            "task_set": task_set,
            "tasks": {
                task: {"name": TASKS[task], "oracle_gain_db": estimate(gains[task][CEILING])} for task in ids
            },
            "thresholds": THRESHOLDS.tolist(),
            "versions": versions(),
            "warnings": caveats,
            "agents": {
                label: _summarise(label, entrant, gains, yardsticks, through, label in oracles)
                for label, entrant in entrants.items()
            },
        }
        for label, row in summary["agents"].items() if own.names else ():
            _add_metrics(row, own.names, measured[label])
        if folder is not None:
            write_suite(folder, summary)
    return SuiteResults(summary)
