"""`ma-gym benchmark`: the pipeline on a list of one world.

From arguments to table: `benchmark` makes an `Experiment` of its arguments, and `_pipeline/compare.py` plays it.
In each block `_scoring/unwrapped.py` copies the environment's `info`, and `_scoring/episode_log.py` folds that into a
number for each trial and each column of `_measures/columns.py`. summary.py takes those numbers' means. results.py keeps
that summary with the trials, and `_reports/benchmark_report.py` lays the summary out as a table.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ma_agents._adapters.wrapping import Wrap
from ma_gym import Config
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._chunks.workers import Resources
from ma_train._measures.columns import trial_columns
from ma_train._measures.metrics import GivenMetrics, Metrics
from ma_train._pipeline.compare import compare
from ma_train._pipeline.default_agents import default_agents
from ma_train._pipeline.experiment import Comparison, Experiment
from ma_train._pipeline.lineup import (
    GivenLineup,
    GivenParameters,
    RowAgents,
    read_lineup,
    read_parameters,
    with_tuned,
    wrapped,
)
from ma_train._worlds.environments import EnvSettings
from ma_train._worlds.seeds import read_trial_set
from ma_train._worlds.specs import Env
from ma_train._worlds.world_spec import read_world

from .export import check_export, write_export
from .results import Results, collect, figures_of, write_results
from .summary import describe, summarise


def benchmark(
    agents: GivenLineup | None = None,
    *,
    env: Env = "MAAntiJam-v0",
    settings: EnvSettings | Config | None = None,
    parameters: GivenParameters | None = None,
    trials: int = 1000,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    metrics: GivenMetrics | None = None,
    rank_by: str | None = None,
    purpose: str = "report",
    export: bool = False,
    tuned: bool = False,
) -> Results:
    """Score agents on the same channels and the same noise.

    Each agent plays the same episodes, called trials, so differences between agents are paired. An agent's gain is
    its true SINR in dB less that of the uniform array (ULA) on the same channel.

    Args:
        agents: names for `ma_agents.make`, or a dict from labels to names or to policies: objects with `predict`,
            functions and torch modules from a batch of observations to actions, classes that take a `Receiver`,
            or a `Loop`. A list under a label is one method's training seeds, and gives one row. By default, every
            built-in agent that can run.
        env: the environment's id or `EnvSpec`.
        settings: the environment's keywords, as a dict or a `Config`.
        parameters: keywords for agents, by label, as in {"ptrso": {"max_iterations": 5}}.
        trials: episodes for each agent, up to 10 million.
        seed: picks the set of trials. No two seeds or purposes share a trial.
        out: a folder for the results. A run that was stopped goes on there; any other content is refused.
        workers: local processes. By default, one for each core. The scores don't depend on it.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        metrics: columns of your own, as {"outage": function}. Each function gets a dict of `info`'s arrays, each
            (trials, blocks, ...), and returns a number for each trial. One with a second parameter also gets the
            true `Channel`, with the same two leading axes. A function may be named as "module:function".
        rank_by: the column that orders the tables, in place of "final_gain_db". A metric's lowest value comes first,
            and so does that of "travel". End the name in ":highest" or ":lowest" to say otherwise.
        purpose: "report", or "tuning" for other trials, on which to choose settings and checkpoints.
        export: whether to write each trial's channel and layouts into `out`, as .mat and .npz files.
        tuned: whether a built-in agent without `parameters` gets its `ma_agents.tuned_parameters` for the id, as in the
            suite. Only the frontier's ids have any.

    Returns:
        The results, which print as a table. They hold each trial's scores, and their means with 95% intervals.

    Raises:
        ValueError: if an argument is wrong, an agent doesn't fit the environment, `out` holds anything but this run,
            or the agents did not meet the same trials.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.

    Examples:
        >>> import ma_train
        >>> results = ma_train.benchmark(["ula", "random"], settings={"n_blocks": 2}, trials=4, workers=1)
        >>> results.trials["random"]["final_gain_db"].shape
        (4,)
        >>> list(results.summary["agents"]["random"]["final_gain_db"])
        ['mean', 'ci95']
    """
    trial_set = read_trial_set(trials, seed, purpose)
    with each_once() as warnings_given:
        resources = Resources(workers, scheduler, progress)
        world = read_world(env, settings)
        left_out: list[str] = []
        if agents is None:
            agents, left_out = default_agents([world.config], out)
        lineup = read_lineup(agents)
        by_label = read_parameters(parameters, lineup)
        if one_of("tuned", tuned, (False, True)):
            by_label = with_tuned(lineup, by_label, world.env.id)
        comparison = Comparison(world, lineup, by_label, with_bound=True)
        rankable = [column.key for column in trial_columns(world.config)]
        experiment = Experiment(
            command="benchmark",
            labels=list(lineup),
            about=describe(comparison),
            comparisons=[comparison],
            trials=trial_set,
            metrics=Metrics(metrics, rank_by, rankable),
            export=check_export(export, out, [world.config], trial_set.count),
        )
        with compare(experiment, out, resources) as (outcomes, folder):
            (outcome,) = outcomes
            summary = summarise(experiment, outcome, left_out, warnings_given)
            results = collect(summary, outcome.measures)
            if folder is not None:
                write_results(folder, results)
                figures_of(results).write_page(folder)
                if experiment.export:
                    write_export(folder, outcome)
    return results


def evaluate(
    policy: RowAgents,
    *,
    wrap: Wrap | None = None,
    against: Sequence[str] = ("ptrso",),
    **options: Any,
) -> Results:
    """Score your own policy beside built-in agents. This is `benchmark`, with your row labelled "policy".

    Args:
        policy: an object with `predict`, a function or a torch module from a batch of observations to actions, a
            class that makes one from a `Receiver`, a `Loop`, or a name for `ma_agents.make`. A list holds one
            method's training seeds. A policy with a parameter `action_masks` gets its wrappers' masks.
        wrap: puts wrappers around the batch or around one environment, and may return a `VecEnv`. Without it, a
            Stable-Baselines3 model acts through the wrappers that it was trained with, and any other policy
            through none.
        against: the agents that play the same trials. It may be empty.
        **options: `benchmark`'s keywords. Give the `env` and `settings` that the policy was trained with: the
            default is MAAntiJam-v0, whatever the policy.

    Returns:
        The results, as `benchmark` gives them.

    Raises:
        TypeError: if a keyword of the environment's is given outside `settings`.
        ValueError: if `against` has the label "policy", if the wrappers change the trials, or as for `benchmark`.

    Examples:
        >>> import numpy as np
        >>> import ma_train
        >>> def stand_still(observations):
        ...     return np.zeros((len(observations), 8))
        >>> results = ma_train.evaluate(stand_still, against=["random"], trials=4, workers=1)
        >>> results.trials["policy"]["travel"].tolist()
        [0.0, 0.0, 0.0, 0.0]
    """
    for name in options:
        if name in KEYWORDS:
            raise TypeError(f"evaluate takes the environment's keywords as settings={{{name!r}: ...}}.")
    others = read_lineup(against) if against else {}
    if "policy" in others:
        raise ValueError("The label 'policy' is your own policy's. Give the one in against another.")
    return benchmark({"policy": wrapped(policy, wrap)} | others, **options)
