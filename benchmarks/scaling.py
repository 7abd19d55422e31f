"""How time and memory grow. Run it on an idle machine, under Linux."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import psutil
from common import header, row, run_sections, seconds_each

import ma_agents
import ma_gym
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_gym._simd.threads import on_this_thread

ENV = "MAAntiJam-v0"


def episode_of(num_envs: int = 1024, env: str = ENV, **settings: Any) -> tuple[Callable[[], None], int]:
    """What runs an episode, and its peak memory."""

    def episode() -> None:
        envs.reset(seed=0)
        for _ in range(envs.config.n_blocks):
            envs.step(actions)

    tracemalloc.start()
    envs = gym.make_vec(env, num_envs, **settings)
    actions = envs.action_space.sample()
    episode()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return episode, peak


def sizes() -> None:
    header("Ten times the", "Time of an episode", "Peak memory", "The mathematics needs")
    episode_of()  # loads the kernels
    usual, usual_peak = episode_of()
    for what, settings, need in [
        ("antennas", {"n_antennas": 80, "aperture": 80}, "N³ time, N² memory"),
        ("snapshots", {"n_snapshots": 1000}, "nothing"),
        ("jammers", {"n_jammers": 80}, "linear"),
        ("blocks", {"n_blocks": 200}, "linear time"),
        ("batch", {"num_envs": 10240}, "linear"),
    ]:
        larger, peak = episode_of(**settings)
        ours, theirs = seconds_each(larger, usual, repeats=7)
        row(what, f"{ours / theirs:.1f}×", f"{peak / usual_peak:.1f}×", need)


def ids() -> None:
    header("Id", "Against the default", "Ten times the batch", "Ten times the antennas and rail")
    episode_of()
    default = episode_of()

    def growth(larger: tuple[Callable[[], None], int], usual: tuple[Callable[[], None], int]) -> str:
        ours, theirs = seconds_each(larger[0], usual[0], repeats=3)
        return f"{ours / theirs:.1f}×, {larger[1] / usual[1]:.1f}×"

    for env in ma_gym.ENV_IDS[1:8]:
        episode_of(env=env)  # loads the kernels
        usual = episode_of(env=env)
        config = gym.make_vec(env).config
        longer = episode_of(env=env, n_antennas=10 * config.n_antennas, aperture=10 * config.aperture)
        row(env, growth(usual, default), growth(episode_of(10240, env), usual), growth(longer, usual))


def planes() -> None:
    header("Id", "Ten times the", "An episode", "Its peak memory", "A `parametric` decision", "Its state")
    for env in ma_gym.ENV_IDS[8:11]:
        episode_of(env=env)  # loads the kernels
        expert_cost("parametric", env, n_blocks=1)
        config = gym.make_vec(env).config
        (usual, usual_peak) = episode_of(env=env)
        usual_cost = expert_cost("parametric", env, n_blocks=4)
        for what, settings in (
            ("users", {"n_users": 10 * config.n_users}),
            ("area", {"aperture": 3 * 10**0.5, "aperture_y": 3 * 10**0.5}),
        ):
            larger, peak = episode_of(env=env, **settings)
            ours, theirs = seconds_each(larger, usual, repeats=3)
            ratios = (
                ours / theirs,
                peak / usual_peak,
                *expert_cost("parametric", env, n_blocks=4, **settings) / usual_cost,
            )
            row(env, what, *(f"{ratio:.1f}×" for ratio in ratios))


def expert_cost(name: str = "field", env: str = ENV, **settings: Any) -> np.ndarray:
    """A decision's processor time, and the bytes of a row's state, over 8 episodes."""
    envs = gym.make_vec(env, 8, **settings)
    agent = ma_agents.make(name, envs)
    observations = envs.reset(seed=0)[0]
    state = None
    seconds = 0.0
    for _ in range(envs.config.n_blocks):
        began = time.process_time()
        with on_this_thread():
            actions, state = agent.predict(observations, state)
        seconds += time.process_time() - began
        observations = envs.step(actions)[0]
    return np.array([seconds / envs.config.n_blocks, sum(part.nbytes for part in state)])


def field() -> None:
    header("Setting", "Time, one path", "Time, three paths", "State")
    expert_cost(n_jammer_paths=3)  # loads the kernels
    usual = [expert_cost(n_jammer_paths=paths) for paths in (1, 3)]
    for key, value in ("aperture", 16), ("aperture", 40), ("aperture", 80), ("n_blocks", 200):
        one, three = (
            expert_cost(n_jammer_paths=paths, **{key: value}) / base
            for paths, base in zip((1, 3), usual, strict=True)
        )
        row(f"`{key}={value}`", *(f"{ratio:.1f}×" for ratio in (one[0], *three)))


def solvers() -> None:
    antennas = (8, 16, 32, 64, 128, 256)
    costs = []
    header("N", "PTRSO", "PGD", "PNM")
    for n in antennas:
        envs = gym.make_vec(ENV, 16, n_antennas=n, aperture=n, n_snapshots=12 * n)  # too few rows for threads
        observations, _ = envs.reset(seed=0, options={"positions": np.arange(n) + 0.5})
        surrogate = Surrogate(ma_gym.decode(observations, envs.config), envs.config)
        cost = []
        for solver in PTRSO(max_iterations=10), PGD(max_iterations=10), PNM(max_iterations=10):
            (seconds,) = seconds_each(
                lambda solver=solver, surrogate=surrogate: solver.solve(surrogate), repeats=2
            )
            cost.append(seconds / solver.solve(surrogate).iterations.sum())
        costs.append(cost)
        row(n, *(f"{each / costs[0][0]:,.1f}" for each in cost))
    row(
        "exponent, 64 to 256",
        *(f"{slope:.1f}" for slope in np.polyfit(np.log(antennas[3:]), np.log(costs[3:]), 1)[0]),
    )


def trials() -> None:
    header("Trials", "Time", "Largest process")
    first = None
    for count in 15_000, 150_000:
        with tempfile.TemporaryDirectory() as folder:
            command = f"-m ma_train benchmark --agents ula,ptrso,random-search --trials {count} --out".split()
            began = time.perf_counter()
            peak = 0
            process = psutil.Popen(
                [sys.executable, *command, folder], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            while process.poll() is None:
                try:
                    peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.05)
            if process.returncode:
                raise SystemExit("The benchmark failed.")
            seconds = time.perf_counter() - began
        first = first or seconds
        row(f"{count:,}", f"{seconds / first:.1f}×", f"{peak / 2**20:.0f} MiB")


def soak() -> None:
    header("Environment", "Random steps", "Values not finite", "Growth in memory after the first tenth")
    rng = np.random.default_rng(0)
    for env_id in ma_gym.ENV_IDS:
        envs = gym.make_vec(env_id, 1000)
        bad = 0
        memory = []
        envs.reset(seed=0)
        for step in range(10_000):
            observations, rewards, _, _, info = envs.step(rng.uniform(-1, 1, envs.action_space.shape))
            bad += sum(
                int((~np.isfinite(array)).sum()) for array in (observations, rewards, info["smi_sinr_db"])
            )
            if step % 1000 == 999:
                memory.append(psutil.Process().memory_info().rss)
        row(env_id, "10,000,000", bad, f"{(memory[-1] - memory[0]) / 2**20:.1f} MiB")


if __name__ == "__main__":
    run_sections([sizes, ids, planes, field, solvers, trials, soak])
