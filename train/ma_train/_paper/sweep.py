"""`ma-gym sweep`: tunes what the paper leaves open, on tuning seeds, and tries other readings of it."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._episodes.wrapped import config_of
from ma_gym._support.checks import whole_number
from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import open_run
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._folders import write_csv
from ma_train._measures.statistics import beats_ula, estimate, linear_mean_gain
from ma_train._scoring.study import Study
from ma_train._worlds.environments import make_envs
from ma_train._worlds.seeds import MAX_TRIALS, check_seed

ENV = "MAAntiJam-v0"
SCHEMES = ("ptrso", "pgd", "pnm", "historical")
_TIE_DB = 0.05
_ITERATIONS = (1, 3, 10, 50)

# 24 candidates for each agent.
_TRUST_REGIONS = [
    {
        "initial_radius": first,
        "max_radius": largest,
        "accept_ratio": accept,
        "cauchy_fraction": cauchy,
        "max_iterations": count,
    }
    for first, largest, accept, cauchy in [
        (0.02, 0.02, 0.1, 0.5),
        (0.08, 0.08, 0.1, 0.5),
        (0.25, 0.25, 0.1, 1.0),
        (0.25, 1.0, 0.1, 0.5),
        (1.0, 2.0, 0.0, 0.1),
        (4.0, 4.0, 0.0, 0.5),
    ]
    for count in _ITERATIONS
]


def _line_searches(*searches: tuple[float, float, float]) -> list[dict[str, Any]]:
    return [
        {"initial_step": step, "backtrack_factor": factor, "armijo_fraction": armijo, "max_iterations": count}
        for step, factor, armijo in searches
        for count in _ITERATIONS
    ]


def _swarms(*radii: float) -> list[dict[str, Any]]:
    return [
        {"radius": radius, "particles": particles, "iterations": iterations, "inertia": inertia}
        for radius in radii
        for particles, iterations, inertia in ((10, 3, 0.7), (10, 15, 0.4), (20, 20, 0.7), (40, 40, 0.7))
    ]


_SHORT_STEPS = (0.05, 0.5, 1e-4), (0.25, 0.5, 1e-4), (1.0, 0.5, 0.3)
_LINE_SEARCHES = _line_searches(*_SHORT_STEPS, (1.0, 0.5, 1e-4), (4.0, 0.7, 1e-4), (16.0, 0.5, 1e-4))
CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "ptrso": _TRUST_REGIONS,
    "pgd": _LINE_SEARCHES,
    "pnm": _LINE_SEARCHES,
    "historical": _TRUST_REGIONS,
    "sparse": [
        {"unevenness": 0.0, "seed": 0},
        *({"unevenness": (0.3, 0.65, 1.0)[index % 3], "seed": index // 3} for index in range(23)),
    ],
    "alternating": [
        {"radius": radius, "sweeps": sweeps}
        for radius, sweeps in itertools.product((0.05, 0.1, 0.25, 0.5, 1.0, 8.0), (1, 2, 4, 10))
    ],
    "selection": [
        {"swaps": swaps, "margin_db": margin}
        for swaps, margin in itertools.product((1, 2, 4, 8), (0.0, 1.0, 2.0, 3.0, 4.0, 6.0))
    ],
    "pso": _swarms(0.1, 0.25, 0.5, 1.0, 2.0, 4.5),
    "random-search": [
        {"spread": spread, "settle": settle}
        for spread, settle in itertools.product((0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0), (1, 2, 5))
    ],
    "cma-es": [
        {"sigma": sigma, "population": population}
        for sigma, population in itertools.product((0.1, 0.2, 0.3, 0.5, 1.0, 2.0), (4, 6, 9, 19))
    ],
}
# Several users call for shorter moves. And places 0.02 apart would be thousands for each antenna.
_ON_A_PLANE = {
    "pgd": _line_searches((0.002, 0.5, 1e-4), (0.008, 0.5, 1e-4), (0.02, 0.5, 1e-4), *_SHORT_STEPS),
    "pso": _swarms(0.01, 0.025, 0.05, 0.1, 1.0, 4.5),
    "alternating": [
        {"radius": radius, "resolution": min(radius / 5, 0.1) / finer, "sweeps": sweeps}
        for radius in (0.01, 0.025, 0.05, 0.1, 1.0, 8.0)
        for finer, sweeps in ((1, 1), (1, 2), (1, 4), (4, 1))
    ],
}

# Each reading is a change to the environment's settings, and a start in place of the ULA.
_READINGS: dict[str, tuple[dict[str, Any], list[float] | None]] = {
    "as written": ({}, None),
    **{f"{count} blocks": ({"n_blocks": count}, None) for count in (1, 5, 100)},
    "exact covariance (T = 1e9)": ({"n_snapshots": 10**9}, None),
    "moves of 0.05 wavelengths a block at most": ({"max_step": 0.05}, None),
    "path variance 1/L": ({"snr_db": 3.0103, "jsr_db": 6.9897}, None),
    "QPSK symbols": ({"symbols": "qpsk"}, None),
    "start spread over the rail": ({}, np.linspace(0, 8, 8).tolist()),
}
_SCORES = (
    "true SINR",
    "dB of the linear mean",
    "diagnostic: best block in hindsight",
    "diagnostic: frozen covariance",
)


def _tune(env: str, trials: int, seed: int, folder: Path, resources: Resources) -> dict[str, dict[str, Any]]:
    planar = config_of(make_envs(env, 1, {})).aperture_y is not None
    studies = [
        Study(env, {}, agent, each, trials, seed, "tuning")
        for agent, grid in (CANDIDATES | _ON_A_PLANE if planar else CANDIDATES).items()
        for each in grid
    ]
    rows: list[list[Any]] = []
    for study, measures in zip(studies, run_studies(studies, folder, resources), strict=True):
        final, mean = estimate(measures["final_gain_db"]), estimate(measures["mean_gain_db"])
        rows.append([study.agent, json.dumps(study.parameters), trials, *final.values(), *mean.values()])
    header = (
        "agent",
        "parameters",
        "trials",
        "final_gain_db",
        "final_gain_ci95",
        "mean_gain_db",
        "mean_gain_ci95",
    )
    write_csv(folder / "sweep.csv", header, rows)
    return {
        agent: _winner([(row[3], json.loads(row[1])) for row in rows if row[0] == agent])
        for agent in CANDIDATES
    }


def _winner(scored: list[tuple[float, dict[str, Any]]]) -> dict[str, Any]:
    """The best by mean final gain. Near ties go to more iterations, as the paper solves each surrogate fully."""
    top = max(gain for gain, _ in scored)
    close = [pair for pair in scored if pair[0] > top - _TIE_DB]
    return max(close, key=lambda pair: (pair[1].get("max_iterations", 0), pair[0]))[1]


def _try_readings(
    best: dict[str, dict[str, Any]], trials: int, seed: int, folder: Path, resources: Resources
) -> None:
    cases = list(itertools.product(_READINGS, SCHEMES))
    studies = [
        Study(
            ENV,
            _READINGS[reading][0],
            agent,
            best[agent],
            trials,
            seed,
            "report",
            _READINGS[reading][1],
            True,
        )
        for reading, agent in cases
    ]
    rows = []
    for (reading, agent), measures in zip(cases, run_studies(studies, folder, resources), strict=True):
        final, hindsight, frozen = (measures[f"{kind}_gain_db"] for kind in ("final", "best", "frozen"))
        gains = (
            estimate(final),
            linear_mean_gain(final, measures["final_sinr_db"]),
            estimate(hindsight),
            estimate(frozen),
        )
        for score, gain, values in zip(_SCORES, gains, (final, final, hindsight, frozen), strict=True):
            rows.append(
                [reading, score, agent, trials, gain["mean"], gain["ci95"], beats_ula(values)["mean"]]
            )
    write_csv(
        folder / "readings.csv",
        ("reading", "score", "agent", "trials", "gain_db", "gain_ci95", "beats_ula"),
        rows,
    )


def sweep(
    out: PathLike,
    *,
    trials: int = 2000,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    env: str = ENV,
) -> dict[str, dict[str, Any]]:
    """Write sweep.csv and readings.csv, and return each baseline's best parameters by mean final gain.

    On another `env` than the paper's it only tunes.
    """
    resources = Resources(workers, scheduler, progress)
    trials, seed = whole_number("trials", trials, 2, MAX_TRIALS), check_seed(seed)
    make_envs(env, 1, {})  # a mistake shows before the folder is made
    run = {"command": "sweep", "trials": trials, "seed": seed}
    if env != ENV:
        run["env"] = env
    with open_run(out, run, (env, {})) as folder:
        best = _tune(env, trials, seed, folder, resources)
        if env == ENV:
            _try_readings(best, trials, seed, folder, resources)
    return best
