"""`ma-gym reproduce`: the paper's result figures, as curves."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._chunks.workers import Resources
from ma_train._curves.axes import Point, points_of
from ma_train._curves.curves import experiment_on, play_points
from ma_train._curves.curves_results import Curves, report_of
from ma_train._files import JsonObject
from ma_train._folders import versions
from ma_train._measures.metrics import Metrics
from ma_train._migrations import reproduce_v1_settings
from ma_train._pipeline.lineup import (
    GivenLineup,
    GivenParameters,
    Lineup,
    ParametersByLabel,
    read_lineup,
    read_parameters,
    read_replay,
)
from ma_train._reports.captions import count_of_trials
from ma_train._reports.curves_report import marked_row
from ma_train._reports.figures.chart import Chart, save_chart
from ma_train._reports.figures.column import entries_of
from ma_train._reports.figures.curves import AxisData, curves_chart
from ma_train._reports.page import write_page
from ma_train._worlds.seeds import FEWEST_FOR_AN_INTERVAL, TrialSet, read_trial_set

from .illustrations import illustrations
from .schemes import PAPER_ENV, SCHEMES

PAPER_TRIALS = 15_000
DRAFT_TRIALS = 300
# These two are not the paper's, and show what can be reached. They are slow, so they play fewer trials.
_FOR_SCALE = ("parametric", "oracle")
_TRIALS_FOR_EACH_OF_THEIRS = 50
_FEWEST_FOR_SCALE = 50
_AGENTS = ("ula", *SCHEMES, *_FOR_SCALE)

_VARY = {
    "snr_db": [-10, -5, 0, 5, 10, 15, 20],
    "n_antennas": [2, 4, 6, 8, 12, 16],
    "n_snapshots": [10, 30, 100, 300, 1000],
    "n_jammers": [2, 4, 8, 12, 16],
}
_SURROGATE = "surrogate_objective_db"
_PANEL_LABELS = {
    "final_sinr_db": "True SINR (dB)",
    "final_smi_sinr_db": "SINR, estimated weights (dB)",
    "true_objective_db": "True objective (dB)",
    _SURROGATE: "Last move's surrogate (dB)",
    "beats_ula": "Trials that beat the ULA (%)",
}


class _Figure(NamedTuple):
    key: str  # of `_VARY`
    columns: tuple[str, ...]  # of `_PANEL_LABELS`


_FIGURES = {
    "sinr_vs_snr": _Figure("snr_db", ("final_sinr_db", "true_objective_db", _SURROGATE)),
    "effectiveness_vs_snr": _Figure("snr_db", ("beats_ula",)),
    "sinr_vs_antennas": _Figure("n_antennas", ("final_sinr_db",)),
    "sinr_vs_snapshots": _Figure("n_snapshots", ("final_sinr_db", "final_smi_sinr_db")),
    "sinr_vs_jammers": _Figure("n_jammers", ("final_sinr_db",)),
}


class _Group(NamedTuple):
    """Agents that play the same number of trials."""

    lineup: Lineup
    trials: TrialSet


def _is_for_scale(row: object) -> bool:
    return isinstance(row, str) and row in _FOR_SCALE


def _groups(lineup: Lineup, trials: TrialSet) -> list[_Group]:
    """Any agent of the user's is in the first, so that its mistakes show before the wait."""
    fewer = min(trials.count, max(trials.count // _TRIALS_FOR_EACH_OF_THEIRS, _FEWEST_FOR_SCALE))
    groups = [
        _Group({label: row for label, row in lineup.items() if not _is_for_scale(row)}, trials),
        _Group(
            {label: row for label, row in lineup.items() if _is_for_scale(row)},
            dataclasses.replace(trials, count=fewer),
        ),
    ]
    return [group for group in groups if group.lineup]


def _as_stored(point: Point) -> Point:
    """The point as this command's stored trials have it, so that they are found again."""
    world = point.comparison.world
    world = dataclasses.replace(world, settings=reproduce_v1_settings(world.settings))
    return point._replace(comparison=dataclasses.replace(point.comparison, world=world, with_bound=False))


@contextlib.contextmanager
def _play(
    group: _Group,
    labels: list[str],
    parameters: ParametersByLabel,
    out: PathLike,
    trials: TrialSet,
    resources: Resources,
    replay: list[str],
) -> Iterator[Curves]:
    points = [_as_stored(point) for point in points_of(_VARY, PAPER_ENV, {}, group.lineup, parameters)]
    # run.json tells of the whole run, whichever group is playing.
    about = {"agents": labels, "parameters": parameters, **trials.record()}
    experiment = experiment_on("reproduce", about, points, group.trials, Metrics())
    experiment = dataclasses.replace(experiment, diagnostics=True, replay=replay)
    with play_points(experiment, points, out, resources, []) as (curves, _):
        yield curves


def _joined(groups: list[Curves], key: str, lineup: Lineup) -> AxisData:
    """All the groups' agents on one axis, in the lineup's order."""
    rows: dict[str, list[JsonObject]] = {}
    trials: dict[str, int] = {}
    for curves in groups:
        data = report_of(curves, key).data()
        rows |= data.rows
        trials |= data.trials
    for label, agents in lineup.items():
        if _is_for_scale(agents):  # they don't use the surrogate
            rows[label] = [row | {_SURROGATE: None} if row else row for row in rows[label]]
    return AxisData(key, _VARY[key], {label: rows[label] for label in lineup}, trials)


def _notice(trials: TrialSet) -> str:
    counted = count_of_trials(trials.count, trials.purpose)
    if trials.count < PAPER_TRIALS:
        return f"Draft: {counted} at each point"
    return counted if trials.purpose == "tuning" else ""


def _chart(figure: _Figure, groups: list[Curves], lineup: Lineup, trials: TrialSet) -> Chart:
    axis = _joined(groups, figure.key, lineup)
    entries = entries_of({label: marked_row(rows) for label, rows in axis.rows.items()})
    caption = [
        f"Means with 95% intervals, over {count_of_trials(trials.count, trials.purpose)} at each point."
    ]
    for label, count in axis.trials.items():
        if 0 < count < trials.count:
            caption.append(f"{label} has {count:,}.")
    for curves in groups:
        caption += report_of(curves, figure.key).gap_lines()
    panels = {column: _PANEL_LABELS[column] for column in figure.columns}
    return curves_chart(axis, entries, panels, _notice(trials), " ".join(caption), unseen=["final_gain_db"])


def reproduce(
    out: PathLike,
    *,
    trials: int = DRAFT_TRIALS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    purpose: str = "report",
    agents: GivenLineup | None = None,
    parameters: GivenParameters | None = None,
    replay: Sequence[str] = (),
) -> Path:
    """Draw the paper's figures, each as PDF and PNG with its numbers as CSV, and all in report.html.

    Five figures show the paper's schemes against the SNR and the numbers of antennas, snapshots and jammers. Three
    show single channels: beampatterns, the surrogate along a line, and the solvers' paths. The default takes minutes.

    Args:
        out: a folder for the figures. A run there goes on, with any further agents; other content is refused.
        trials: episodes for each point, at least 2. With fewer than the paper's 15,000 the figures are marked as
            drafts. `parametric` and the oracle get a fiftieth of them, but at least 50 where there are so many.
        seed: picks the set of trials.
        workers: local processes. By default, one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        purpose: "report", or "tuning" for other trials. The figures of single channels always take report trials.
        agents: as for `benchmark`, in place of the ULA, the paper's four schemes, `parametric` and the oracle. They
            stand in the five curves and in the beampatterns. One that doesn't fit a point leaves a gap there.
        parameters: keywords for agents, by label.
        replay: the labels of agents of yours that have changed. Their trials in `out` are deleted and played again.

    Returns:
        The folder.

    Raises:
        ValueError: if an argument is wrong, or `out` holds anything but this run.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.
    """
    trial_set = read_trial_set(trials, seed, purpose, FEWEST_FOR_AN_INTERVAL)
    with each_once():
        resources = Resources(workers, scheduler, progress)
        lineup = read_lineup(_AGENTS if agents is None else agents)
        by_label = read_parameters(parameters, lineup)
        replayed = read_replay(replay, lineup)
        *earlier_groups, last_group = _groups(lineup, trial_set)
        played = []
        for group in earlier_groups:
            with _play(group, list(lineup), by_label, out, trial_set, resources, replayed) as curves:
                played.append(curves)
        with _play(last_group, list(lineup), by_label, out, trial_set, resources, replayed) as curves:
            played.append(curves)
            folder = Path(out)
            charts = {name: _chart(figure, played, lineup, trial_set) for name, figure in _FIGURES.items()}
            charts |= illustrations(lineup, by_label, trial_set.seed)
            cards = [save_chart(chart, folder, name) for name, chart in charts.items()]
            write_page(
                folder / "report.html",
                "The paper's figures",
                cards,
                {"parameters": by_label, "versions": versions()},
            )
    return folder
