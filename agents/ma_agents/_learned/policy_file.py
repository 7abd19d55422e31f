"""Policy files: plain arrays and a JSON record in one .npz, so that loading unpickles nothing."""

import json
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import PathLike, check_format, read_arrays, write_arrays

FORMAT = "ma-antijam-gym policy"
VERSION = 1
FILE_NAME = "policy.npz"  # in a training run's folder
CLONE_FILE_NAME = "clone.npz"  # beside it: the policy after cloning an expert, and before PPO
SHIPPED = Path(__file__).parents[1] / "policies"

PolicyRecord = dict[str, Any]  # JSON. `policy_record` lists its keys


def as_name(agent: PathLike, built_in: Collection[str]) -> str:
    """The agent's name as text. A path object that exists stays a path, even if a built-in agent is spelled alike."""
    name = os.fspath(agent)
    if not isinstance(agent, str) and name in built_in and os.path.exists(name):
        return f"./{name}"
    return name


def _looks_like_sb3_model(name: str, path: Path) -> bool:
    """Whether the name leads to a .zip that is no policy file. `path` is where the policy file should be."""
    if not path.is_file():
        return any(Path(name).glob("*.zip")) or Path(f"{name}.zip").is_file()
    if path.suffix != ".zip" or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "record.npy" not in archive.namelist()


def locate(name: str) -> Path:
    """The file of a shipped policy, of a training run's folder, or the file itself."""
    is_bare_name = os.path.basename(name) == name
    shipped = SHIPPED / f"{name}.npz"
    if is_bare_name and shipped.is_file():
        return shipped
    path = Path(name)
    if path.is_dir():
        path /= FILE_NAME
    if _looks_like_sb3_model(name, path):
        raise ValueError(
            f"{name} looks like a model of Stable-Baselines3 or RL Zoo. Name it sb3:{name}. Loading one "
            "unpickles it, so do that only if you trust its maker."
        )
    if not path.is_file():
        raise ValueError(
            f"{name} holds no {FILE_NAME}. Give an agent's name, or the folder of a `ma-gym train` run."
        )
    return path


def write_policy(path: PathLike, record: PolicyRecord, weights: dict[str, np.ndarray]) -> None:
    text = json.dumps({"format": FORMAT, "format_version": VERSION, **record})
    write_arrays(path, {"record": np.array(text), **weights})


def read_policy(path: Path) -> tuple[PolicyRecord, dict[str, np.ndarray]]:
    """A policy file's record, and its weights by their keys in torch's state dict."""
    try:
        weights = read_arrays(path)
        record = json.loads(str(weights.pop("record", "null")))
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short, or is no policy file ({error}). Restore it or train again. "
            "A model that Stable-Baselines3 saved is named sb3:PATH."
        ) from error
    check_format(record, FORMAT, VERSION, path)
    for array in weights.values():
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise ValueError(f"{path} holds weights that are not finite numbers. Train the policy again.")
    return record, weights


def policy_record(name: str | os.PathLike[str]) -> dict[str, Any]:
    """Tell how a shipped policy or a training run was made.

    Args:
        name: one of `LEARNED`, a training run's folder, or a policy file.

    Returns:
        The record that is stored with the weights. Under "command" is the `ma-gym train` command that repeats the
            run, and its parts are under "algorithm", "env", "seed" and "expert". "settings" holds the environment's
            keywords, "recipe" the training settings, and "design" the network's kind and sizes. "steps" counts the
            environment's steps so far, and "training_seconds" is their wall-clock time, on "threads" threads of torch.
            "versions" names the packages that were installed.

    Raises:
        ValueError: if `name` leads to no policy file, or to one that is damaged or of a later format.

    Examples:
        >>> import ma_agents
        >>> record = ma_agents.policy_record("ppo")
        >>> record["command"]
        'ma-gym train ppo --seed 0'
        >>> record["design"]["moves"]
        'reseat'
    """
    shipped_names = [path.stem for path in SHIPPED.glob("*.npz")]
    record, _ = read_policy(locate(as_name(name, shipped_names)))
    return record
