"""Where the time goes, and how far the step is from the processor's limit. Run it on an idle machine."""

import cProfile
import pstats
import tempfile

import gymnasium as gym
import numpy as np
from common import header, row, run_sections, seconds_each
from speed import ENV, episodes, seconds_a_step

import ma_train
from ma_gym._simd.threads import on_this_thread, one_blas_thread
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._suite.tasks import TASK_SETS

N = PATHS = JAMMERS = 8
# Floating-point operations, counted on paper from the kernels. A fused multiply-add is two.
WAVE = 47
LOGARITHM = 28
PRODUCT = 8
PAIRS = N * (N - 1) // 2
TRIANGLES = N * (N + 1) * (N + 2) // 6
OPERATIONS = {
    "rays at each antenna": (PATHS + JAMMERS) * N * (WAVE + PRODUCT) + JAMMERS * WAVE,
    "random draws": (PAIRS + N) * (WAVE + LOGARITHM),
    "factors": (2 * JAMMERS + 3) * PAIRS * PRODUCT,
    "the sample covariance": 2 * TRIANGLES * PRODUCT,
    "solves": 4 * PAIRS * PRODUCT,
}


def shares(parts: dict[str, float], whole: float, rest: str) -> None:
    for name, seconds in (parts | {rest: whole - sum(parts.values())}).items():
        row(name, f"{seconds / whole:.0%}")


def batched() -> None:
    """Doubling a number of sources adds what those cost."""
    changes = {}, {"n_paths": 2 * PATHS}, {"n_jammers": 2 * JAMMERS}
    matrix = np.random.default_rng(0).normal(size=(768, 768))
    with on_this_thread(), one_blas_thread:
        plays = [episodes(gym.make_vec(ENV, 1024, **each), 2) for each in changes]
        usual, paths, jammers, an_operation = seconds_a_step(
            *plays, (lambda: matrix @ matrix.copy(), 2 * len(matrix) ** 3), repeats=30
        )
    header(f"A batched step on one core, {usual * 1e6:.2f} µs", "Share")
    parts = {"the jammers' rays, and their factor": jammers - usual, "the user's paths": paths - usual}
    shares(parts, usual, "the rest: drawing R̂, the solves, the observation and Python")
    count = sum(OPERATIONS.values())
    print(
        f"\n{count:,} operations at the {1e-9 / an_operation:.0f} GFLOP/s of a large matrix product would take "
        f"{count * an_operation * 1e6:.2f} µs. The step takes {usual / (count * an_operation):.1f} times that."
    )


def single() -> None:
    env = gym.make(ENV)
    env.reset(seed=0)
    action = env.action_space.sample()
    world = env.unwrapped._world
    moves = np.zeros((1, N))
    step, kernel, reset = seconds_each(
        lambda: env.step(action),
        lambda: world.advance(moves, world.all_rows),
        env.reset,
        number=500,
        repeats=30,
    )
    resets = reset / env.unwrapped.config.n_blocks
    whole = step + resets
    header(f"A single step, {whole * 1e6:.1f} µs", "Share")
    shares(
        {"the kernel, with one lane of eight in use": kernel, "resets": resets},
        whole,
        "checks and `info`",
    )


def training() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ma_train.train("ppo", f"{folder}/warm", steps=1)
        with cProfile.Profile() as profile:
            ma_train.train("ppo", f"{folder}/run")
    statistics = pstats.Stats(profile)

    def within(file: str, function: str) -> float:
        entries = statistics.stats.items()
        return sum(each[3] for (path, _, name), each in entries if path.endswith(file) and name == function)

    header("`ma-gym train ppo`, under cProfile", "Share")
    stepping = within("sb3.py", "step_wait")
    rollouts = within("on_policy_algorithm.py", "collect_rollouts")
    parts = {
        "the network's updates": within("ppo.py", "train"),
        "its choices in rollouts": rollouts - stepping,
        "the environment and its features": stepping,
        "scoring each stage": within("run.py", "score"),
    }
    shares(parts, statistics.total_tt, "the rest")


def oracle() -> None:
    seconds = {}
    for task in TASK_SETS["rail"].tasks:
        study = Study(task.env, {}, "oracle", {}, 24, purpose="tuning")
        run_trials(study, 0, 1)
        seconds[task.title] = float(run_trials(study, 0, study.trials)["seconds_sum"]) / study.trials
    header("The oracle in the suite", "ms a trial", "Share")
    for name, each in seconds.items():
        row(name, f"{1000 * each:.0f}", f"{each / sum(seconds.values()):.0%}")


if __name__ == "__main__":
    run_sections([batched, single, training, oracle])
