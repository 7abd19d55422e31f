"""Speed, as ratios to a baseline in the same run. Run it on an idle machine."""

import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from common import header, row, run_sections, seconds_each
from numpy_env import BLOCKS, NumPyEnv, NumPyPlane
from scipy.optimize import minimize

import ma_agents
import ma_gym
import ma_train
from ma_agents.wrappers import VectorFeatures
from ma_train._chunks.chunk import chunks_of
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._suite.tasks import TASK_SETS

ENV = "MAAntiJam-v0"
FIRST_STEP = f"import gymnasium as g, ma_gym; e = g.make({ENV!r}); e.reset(); e.step(e.action_space.sample())"


def episodes(env: Any, count: int) -> tuple[Any, int]:
    """What plays whole episodes, resets included, and the number of steps in that."""
    length = env.spec.max_episode_steps if env.spec else BLOCKS
    actions = [env.action_space.sample() for _ in range(length)]
    env.reset(seed=0)

    def play() -> None:
        for _ in range(count):
            env.reset()
            for action in actions:
                env.step(action)

    return play, count * length * getattr(env, "num_envs", 1)


def seconds_a_step(*plays: tuple[Any, int], repeats: int = 15) -> list[float]:
    times = seconds_each(*(play for play, _ in plays), repeats=repeats)
    return [seconds / steps for seconds, (_, steps) in zip(times, plays, strict=True)]


def compare(what: str, ours: float, baseline: str, theirs: float) -> None:
    ratio = f"{theirs / ours:.1f}× faster" if theirs > 1.5 * ours else f"{ours / theirs:.2f}× its time"
    row(what, f"{ours * 1e6:,.2f}", baseline, f"{theirs * 1e6:,.1f}", ratio)


def steps() -> None:
    batches = {
        "`make_vec` step of 1,024, for each env": gym.make_vec(ENV, 1024),
        "the same on the Hard id": gym.make_vec("MAAntiJamHard-v0", 1024),
        "the same on the Hardware id": gym.make_vec("MAAntiJamHardware-v0", 1024),
    }
    for moves in "shift", "reseat":
        batches[f'the same under `VectorFeatures`, `"{moves}"`'] = VectorFeatures(
            gym.make_vec(ENV, 1024), moves
        )
    plain, *ours = seconds_a_step(episodes(NumPyEnv(), 20), *(episodes(each, 5) for each in batches.values()))
    for what, seconds in zip(batches, ours, strict=True):
        compare(what, seconds, "plain NumPy step", plain)
    single, pendulum = seconds_a_step(episodes(gym.make(ENV), 100), episodes(gym.make("Pendulum-v1"), 10))
    compare("`gym.make` step", single, "`Pendulum-v1` step", pendulum)


def episodes_in_jax(env_id: str, size: int) -> tuple[Any, int]:
    """As `episodes`, for the pure functions under jit, vmap and scan, on JAX's default device."""
    import jax

    env = ma_gym.functional.make(env_id)

    def step(state: Any, inputs: Any) -> Any:
        key, action = inputs
        observation, state, reward, *_ = env.step(key, state, action)
        return state, (observation, reward)

    def one_episode(key: Any, actions: Any) -> Any:
        keys = jax.random.split(key, 1 + BLOCKS)
        return jax.lax.scan(step, env.reset(keys[0])[1], (keys[1:], actions))[1]

    keys = jax.random.split(jax.random.key(0), size)
    actions = jax.random.uniform(jax.random.key(1), (size, BLOCKS, *env.action_space.shape), minval=-1)
    play = jax.jit(jax.vmap(one_episode)).lower(keys, actions).compile()
    return lambda: jax.block_until_ready(play(keys, actions)), size * BLOCKS


def uncompiled_episodes(key: Any, convert: Any, size: int) -> tuple[Any, int]:
    """The same in torch or NumPy. `convert` takes a NumPy array to the key's library and device."""
    import torch

    env = ma_gym.functional.make(ENV)
    actions = convert(np.random.default_rng(0).uniform(-1, 1, (BLOCKS, size, *env.action_space.shape)))

    @torch.no_grad()
    def play() -> float:
        _, state = env.reset(key, batch=size)
        for action in actions:
            _, state, rewards, *_ = env.step(key, state, action)
        return float(rewards[0])  # which waits for a GPU

    return play, size * BLOCKS


def functional() -> None:
    """Whole episodes of 1,024 rows with their resets, in single precision but for NumPy."""
    import torch

    size = 1024
    ours = {
        "`functional` step in JAX, under `jit`, `vmap` and `scan`": episodes_in_jax(ENV, size),
        "the same in torch": uncompiled_episodes(torch.Generator(), torch.tensor, size),
        "the same in NumPy": uncompiled_episodes(np.random.default_rng(0), np.asarray, size),
        "the native batch": episodes(gym.make_vec(ENV, size), 5),
    }
    plain, *times = seconds_a_step(episodes(NumPyEnv(), 20), *ours.values(), repeats=5)
    for what, seconds in zip(ours, times, strict=True):
        compare(what, seconds, "plain NumPy step", plain)
    for env_id in "MAAntiJamPlanar-v0", "MAFrontierPilots-v0":
        plays = episodes_in_jax(env_id, size), episodes(gym.make_vec(env_id, size), 2)
        seconds, native = seconds_a_step(*plays, repeats=3)
        compare(f"the JAX step on {env_id}", seconds, "its native batch", native)


def adapter() -> None:
    from ma_gym.sb3 import SB3VecEnv

    envs = SB3VecEnv(gym.make_vec(ENV, 1024))
    actions = envs.vector_env.action_space.sample()
    envs.reset()

    def play(read: bool) -> None:
        for _ in range(5 * BLOCKS):
            infos = envs.step(actions)[3]
            if read:
                infos[0].get("episode")

    plays = ((functools.partial(play, read), 5 * BLOCKS * 1024) for read in (False, True))
    plain, unread, read = seconds_a_step(episodes(NumPyEnv(), 20), *plays)
    compare("`SB3VecEnv` step", unread, "plain NumPy step", plain)
    compare("the same, with its infos read", read, "plain NumPy step", plain)


def episode(name: str, size: int, env_id: str = ENV, **parameters: Any) -> list[np.ndarray]:
    envs = gym.make_vec(env_id, size)
    agent = ma_agents.make(name, envs, **parameters)
    state = None
    seen = [envs.reset(seed=0)[0]]
    for _ in range(20):
        actions, state = agent.predict(seen[-1], state)
        seen.append(envs.step(actions)[0])
    return seen[:-1]


def slsqp(observation: np.ndarray) -> None:
    seen = ma_gym.decode(observation, ma_gym.Receiver())
    precision = np.linalg.inv(seen.covariance)
    rates = 2j * np.pi * seen.path_directions
    gaps = np.diff(np.eye(8), axis=0)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        rays = np.exp(np.outer(x, rates)) * seen.path_gains
        user = rays.sum(axis=1)
        solved = precision @ user
        return -np.vdot(user, solved).real, -2 * ((rays @ rates).conj() * solved).real

    spacing = {"type": "ineq", "fun": lambda x: gaps @ x - 0.5, "jac": lambda _: gaps}
    minimize(loss, seen.positions, jac=True, method="SLSQP", bounds=[(0, 8)] * 8, constraints=spacing)


def replay(name: str, blocks: list[np.ndarray], env_id: str = ENV, **parameters: Any) -> None:
    agent = ma_agents.make(name, ma_gym.Config(**gym.spec(env_id).kwargs), **parameters)
    state = None
    for observations in blocks:
        state = agent.predict(observations, state)[1]


def experts() -> None:
    for env_id, size in (ENV, 128), ("MAAntiJamMultipath-v0", 16), ("MAAntiJamHardware-v0", 16):
        seen = {name: episode(name, size, env_id) for name in ("field", "parametric")}
        calls = (functools.partial(replay, name, blocks) for name, blocks in seen.items())
        ours, theirs = (seconds / (20 * size) for seconds in seconds_each(*calls, repeats=2))
        compare(f"batched `field` decision on {env_id}", ours, "`parametric`", theirs)
        singly = (
            lambda name=name, blocks=blocks: [replay(name, [each[i] for each in blocks]) for i in range(8)]
            for name, blocks in seen.items()
        )
        ours, theirs = (seconds / (20 * 8) for seconds in seconds_each(*singly, repeats=2))
        compare("the same for a single observation", ours, "`parametric`", theirs)


def field_with_pilots() -> None:
    def episodes_of(env_id: str, **settings: Any) -> tuple[Any, int]:
        """What plays 8 episodes, and their decisions' number. The environment's steps take under 1% of the time."""
        envs = gym.make_vec(env_id, 8, **settings)
        agent = ma_agents.make("field", envs)

        def play() -> None:
            observations, _ = envs.reset(seed=0)
            state = None
            for _ in range(envs.config.n_blocks):
                actions, state = agent.predict(observations, state)
                observations = envs.step(actions)[0]

        return play, 8 * envs.config.n_blocks

    multipath, four, twenty, long_rail, long_episode = seconds_a_step(
        episodes_of("MAAntiJamMultipath-v0"),
        episodes_of(ENV, n_pilots=4),
        episodes_of(ENV, n_pilots=20),
        episodes_of(ENV, n_pilots=4, aperture=80),
        episodes_of(ENV, n_pilots=4, n_blocks=200),
        repeats=2,
    )
    compare("batched `field` decision with 4 pilots", four, "its own on Multipath", multipath)
    compare("the same with 20 pilots", twenty, "its own on Multipath", multipath)
    compare("with 4 pilots, on ten times the rail", long_rail, "its own at the defaults", four)
    compare("with 4 pilots, and ten times the blocks", long_episode, "its own at the defaults", four)


def decisions() -> None:
    size = 256
    names = ("ptrso", "parametric", "ppo", "graph", "ppo-plan", "ppo-antenna")
    seen = {name: episode(name, size) for name in names}
    calls = [lambda name=name: replay(name, seen[name]) for name in names]
    *ours, scipy = seconds_each(
        *calls, lambda: [slsqp(each) for block in seen["ptrso"] for each in block[:10]], repeats=4
    )
    for name, seconds in zip(names, ours, strict=True):
        compare(f"batched `{name}` decision", seconds / (20 * size), "SciPy's SLSQP", scipy / 200)


def frontier() -> None:
    """Each agent replays its own episodes, in the batch that it has above. `field` has the suite's parameters."""
    sizes = {"ppo-frontier": 256, "field": 16}
    for task in TASK_SETS["frontier"].tasks:
        calls = []
        for name, size in sizes.items():
            parameters = ma_agents.tuned_parameters(name, task.env)
            blocks = episode(name, size, task.env, **parameters)
            calls.append(functools.partial(replay, name, blocks, task.env, **parameters))
        seconds = seconds_each(*calls, repeats=1)
        ours, theirs = (each / (20 * size) for each, size in zip(seconds, sizes.values(), strict=True))
        compare(f"batched `ppo-frontier` decision on {task.env}", ours, "`field`", theirs)


def planes() -> None:
    for env_id in ma_gym.ENV_IDS[8:11]:
        envs = gym.make_vec(env_id, 1024)
        plays = episodes(envs, 3), episodes(gym.make_vec(ENV, 1024), 3), episodes(NumPyPlane(envs.config), 5)
        ours, default, plain = seconds_a_step(*plays)
        compare(f"`make_vec` step on {env_id}", ours, "the default id's", default)
        compare("the same", ours, "that id in plain NumPy", plain)
    seen = {env_id: episode("parametric", 128, env_id) for env_id in ("MAAntiJamPlanar-v0", ENV)}
    calls = (functools.partial(replay, "parametric", blocks, env_id) for env_id, blocks in seen.items())
    ours, rail = (seconds / (20 * 128) for seconds in seconds_each(*calls, repeats=2))
    compare("batched `parametric` decision on Planar", ours, "its own on the rail", rail)


class Idle(ma_gym.Scenario):
    def advance(
        self, channel: ma_gym.Channel, last: ma_gym.LastBlock, random: ma_gym.Draws
    ) -> ma_gym.Channel:
        return channel


def scenarios() -> None:
    batches = {"with a scenario that changes nothing": gym.make_vec(ENV, 1024, scenario=Idle())}
    batches |= {f"on {env_id}": gym.make_vec(env_id, 1024) for env_id in ma_gym.ENV_IDS[11:13]}
    default, *ours = seconds_a_step(
        *(episodes(each, 2) for each in (gym.make_vec(ENV, 1024), *batches.values()))
    )
    for what, seconds in zip(batches, ours, strict=True):
        compare(f"`make_vec` step {what}", seconds, "the default id's", default)


def pilots() -> None:
    """The estimator factors a matrix of about 2D + 8 rows in each step, and keeps nothing else of earlier blocks."""
    pilots_id = "MAFrontierPilots-v0"
    batches = {
        f"`make_vec` step on {pilots_id}": gym.make_vec(pilots_id, 1024),
        "the same with 20 pilots": gym.make_vec(pilots_id, 1024, n_pilots=20),
    }
    default, *ours = seconds_a_step(
        *(episodes(each, 2) for each in (gym.make_vec(ENV, 1024), *batches.values()))
    )
    for what, seconds in zip(batches, ours, strict=True):
        compare(what, seconds, "the default id's", default)

    grown = {
        "the same on ten times the rail": {"aperture": 80},
        "the same with ten times the blocks": {"n_blocks": 200},
    }
    usual, *ours = seconds_a_step(
        *(episodes(gym.make_vec(pilots_id, 256, **settings), 1) for settings in ({}, *grown.values())),
        repeats=3,
    )
    for what, seconds in zip(grown, ours, strict=True):
        compare(what, seconds, "its own at the defaults", usual)

    for env_id in "MAAntiJamPlanar-v0", "MAAntiJamUplink-v0":
        told, estimated = seconds_a_step(
            *(episodes(gym.make_vec(env_id, 256, n_pilots=count), 1) for count in (None, 20)), repeats=3
        )
        compare(f"`make_vec` step on {env_id} with 20 pilots", estimated, "the same without", told)


def training() -> None:
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    from ma_gym.sb3 import SB3VecEnv

    total = 2 * 512 * 20
    for epochs in 3, 10:
        envs = SB3VecEnv(gym.make_vec(ENV, 512)), DummyVecEnv([NumPyEnv] * 512)
        models = [
            PPO("MlpPolicy", each, n_steps=20, batch_size=1024, n_epochs=epochs, device="cpu")
            for each in envs
        ]
        ours, theirs = seconds_each(*(lambda model=model: model.learn(total) for model in models), repeats=2)
        compare(
            f"PPO step on `SB3VecEnv`, {epochs} epochs",
            ours / total,
            "PPO on `DummyVecEnv` of NumPy",
            theirs / total,
        )


def encoder() -> None:
    """What `AntennaEncoder`'s kernel saves beside its definition, on one thread."""
    from stable_baselines3 import PPO

    from ma_agents._learned.antenna import tensors
    from ma_agents.sb3 import AntennaPolicy
    from ma_gym._simd.threads import one_torch_thread
    from ma_gym.sb3 import SB3VecEnv

    def learn_by_definition(model: PPO, steps: int) -> None:
        with mock.patch.object(tensors, "_kernel_can_read", return_value=False):
            model.learn(steps)

    on_a_batch = {"n_steps": 20, "batch_size": 320, "n_epochs": 2}  # as in examples/train_with_sb3.py
    models = {
        "one env": PPO(AntennaPolicy, gym.make(ENV), n_steps=512, device="cpu"),
        "a batch": PPO(AntennaPolicy, SB3VecEnv(gym.make_vec(ENV, 64)), device="cpu", **on_a_batch),
        "a batch of Planar": PPO(
            AntennaPolicy, SB3VecEnv(gym.make_vec("MAAntiJamPlanar-v0", 64)), device="cpu", **on_a_batch
        ),
    }
    for where, model in models.items():
        steps = model.n_envs * model.n_steps
        calls = functools.partial(model.learn, steps), functools.partial(learn_by_definition, model, steps)
        with one_torch_thread():
            ours, theirs = (seconds / steps for seconds in seconds_each(*calls, repeats=3))
        compare(f"PPO step with `AntennaPolicy`, on {where}", ours, "the same without the kernel", theirs)


def start() -> None:
    def python(code: str, **variables: str) -> None:
        subprocess.run(
            [sys.executable, "-c", code], check=True, env=os.environ | variables, capture_output=True
        )

    def cold() -> None:
        with tempfile.TemporaryDirectory() as cache:
            python(FIRST_STEP, NUMBA_CACHE_DIR=cache)

    *ours, theirs = seconds_each(lambda: python(FIRST_STEP), cold, lambda: python("import numba, gymnasium"))
    for state, seconds in zip(("warm", "cold"), ours, strict=True):
        compare(f"import, make and first step, {state}", seconds, "`import numba, gymnasium`", theirs)


def suite() -> None:
    """The whole command, with its kernels compiled. On Linux, where XDG_CACHE_HOME sets the cache's place."""
    with tempfile.TemporaryDirectory() as folder:

        def command(*flags: str) -> float:
            began = time.perf_counter()
            words = [sys.executable, "-m", "ma_train", "suite", "--agents", "ptrso", *flags]
            subprocess.run(
                words,
                check=True,
                env=os.environ | {"XDG_CACHE_HOME": folder},
                cwd=folder,
                capture_output=True,
            )
            return time.perf_counter() - began

        command("--trials", "8", "--no-cache")
        first = command()
        later = min(command() for _ in range(3))
    compare("`ma-gym suite --agents ptrso`, with the oracle cached", later, "its first run", first)


def curves() -> None:
    """On one worker. The baseline plays each point's trials, and does nothing else."""
    agents = ["ula", "ptrso", "alternating", "ppo-antenna"]
    vary = {"snr_db": [-10, 5, 10], "n_antennas": [4, 6, 12]}
    trials = 1000

    def bare_trials(names: list[str]) -> None:
        for key, values in vary.items():
            for value, name in itertools.product(values, names):
                study = Study(ENV, {key: value}, name, {}, trials)
                for chunk in chunks_of(0, study, study.config()):
                    run_trials(study, chunk.first, chunk.stop)

    def run(names: list[str], out: str | None = None) -> None:
        ma_train.curves(names, vary=vary, trials=trials, workers=1, out=out)

    ours, theirs = seconds_each(lambda: run(agents), lambda: bare_trials(agents), repeats=3)
    compare("`curves` of four agents at six points", ours, "their trials alone", theirs)

    with tempfile.TemporaryDirectory() as folder:

        def timed(names: list[str]) -> float:
            began = time.perf_counter()
            run(names, folder)
            return time.perf_counter() - began

        compare("the same, with its files and eleven figures", timed(agents), "their trials alone", theirs)
        again = timed(agents)
        compare("the same again, with no new trial", again, "their trials alone", theirs)
        grown = timed([*agents, "pnm"])
    (alone,) = seconds_each(lambda: bare_trials(["pnm"]), repeats=1)
    compare("the same with `pnm` added, less that", grown - again, "`pnm`'s trials alone", alone)


if __name__ == "__main__":
    header("What", "µs", "Baseline", "µs", "Ratio")
    run_sections(
        [
            steps,
            functional,
            adapter,
            decisions,
            experts,
            field_with_pilots,
            frontier,
            planes,
            scenarios,
            pilots,
            training,
            encoder,
            start,
            suite,
            curves,
        ]
    )
