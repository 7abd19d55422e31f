"""The door to training, which loads torch only when it is opened."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._scoring.environments import (
    Env,
    checked_settings,
)


def train(
    algorithm: str,
    out: PathLike,
    *,
    steps: int | None = None,
    seed: int = 0,
    env: Env = "MAAntiJam-v0",
    settings: Mapping[str, Any] | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    expert: str | None = None,
    progress: bool = False,
) -> Path:
    """Train a policy, and return the run's folder, which is an agent's name too.

    `algorithm` is one of `ma_agents.LEARNED`, or a standard baseline: ppo-mlp, ppo-lstm, sac-mlp or td3-mlp.
    `steps` and `hyperparameters` override the algorithm's settings file; `ma-gym train --help` explains each.
    `expert` is the agent that ppo-imitation clones. A run that was stopped goes on from its last checkpoint in `out`,
    and so does a finished one that is given more `steps`.
    """
    from .stages import run_training

    changes = dict(hyperparameters or {}) | ({} if steps is None else {"steps": steps})
    with each_once():
        return run_training(algorithm, out, env, seed, checked_settings(settings), changes, expert, progress)
