"""`ma-gym reproduce`: the paper's result figures."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ma_gym import Config
from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import open_run
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._files import write_csv
from ma_train._measures.arrays import Measures
from ma_train._measures.statistics import beats_ula, estimate
from ma_train._reports import style
from ma_train._reports.captions import count_of_trials
from ma_train._scoring.study import Study
from ma_train._worlds.seeds import FEWEST_FOR_AN_INTERVAL, TrialSet, read_trial_set

from .illustrations import draw_illustrations
from .schemes import PAPER_ENV, SCHEMES

PAPER_TRIALS = 15_000
DRAFT_TRIALS = 300
# These two are not the paper's, and show what can be reached. They are slow, so they play fewer trials.
_FOR_SCALE = ("parametric", "oracle")
_TRIALS_FOR_EACH_OF_THEIRS = 50
_FEWEST_FOR_SCALE = 50
_AGENTS = ("ula", *SCHEMES, *_FOR_SCALE)
_CSV_DIGITS = 4
_PANEL_INCHES = 3.6
_LEGEND_INCHES = 2.6


class _Axis(NamedTuple):
    """A setting that a figure varies, with all others at their defaults."""

    setting: str
    label: str
    values: tuple[int, ...]
    scale: str = "linear"


class _Curves(NamedTuple):
    axis: _Axis
    panels: tuple[str, ...]  # keys of `_PANEL_LABELS`


_SNR = _Axis("snr_db", "User SNR (dB)", (-10, -5, 0, 5, 10, 15, 20))
_ANTENNAS = _Axis("n_antennas", "Antennas", (2, 4, 6, 8, 12, 16))
_SNAPSHOTS = _Axis("n_snapshots", "Snapshots a block", (10, 30, 100, 300, 1000), scale="log")
_JAMMERS = _Axis("n_jammers", "Jammers", (2, 4, 8, 12, 16))
_FIGURES = {
    "sinr_vs_snr": _Curves(_SNR, ("final_sinr_db", "true_objective_db", "surrogate_objective_db")),
    "effectiveness_vs_snr": _Curves(_SNR, ("beats_ula",)),
    "sinr_vs_antennas": _Curves(_ANTENNAS, ("final_sinr_db",)),
    "sinr_vs_snapshots": _Curves(_SNAPSHOTS, ("final_sinr_db", "final_smi_sinr_db")),
    "sinr_vs_jammers": _Curves(_JAMMERS, ("final_sinr_db",)),
}
_PANEL_LABELS = {
    "final_sinr_db": "True SINR (dB)",
    "final_smi_sinr_db": "SINR under estimated weights (dB)",
    "true_objective_db": "True objective (dB)",
    "surrogate_objective_db": "Surrogate objective of the last move (dB)",
    "beats_ula": "Trials that beat the ULA (%)",
}


class _Case(NamedTuple):
    """One agent at one point of an axis."""

    changes: tuple[tuple[str, int], ...]  # to the default settings
    agent: str


class _Value(NamedTuple):
    """A point of a curve, with the ends of its 95% interval."""

    trials: int
    mean: float
    low: float
    high: float


_Values = dict[_Case, dict[str, _Value]]  # and then by measure


def _case(axis: _Axis, value: int, agent: str) -> _Case:
    """All the axes pass through the default settings. That point is one case, so it is played once."""
    if getattr(Config(), axis.setting) == value:
        return _Case((), agent)
    return _Case(((axis.setting, value),), agent)


def _values_of(measures: Measures) -> dict[str, _Value]:
    trials = len(measures["final_gain_db"])
    wins = beats_ula(measures["final_gain_db"])
    values = {"beats_ula": _Value(trials, 100 * wins["mean"], 100 * wins["low"], 100 * wins["high"])}
    for key in "final_gain_db", *_PANEL_LABELS:
        if key != "beats_ula":
            interval = estimate(measures[key])
            mean = interval["mean"]
            half_width = interval["ci95"] or 0.0
            values[key] = _Value(trials, mean, mean - half_width, mean + half_width)
    return values


def _trials_for_scale(trials: int) -> int:
    return min(trials, max(trials // _TRIALS_FOR_EACH_OF_THEIRS, _FEWEST_FOR_SCALE))


def _play(trials: TrialSet, folder: Path, resources: Resources) -> _Values:
    studies = {}
    for curves in _FIGURES.values():
        for value, agent in itertools.product(curves.axis.values, _AGENTS):
            case = _case(curves.axis, value, agent)
            count = _trials_for_scale(trials.count) if agent in _FOR_SCALE else trials.count
            studies[case] = Study(
                PAPER_ENV, dict(case.changes), agent, {}, count, trials.seed, trials.purpose, diagnostics=True
            )
    by_study = run_studies(list(studies.values()), folder, resources)
    return {case: _values_of(measures) for case, measures in zip(studies, by_study, strict=True)}


def _curve(values: _Values, axis: _Axis, agent: str, measure: str) -> list[_Value]:
    return [values[_case(axis, value, agent)][measure] for value in axis.values]


def _draw(stem: Path, curves: _Curves, values: _Values, title: str) -> None:
    axis = curves.axis
    width = _LEGEND_INCHES + _PANEL_INCHES * len(curves.panels)
    figure, panels = style.new_figure(len(curves.panels), width=width, height=3.8)
    for panel, measure in zip(panels, curves.panels, strict=True):
        for agent in _AGENTS:
            if measure == "surrogate_objective_db" and agent in _FOR_SCALE:
                continue  # they don't use the surrogate
            _, mean, low, high = np.transpose(_curve(values, axis, agent, measure))
            style.band(panel, axis.values, mean, low, high, agent)
        panel.set(xlabel=axis.label, ylabel=_PANEL_LABELS[measure], xscale=axis.scale)
        panel.set_xticks(axis.values, map(str, axis.values))
        panel.minorticks_off()
    figure.suptitle(title, fontsize=8.5)
    style.legend(figure)
    style.save(figure, stem)


def _write_numbers(path: Path, curves: _Curves, values: _Values) -> None:
    """The figure's points, and the final gain at each."""
    axis = curves.axis
    rows = []
    for measure, agent in itertools.product((*curves.panels, "final_gain_db"), _AGENTS):
        for setting, point in zip(axis.values, _curve(values, axis, agent, measure), strict=True):
            rounded = np.round([point.mean, point.low, point.high], _CSV_DIGITS).tolist()
            rows.append([agent, setting, measure, point.trials, *rounded])
    write_csv(path, ("agent", axis.setting, "measure", "trials", "mean", "ci95_low", "ci95_high"), rows)


def _title(trials: TrialSet) -> str:
    title = (
        f"{count_of_trials(trials.count, trials.purpose)} a point "
        f"({_trials_for_scale(trials.count):,} for parametric and the oracle), 95% intervals"
    )
    return f"Draft: {title}" if trials.count < PAPER_TRIALS else title


def reproduce(
    out: PathLike,
    *,
    trials: int = DRAFT_TRIALS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    purpose: str = "report",
) -> Path:
    """Draw the paper's figures, each as PNG and PDF, with its numbers as CSV.

    Five figures show the paper's schemes against the SNR and the numbers of antennas, snapshots and jammers. Three
    show single channels: beampatterns, the surrogate along a line, and the solvers' paths. The default takes minutes.

    Args:
        out: a folder for the figures. A run that was stopped goes on there; any other content is refused.
        trials: episodes for each point, at least 2. With fewer than the paper's 15,000 the figures are marked as
            drafts. `parametric` and the oracle get a fiftieth of them, but at least 50 where there are so many.
        seed: picks the set of trials.
        workers: local processes. By default, one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        purpose: "report", or "tuning" for other trials. The figures of single channels always take report trials.

    Returns:
        The folder.

    Raises:
        ValueError: if an argument is wrong, or `out` holds anything but this run.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.
    """
    trial_set = read_trial_set(trials, seed, purpose, FEWEST_FOR_AN_INTERVAL)
    resources = Resources(workers, scheduler, progress)
    with open_run(out, {"command": "reproduce", **trial_set.record()}) as folder:
        values = _play(trial_set, folder, resources)
        for name, curves in _FIGURES.items():
            _draw(folder / name, curves, values, _title(trial_set))
            _write_numbers(folder / f"{name}.csv", curves, values)
        draw_illustrations(folder, trial_set.seed)
    return folder
