"""`ma-gym curves`: a benchmark at each point of some axes, as one run.

axes.py makes a comparison of each point, and `_pipeline/compare.py` plays them all. Each outcome becomes the `Results`
that `benchmark` would give. curves_results.py keeps those, and `_reports/curves_report.py` tabulates and draws them.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from ma_gym import Config
from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._benchmark.export import check_export, write_export
from ma_train._benchmark.results import collect
from ma_train._benchmark.summary import summarise
from ma_train._chunks.workers import Resources
from ma_train._files import JsonObject, plain
from ma_train._measures.columns import trial_columns
from ma_train._measures.metrics import GivenMetrics, Metrics
from ma_train._pipeline.compare import compare
from ma_train._pipeline.default_agents import default_agents
from ma_train._pipeline.experiment import Experiment
from ma_train._pipeline.lineup import (
    GivenLineup,
    GivenParameters,
    read_lineup,
    read_parameters,
    read_replay,
    with_tuned,
)
from ma_train._worlds.environments import EnvSettings
from ma_train._worlds.seeds import TrialSet, read_trial_set
from ma_train._worlds.specs import Env, find_spec
from ma_train._worlds.world_spec import checked_settings

from .axes import GivenVary, Point, configs_of, points_of, read_vary
from .curves_results import Curves, PointResults, folders_of, write_curves
from .outputs import replacing_outputs


def experiment_on(
    command: str, about: JsonObject, points: list[Point], trials: TrialSet, metrics: Metrics
) -> Experiment:
    """Any agent may miss a point, and the run may come back with further agents and points."""
    labels = list(points[0].comparison.lineup)
    return Experiment(
        command=command,
        labels=labels,
        about=about,
        comparisons=[point.comparison for point in points],
        trials=trials,
        metrics=metrics,
        rehearse=True,
        may_miss=labels,
        may_grow=True,
        unit="point",
    )


@contextlib.contextmanager
def play_points(
    experiment: Experiment,
    points: list[Point],
    out: PathLike | None,
    resources: Resources,
    warnings: list[str],
) -> Iterator[tuple[Curves, Path | None]]:
    """Give the curves and the folder, which stays locked within the `with` block. `warnings` are for the captions."""
    point_folders = folders_of([point.comparison.title for point in points])
    with compare(experiment, out, resources) as (outcomes, folder), replacing_outputs(folder):
        axes: dict[str, list[PointResults]] = {}
        for point, outcome, point_folder in zip(points, outcomes, point_folders, strict=True):
            missed = outcome.comparison.missed
            results = None
            if outcome.measures:
                left_out = [f"{label}, which doesn't fit. {reason}" for label, reason in missed.items()]
                results = collect(summarise(experiment, outcome, left_out, warnings), outcome.measures)
                if experiment.export and folder is not None:
                    write_export(folder / point_folder, outcome)
            axes.setdefault(point.key, []).append(
                PointResults(plain(point.value), missed, point_folder, results)
            )
        yield Curves(experiment.labels, axes), folder


def curves(
    agents: GivenLineup | None = None,
    *,
    vary: GivenVary,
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
    cache: bool = True,
    replay: Sequence[str] = (),
    tuned: bool = False,
) -> Curves:
    """Score agents at each value of some settings, for figures such as the SINR against the SNR.

    Each point is the `benchmark` at that setting, on the same trials. An agent that doesn't fit a point, as a policy
    that was trained for eight antennas doesn't fit four, leaves a gap there, and the caption says why.

    Args:
        agents: as for `benchmark`. By default, every built-in agent that fits any point.
        vary: the values of each key, as in {"snr_db": [-10, 0, 10]}. Each key is one axis, with all else at its
            setting. A key is a keyword of the environment, an agent's parameter such as "ptrso.max_iterations", or
            an argument of the scenario such as "scenario.wavelengths".
        env: the environment's id or `EnvSpec`.
        settings: the environment's keywords, as a dict or a `Config`.
        parameters: keywords for agents, by label.
        trials: episodes for each agent at each point.
        seed: picks the set of trials. No two seeds or purposes share a trial.
        out: a folder for the figures, their numbers and a report page. A run there goes on with any further agents,
            parameters and points, and plays only what is new. Its files replace those of the earlier run.
        workers: local processes. By default, one for each core. The scores don't depend on it.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        metrics: columns of your own, as for `benchmark`. Each gets a figure for each axis.
        rank_by: as for `benchmark`. That column gets figures too, and is the one that is printed.
        purpose: "report", or "tuning" for other trials, on which to choose settings and checkpoints.
        export: whether to write each trial's channel and layouts into `out`, as .mat and .npz files.
        cache: whether to keep the oracle's trials in the user's cache folder, and take them from there.
        replay: the labels of agents of yours that have changed. Their trials in `out` are deleted and played again,
            at this run's points.
        tuned: as for `benchmark`. Every point gets the same parameters, which were tuned at the id's own settings.

    Returns:
        The curves, which print as a table for each axis.

    Raises:
        ValueError: before any trial, if an argument or a point is wrong, an agent fits no point, or `out` holds
            another run; and later if the agents did not meet the same trials.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.

    Examples:
        >>> import ma_train
        >>> curves = ma_train.curves({"FPA": "ula"}, vary={"snr_db": [0, 10]}, trials=4, workers=1)
        >>> low, high = (curves.at("snr_db", snr).trials["FPA"]["final_sinr_db"] for snr in (0, 10))
        >>> bool((high > low).all())
        True
        >>> curves.plot("snr_db", "final_sinr_db").savefig("sinr_vs_snr.pdf")
    """
    trial_set = read_trial_set(trials, seed, purpose)
    with each_once() as warnings_given:
        resources = Resources(workers, scheduler, progress)
        values = read_vary(vary)
        given_settings = checked_settings(settings)
        if agents is None:
            agents, _ = default_agents(configs_of(values, env, given_settings), out)
        lineup = read_lineup(agents)
        by_label = read_parameters(parameters, lineup)
        if one_of("tuned", tuned, (False, True)):
            by_label = with_tuned(lineup, by_label, find_spec(env).id)
        points = points_of(values, env, given_settings, lineup, by_label)

        configs = [point.comparison.world.config for point in points]
        # A column can rank only if every point has it.
        rankable = [column.key for column in trial_columns() if all(map(column.applies, configs))]
        about = {
            "env": find_spec(env).id,
            "given_settings": given_settings,
            "parameters": by_label,
            "vary": values,
        }
        experiment = dataclasses.replace(
            experiment_on("curves", about, points, trial_set, Metrics(metrics, rank_by, rankable)),
            export=check_export(export, out, configs, trial_set.count),
            cache_oracle=one_of("cache", cache, (False, True)),
            replay=read_replay(replay, lineup),
        )
        with play_points(experiment, points, out, resources, warnings_given) as (found, folder):
            if folder is not None:
                write_curves(folder, found)
    return found
