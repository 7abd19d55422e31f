"""The tables of docs/scoreboard.md. Name rows to repeat those alone. Finished work in runs/ is reused."""

import csv
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from common import gain, header, row, run_sections

import ma_train
from ma_train._folders import write_csv
from ma_train._learning.recipes import STANDARD
from ma_train._reports import style
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

LADDER = [f"MAAntiJam{name}-v0" for name in ("Easy", "Medium", "Hard")]
SEEDS, TRIALS, RUNS = range(3), 2000, Path("runs")


def folder_of(algorithm: str, env: str, seed: int) -> Path:
    return RUNS / algorithm / f"{env}-{seed}"


def score_row(label: str, agents: Any, envs: list[str] = LADDER) -> None:
    """Each task's final gain, with its score and each seed's."""
    tasks = ma_train.suite({label: agents}, envs=envs, trials=TRIALS, out=RUNS / "ladder" / label).summary[
        "agents"
    ][label]["tasks"]
    cells = (
        f"{gain(task['final_gain_db'])} ({', '.join(f'{score:.2f}' for score in task['seed_scores'])})"
        for task in tasks.values()
    )
    row(f"`{label}`", *cells)


def standard(algorithm: str) -> None:
    for env in LADDER:
        for seed in SEEDS:
            ma_train.train(algorithm, folder_of(algorithm, env, seed), env=env, seed=seed)
    score_row(algorithm, [folder_of(algorithm, "{env}", seed) for seed in SEEDS])


def stock() -> None:
    """Stable-Baselines3's PPO at its defaults, with no wrapper. It stops at the last whole rollout within the steps."""
    from stable_baselines3 import PPO

    paths = [folder_of("stock", LADDER[0], seed).with_suffix(".zip") for seed in SEEDS]
    for seed, path in enumerate(paths):
        if not path.exists():
            PPO("MlpPolicy", gym.make(LADDER[0]), seed=seed).learn(100_000 // 2048 * 2048).save(path)
    results = ma_train.benchmark(
        {"stock": [f"sb3:{path}" for path in paths], "ptrso": "ptrso"}, env=LADDER[0], trials=TRIALS
    )
    scores, seeds = results.summary["agents"]["stock"], results.seeds["stock"]["final_gain_db"].mean(axis=1)
    row(
        "stock PPO",
        f"{gain(scores['final_gain_db'])}; seeds {seeds.round(2)}; over ptrso {gain(scores['vs_ptrso_db'])}",
        "-",
        "-",
    )


def references() -> None:
    for name in "ptrso", "oracle":
        score_row(name, name)


def curves() -> None:
    figure, panels = style.new_figure(len(LADDER), width=3.4 * len(LADDER) + 1, height=3.4)
    table = []
    for env, panel in zip(LADDER, panels, strict=True):
        for algorithm, colour in zip(STANDARD, ("#0072b2", "#009e73", "#d55e00", "#cc79a7"), strict=True):
            for seed in SEEDS:
                points = list(
                    csv.DictReader((folder_of(algorithm, env, seed) / "curve.csv").read_text().splitlines())
                )
                steps, seconds, gains = np.array(
                    [[each[key] for key in ("steps", "seconds", "final_gain_db")] for each in points], float
                ).T
                panel.plot(steps / 1e6, gains, color=colour, linewidth=1.1, label=None if seed else algorithm)
                table += [
                    [algorithm, env, seed, int(point[0]), point[1], round(point[2], 3)]
                    for point in zip(steps, seconds, gains, strict=True)
                ]
        for name, dashes in ("ptrso", ":"), ("oracle", "--"):
            level = run_trials(Study(env, {}, name, {}, 500, purpose="tuning"), 0, 500)[
                "final_gain_db"
            ].mean()
            panel.axhline(level, color="0.3", linestyle=dashes, linewidth=1, label=name)
        panel.set(title=env, xlabel="Million steps")
    panels[0].set_ylabel("Final gain over the ULA (dB)")
    style.legend(figure)
    style.save(figure, RUNS / "ladder_curves", ["png"])
    write_csv(
        RUNS / "ladder_curves.csv", ("algorithm", "env", "seed", "steps", "seconds", "final_gain_db"), table
    )


def named(name: str, call: Callable[[], None]) -> Callable[[], None]:
    call.__name__ = name
    return call


if __name__ == "__main__":
    header("Policy", "Easy", "Medium", "Hard")
    run_sections(
        [*(named(each, functools.partial(standard, each)) for each in STANDARD), stock, references, curves]
    )
