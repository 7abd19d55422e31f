"""Show that a change leaves behaviour as it was, bit for bit.

    python benchmarks/pins.py write FOLDER [SECTION ...]    before the change
    python benchmarks/pins.py check FOLDER [SECTION ...]    after it, on the same machine

Pins differ between processors, so none are kept in the repository. The script uses public names alone, so one
version of it runs on both sides of a change. A section may end in :TEXT, for only the cases whose names hold TEXT.
"""

import contextlib
import csv
import dataclasses
import functools
import hashlib
import importlib
import inspect
import io
import json
import pickle
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import ma_agents
import ma_gym
import ma_train

Pins = dict[str, np.ndarray | str]
Cases = Iterator[tuple[str, Callable[[], Pins]]]

SAMPLES = Path(__file__).parents[1] / "tests" / "samples"
PAPER = "MAAntiJam-v0"
PLANAR = "MAAntiJamPlanar-v0"
UPLINK = "MAAntiJamUplink-v0"
PUBLIC_MODULES = (
    "ma_gym",
    "ma_gym.beamforming",
    "ma_gym.differentiable",
    "ma_gym.importers",
    "ma_gym.pettingzoo",
    "ma_gym.sb3",
    "ma_gym.scenarios",
    "ma_gym.wrappers",
    "ma_agents",
    "ma_agents.nn",
    "ma_agents.sb3",
    "ma_agents.solvers",
    "ma_agents.theory",
    "ma_agents.wrappers",
    "ma_train",
)
COMMANDS = (
    "benchmark",
    "curves",
    "suite",
    "reproduce",
    "sweep",
    "train",
    "dataset",
    "show",
    "import",
    "agents",
)
# Beside the ids, a world for each branch that they leave out.
WORLDS: dict[str, tuple[str, dict[str, Any]]] = {env_id: (env_id, {}) for env_id in ma_gym.ENV_IDS} | {
    "few antennas": (PAPER, {"n_antennas": 4, "n_jammer_paths": 3, "n_blocks": 40}),
    "many jammers": (PAPER, {"n_jammers": 16, "n_jammer_paths": 3}),
    "long rail": (PAPER, {"aperture": 40, "n_jammer_paths": 3, "n_blocks": 8}),
    "agile multipath": ("MAAntiJamAgile-v0", {"n_jammer_paths": 3}),
    "strong user": ("MAAntiJamHardware-v0", {"snr_db": 10, "symbols": "qpsk"}),
    "capacity on a rail": (PAPER, {"n_users": 3, "objective": "capacity", "n_blocks": 6}),
    "slow plane": (PLANAR, {"max_step": 0.25, "position_grid": 0.05, "n_antennas": 5, "n_blocks": 8}),
    "plane with multipath": (PLANAR, {"n_jammer_paths": 3, "n_antennas": 4, "coupling_db": -20}),
    "path table": (PAPER, {"channels": SAMPLES / "paths.csv", "n_blocks": 6}),
}
SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 1, "n_paths": 3, "n_blocks": 5}
SMALL_PLANE = SMALL | {"aperture": 1.5, "aperture_y": 1.0, "n_users": 2}
# What a clock or a version decides, in a file of results.
UNSTEADY = re.compile("second|time|version|date|command")


def signature_of(function: Any) -> str:
    """Names, kinds and defaults. Annotations may change."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return "built in"
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return re.sub(r" at 0x\w+", "", str(inspect.Signature(bare)))


def names_in(module_name: str) -> Pins:
    module = importlib.import_module(module_name)
    pins: Pins = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            pins[name] = "module"
        elif callable(value):
            pins[name] = signature_of(value)
        else:
            pins[name] = repr(value)
        if inspect.isclass(value):
            for member in dir(value):
                if not member.startswith("_"):
                    pins[f"{name}.{member}"] = signature_of(getattr(value, member, None))
    return pins


def flags_of(command: str) -> Pins:
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        importlib.import_module("ma_train._cli").main([command, "--help"])
    return {"help": text.getvalue()}


def surface() -> Cases:
    for module_name in PUBLIC_MODULES:
        yield module_name, functools.partial(names_in, module_name)
    for command in COMMANDS:
        yield f"ma-gym {command}", functools.partial(flags_of, command)


def arrays_in(channel: ma_gym.Channel) -> Pins:
    return {field.name: getattr(channel, field.name) for field in dataclasses.fields(channel)}


def episode_in(env_id: str, settings: dict[str, Any]) -> Pins:
    envs = gym.make_vec(env_id, 3, **settings)
    generator = np.random.default_rng(0)
    observations, info = envs.reset(seed=1)
    channel = envs.unwrapped.reveal_channel()
    pins = arrays_in(channel)
    pins["model's SINR"] = channel.sinr_db(info["positions"])
    pins["model's covariance"] = channel.covariance(info["positions"])
    pins["first observation"] = observations
    for block in range(envs.unwrapped.config.n_blocks + 2):
        actions = generator.uniform(-1, 1, envs.action_space.shape).astype(np.float32)
        observations, rewards, _, _, info = envs.step(actions)
        pins[f"observation {block}"] = observations
        pins[f"reward {block}"] = rewards
        pins |= {f"{key} {block}": np.asarray(value) for key, value in info.items()}
    env = gym.make(env_id, render_mode="rgb_array", **settings)
    env.reset(seed=2)
    pins["single step"] = env.step(np.zeros(env.action_space.shape, np.float32))[0]
    pins["picture"] = hashlib.sha256(np.asarray(env.render()).tobytes()).hexdigest()
    return pins


def environments() -> Cases:
    for world, (env_id, settings) in WORLDS.items():
        yield world, functools.partial(episode_in, env_id, settings)
    for path in sorted(SAMPLES.glob("fields*.npz")):
        yield path.name, functools.partial(sampled_fields, path)


def sampled_fields(path: Path) -> Pins:
    text, settings = importlib.import_module("ma_gym.importers").describe_fields(path)
    pins: Pins = {"description": text.replace(str(SAMPLES), "")}
    if settings is not None:
        pins |= episode_in(PAPER, settings | {"channels": path, "n_blocks": 2})
    return pins


def trajectory(name: str, env_id: str, settings: dict[str, Any]) -> Pins:
    envs = gym.make_vec(env_id, 3, **settings)
    observations, _ = envs.reset(seed=3)
    parameters = {"starts": 64} if name == "oracle" else {}
    try:
        agent = ma_agents.make(name, envs, **parameters)
    except ValueError as refusal:
        return {"refusal": str(refusal)}
    state = None
    pins: Pins = {}
    for block in range(envs.unwrapped.config.n_blocks):
        actions, state = agent.predict(observations, state)
        pins[f"action {block}"] = actions
        if hasattr(agent, "weights"):
            pins[f"weights {block}"] = agent.weights(state)
        observations, *_ = envs.step(actions)
    return pins


def trajectories(names: list[str]) -> Cases:
    for name in names:
        for world, (env_id, settings) in WORLDS.items():
            yield f"{name} on {world}", functools.partial(trajectory, name, env_id, settings)


def experts() -> Cases:
    return trajectories(["parametric", "field"])


def optimisers() -> Cases:
    others = ("parametric", "field", *ma_agents.LEARNED)
    return trajectories([name for name in ma_agents.NAMES if name not in others])


def learned() -> Cases:
    return trajectories(list(ma_agents.LEARNED))


def steady(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: steady(each) for key, each in value.items() if not UNSTEADY.search(key)}
    return value


def files_in(folder: Path) -> Pins:
    """What a run stored, without its timings."""
    pins: Pins = {}
    for path in sorted(folder.iterdir()):
        if path.suffix == ".json":
            pins[path.name] = json.dumps(steady(json.loads(path.read_text("utf-8"))), indent=1)
        elif path.suffix == ".csv":
            rows = csv.DictReader(path.read_text("utf-8").splitlines())
            pins[path.name] = "\n".join(str(steady(row)) for row in rows)
        elif path.suffix == ".npz":
            with np.load(path) as arrays:
                for key, array in arrays.items():
                    if array.dtype.kind != "U":
                        pins[f"{path.name}: {key}"] = array
        else:
            pins[path.name] = "exists"
    return pins


def trained(algorithm: str, settings: dict[str, Any], changes: dict[str, Any], **keywords: Any) -> Pins:
    tiny = {"n_envs": 16, "n_steps": 10, "stages": 2, "evaluation_trials": 8, "batch_size": 80}
    with tempfile.TemporaryDirectory() as folder:
        run = ma_train.train(
            algorithm, folder, steps=960, settings=settings, hyperparameters=tiny | changes, **keywords
        )
        record = json.dumps(steady(ma_agents.policy_record(run)), indent=1, sort_keys=True)
        return files_in(run) | {"record": record}


def training() -> Cases:
    for algorithm in (*ma_agents.LEARNED, "ppo-mlp", "ppo-lstm", "sac-mlp", "td3-mlp"):
        changes = {"dagger_rounds": 2, "dagger_episodes": 16} if algorithm == "ppo-imitation" else {}
        yield algorithm, functools.partial(trained, algorithm, SMALL, changes)
    yield "ppo with shifts", functools.partial(trained, "ppo", SMALL | {"max_step": 0.25}, {})
    yield "ppo-antenna on a plane", functools.partial(trained, "ppo-antenna", SMALL_PLANE, {})
    yield "ppo-raw on a plane", functools.partial(trained, "ppo-raw", SMALL_PLANE, {})
    cloning = {"dagger_rounds": 1, "dagger_episodes": 16}
    yield (
        "ppo-imitation of ptrso",
        functools.partial(trained, "ppo-imitation", SMALL, cloning, expert="ptrso"),
    )


def stop_the_clock(summary: dict[str, Any]) -> None:
    for key, value in summary.items():
        if isinstance(value, dict):
            stop_the_clock(value)
        elif "second" in key:
            summary[key] = 1.0


def stored_by(command: Callable[..., Any], *arguments: Any, **keywords: Any) -> Pins:
    with tempfile.TemporaryDirectory() as folder:
        results = command(*arguments, out=folder, workers=1, **keywords)
        pins = files_in(Path(folder))
    if isinstance(results, ma_train.Results | ma_train.SuiteResults):
        stop_the_clock(results.summary)
        pins["table"] = str(results)
    return pins


def scoring() -> Cases:
    agents = ["ula", "ptrso", "parametric", "oracle"]
    seeds = {"mine": ["random", "pgd"], "ptrso": "ptrso"}
    metrics = {"distance": lambda info: np.abs(np.diff(info["positions"], axis=1)).sum(axis=(1, 2))}
    benchmark = functools.partial(stored_by, ma_train.benchmark, trials=8)
    yield "benchmark", functools.partial(benchmark, agents, settings=SMALL)
    yield "benchmark on a plane", functools.partial(benchmark, agents, settings=SMALL_PLANE)
    yield "benchmark of seeds", functools.partial(benchmark, seeds, metrics=metrics, rank_by="distance")
    suite = functools.partial(stored_by, ma_train.suite, trials=6, cache=False)
    tasks = ["MAAntiJamEasy-v0", "MAAntiJamHard-v0"]
    yield "suite", functools.partial(suite, ["ptrso", "ppo", "random"], envs=tasks)
    yield "suite of seeds", functools.partial(suite, seeds, envs=tasks, metrics=metrics, purpose="tuning")
    yield "sweep", functools.partial(stored_by, ma_train.sweep, trials=2)
    yield "reproduce", functools.partial(stored_by, ma_train.reproduce, trials=2)


SECTIONS = {
    section.__name__: section
    for section in (surface, environments, optimisers, experts, learned, training, scoring)
}


def difference(old: np.ndarray | str, new: np.ndarray | str | None) -> str | None:
    """None where the two are equal, bit for bit."""
    if new is None:
        return "is gone"
    if isinstance(old, str) or isinstance(new, str):
        for before, after in zip(
            f"{old}\nits end".splitlines(), f"{new}\nits end".splitlines(), strict=False
        ):
            if before != after:
                return f"had {before[:200]!r} and has {after[:200]!r}"
        return None
    if old.shape != new.shape or old.dtype != new.dtype:
        return f"was {old.dtype} {old.shape} and is {new.dtype} {new.shape}"
    if old.tobytes() == new.tobytes():
        return None
    return f"differs by up to {np.abs(old.astype(complex) - new).max():.1e}"


def compare(name: str, old: Pins, new: Pins) -> bool:
    """Prints the first difference. In a trajectory it shows the cause, and the later ones follow from it."""
    faults = [(key, difference(value, new.get(key))) for key, value in old.items()]
    faults += [(key, "is new") for key in new if key not in old]
    faults = [(key, fault) for key, fault in faults if fault]
    if faults:
        key, fault = faults[0]
        print(f"{name}: {len(faults)} of {len(old)} pins changed. First, {key} {fault}", flush=True)
    return not faults


def main(mode: str, folder: Path, choices: list[str]) -> bool:
    all_equal = True
    for choice in choices:
        section, _, wanted = choice.partition(":")
        outcomes = []
        for name, case in SECTIONS[section]():
            if wanted not in name:
                continue
            path = folder / section / f"{name}.pickle"
            if mode == "write":
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(pickle.dumps(case()))
                outcomes.append(True)
            elif not path.exists():
                print(f"{name} is new, and has no pins")
            else:
                outcomes.append(compare(name, pickle.loads(path.read_bytes()), case()))
        verdict = "written" if mode == "write" else "equal"
        print(f"{choice}: {sum(outcomes)} of {len(outcomes)} cases {verdict}", flush=True)
        all_equal = all_equal and bool(outcomes) and all(outcomes)
    return all_equal


if __name__ == "__main__":
    chosen = sys.argv[3:] or list(SECTIONS)
    known = all(choice.partition(":")[0] in SECTIONS for choice in chosen)
    if len(sys.argv) < 3 or sys.argv[1] not in ("write", "check") or not known:
        raise SystemExit(f"{__doc__}\nThe sections are {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", "Numba .* lacks an internal")  # a kernel has left the fast pipeline
    sys.exit(0 if main(sys.argv[1], Path(sys.argv[2]), chosen) else 1)
