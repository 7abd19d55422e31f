"""Policy files: plain arrays and a JSON record in one .npz, so that loading unpickles nothing."""

import json
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym import Receiver
from ma_gym._episodes.origin import how_to_match
from ma_gym._model.config import require_one_rail_and_user
from ma_gym._support.files import check_format, read_arrays, write_arrays

FORMAT, VERSION = "ma-antijam-gym policy", 1
FILE_NAME = "policy.npz"
SHIPPED = Path(__file__).parents[1] / "policies"


def _is_sb3(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "record.npy" not in archive.namelist()


def as_name(agent: str | os.PathLike[str], built_in: Collection[str]) -> str:
    """A path object that exists stays a path, though it be spelled as a built-in agent is."""
    name = os.fspath(agent)
    is_path = not isinstance(agent, str) and name in built_in and os.path.exists(name)
    return f"./{name}" if is_path else name


def locate(name: str) -> Path:
    """The file of a shipped policy, of a training run's folder, or the file itself."""
    if os.path.basename(name) == name and (shipped := SHIPPED / f"{name}.npz").is_file():
        return shipped
    path = Path(name) / FILE_NAME if Path(name).is_dir() else Path(name)
    beside = not path.is_file() and (any(Path(name).glob("*.zip")) or Path(f"{name}.zip").is_file())
    if beside or (path.suffix == ".zip" and _is_sb3(path)):
        raise ValueError(
            f"{name} looks like a model of Stable-Baselines3 or RL Zoo. Name it sb3:{name}. Loading one "
            "unpickles it, so do that only if you trust its maker."
        )
    if not path.is_file():
        raise ValueError(
            f"{name} holds no {FILE_NAME}. Give an agent's name, or the folder of a `ma-gym train` run."
        )
    return path


def write_policy(
    path: str | os.PathLike[str], record: dict[str, Any], weights: dict[str, np.ndarray]
) -> None:
    text = json.dumps({"format": FORMAT, "format_version": VERSION, **record})
    write_arrays(path, {"record": np.array(text), **weights})


def read_policy(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        weights = read_arrays(path)
        record = json.loads(str(weights.pop("record", "null")))
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short, or is no policy file ({error}). Restore it or train again. "
            "A model that Stable-Baselines3 saved is named sb3:PATH."
        ) from error
    check_format(record, FORMAT, VERSION, path)
    if not all(array.dtype.kind == "f" and np.isfinite(array).all() for array in weights.values()):
        raise ValueError(f"{path} holds weights that are not finite numbers. Train the policy again.")
    return record, weights


def policy_record(name: str | os.PathLike[str]) -> dict[str, Any]:
    """How a shipped policy or a training run was made: its command, seed, steps, time and settings."""
    return read_policy(locate(as_name(name, [path.stem for path in SHIPPED.glob("*.npz")])))[0]


def check_geometry(name: str, record: dict[str, Any], receiver: Receiver) -> None:
    if record["design"]["moves"] not in ("plain", "antenna"):
        require_one_rail_and_user(name, receiver, "Choose ppo-antenna or parametric.")
    if record["design"]["moves"] in ("plan", "graph", "antenna"):
        return  # they fit any array
    keys = ["n_antennas", "aperture", "aperture_y", "min_spacing", "n_users"]
    keys += ["n_paths", "observation"] * (record["design"]["moves"] == "plain")
    trained = vars(Receiver()) | record["settings"]
    if wrong := [key for key in keys if trained[key] != getattr(receiver, key)]:
        made_for = ", ".join(f"{key}={trained[key]}" for key in wrong)
        wanted = [f"{key}={getattr(receiver, key)}" for key in wrong]
        raise ValueError(
            f"{name} was trained for {made_for}, and can't act with {', '.join(wanted)}. "
            f"{how_to_match(record['settings'])} Or train one that can: "
            f"ma-gym train {record['algorithm']} --set {' --set '.join(wanted)}"
        )
