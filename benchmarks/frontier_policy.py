"""The docs' tables of ppo-frontier. Name sections to repeat those alone. Finished work in runs/ is reused."""

import contextlib
import cProfile
import pstats
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import gain, header, row, run_sections

import ma_train
from ma_agents._learned.antenna.memory import layer
from ma_agents._learned.antenna.network import Encoder, Encoding
from ma_train._measures.statistics import estimate
from ma_train._suite.tasks import TASK_SETS

RUNS = Path("runs", "frontier-policy")
TRIALS = 2000
SEEDS = range(3)
SEEDED_ALGORITHMS = ("ppo-frontier", "ppo-mlp")
FRONTIER = TASK_SETS["frontier"].tasks
PAPER = "MAAntiJam-v0"
PLANAR = "MAAntiJamPlanar-v0"
FEW = "MAFrontierFew-v0"
CROWD = "MAFrontierCrowd-v0"
ABLATION_STEPS = 300_000
PROFILED_STEPS = 25_600

# What each line of the profile is, by the file and the name of the function that does it.
PROFILED_PARTS = {
    "The environment": ("_vector.py", "step"),
    "The memory's update": ("layout.py", "_remember"),
    "The turns: forecasts, and drawing choices": ("layout.py", "choose"),
    "PPO's update": ("ppo.py", "train"),
    "The prediction loss": ("layout.py", "after_rollout"),
}


def gains(agent: Any, env: str, column: str = "mean_gain_db") -> np.ndarray:
    """One for each report trial. It runs in this process, where an ablation's patch holds."""
    return ma_train.benchmark({"policy": agent}, env=env, trials=TRIALS, workers=1).trials["policy"][column]


def cell(values: np.ndarray) -> str:
    return gain(estimate(values))


def fields_trials(env: str) -> dict[str, np.ndarray]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "tuned changes nothing")  # on Pilots its defaults were the best
        results = ma_train.benchmark(["field"], env=env, trials=TRIALS, tuned=True, out=RUNS / env)
    return results.trials["field"]


def against_field() -> None:
    header("Task", "Lead in the mean gain", "Lead in the final gain")
    for task in FRONTIER:
        theirs = fields_trials(task.env)
        ours = ma_train.benchmark(["ppo-frontier"], env=task.env, trials=TRIALS).trials["ppo-frontier"]
        row(
            task.title, *(cell(ours[column] - theirs[column]) for column in ("mean_gain_db", "final_gain_db"))
        )


def trained(algorithm: str, env: str) -> list[Path]:
    """A run for each seed."""
    return [
        ma_train.train(algorithm, RUNS / algorithm / f"{env}-{seed}", env=env, seed=seed) for seed in SEEDS
    ]


def seeds() -> None:
    header("Task", "`ppo-frontier`", "Its lead over `field`", "`ppo-mlp`")
    for task in FRONTIER:
        lineup = {f"own {algorithm}": trained(algorithm, task.env) for algorithm in SEEDED_ALGORITHMS}
        results = ma_train.benchmark(lineup, env=task.env, trials=TRIALS)
        cells = []
        for label in lineup:
            by_seed = ", ".join(f"{each:.2f}" for each in results.seeds[label]["mean_gain_db"].mean(axis=1))
            cells.append(f"{gain(results.summary['agents'][label]['mean_gain_db'])} ({by_seed})")
        of_frontier, of_mlp = cells
        leads = results.seeds["own ppo-frontier"]["mean_gain_db"] - fields_trials(task.env)["mean_gain_db"]
        row(task.title, of_frontier, cell(leads), of_mlp)


def seeds_in_suites() -> None:
    """The same runs, as a paper would report them."""
    lineup = {}
    for algorithm in SEEDED_ALGORITHMS:
        lineup[f"own {algorithm}"] = {task.env: trained(algorithm, task.env) for task in FRONTIER}
    for tasks in "frontier", "held-out":
        print(ma_train.suite(lineup, tasks=tasks, out=RUNS / f"seeds-{tasks}"))


def without_encoder() -> contextlib.AbstractContextManager[Any]:
    encode = Encoder.encode

    def blank(encoder: Encoder, inputs: Any) -> Encoding:
        antennas, ports, summary, *rest = encode(encoder, inputs)
        return Encoding(0 * antennas, 0 * ports, 0 * summary, *rest)

    return mock.patch.object(Encoder, "encode", blank)


def ablations() -> None:
    """Each policy is trained on Few and Crowd in turn."""
    shared = {"variety": 1, "worlds": [FEW, CROWD], "steps": ABLATION_STEPS, "evaluation_trials": 8}
    variants: dict[str, dict[str, Any]] = {
        "whole": {},
        "untrained": {"changes": {"steps": 0}},
        "no-memory": {"changes": {"memory": False}},
        "no-prediction-loss": {"changes": {"memory_learning_rate": 0}},
        "no-earlier-blocks": {"patch": mock.patch.object(layer, "_AGES", (0,))},
        "one-move": {"changes": {"max_moves": 1}},
        "no-encoder": {"patch": without_encoder()},
        "for-the-final-gain": {"changes": {"gain": "final"}},
        "cloned-first": {"expert": "field"},
        "ppo-antenna": {"changes": {"moves": "antenna", "gae_lambda": 0.6}},
    }
    header("Variant", "Few", "Less the whole's", "Crowd", "Less the whole's")
    whole = {}
    for name, variant in variants.items():
        with variant.get("patch", contextlib.nullcontext()), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*was trained with")
            changes = shared | variant.get("changes", {})
            folder = RUNS / "ablations" / name
            ma_train.train(
                "ppo-frontier", folder, env=FEW, hyperparameters=changes, expert=variant.get("expert")
            )
            cells = []
            for env in FEW, CROWD:
                own = gains(folder, env)
                cells += [cell(own), cell(own - whole.setdefault(env, own))]
        row(name, *cells)


def final_gain() -> None:
    run = ma_train.train("ppo-frontier", RUNS / "final", hyperparameters={"gain": "final"})
    header("Policy", "Final gain")
    for label, agent in ("trained for it", run), ("as shipped", "ppo-frontier"):
        row(label, cell(gains(agent, PAPER, "final_gain_db")))


def clones() -> None:
    def clone_of(expert: str | None, env: str, memory: bool) -> np.ndarray:
        folder = RUNS / "clones" / f"{expert}-{env}-{memory}"
        changes = {"memory": memory, "evaluation_trials": 8}
        ma_train.train("ppo-frontier", folder, steps=0, env=env, hyperparameters=changes, expert=expert)
        return gains(folder, env, "final_gain_db")

    envs = PAPER, PLANAR
    header("Final gain", "Paper", "Planar")
    for memory in True, False:
        for expert in None, "field", "ptrso":
            label = f"clone of `{expert}`" if expert else "before cloning"
            row(f"{label}, memory={memory}", *(cell(clone_of(expert, env, memory)) for env in envs))
        leads = [clone_of("ptrso", env, memory) - gains("ptrso", env, "final_gain_db") for env in envs]
        row("the same, less the gain of `ptrso` itself", *map(cell, leads))


def profile() -> None:
    """Shares of the processor's time while `ma-gym train ppo-frontier` learns. Run it on one thread."""
    header("Task", "µs a step", *PROFILED_PARTS)
    for task in FRONTIER:
        profiler = cProfile.Profile(time.process_time)
        for steps in 1, PROFILED_STEPS:  # the first run loads the kernels
            profiler.clear()
            changes = {"stages": 1, "evaluation_trials": 1}
            with tempfile.TemporaryDirectory() as folder, profiler:
                ma_train.train("ppo-frontier", folder, steps=steps, env=task.env, hyperparameters=changes)
        seconds = {}
        for (file, _, function), (*_, cumulative, _) in pstats.Stats(profiler).stats.items():
            seconds[Path(file).name, function] = cumulative
        total = seconds["learner.py", "learn"]
        shares = [f"{seconds[key] / total:.0%}" for key in PROFILED_PARTS.values()]
        row(task.title, f"{total / PROFILED_STEPS * 1e6:.0f}", *shares)


if __name__ == "__main__":
    run_sections([against_field, final_gain, clones, ablations, profile, seeds, seeds_in_suites])
