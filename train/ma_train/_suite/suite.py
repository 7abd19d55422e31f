"""`ma-gym suite`: the pipeline on the list of tasks, with the oracle on each as the yardstick."""

from __future__ import annotations

from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._chunks.workers import Resources
from ma_train._measures.metrics import GivenMetrics, Metrics
from ma_train._measures.ranking import GAINS, check_gain
from ma_train._pipeline.compare import compare
from ma_train._pipeline.default_agents import default_agents
from ma_train._pipeline.experiment import Experiment
from ma_train._pipeline.lineup import GivenLineup, GivenParameters, RowAgents
from ma_train._worlds.seeds import read_trial_set

from .chosen_tasks import GivenEnvs, check_tasks, read_tasks, read_worlds
from .entrants import (
    GivenWraps,
    comparison_on,
    labels_that_may_miss,
    read_entrants,
    read_rows,
    read_suite_parameters,
)
from .held_out import expected_misfits, silencing
from .scoreboard import describe_tasks, summarise_suite
from .suite_results import SuiteResults, write_suite
from .tasks import usual_gain


def _refuse_ranking_by_a_gain(rank_by: str | None) -> None:
    """A benchmark takes these in `rank_by`. Here the choice changes the scores, and not only their order."""
    for gain, column in GAINS.items():
        if rank_by == column:
            raise ValueError(
                f"A suite's rank_by takes a metric. To score by the {gain} gain, give gain={gain!r}, or --gain {gain}."
            )


def suite(
    agents: GivenLineup | RowAgents | None = None,
    *,
    tasks: str | None = None,
    envs: GivenEnvs | None = None,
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
    gain: str | None = None,
) -> SuiteResults:
    """Score agents on every task that they fit: 0 for the uniform array (ULA), and 1 for the oracle.

    A task's score is the agent's gain in dB, averaged over the trials, and divided by the oracle's on the same trials.
    The overall score is the interquartile mean (IQM) over all pairs of a task and a training seed. An agent that misses
    a task has none.

    Args:
        agents: as for `benchmark`, or one policy as for `evaluate`. For a policy for each task, write "{env}" for the
            task's id or name in a path, or give a dict by those under the label. A frontier task's policy also plays
            its held-out variant. By default, every built-in agent that fits a task.
        tasks: a built-in set: "rail", the default, "plane", "dynamic", "all" for those three, "frontier", or
            "held-out" for the variants of the frontier's tasks.
        envs: your own choice of tasks, in place of a set. It is a list of built-in tasks' titles and of any registered
            ids, which may be written module:id; or a dict from names to settings, with the id under "env", as in
            {"quiet": {"env": "MAAntiJam-v0", "n_jammers": 2}}.
        parameters: keywords for agents, by label. "{env}" in a text is replaced as in a path. The oracle takes none.
            Under the mean gain, a built-in agent that is not listed gets its `ma_agents.tuned_parameters` for the id.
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
        purpose: "report", or "tuning" for other trials, on which to choose settings and checkpoints. The held-out
            tasks refuse "tuning".
        gain: which gain is scored: "final", that in the last block, or "mean", its mean over the blocks. By default,
            the mean gain if every task is on a frontier id, and otherwise the final one. No agent can reach the
            oracle's mean gain, since the oracle knows the channel before the first block.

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
    _refuse_ranking_by_a_gain(rank_by)
    with each_once() as warnings_given:
        chosen = read_tasks(tasks, envs)
        checked_metrics = Metrics(metrics, rank_by)
        check_tasks(chosen, trial_set.purpose, checked_metrics.names)
        worlds = read_worlds(chosen)
        gain = usual_gain([task.env for task in chosen]) if gain is None else check_gain(gain)
        if agents is None:
            agents, _ = default_agents([world.config for world in worlds.values()], out)
        rows = read_rows(agents, chosen)
        resources = Resources(workers, scheduler, progress)
        by_label = read_suite_parameters(parameters, rows)
        entrants = read_entrants(rows, wrap, chosen)
        comparisons = [comparison_on(task, worlds[task.name], entrants, by_label) for task in chosen]
        if gain == "mean":  # the agents' defaults are those for the final gain
            comparisons = [comparison.with_tuned_parameters() for comparison in comparisons]
        experiment = Experiment(
            command="suite",
            labels=list(entrants),
            about=describe_tasks(worlds) | {"parameters": by_label},
            comparisons=comparisons,
            trials=trial_set,
            metrics=checked_metrics,
            rehearse=True,
            may_miss=labels_that_may_miss(entrants, chosen),
            cache_oracle=one_of("cache", cache, (False, True)),
        )
        expected = expected_misfits(chosen)
        with silencing(expected), compare(experiment, out, resources) as (outcomes, folder):
            unexpected = [warning for warning in warnings_given if not warning.endswith(expected)]
            results = SuiteResults(summarise_suite(experiment, chosen, gain, outcomes, unexpected))
            if folder is not None:
                write_suite(folder, results)
    return results
