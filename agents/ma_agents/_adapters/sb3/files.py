"""A saved model, and the files that belong to it. Reading them unpickles them, and so runs their code."""

import contextlib
import dataclasses
import inspect
import os
import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np

from ma_gym._episodes.origin import origin_of
from ma_gym._support.checks import missing_extra
from ma_gym._support.files import PathLike
from ma_gym._support.user_code import importing_from_here

try:
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.save_util import load_from_zip_file
    from stable_baselines3.common.vec_env import VecNormalize
except ImportError as error:
    raise missing_extra("A model of Stable-Baselines3", "train") from error

from . import zoo
from .agent import SB3Agent
from .evidence import ModelAttributes, from_attributes, may_be_normalised, steps_in_all, was_trained_again
from .stages import Normalize

# These are pickled functions, which another version of Python may not load. Scoring needs none of them.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")
_BYTES_TO_SEARCH = 2**24  # more than any statistics take, and far less than a replay buffer
_MOST_NAMES_SHOWN = 5


class ModelFiles(NamedTuple):
    model: Path
    zoo_settings: Path | None
    statistics: Path | None  # of a VecNormalize, which may or may not be this model's


class _Kinship(NamedTuple):
    """Of a model and a file of statistics."""

    same_run: bool
    same_step: bool


def _find_model(given: PathLike) -> Path:
    path = Path(os.path.expanduser(given))
    if not path.is_dir():
        for candidate in path, Path(f"{path}.zip"):
            if candidate.is_file():
                return candidate
        raise ValueError(f"There is no {path}. After sb3:, give a saved .zip, or an RL Zoo run's folder.")

    models = sorted(path.glob("*.zip"))
    final_zoo_models = [model for model in models if (model.with_suffix("") / "config.yml").is_file()]
    if final_zoo_models:
        models = final_zoo_models
    if len(models) != 1:
        found = ", ".join(model.name for model in models[:_MOST_NAMES_SHOWN]) or "no .zip"
        raise ValueError(f"{path} holds {found}. Name one model, or one run of RL Zoo such as logs/ppo/ID_1.")
    return models[0]


def _holds_statistics(path: Path) -> bool:
    """Told without unpickling, since a replay buffer may go by the same name."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return b"norm_obs" in file.read(_BYTES_TO_SEARCH)
    return False


def statistics_beside(model: Path) -> Path:
    """Where `CheckpointCallback` puts a model's statistics, and where they are looked for first."""
    name = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", model.stem, count=1)
    return model.with_name(f"{name}.pkl")


def _find_statistics(model: Path, zoo_settings: Path | None) -> Path | None:
    """Under the first of the usual names that has any."""
    other_names = model.stem, "vecnormalize", "vec_normalize"
    candidates = [statistics_beside(model), *(model.parent / f"{name}.pkl" for name in other_names)]
    if zoo_settings:
        candidates.append(zoo_settings.with_name("vecnormalize.pkl"))
    return next(filter(_holds_statistics, candidates), None)


def find_files(given: PathLike, vecnormalize: PathLike | None = None) -> ModelFiles:
    """For a .zip, with or without that suffix, or a folder with one. Nothing is unpickled yet."""
    model = _find_model(given)
    zoo_settings = zoo.settings_beside(model)
    if vecnormalize is None:
        return ModelFiles(model, zoo_settings, _find_statistics(model, zoo_settings))
    if not Path(vecnormalize).is_file():
        raise ValueError(f"There is no {vecnormalize}. Give the file that VecNormalize.save wrote.")
    return ModelFiles(model, zoo_settings, Path(vecnormalize))


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        with importing_from_here():
            yield
    except Exception as error:  # unpickling can raise anything
        raise ValueError(
            f"{path} can't be read as {what} ({type(error).__name__}: {error}). Check that it is whole, and that "
            "the packages that wrote it are installed."
        ) from error


def _build_policy(saved: ModelAttributes) -> BasePolicy:
    """The network alone, which is built alike for every algorithm."""
    policy_class = saved["policy_class"]
    arguments = [saved["observation_space"], saved["action_space"]]
    # A subclass may pass on *args under any name, so its bases tell. ARS's policies have no schedule.
    if any("lr_schedule" in inspect.signature(base.__init__).parameters for base in policy_class.__mro__):
        arguments.append(lambda _: 0.0)
    keywords = dict(saved["policy_kwargs"])
    if saved.get("use_sde") or "use_sde" in inspect.signature(policy_class).parameters:
        keywords["use_sde"] = bool(saved.get("use_sde"))
    return policy_class(*arguments, **keywords)


def _read_policy(path: Path) -> tuple[BasePolicy, ModelAttributes]:
    with _reading(path, "a model of Stable-Baselines3"):
        if "policy.pth" in ZipFile(path).namelist():
            saved: Any
            weights: Any
            saved, weights, _ = load_from_zip_file(
                path, custom_objects=dict.fromkeys(_SCHEDULES), device="cpu"
            )
            policy = _build_policy(saved)
            policy.load_state_dict(weights["policy"])
            return policy, saved
    raise ValueError(f"{path} has no torch policy. If it is sbx's, load it and give evaluate the object.")


def _read_statistics(path: Path) -> VecNormalize:
    with _reading(path, "VecNormalize's statistics"):
        statistics = pickle.loads(path.read_bytes())
        if not isinstance(statistics, VecNormalize):
            raise TypeError(f"it holds a {type(statistics).__name__}")
        return statistics


def _end_on_one_observation(statistics: VecNormalize, saved: ModelAttributes) -> bool:
    """Each file keeps the last observation: the model after normalising and stacking, the statistics before."""
    seen = saved.get("_last_obs")
    if not isinstance(seen, np.ndarray) or not isinstance(statistics.old_obs, np.ndarray):
        return False
    newest = np.asarray(statistics.normalize_obs(statistics.old_obs))
    return np.array_equal(seen[..., -newest.shape[-1] :], newest)


def _environment_id(action_space: Any) -> str | None:
    """Our note on the space tells one environment object from any other."""
    return (origin_of(action_space) or {}).get("id")


def _kinship(statistics: VecNormalize, path: Path, saved: ModelAttributes, model: Path) -> _Kinship:
    if _end_on_one_observation(statistics, saved):
        return _Kinship(same_run=True, same_step=True)
    if saved["num_timesteps"] and not may_be_normalised(saved):
        return _Kinship(same_run=False, same_step=False)

    same_environment = _environment_id(saved["action_space"]) == _environment_id(statistics.action_space)
    same_name = path.stem.replace("_vecnormalize", "") == model.stem
    trained_again = was_trained_again(saved)
    steps_ahead = statistics.ret_rms.count - steps_in_all(saved)
    is_frozen = not statistics.training

    same_run = same_environment and (steps_ahead >= 0 or is_frozen)
    # A model that was trained again keeps its first environment's id, so only CheckpointCallback's name is left.
    if trained_again and same_name and model.stem.endswith("_steps"):
        same_run = True
    same_step = same_run and same_name and not trained_again and (steps_ahead < 1 or is_frozen)
    return _Kinship(same_run, same_step)


def load_model(name: str, files: ModelFiles, named_statistics: bool = False) -> SB3Agent:
    """The agent for those files. `named_statistics` says that the user chose the statistics, so they always serve."""
    model, zoo_settings, path = files
    policy, saved = _read_policy(model)
    caveats = []
    if zoo_settings and not zoo.is_zoo_name(model, zoo_settings):
        caveats.append(f"RL Zoo gives no model the name {model}, so its run's wrappers are left out.")
        zoo_settings = None

    normalize = None
    obstacle = f"No vecnormalize.pkl with statistics lies beside {model}."
    if path and (named_statistics or saved["_last_original_obs"] is not None or not saved["num_timesteps"]):
        statistics = _read_statistics(path)
        kinship = _kinship(statistics, path, saved, model)
        obstacle = f"{path} was not saved at the same step as {model}, and may be another model's."
        in_zoo_run = zoo_settings is not None and zoo_settings.parent == path.parent
        if kinship.same_run or named_statistics or (in_zoo_run and may_be_normalised(saved)):
            normalize = Normalize(statistics, str(path))
            if not kinship.same_step:
                caveats.append(obstacle)

    remedy = f"{obstacle} Name its statistics, as in --agents mine=sb3:PATH --set mine.vecnormalize=FILE."
    agent = from_attributes(name, policy, saved, normalize, remedy)
    agent = dataclasses.replace(agent, caveats=tuple(caveats))
    if zoo_settings:
        with _reading(zoo_settings, "RL Zoo's settings"):
            return zoo.as_in_zoo(agent, zoo_settings)
    return agent
