"""A training run and its folder: the learner's scores, its policy file, and the checkpoint that resumes it."""

import io
import pickle
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ma_agents._learned.loading import new_agent
from ma_agents._learned.policy_file import FILE_NAME, PolicyRecord, write_policy
from ma_gym._episodes.wrapped import config_of, receiver_of
from ma_gym._support.files import atomic_write, check_format
from ma_gym._support.warnings import warn
from ma_train._chunks.resuming import THE_WORLD, WORLD_FILE, no_longer_gives
from ma_train._files import channel_files, guard_of, plain, write_csv, write_json
from ma_train._folders import stored_run
from ma_train._measures.statistics import estimate
from ma_train._reports import style
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.probes import is_our_world

from .learner import Learner, Setup

_CHECKPOINT_FILE = "checkpoint.pt"
_CHECKPOINT_FORMAT = "ma-antijam-gym checkpoint"
_CHECKPOINT_VERSION = 1

# Another processor changes a choice in about one trial of a hundred, which moves a mean gain by less than this.
_ROUNDING_DB = 0.05
_SAME_DB = 1e-4  # a change that a warning's four decimals would not show
_FIGURE_WIDTH, _FIGURE_HEIGHT = 5.5, 3.5  # inches


class Score(NamedTuple):
    """A point of the learning curve, and a row of curve.csv. The gains are over the ULA, on tuning trials."""

    steps: int
    seconds: float
    final_gain_db: float
    final_gain_ci95: float
    mean_gain_db: float
    trials: int


class TrainingRun:
    """A learner, its folder, and its learning curve so far."""

    def __init__(self, folder: Path, record: PolicyRecord, setup: Setup, learner: Learner) -> None:
        self.folder = folder
        self.setup = setup
        self.learner = learner
        self.curve: list[Score] = []
        self._record = record | {"design": plain(learner.design)}
        config = config_of(setup.make_envs(1))
        self._refuse_changed_channels = guard_of(channel_files(config))
        self._weights = learner.weights()  # which the agent shares
        self.agent = new_agent(receiver_of(config), self._record["design"], self._weights)
        trials = setup.recipe.evaluation_trials
        self._evaluation = Study(setup.env, setup.settings, self.agent, {}, trials, purpose="tuning")
        self._began = time.perf_counter()

    def update_agent(self) -> None:
        """Give the agent the learner's latest weights."""
        for key, latest in self.learner.weights().items():
            self._weights[key][...] = latest

    def _play_trials(self) -> dict[str, np.ndarray]:
        self.update_agent()
        return run_trials(self._evaluation, 0, self._evaluation.trials)

    def score(self) -> Score:
        """Score the present policy, always on the same tuning trials, and add that to the curve."""
        measures = self._play_trials()
        final_gain = estimate(measures["final_gain_db"])
        score = Score(
            steps=self.learner.steps,
            seconds=round(time.perf_counter() - self._began, 1),
            final_gain_db=final_gain["mean"],
            final_gain_ci95=final_gain["ci95"] or 0.0,  # one trial has no interval
            mean_gain_db=float(measures["mean_gain_db"].mean()),
            trials=self._evaluation.trials,
        )
        self.curve.append(score)
        return score

    def save_policy(self, name: str) -> None:
        latest = self.curve[-1]
        progress = {
            "steps": latest.steps,
            "training_seconds": latest.seconds,
            "threads": torch.get_num_threads(),
        }
        write_policy(self.folder / name, self._record | progress, self.learner.weights())

    def save(self) -> None:
        """Write the policy, the curve and the checkpoint."""
        self._refuse_changed_channels()
        self.save_policy(FILE_NAME)
        write_csv(self.folder / "curve.csv", Score._fields, self.curve)
        checkpoint: dict[str, object] = {
            "format": _CHECKPOINT_FORMAT,
            "format_version": _CHECKPOINT_VERSION,
            "curve": [list(score) for score in self.curve],  # torch loads no class of ours
        }
        for name, part in self.learner.parts().items():
            checkpoint[name] = part.state_dict()
        buffer = io.BytesIO()  # torch would turn a full disk's OSError into a RuntimeError
        torch.save(checkpoint, buffer)
        with atomic_write(self.folder / _CHECKPOINT_FILE, binary=True) as file:
            file.write(buffer.getvalue())

    def resume(self) -> None:
        """Go on from the folder's checkpoint, if it has one, toward the recipe's number of steps."""
        if (self.folder / _CHECKPOINT_FILE).exists():
            self._load_checkpoint()
            world_is_checked = (self.folder / WORLD_FILE).exists()
            if not world_is_checked and not is_our_world(self.setup.env, self.setup.settings):
                self._check_latest_score()
        self._note_larger_budget()

    def _load_checkpoint(self) -> None:
        path = self.folder / _CHECKPOINT_FILE
        try:
            # The device that wrote it may be missing here. Each part moves what it loads to its own.
            checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        except (RuntimeError, EOFError, KeyError, OSError, pickle.UnpicklingError) as error:
            raise ValueError(
                f"{path} is cut short, or is no checkpoint. Restore it, or delete it to start again."
            ) from error
        check_format(checkpoint, _CHECKPOINT_FORMAT, _CHECKPOINT_VERSION, path)
        for name, part in self.learner.parts().items():
            part.load_state_dict(checkpoint[name])
        self.curve = [Score(*row) for row in checkpoint["curve"]]
        latest = self.curve[-1]
        self.learner.steps = latest.steps
        self._began -= latest.seconds
        if not (self.folder / FILE_NAME).exists():
            self.save_policy(FILE_NAME)

    def _check_latest_score(self) -> None:
        """Play the checkpoint's evaluation again. A run of format version 1 holds no other trace of its world."""
        measures = self._play_trials()
        stored = self.curve[-1]
        final_change_db = abs(measures["final_gain_db"].mean() - stored.final_gain_db)
        mean_change_db = abs(measures["mean_gain_db"].mean() - stored.mean_gain_db)
        change_db = max(final_change_db, mean_change_db)
        if change_db > _ROUNDING_DB:
            raise no_longer_gives(THE_WORLD, self.folder)
        if change_db > _SAME_DB:
            warn(
                f"The checkpoint in {self.folder} now scores {change_db:.4f} dB off its stored score. Another "
                "processor can do that. So can a small edit to the scenario or the channels: then use another folder."
            )

    def _note_larger_budget(self) -> None:
        """If the run is to go past its stored budget of steps, store the new one, and list the old as earlier."""
        budget = self.setup.recipe.steps
        stored = stored_run(self.folder)
        stored_budget = stored["recipe"]["steps"]
        if budget > stored_budget and budget > self.learner.steps:
            if not self.curve and (self.folder / FILE_NAME).exists():
                raise ValueError(
                    f"{self.folder} has no checkpoint.pt to go on from. Restore it, or choose another folder."
                )
            stored["recipe"]["steps"] = budget
            stored["earlier_steps"] = [*stored.get("earlier_steps", []), stored_budget]
            write_json(self.folder / "run.json", stored)
        if "earlier_steps" in stored:
            # The learning rate fell and rose again, so the record's command alone would give another policy.
            self._record["earlier_steps"] = stored["earlier_steps"]

    def draw_curve(self) -> None:
        algorithm = self._record["algorithm"]
        steps = [score.steps for score in self.curve]
        gains = np.array([score.final_gain_db for score in self.curve])
        half_widths = np.array([score.final_gain_ci95 for score in self.curve])
        figure, (axes,) = style.new_figure(width=_FIGURE_WIDTH, height=_FIGURE_HEIGHT)
        style.band(axes, steps, gains, gains - half_widths, gains + half_widths, algorithm)
        title = f"{algorithm}: {self._evaluation.trials:,} tuning trials, 95% interval"
        axes.set(xlabel="Training steps", ylabel="Final gain over the ULA (dB)", title=title)
        style.save(figure, self.folder / "curve", ["png"])
