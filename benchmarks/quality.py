"""The docs' tables of gain, on the report seeds. `channels` takes a folder of path tables in CHANNELS."""

import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from common import gain, header, row, run_sections
from scipy.optimize import differential_evolution
from scipy.stats import sem

import ma_agents
import ma_gym
import ma_train

ENV = "MAAntiJam-v0"


def paired(differences: np.ndarray, digits: int = 2) -> str:
    return f"{round(differences.mean(), digits) + 0.0:.{digits}f} ± {1.96 * sem(differences):.{digits}f}"


def table(columns: dict[str, dict[str, Any]]) -> None:
    """Every agent's final gain, under each column's keywords for `benchmark`."""
    results = [ma_train.benchmark(**options).summary["agents"] for options in columns.values()]
    header("Agent", *columns)
    for name in ma_agents.NAMES[1:]:
        label = f"`{name}`" + " (sees jammers)" * (name in ma_agents.ORACLES)
        row(label, *(gain(each[name]["final_gain_db"]) if name in each else "-" for each in results))
    row("`parametric`'s gap to the oracle", *(gain(each["parametric"]["oracle_gap_db"]) for each in results))


def conditions() -> None:
    changes = [
        ("snr_db", -10),
        ("snr_db", 20),
        ("n_jammers", 2),
        ("n_jammers", 16),
        ("n_antennas", 4),
        ("n_antennas", 12),
        ("n_snapshots", 16),
    ]
    table({f"`{key}={value}`": {"settings": {key: value}} for key, value in changes})


def worlds() -> None:
    fewer_starts = {"oracle": {"starts": 256}}  # on the Agile id it searches anew in every block
    table(
        {
            each: {"env": each, "trials": 500, "parameters": fewer_starts if "Agile" in each else {}}
            for each in ma_gym.ENV_IDS[1:]
        }
    )


def channels() -> None:
    if "CHANNELS" not in os.environ:
        raise SystemExit("Set CHANNELS to a folder of tables from `ma-gym import`.")
    options = {"trials": 125, "parameters": {"oracle": {"starts": 512}}}
    table(
        {
            path.stem: {"settings": {"channels": path}, **options}
            for path in sorted(Path(os.environ["CHANNELS"]).glob("*.csv"))
        }
    )


def final_sinr(agent: str, trials: int, parameters: dict[str, Any], **settings: Any) -> np.ndarray:
    return ma_train.benchmark(
        [agent], trials=trials, settings=settings, parameters={agent: parameters}
    ).trials[agent]["final_sinr_db"]


def oracle() -> None:
    header("Search", "Trials", "SINR over the default oracle's, dB")
    usual = final_sinr("oracle", 250, {}, n_blocks=1)
    row(
        "ten times the starts",
        250,
        paired(final_sinr("oracle", 250, {"starts": 20_480}, n_blocks=1) - usual, 3),
    )
    envs, found = gym.make_vec(ENV, 30), []
    envs.reset(seed=ma_train.trial_seed(0, 0))
    for channel in envs.reveal_channel():
        result = differential_evolution(
            lambda slack, channel=channel: -channel.sinr_db(np.sort(slack.T) + envs.config.ula),
            [(0, 4.5)] * 8,
            maxiter=400,
            tol=1e-4,
            seed=0,
            vectorized=True,
            updating="deferred",
            polish=False,
        )
        found.append(-result.fun)
    row("SciPy's differential evolution, 120 members, 400 generations", 30, paired(found - usual[:30], 3))


def precision() -> None:
    header("Each jammer over the noise, dB", "`ptrso`", "`parametric`")
    for level in 60, 70, 80, 90, 100:
        settings = {"jsr_db": level, "n_jammers": 4, "n_blocks": 8}
        cells = []
        for agent in "ptrso", "parametric":
            narrow, wide = (
                final_sinr(agent, 250, {}, observation_dtype=dtype, **settings)
                for dtype in ("float32", "float64")
            )
            cells.append(paired(wide - narrow))
        row(level, *cells)


if __name__ == "__main__":
    run_sections([conditions, worlds, oracle, precision, channels])
