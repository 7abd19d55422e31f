"""Models that Stable-Baselines3 saved, and RL Zoo's runs. Reading them unpickles them, and so runs their code."""

import contextlib
import dataclasses
import importlib
import inspect
import os
import pickle
import re
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np

from ma_gym._episodes.origin import origin_of
from ma_gym._support.checks import missing_extra
from ma_gym._support.files import PathLike
from ma_gym._support.user_code import importing_from_here

try:
    from stable_baselines3.common.save_util import load_from_zip_file
    from stable_baselines3.common.vec_env import VecNormalize
except ImportError as error:
    raise missing_extra("A model of Stable-Baselines3", "train") from error

from .sb3_agent import Normalize, SB3Agent, Stack
from .sb3_models import from_attributes, may_be_normalised, steps_in_all, trained_on
from .wrapping import Step, Wrap, Wrapping, adapted, stacked

_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


class Files(NamedTuple):
    model: Path
    zoo_settings: Path | None
    statistics: Path | None


def _holds_statistics(path: Path) -> bool:
    """Told without unpickling, since a replay buffer may go by the same name."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return b"norm_obs" in file.read(2**24)
    return False


def find_files(given: PathLike, vecnormalize: PathLike | None = None) -> Files:
    if (path := Path(os.path.expanduser(given))).is_dir():
        models = sorted(path.glob("*.zip"))
        models = [each for each in models if (each.with_suffix("") / "config.yml").is_file()] or models
    elif not (models := list(filter(Path.is_file, (path, Path(f"{path}.zip"))))[:1]):
        raise ValueError(f"There is no {path}. After sb3:, give a saved .zip, or an RL Zoo run's folder.")
    if len(models) != 1:
        found = ", ".join(each.name for each in models[:5]) or "no .zip"
        raise ValueError(f"{path} holds {found}. Name one model, or one run of RL Zoo such as logs/ppo/ID_1.")
    if vecnormalize is not None and not Path(vecnormalize).is_file():
        raise ValueError(f"There is no {vecnormalize}. Give the file that VecNormalize.save wrote.")
    folder, stem = models[0].parent, models[0].stem
    zoos = [each for each in sorted(folder.glob("*/config.yml")) if each.with_name("args.yml").is_file()][:1]
    checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", stem, count=1)  # CheckpointCallback's name
    usual = [folder / f"{name}.pkl" for name in (checkpoint, stem, "vecnormalize", "vec_normalize")]
    first = next(
        filter(_holds_statistics, usual + [each.with_name("vecnormalize.pkl") for each in zoos]), None
    )
    return Files(models[0], next(iter(zoos), None), Path(vecnormalize) if vecnormalize else first)


def _read(path: Path, what: str, reader: Any) -> Any:
    try:
        with importing_from_here():
            return reader(path)
    except Exception as error:  # unpickling can raise anything
        raise ValueError(
            f"{path} can't be read as {what} ({type(error).__name__}: {error}). Check that it is whole, and that "
            "the packages that wrote it are installed."
        ) from error


def _policy(path: Path) -> tuple[Any, dict[str, Any]]:
    """The network alone, which is built alike for every algorithm."""
    if "policy.pth" not in ZipFile(path).namelist():
        return None, {}
    saved: Any
    saved, weights, _ = load_from_zip_file(path, custom_objects=dict.fromkeys(_SCHEDULES), device="cpu")
    kind = saved["policy_class"]
    # A subclass may pass on *args under any name, so its bases tell. ARS's policies have no schedule.
    takes = {name for base in kind.__mro__ for name in inspect.signature(base.__init__).parameters}
    arguments = [saved["observation_space"], saved["action_space"]]
    if "lr_schedule" in takes:
        arguments.append(lambda _: 0.0)
    keywords = dict(saved["policy_kwargs"])
    if saved.get("use_sde") or "use_sde" in inspect.signature(kind).parameters:
        keywords["use_sde"] = bool(saved.get("use_sde"))
    policy = kind(*arguments, **keywords)
    policy.load_state_dict(weights["policy"])
    return policy, saved


def _statistics(path: Path) -> VecNormalize:
    if not isinstance(statistics := pickle.loads(path.read_bytes()), VecNormalize):
        raise TypeError(f"it holds a {type(statistics).__name__}")
    return statistics


def _zoo_wrappers(entries: Any, prepare: Wrap = lambda env: env) -> list[Step]:
    """RL Zoo lists a class, its dotted name, or a dict from either to its keywords."""

    def step(entry: Any) -> Step:
        kind, keywords = next(iter(entry.items())) if isinstance(entry, dict) else (entry, dict[str, Any]())
        if isinstance(kind, str):
            module, _, name = kind.rpartition(".")
            kind = getattr(importlib.import_module(module), name)
        return kind.__name__.removeprefix("Vector"), lambda env: kind(prepare(env), **keywords)

    return [step(entry) for entry in (entries if isinstance(entries, list) else [entries]) if entry]


def _as_in_zoo(agent: SB3Agent, path: Path) -> SB3Agent:
    import yaml

    settings = yaml.load(path.read_text("utf-8"), yaml.UnsafeLoader)  # it has Python's own tags
    each = _zoo_wrappers(settings.get("env_wrapper"))
    whole = _zoo_wrappers(settings.get("vec_env_wrapper"), adapted)
    stages: list[Any] = [stage for stage in agent.stages if isinstance(stage, Normalize)]
    stages += [Stack(frames)] if (frames := settings.get("frame_stack")) else []
    wrapping, kinds = Wrapping(stacked(each), stacked(whole)), tuple(dict(each + whole))
    return dataclasses.replace(agent, stages=tuple(stages), wrapping=wrapping, beneath=kinds, outdated=False)


def _ties(statistics: VecNormalize, saved: dict[str, Any], path: Path, stem: str) -> tuple[bool, bool]:
    """Whether the statistics are from the model's own run, and whether from the same step of it."""
    # Each file keeps the last observation: the model after normalising and stacking, the statistics before.
    if isinstance(seen := saved.get("_last_obs"), np.ndarray) and isinstance(statistics.old_obs, np.ndarray):
        newest = np.asarray(statistics.normalize_obs(statistics.old_obs))
        if np.array_equal(seen[..., -newest.shape[-1] :], newest):
            return True, True
    ids = {(origin_of(each) or {}).get("id") for each in (saved["action_space"], statistics.action_space)}
    namesake, again = path.stem.replace("_vecnormalize", "") == stem, trained_on(saved)
    ahead, frozen = statistics.ret_rms.count - steps_in_all(saved), not statistics.training
    own = len(ids) == 1 and (ahead >= 0 or frozen)
    # A model that was trained on keeps its first environment's id, so only CheckpointCallback's name is left.
    own |= namesake and stem.endswith("_steps") and again
    own &= may_be_normalised(saved) or not saved["num_timesteps"]
    return own, own and namesake and not again and (ahead < 1 or frozen)


def load_model(name: str, files: Files, named_statistics: bool = False) -> SB3Agent:
    (model, zoo, path), normalize, caveats = files, None, tuple[str, ...]()
    policy, saved = _read(model, "a model of Stable-Baselines3", _policy)
    if policy is None:
        raise ValueError(
            f"{model} has no torch policy. If it is sbx's, load it and give evaluate the object."
        )
    if zoo and not re.fullmatch(rf"{re.escape(zoo.parent.name)}|best_model|rl_model_.*", model.stem):
        caveats, zoo = (f"RL Zoo gives no model the name {model}, so its run's wrappers are left out.",), None
    obstacle = f"No vecnormalize.pkl with statistics lies beside {model}."
    if path and (named_statistics or saved["_last_original_obs"] is not None or not saved["num_timesteps"]):
        statistics = _read(path, "VecNormalize's statistics", _statistics)
        own, same_step = _ties(statistics, saved, path, model.stem)
        obstacle = f"{path} was not saved at the same step as {model}, and may be another model's."
        if own or named_statistics or (zoo and zoo.parent == path.parent and may_be_normalised(saved)):
            normalize, caveats = Normalize(statistics, str(path)), caveats + (obstacle,) * (not same_step)
    remedy = f"{obstacle} Name its statistics, as in --agents mine=sb3:PATH --set mine.vecnormalize=FILE."
    agent = dataclasses.replace(from_attributes(name, policy, saved, normalize, remedy), caveats=caveats)
    return _read(zoo, "RL Zoo's settings", lambda path: _as_in_zoo(agent, path)) if zoo else agent
