"""A callback for Stable-Baselines3 that keeps the best model by the scoreboard's own measure."""

import contextlib
import io
import math
import os
import pickle
import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ma_agents._adapters.wrapping import Wrap
from ma_gym import Config
from ma_gym._support.checks import missing_extra, whole_number
from ma_gym._support.files import PathLike, atomic_write

try:
    import torch
    from stable_baselines3.common.callbacks import BaseCallback
except ImportError as error:
    raise missing_extra("ma_train.sb3", "train") from error

from ma_agents._adapters.sb3.files import statistics_beside

from ._benchmark.benchmark import evaluate
from ._measures.ranking import GAINS, check_gain
from ._suite.tasks import usual_gain
from ._worlds.environments import EnvSettings
from ._worlds.seeds import read_trial_set
from ._worlds.specs import Env
from ._worlds.world_spec import read_world

__all__ = ["BestModelCallback"]

_MOST_STEPS = 10**15


@contextlib.contextmanager
def _random_states_kept() -> Iterator[None]:
    """Stable-Baselines3 explores with the global generators, and a policy or a wrapper may draw from them too."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    # To ask an idle GPU for its state would start it up.
    devices = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else ()
    try:
        with torch.random.fork_rng(devices):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _model_file(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name or Path(path).is_dir():
        raise ValueError(f"path must name the model's file, such as 'runs/best.zip', not {path!r}.")
    file = Path(path).expanduser().absolute()
    if file.suffix != ".zip":
        file = file.with_name(f"{file.name}.zip")
    if file.exists():
        raise ValueError(f"{file} exists, and may hold a better model. Choose another path, or delete it.")
    return file


class BestModelCallback(BaseCallback):
    """Scores the model on tuning trials while it learns, and saves it whenever it beats its best score so far.

    The score is the gain over the uniform array, as `ma_train.evaluate` measures it, whatever reward the model learns
    from. It is always taken on the same trials: when training starts, between rollouts, and when training ends. Each is
    logged as eval/final_gain_db and eval/mean_gain_db. Training takes the same course with and without the callback.

    Args:
        path: the model's file, with or without .zip. Score it later as "sb3:PATH". The statistics of any `VecNormalize`
            go beside it, as best_vecnormalize.pkl for best.zip. A file is replaced only once the new one is whole.
        env: the id or `EnvSpec` of the environment to score on, usually the one that the model learns in.
        settings: that environment's keywords, as a dict or a `Config`.
        every: the least number of training steps between two scores, counted over all rows of the batch.
        trials: episodes for each score.
        seed: picks the set of tuning trials.
        gain: what the best model is best at: "final", the gain in the last block, or "mean", its mean over the blocks.
            By default, as in the suite: the mean gain on a frontier id, and otherwise the final one.
        wrap: as for `evaluate`. Without it, the model acts through copies of the wrappers that it learns with.

    Attributes:
        best_gain_db: the saved model's score, or −inf before the first. Being the highest of many, it is too high on
            average, so report the model on the report trials.
        best_steps: the model's `num_timesteps` when it was saved, or None before that.

    Raises:
        ValueError: if an argument is wrong, or the file exists. What `evaluate` refuses is raised when training starts.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import PPO
        >>> import ma_train
        >>> from ma_train.sb3 import BestModelCallback
        >>> task = "MAAntiJamEasy-v0"
        >>> callback = BestModelCallback("best", task, every=64, trials=8)
        >>> model = PPO("MlpPolicy", gym.make(task), n_steps=64, n_epochs=1).learn(64, callback)
        >>> results = ma_train.evaluate("sb3:best", env=task, against=(), trials=8, workers=1)
    """

    def __init__(
        self,
        path: PathLike,
        env: Env,
        *,
        settings: EnvSettings | Config | None = None,
        every: int = 20_000,
        trials: int = 500,
        seed: int = 0,
        gain: str | None = None,
        wrap: Wrap | None = None,
    ) -> None:
        super().__init__()
        self._file = _model_file(path)
        self._world = read_world(env, settings)
        self._every = whole_number("every", every, 1, _MOST_STEPS)
        self._trials = read_trial_set(trials, seed, "tuning")
        self._gain = usual_gain([self._world.env.id]) if gain is None else check_gain(gain)
        self._wrap = wrap
        self._scored_at = 0
        self.best_gain_db = -math.inf
        self.best_steps: int | None = None

    def _on_training_start(self) -> None:
        self._score_and_keep()

    def _on_rollout_start(self) -> None:
        # Here the last update is done. The model and its normaliser also hold the same last observation, by which
        # "sb3:PATH" knows that two files belong together. Within a rollout they are a step apart.
        if self.model.num_timesteps - self._scored_at >= self._every:
            self._score_and_keep()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        if self.model.num_timesteps > self._scored_at:
            self._score_and_keep()

    def _score_and_keep(self) -> None:
        self._scored_at = self.model.num_timesteps
        gains_db = self._gains_db()
        if gains_db[self._gain] > self.best_gain_db:
            self._save()
            self.best_gain_db = gains_db[self._gain]
            self.best_steps = self._scored_at
        for gain, column in GAINS.items():
            self.logger.record(f"eval/{column}", gains_db[gain])
        self.logger.dump(self._scored_at)

    def _gains_db(self) -> dict[str, float]:
        """The present model's final and mean gain."""
        policy = self.model.policy
        was_training = policy.training
        with _random_states_kept():
            results = evaluate(
                self.model,
                wrap=self._wrap,
                against=(),
                env=self._world.env,
                settings=self._world.settings,
                workers=1,
                **self._trials.record(),
            )
        if policy.training != was_training:
            policy.set_training_mode(was_training)
        row = results.summary["agents"]["policy"]
        return {gain: row[column]["mean"] for gain, column in GAINS.items()}

    def _save(self) -> None:
        """Both files are written in full before either takes its name."""
        model = io.BytesIO()
        self.model.save(model)
        normaliser = self.model.get_vec_normalize_env()
        with atomic_write(self._file, binary=True) as model_file:
            model_file.write(model.getvalue())
            model_file.flush()
            if normaliser is not None:
                with atomic_write(statistics_beside(self._file), binary=True) as statistics_file:
                    pickle.dump(normaliser, statistics_file)
