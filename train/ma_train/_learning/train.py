"""The public way in to training. It loads torch only when it is called."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once
from ma_train._worlds.specs import Env
from ma_train._worlds.world_spec import checked_settings

if TYPE_CHECKING:
    import torch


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
    device: "str | torch.device" = "cpu",
    progress: bool = False,
) -> Path:
    """Train a policy, and return the run's folder, which is an agent's name too.

    A run that was stopped goes on from its last checkpoint in `out`, and so does a finished one that is given more
    `steps`. Training needs the `train` extra, and the trained policy does not.

    Args:
        algorithm: one of `ma_agents.LEARNED`, or a standard baseline: ppo-mlp, ppo-lstm, sac-mlp or td3-mlp.
        out: a new or empty folder, or that of the same run.
        steps: of the environment, over all rows of the batch. By default the algorithm's own. The last rollout is
            finished, so a run may take a few more.
        seed: of the first weights, the exploration and the episodes, from 0 to 2³² − 1.
        env: a registered id or an `EnvSpec`. It must not change the observation.
        settings: the environment's keywords, such as {"snr_db": 10}.
        hyperparameters: changes to the algorithm's training settings, such as {"learning_rate": 0.001}.
            `ma-gym train --help` explains each. One that the algorithm ignores gets a warning.
        expert: what ppo-frontier, ppo-antenna or ppo-imitation clones first: an agent's name, or "minari:" and the id
            of a dataset. ppo-imitation's default is parametric, and the others have none.
        device: torch's name for where the networks learn, such as "cuda". The environments stay on the CPU. A run may
            go on from its checkpoint on another device.
        progress: whether to show a progress bar.

    Returns:
        The folder `out`. It holds the policy in policy.npz, the learning curve in curve.csv and curve.png, the logs,
            and the checkpoint.

    Raises:
        ValueError: if a name is unknown or a value is out of range, the algorithm can't act on this environment or
            takes no expert, the device is missing, or `out` holds another run or a damaged checkpoint.
        ImportError: if the `train` extra is not installed.

    Examples:
        >>> import ma_agents
        >>> import ma_train
        >>> tiny = {"n_envs": 4, "batch_size": 80, "stages": 1, "evaluation_trials": 2}
        >>> run = ma_train.train("ppo-mlp", "my-run", steps=80, hyperparameters=tiny)
        >>> ma_agents.policy_record(run)["steps"]
        80
    """
    from .stages import run_training

    changes = dict(hyperparameters or {})
    if steps is not None:
        changes["steps"] = steps
    with each_once():
        return run_training(
            algorithm, out, env, seed, checked_settings(settings), changes, expert, device, progress
        )
