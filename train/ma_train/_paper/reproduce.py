"""`ma-gym reproduce`: the paper's result figures."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ma_gym import Config
from ma_gym._support.checks import whole_number
from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import open_run
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._folders import write_csv
from ma_train._measures.statistics import beats_ula, estimate
from ma_train._reports import style
from ma_train._reports.tables import count_of_trials
from ma_train._scoring.recording import Measures
from ma_train._scoring.study import Study
from ma_train._worlds.seeds import MAX_TRIALS, check_purpose, check_seed

from .illustrations import draw_illustrations
from .sweep import ENV, SCHEMES

PAPER_TRIALS, DRAFT_TRIALS = 15_000, 300
_FOR_SCALE = ("parametric", "oracle")
_AGENTS = ("ula", *SCHEMES, *_FOR_SCALE)
_AXES = {
    "snr_db": ("User SNR (dB)", (-10, -5, 0, 5, 10, 15, 20)),
    "n_antennas": ("Antennas", (2, 4, 6, 8, 12, 16)),
    "n_snapshots": ("Snapshots a block", (10, 30, 100, 300, 1000)),
    "n_jammers": ("Jammers", (2, 4, 8, 12, 16)),
}
_MEASURES = {
    "final_sinr_db": "True SINR (dB)",
    "final_smi_sinr_db": "SINR under estimated weights (dB)",
    "true_objective_db": "True objective (dB)",
    "surrogate_objective_db": "Surrogate objective of the last move (dB)",
    "beats_ula": "Trials that beat the ULA (%)",
}


class _Figure(NamedTuple):
    setting: str
    panels: tuple[str, ...]


_FIGURES = {
    "sinr_vs_snr": _Figure("snr_db", ("final_sinr_db", "true_objective_db", "surrogate_objective_db")),
    "effectiveness_vs_snr": _Figure("snr_db", ("beats_ula",)),
    "sinr_vs_antennas": _Figure("n_antennas", ("final_sinr_db",)),
    "sinr_vs_snapshots": _Figure("n_snapshots", ("final_sinr_db", "final_smi_sinr_db")),
    "sinr_vs_jammers": _Figure("n_jammers", ("final_sinr_db",)),
}


def _point(setting: str, value: int) -> tuple[tuple[str, int], ...]:
    """The settings of a point. All four axes pass through the defaults, which are computed once."""
    return () if getattr(Config(), setting) == value else ((setting, value),)


def _reduce(measures: Measures) -> dict[str, tuple[float, ...]]:
    """The trial count, the mean and the ends of its interval, for each measure."""
    count, wins = len(measures["final_gain_db"]), beats_ula(measures["final_gain_db"])
    reduced = {"beats_ula": (count, *(100 * wins[key] for key in ("mean", "low", "high")))}
    for key in "final_gain_db", *(key for key in _MEASURES if key != "beats_ula"):
        mean, reach = estimate(measures[key]).values()
        reduced[key] = count, mean, mean - reach, mean + reach
    return reduced


def _draw(stem: Path, spec: _Figure, table: dict[Any, dict[str, Any]], note: str) -> None:
    axis_label, values = _AXES[spec.setting]
    figure, panels = style.new_figure(len(spec.panels), width=2.6 + 3.6 * len(spec.panels), height=3.8)
    rows: list[list[Any]] = []
    for measure, agent in itertools.product((*spec.panels, "final_gain_db"), _AGENTS):
        points = [table[_point(spec.setting, value), agent][measure] for value in values]
        rows += [
            [agent, value, measure, *np.round(point, 4).tolist()]
            for value, point in zip(values, points, strict=True)
        ]
        # The two agents for scale don't use the surrogate.
        if measure in spec.panels and not (measure == "surrogate_objective_db" and agent in _FOR_SCALE):
            _, mean, low, high = np.transpose(points)
            style.band(panels[spec.panels.index(measure)], values, mean, low, high, agent)
    for axes, measure in zip(panels, spec.panels, strict=True):
        axes.set(
            xlabel=axis_label,
            ylabel=_MEASURES[measure],
            xscale="log" if spec.setting == "n_snapshots" else "linear",
        )
        axes.set_xticks(values, map(str, values))
        axes.minorticks_off()
    figure.suptitle(note, fontsize=8.5)
    style.legend(figure)
    style.save(figure, stem)
    header = "agent", spec.setting, "measure", "trials", "mean", "ci95_low", "ci95_high"
    write_csv(stem.with_suffix(".csv"), header, ([*row[:3], int(row[3]), *row[4:]] for row in rows))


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
    """Draw the paper's figures into `out`, each as PNG, PDF and CSV. A run that was stopped goes on there.

    `parametric` and the oracle get a fiftieth of the trials, and at least 50. With fewer than the
    paper's 15,000 trials, the figures are marked as drafts. The keywords are `benchmark`'s.
    """
    trials, resources = whole_number("trials", trials, 2, MAX_TRIALS), Resources(workers, scheduler, progress)
    seed = check_seed(seed)
    purpose = check_purpose(purpose)
    fewer = min(trials, max(trials // 50, 50))
    points = dict.fromkeys(
        _point(setting, value) for setting, (_, values) in _AXES.items() for value in values
    )
    cases = list(itertools.product(points, _AGENTS))
    studies = [
        Study(
            ENV,
            dict(point),
            agent,
            {},
            fewer if agent in _FOR_SCALE else trials,
            seed,
            purpose,
            diagnostics=True,
        )
        for point, agent in cases
    ]
    with open_run(
        out, {"command": "reproduce", "trials": trials, "seed": seed, "purpose": purpose}
    ) as folder:
        table = dict(zip(cases, map(_reduce, run_studies(studies, folder, resources)), strict=True))
        note = f"{count_of_trials(trials, purpose)} a point ({fewer:,} for parametric and the oracle), 95% intervals"
        for name, spec in _FIGURES.items():
            _draw(folder / name, spec, table, "Draft: " * (trials < PAPER_TRIALS) + note)
        draw_illustrations(folder, seed)
    return folder
