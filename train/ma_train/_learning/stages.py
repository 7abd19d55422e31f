"""Clones an expert if there is one, then learns in stages, each with a score and a checkpoint."""

import contextlib
import dataclasses
import io
import math
import pickle
import shlex
import time
from pathlib import Path
from typing import Any

import numpy as np

import ma_agents
import ma_gym.sb3  # noqa: F401  (names the extra to install, before torch's own import can fail)
from ma_agents._learned.loading import new_agent
from ma_agents._learned.policy_file import FILE_NAME, as_name, write_policy
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import config_of, receiver_of
from ma_gym._support.files import atomic_write, check_format
from ma_gym._support.warnings import warn
from ma_train._folders import RUN_FORMAT, RUN_VERSION, plain
from ma_train._scoring.environments import (
    Env,
    find_spec,
)

# isort: split
import torch
from stable_baselines3.common.logger import configure

from ma_gym._simd.threads import one_torch_thread
from ma_gym._support.files import PathLike
from ma_train._fingerprints import scenario_contents
from ma_train._folders import claim, read_json, versions, write_csv, write_json
from ma_train._progress import progress_bar
from ma_train._reports import style
from ma_train._scoring.environments import make_envs
from ma_train._scoring.seeds import check_seed, trial_seed
from ma_train._scoring.statistics import estimate
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

from .any_array.antenna import AntennaLearner
from .any_array.gradients import GradientLearner
from .any_array.planning import plan_learner
from .any_array.worlds import Worlds, draw_wider_world
from .imitation import clone
from .learner import Learner, without_subnormals
from .models import feature_learner
from .recipes import STANDARD, Recipe, load_recipe
from .standard import standard_learner

_CHECKPOINT_FORMAT, _CHECKPOINT_VERSION = "ma-antijam-gym checkpoint", 1
_CURVE = ("steps", "seconds", "final_gain_db", "final_gain_ci95", "mean_gain_db", "trials")


def _new_learner(algorithm: str, recipe: Recipe, env: Env, settings: dict[str, Any], seed: int) -> Learner:
    if algorithm == "ppo-antenna":
        return AntennaLearner(recipe, Worlds(env, settings, recipe.variety, draw_wider_world), seed)
    if algorithm in ("ppo-plan", "graph"):
        new = plan_learner if algorithm == "ppo-plan" else GradientLearner
        return new(recipe, Worlds(env, settings, recipe.variety), seed)
    envs = make_envs(env, recipe.n_envs, settings)
    if algorithm in STANDARD:
        return standard_learner(algorithm, recipe, envs, seed)
    return feature_learner(algorithm, recipe, envs, seed, trial_seed(seed, 0, "training"))


class _Run:
    """A model, its folder, and its learning curve so far."""

    def __init__(
        self, folder: Path, record: dict[str, Any], env: Env, settings: dict[str, Any], recipe: Recipe
    ) -> None:
        self.learner = _new_learner(record["algorithm"], recipe, env, settings, record["seed"])
        self.folder, self.record = folder, record | {"design": plain(self.learner.design)}
        receiver = receiver_of(make_envs(env, 1, settings))
        self.agent = new_agent(receiver, self.record["design"], self.learner.weights())
        self.evaluation = Study(env, settings, self.agent, {}, recipe.evaluation_trials, purpose="tuning")
        self.curve: list[list[Any]] = []
        self._began = time.perf_counter()

    def restore(self) -> None:
        if not (path := self.folder / "checkpoint.pt").exists():
            return
        try:
            checkpoint = torch.load(path, weights_only=True)
        except (RuntimeError, EOFError, KeyError, OSError, pickle.UnpicklingError) as error:
            raise ValueError(
                f"{path} is cut short, or is no checkpoint. Restore it, or delete it to start again."
            ) from error
        check_format(checkpoint, _CHECKPOINT_FORMAT, _CHECKPOINT_VERSION, path)
        for name, part in self.learner.parts().items():
            part.load_state_dict(checkpoint[name])
        self.curve = checkpoint["curve"]
        self.learner.steps = self.curve[-1][0]
        self._began -= self.curve[-1][1]
        if not (self.folder / FILE_NAME).exists():
            self.save_policy(FILE_NAME)

    def save_policy(self, name: str) -> None:
        progress = {
            "steps": self.curve[-1][0],
            "training_seconds": self.curve[-1][1],
            "threads": torch.get_num_threads(),
        }
        write_policy(self.folder / name, self.record | progress, self.learner.weights())

    def score(self) -> None:
        measures = run_trials(self.evaluation, 0, self.evaluation.trials)
        final, seconds = estimate(measures["final_gain_db"]), round(time.perf_counter() - self._began, 1)
        mean = float(measures["mean_gain_db"].mean())
        self.curve.append(
            [
                self.learner.steps,
                seconds,
                final["mean"],
                final["ci95"] or 0.0,
                mean,
                self.evaluation.trials,
            ]
        )

    def save(self) -> None:
        self.save_policy(FILE_NAME)
        write_csv(self.folder / "curve.csv", _CURVE, self.curve)
        parts = {name: part.state_dict() for name, part in self.learner.parts().items()}
        header = {"format": _CHECKPOINT_FORMAT, "format_version": _CHECKPOINT_VERSION, "curve": self.curve}
        buffer = io.BytesIO()  # torch would turn a full disk's OSError into a RuntimeError
        torch.save(header | parts, buffer)
        with atomic_write(self.folder / "checkpoint.pt", binary=True) as file:
            file.write(buffer.getvalue())

    def draw_curve(self) -> None:
        steps, _, final, reach, *_ = np.array(self.curve).T
        figure, (axes,) = style.new_figure(width=5.5, height=3.5)
        style.band(axes, steps, final, final - reach, final + reach, self.record["algorithm"])
        title = f"{self.record['algorithm']}: {self.evaluation.trials:,} tuning trials, 95% interval"
        axes.set(xlabel="Training steps", ylabel="Final gain over the ULA (dB)", title=title)
        style.save(figure, self.folder / "curve", ["png"])


def _learn(run: _Run, recipe: Recipe, seed: int, bar: Any) -> None:
    learner, done = run.learner, len(run.curve) - 1
    if learner.steps >= recipe.steps:
        return
    # A resumed run takes new channels, and keeps the earlier logs.
    logger = configure(str(run.folder / "logs" / f"from-step-{learner.steps}"), ["csv", "tensorboard"])
    learner.begin(trial_seed(seed, (learner.steps + done * recipe.n_envs) % 2**29, "training"), logger)
    task = bar.add_task("Training", total=recipe.steps, completed=learner.steps)
    try:
        while learner.steps < recipe.steps:
            stage = learner.steps * recipe.stages // recipe.steps
            rate = recipe.learning_rate * (1 - 0.9 * stage / max(recipe.stages - 1, 1))
            goal = math.ceil(recipe.steps * (stage + 1) / recipe.stages)
            with without_subnormals():
                learner.learn(goal, rate, lambda: bar.update(task, completed=learner.steps))
            run.score()
            run.save()
            logger.record("eval/final_gain_db", run.curve[-1][2])
            logger.dump(learner.steps)
            bar.update(task, description=f"Training, at {run.curve[-1][2]:.2f} dB")
    finally:
        logger.close()


def _take_up(run: _Run, identity: dict[str, Any]) -> None:
    """Start the run, or go on with the one in its folder. That one may have had fewer steps, and nothing else."""
    stored = read_json(path, RUN_FORMAT, RUN_VERSION) if (path := run.folder / "run.json").exists() else {}
    steps = identity["recipe"]["steps"]
    before = min(stored.get("recipe", {}).get("steps", steps), steps)
    claim(run.folder, identity | {"recipe": identity["recipe"] | {"steps": before}}, recipe=Recipe)
    run.restore()
    if max(before, run.learner.steps) < steps:
        if not run.curve and (run.folder / FILE_NAME).exists():
            raise ValueError(
                f"{run.folder} has no checkpoint.pt to go on from. Restore it, or choose another folder."
            )
        stored["recipe"]["steps"] = steps
        stored["earlier_steps"] = [*stored.get("earlier_steps", []), before]
        write_json(path, stored)
    if (
        "earlier_steps" in stored
    ):  # the learning rate fell and rose again, so one command would give another policy
        run.record["earlier_steps"] = stored["earlier_steps"]


def _command(algorithm: str, env: str, seed: int, expert: str | None, changes: dict[str, Any]) -> str:
    words = ["ma-gym", "train", algorithm, "--seed", str(seed)]
    words += ["--env", env] * (env != "MAAntiJam-v0") + ["--expert", str(expert)] * (expert is not None)
    for key, value in plain(changes).items():
        words += ["--set", f"{key}={','.join(value) if key == 'omit' and isinstance(value, list) else value}"]
    return shlex.join(words)


def run_training(
    algorithm: str,
    out: PathLike,
    env: Env,
    seed: int,
    settings: dict[str, Any],
    changes: dict[str, Any],
    expert: str | None,
    progress: bool,
) -> Path:
    if algorithm == "ppo-imitation":
        expert = expert or "parametric"
    elif expert is not None:
        raise ValueError(f"Only ppo-imitation learns from an expert, not {algorithm}.")
    env, seed, expert = find_spec(env), check_seed(seed), expert and as_name(expert, ma_agents.NAMES)
    probe = make_envs(env, 1, settings)
    if probe.single_observation_space != receiver_of(probe).observation_space:
        raise ValueError(
            f"{env.id} changes the observation, and our policies read the bare one. Train with SB3 itself."
        )
    recipe = load_recipe(algorithm, env.id, receiver_of(probe), expert, changes)
    if algorithm == "graph" and config_of(probe).reward not in ("gain_db", "sinr_db"):
        warn("graph climbs the true SINR in dB, and ignores reward. Leave it out.")
    if expert is not None:
        ma_agents.make(expert, probe)
    identity = {"algorithm": algorithm, "env": env.id, "seed": seed, "expert": expert}
    identity |= {"settings": settings_of(config_of(probe)), "recipe": dataclasses.asdict(recipe)}
    if contents := scenario_contents(config_of(probe)):
        identity["contents"] = contents
    record = identity | {
        "command": _command(algorithm, env.id, seed, expert, settings | changes),
        "versions": versions(),
    }
    run = _Run(Path(out), plain(record), env, settings, recipe)
    _take_up(run, {"command": "train"} | identity)
    # The relocating network is too small to share out, and torch's waiting threads would slow the features'.
    alone = run.learner.design.get("moves") == "reseat"
    with progress_bar(progress) as bar, one_torch_thread() if alone else contextlib.nullcontext():
        if not run.curve:
            if expert is not None:
                rounds = clone(
                    make_envs(env, recipe.dagger_episodes, settings),
                    expert,
                    run.agent,
                    run.learner.network,
                    recipe,
                    seed,
                )
                for _ in bar.track(rounds, total=recipe.dagger_rounds, description=f"Cloning {expert}"):
                    pass
            run.score()
            if expert is not None:
                run.save_policy("clone.npz")
            run.save()
        _learn(run, recipe, seed, bar)
    run.draw_curve()
    return run.folder
