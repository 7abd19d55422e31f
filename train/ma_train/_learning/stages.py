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
from ma_train._folders import plain
from ma_train._scoring.environments import (
    Env,
    find_spec,
)

# isort: split
import torch
from stable_baselines3.common.logger import configure

from ma_gym._simd.threads import one_torch_thread
from ma_gym._support.files import PathLike
from ma_train._folders import channel_files, digest, guard_of, stored_run, versions, write_csv, write_json
from ma_train._progress import progress_bar
from ma_train._reports import style
from ma_train._scoring.environments import make_envs
from ma_train._scoring.resuming import THE_WORLD, WORLD_FILE, no_longer_gives, open_run
from ma_train._scoring.seeds import check_seed, trial_seed
from ma_train._scoring.statistics import estimate
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._scoring.worlds import is_our_world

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
# Another processor changes a choice in about one trial of a hundred, which moves a mean gain by less than this.
_ROUNDING_DB = 0.05
_SAME_DB = 1e-4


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
        config = config_of(make_envs(env, 1, settings))
        self._guard = guard_of(channel_files(config))
        self.agent = new_agent(receiver_of(config), self.record["design"], self.learner.weights())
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

    def check_last_score(self) -> None:
        """Play the checkpoint's evaluation again. A run of format version 1 holds no other trace of its world."""
        measures = run_trials(self.evaluation, 0, self.evaluation.trials)
        stored = dict(zip(_CURVE, self.curve[-1], strict=True))
        change_db = max(abs(measures[key].mean() - stored[key]) for key in ("final_gain_db", "mean_gain_db"))
        if change_db > _ROUNDING_DB:
            raise no_longer_gives(THE_WORLD, self.folder)
        if change_db > _SAME_DB:
            warn(
                f"The checkpoint in {self.folder} now scores {change_db:.4f} dB off its stored score. Another "
                "processor can do that. So can a small edit to the scenario or the channels: then use another folder."
            )

    def save(self) -> None:
        self._guard()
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


def _with_stored_steps(identity: dict[str, Any], out: PathLike) -> dict[str, Any]:
    """The run in the folder may have had fewer steps, and nothing else."""
    steps = identity["recipe"]["steps"]
    stored_steps = stored_run(out).get("recipe", {}).get("steps", steps)
    return identity | {"recipe": identity["recipe"] | {"steps": min(stored_steps, steps)}}


def _take_up(run: _Run, steps: int) -> None:
    """Go on from the folder's checkpoint, if it has one, toward that many steps."""
    run.restore()
    world_is_checked = (run.folder / WORLD_FILE).exists()
    if run.curve and not world_is_checked and not is_our_world(run.evaluation.env, run.evaluation.settings):
        run.check_last_score()
    stored = stored_run(run.folder)
    before = stored["recipe"]["steps"]
    if max(before, run.learner.steps) < steps:
        if not run.curve and (run.folder / FILE_NAME).exists():
            raise ValueError(
                f"{run.folder} has no checkpoint.pt to go on from. Restore it, or choose another folder."
            )
        stored["recipe"]["steps"] = steps
        stored["earlier_steps"] = [*stored.get("earlier_steps", []), before]
        write_json(run.folder / "run.json", stored)
    if "earlier_steps" in stored:
        # The learning rate fell and rose again, so one command would give another policy.
        run.record["earlier_steps"] = stored["earlier_steps"]


def _begin(run: _Run, recipe: Recipe, seed: int, expert: str | None, bar: Any) -> None:
    """Clone the expert, if there is one, and make the first checkpoint."""
    if expert is not None:
        envs = make_envs(run.evaluation.env, recipe.dagger_episodes, run.evaluation.settings)
        rounds = clone(envs, expert, run.agent, run.learner.network, recipe, seed)
        for _ in bar.track(rounds, total=recipe.dagger_rounds, description=f"Cloning {expert}"):
            pass
    run.score()
    if expert is not None:
        run.save_policy("clone.npz")
    run.save()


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
    files = channel_files(config_of(probe))
    identity["contents"] = {"channels": digest(*files)} if files else {}
    record = identity | {
        "command": _command(algorithm, env.id, seed, expert, settings | changes),
        "versions": versions(),
    }
    run = _Run(Path(out), plain(record), env, settings, recipe)
    # The relocating network is too small to share out, and torch's waiting threads would slow the features'.
    alone = run.learner.design.get("moves") == "reseat"
    stored_as = {"command": "train"} | _with_stored_steps(identity, out)
    with open_run(out, stored_as, (env, settings), recipe=Recipe):
        _take_up(run, recipe.steps)
        with progress_bar(progress) as bar, one_torch_thread() if alone else contextlib.nullcontext():
            if not run.curve:
                _begin(run, recipe, seed, expert, bar)
            _learn(run, recipe, seed, bar)
        run.draw_curve()
    return run.folder
