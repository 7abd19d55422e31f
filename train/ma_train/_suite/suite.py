"""`ma-gym suite`: the pipeline on the list of tasks, with the oracle on each as the yardstick."""

from __future__ import annotations

from collections.abc import Sequence

from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._chunks.workers import Resources
from ma_train._measures.metrics import GivenMetrics, Metrics
from ma_train._pipeline.compare import compare
from ma_train._pipeline.default_agents import default_agents
from ma_train._pipeline.experiment import Experiment
from ma_train._pipeline.lineup import GivenLineup, GivenParameters, RowAgents
from ma_train._worlds.seeds import read_trial_set
from ma_train._worlds.world_spec import read_world

from .entrants import GivenWraps, comparison_on, read_entrants, read_rows, read_suite_parameters
from .scoreboard import summarise_suite
from .suite_results import SuiteResults, write_suite
from .tasks import read_tasks


def suite(
    agents: GivenLineup | RowAgents | None = None,
    *,
    tasks: str | None = None,
    envs: Sequence[str] | None = None,
    parameters: GivenParameters | None = None,
    trials: int = 500,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    wrap: GivenWraps = None,
    cache: bool = True,
    metrics: GivenMetrics | None = None,
    rank_by: str | None = None,
    purpose: str = "report",
) -> SuiteResults:
    """Score agents on every task that they fit: 0 for the uniform array (ULA), and 1 for the oracle.

    A task's score is the agent's mean final gain in dB, divided by the oracle's on the same trials. The overall score
    is the interquartile mean (IQM) over all pairs of a task and a training seed. An agent that misses a task has none.

    Args:
        agents: as for `benchmark`, or one policy as for `evaluate`. For a policy for each task, write "{env}" for the
            id in a path, or give a dict by id under the label. By default, every built-in agent that fits a task.
        tasks: the set of tasks: "rail", the default, "plane", "dynamic" or "all".
        envs: some of the suite's ids or titles, in place of a set. The overall score then covers those alone.
        parameters: keywords for agents, by label. "{env}" in a text stands for the id. The oracle takes none.
        trials: episodes for each agent on each task.
        seed: picks the set of trials. No two seeds or purposes share a trial.
        out: a folder for the results. A run that was stopped goes on there; any other content is refused.
        workers: local processes. By default, one for each core. The scores don't depend on it.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        wrap: as for `evaluate`. It serves every agent that is not built in; a dict gives each label its own.
        cache: whether to keep the oracle's trials in the user's cache folder, and take them from there.
        metrics: columns of your own, as for `benchmark`. The table has each one's mean over the tasks.
        rank_by: one of `metrics`, which then orders the tables, lowest first unless it ends in ":highest".
        purpose: "report", or "tuning" for other trials, on which to choose settings and checkpoints.

    Returns:
        The results, which print as a table. They hold every score with its 95% bootstrap interval.

    Raises:
        ValueError: if an argument is wrong, an agent fits no task, `out` holds anything but this run, or the trials
            are so few that the oracle may gain nothing. A policy that is given for one task and fails there raises
            its own error.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.

    Examples:
        >>> import ma_train
        >>> results = ma_train.suite(["ula"], envs=["Easy"], trials=8, workers=1, cache=False)
        >>> results.summary["agents"]["ula"]["score"]["iqm"]
        0.0
    """
    trial_set = read_trial_set(trials, seed, purpose)
    worlds = {task: read_world(task) for task in read_tasks(tasks, envs)}
    if agents is None:
        agents, _ = default_agents([world.config for world in worlds.values()], out)
    rows = read_rows(agents)
    with each_once() as warnings_given:
        resources = Resources(workers, scheduler, progress)
        by_label = read_suite_parameters(parameters, rows)
        entrants = read_entrants(rows, wrap)
        experiment = Experiment(
            command="suite",
            labels=list(entrants),
            about={"envs": list(worlds), "parameters": by_label},
            comparisons=[comparison_on(task, world, entrants, by_label) for task, world in worlds.items()],
            trials=trial_set,
            metrics=Metrics(metrics, rank_by),
            rehearse=True,
            may_miss=[label for label, entrant in entrants.items() if entrant.is_for_all_tasks],
            cache_oracle=one_of("cache", cache, (False, True)),
        )
        with compare(experiment, out, resources) as (outcomes, folder):
            results = SuiteResults(summarise_suite(experiment, outcomes, warnings_given))
            if folder is not None:
                write_suite(folder, results)
    return results
