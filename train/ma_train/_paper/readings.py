"""Other readings of what the paper leaves open, to see whether any gives its gains."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._files import write_csv
from ma_train._measures.arrays import Measures
from ma_train._measures.statistics import MeanInterval, beats_ula, estimate, linear_mean_gain
from ma_train._scoring.study import Study

from .candidates import Candidate
from .schemes import PAPER_ENV, SCHEMES


class _PaperReading(NamedTuple):
    settings: dict[str, object]
    start: list[float] | None = None  # in place of the ULA


_READINGS = {
    "as written": _PaperReading({}),
    "1 blocks": _PaperReading({"n_blocks": 1}),
    "5 blocks": _PaperReading({"n_blocks": 5}),
    "100 blocks": _PaperReading({"n_blocks": 100}),
    "exact covariance (T = 1e9)": _PaperReading({"n_snapshots": 10**9}),
    "moves of 0.05 wavelengths a block at most": _PaperReading({"max_step": 0.05}),
    # Twice the paper's 1/(2L) makes the user 3.01 dB stronger, and leaves the jammers as they were.
    "path variance 1/L": _PaperReading({"snr_db": 3.0103, "jsr_db": 6.9897}),
    "QPSK symbols": _PaperReading({"symbols": "qpsk"}),
    "start spread over the rail": _PaperReading({}, start=np.linspace(0, 8, 8).tolist()),
}
_HEADER = ("reading", "score", "agent", "trials", "gain_db", "gain_ci95", "beats_ula")


def _scores(measures: Measures) -> Iterator[tuple[str, MeanInterval, np.ndarray]]:
    """For each way to score the trials: its name, the mean gain, and each trial's gain."""
    final = measures["final_gain_db"]
    best = measures["best_gain_db"]
    frozen = measures["frozen_gain_db"]
    yield "true SINR", estimate(final), final
    yield "dB of the linear mean", linear_mean_gain(final, measures["final_sinr_db"]), final
    yield "diagnostic: best block in hindsight", estimate(best), best
    yield "diagnostic: frozen covariance", estimate(frozen), frozen


def try_readings(
    tuned: dict[str, Candidate], trials: int, seed: int, folder: Path, resources: Resources
) -> None:
    """Write readings.csv: each of the paper's schemes, with its tuned parameters, under each reading."""
    studies = {}
    for (name, reading), agent in itertools.product(_READINGS.items(), SCHEMES):
        studies[name, agent] = Study(
            PAPER_ENV,
            reading.settings,
            agent,
            tuned[agent],
            trials,
            seed,
            start=reading.start,
            diagnostics=True,
        )
    by_study = run_studies(list(studies.values()), folder, resources)
    rows = []
    for (name, agent), measures in zip(studies, by_study, strict=True):
        for score, gain, gains in _scores(measures):
            rows.append([name, score, agent, trials, gain["mean"], gain["ci95"], beats_ula(gains)["mean"]])
    write_csv(folder / "readings.csv", _HEADER, rows)
