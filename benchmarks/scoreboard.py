"""The tables of docs/scoreboard.md and baselines.md.

Name sections to repeat those alone. Finished work in runs/ is reused.
"""

import csv
import functools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from common import gain, header, row, run_sections

import ma_train
from ma_train._files import write_csv
from ma_train._learning.recipes import STANDARD
from ma_train._reports import style
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._suite.tasks import BUILT_IN, TASK_SETS

LADDER = [f"MAAntiJam{name}-v0" for name in ("Easy", "Medium", "Hard")]
SEEDS = range(3)
TRIALS = 2000
RUNS = Path("runs")
DATA = Path(__file__).parents[1] / "docs" / "data"
SUITES = [name for name in TASK_SETS if name != "all"]  # which only joins three others
SUITE_COLUMNS = (
    "task",
    "agent",
    "trials",
    "score",
    "score_low",
    "score_high",
    "mean_gain_db",
    "mean_gain_ci95",
    "final_gain_db",
    "final_gain_ci95",
)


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
    score_row(algorithm, {env: trained(algorithm, env) for env in LADDER})


def trained(algorithm: str, env: str) -> list[Path]:
    return [ma_train.train(algorithm, folder_of(algorithm, env, seed), env=env, seed=seed) for seed in SEEDS]


def gains_of(results: ma_train.Results, label: str) -> str:
    """With each training seed's mean, if it has several."""
    text = gain(results.summary["agents"][label]["final_gain_db"])
    if label not in results.seeds:
        return text
    return (
        f"{text} ({', '.join(f'{each:.2f}' for each in results.seeds[label]['final_gain_db'].mean(axis=1))})"
    )


def each_task() -> None:
    """Set TASKS to some of the ids, with commas between them, for those rows alone."""
    header("Task", "`ppo-antenna`", "`ppo-mlp`")
    rails = [task.env for task in TASK_SETS["rail"].tasks]
    planes = [task.env for task in TASK_SETS["plane"].tasks]
    for env in os.environ.get("TASKS", ",".join(rails + planes)).split(","):
        lineup = {"own": trained("ppo-antenna", env)}
        if env in planes:
            lineup["ppo-mlp"] = trained("ppo-mlp", env)
        results = ma_train.benchmark(lineup, env=env, trials=TRIALS)
        cells = [gains_of(results, label) if label in lineup else "-" for label in ("own", "ppo-mlp")]
        row(BUILT_IN[env].title, *cells)


def stock() -> None:
    """Stable-Baselines3's PPO at its defaults, with no wrapper. The policies take turns, so that noise hits both."""
    from stable_baselines3 import PPO

    from ma_agents.sb3 import AntennaPolicy

    policies = {"AntennaPolicy": AntennaPolicy, "MlpPolicy": "MlpPolicy"}
    models: dict[str, list[Any]] = {label: [] for label in policies}
    seconds = dict.fromkeys(policies, 0.0)
    for seed in SEEDS:
        for label, policy in policies.items():
            began = time.perf_counter()
            models[label].append(PPO(policy, gym.make("MAAntiJam-v0"), seed=seed).learn(100_000))
            seconds[label] += (took := time.perf_counter() - began) / len(SEEDS)
            print(f"{label}, seed {seed}: {took:.0f} s", file=sys.stderr, flush=True)
    results = ma_train.benchmark(models, trials=TRIALS)
    header("Policy", "Final gain", "Seconds", "Time over `MlpPolicy`'s")
    for label, each in seconds.items():
        row(f"`{label}`", gains_of(results, label), f"{each:.0f}", f"{each / seconds['MlpPolicy']:.1f}×")


def stock_on_easy() -> None:
    """`MlpPolicy` again. It stops at the last whole rollout within the steps."""
    from stable_baselines3 import PPO

    models = [
        PPO("MlpPolicy", gym.make(LADDER[0]), seed=seed).learn(100_000 // 2048 * 2048) for seed in SEEDS
    ]
    results = ma_train.evaluate(models, env=LADDER[0], trials=TRIALS)
    print(
        f"{gains_of(results, 'policy')}; over ptrso {gain(results.summary['agents']['policy']['vs_ptrso_db'])}"
    )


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


def store(name: str, summary: dict[str, Any]) -> None:
    """A suite's line for each agent and task. That of the task "overall" has the IQM as its score, and no gains."""
    lines = []
    for agent, of_agent in summary["agents"].items():
        for task, on_task in of_agent["tasks"].items():
            numbers = [on_task["score"][key] for key in ("mean", "low", "high")]
            for column in "mean_gain_db", "final_gain_db":
                numbers += [on_task[column]["mean"], on_task[column]["ci95"]]
            lines.append([task, agent, summary["trials"], *(round(each, 6) for each in numbers)])
        if of_agent["score"] is not None:
            numbers = [round(of_agent["score"][key], 6) for key in ("iqm", "low", "high")]
            lines.append(["overall", agent, summary["trials"], *numbers, "", "", "", ""])
    write_csv(DATA / f"suite_{name}.csv", SUITE_COLUMNS, lines)


def suites() -> None:
    """Every agent on every suite, or on those that the variable SUITES names. Then run docs/tools/tables.py."""
    for name in os.environ.get("SUITES", ",".join(SUITES)).split(","):
        results = ma_train.suite(tasks=name, out=RUNS / name, progress=True)
        print(results)
        store(name, results.summary)


def named(name: str, call: Callable[[], None]) -> Callable[[], None]:
    call.__name__ = name
    return call


if __name__ == "__main__":
    ladder = [named(each, functools.partial(standard, each)) for each in STANDARD]
    run_sections([suites, *ladder, curves, each_task, stock, stock_on_easy])
