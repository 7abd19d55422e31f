"""Any environment of ours that Gymnasium can name, as a batch."""

import dataclasses
import difflib
import functools
import importlib
import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import (
    EnvSpec,
    find_highest_version,
    get_env_id,
    load_env_creator,
    parse_env_id,
)
from gymnasium.vector import SyncVectorEnv

import ma_gym
from ma_gym._episodes.configuration import NOT_SETTINGS
from ma_gym._episodes.scenarios.names import is_ours, settings_of
from ma_gym._episodes.wrapped import config_of, horizon_of, layers
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import check_keywords
from ma_gym._support.user_code import importing_from_here
from ma_gym._support.warnings import warn

Env = str | EnvSpec


def _unknown(name: str) -> ValueError:
    nearest = "".join(
        f" Did you mean {match!r}?"
        for match in difflib.get_close_matches(name, gym.registry, 1, 0.8)
        if match != name
    )
    return ValueError(
        f"Unknown environment {name!r}.{nearest} Give one of {', '.join(ma_gym.ENV_IDS)}, or your own id for an "
        "ma_gym.AntiJamEnv, as module:id if a module registers it."
    )


def _registered(name: str) -> EnvSpec:
    module, _, env_id = name.rpartition(":")
    if module:
        importlib.import_module(module)
    namespace, stem, version = parse_env_id(env_id)
    if version is None and env_id not in gym.registry:
        env_id = get_env_id(namespace, stem, find_highest_version(namespace, stem))
    if env_id not in gym.registry:
        raise _unknown(name)
    return gym.registry[env_id]


def find_spec(env: Any) -> EnvSpec:
    """With its entry points loaded, so that it can be sent to a worker that has not registered it."""
    if not isinstance(env, str | EnvSpec):
        raise ValueError(
            "env must be an id such as 'MAAntiJam-v0', with its keywords as settings={...}. "
            "For an environment that you have made, pass env.spec."
        )
    try:
        with importing_from_here():
            spec = _registered(env) if isinstance(env, str) else env
            points: list[Any] = [
                load_env_creator(point) if isinstance(point, str) else point
                for point in (spec.entry_point, spec.vector_entry_point)
            ]
    except (ImportError, AttributeError, SyntaxError, gym.error.Error) as error:
        raise ValueError(f"Can't load the environment {getattr(env, 'id', env)!r}: {error}") from error
    if spec.kwargs.get("wrappers"):
        raise ValueError(f"The spec of {spec.id} has make_vec's wrappers. Pass a single environment's spec.")
    kwargs = {key: value for key, value in spec.kwargs.items() if key not in NOT_SETTINGS}
    cap = spec.kwargs.get("max_episode_steps", spec.max_episode_steps)
    return dataclasses.replace(
        spec,
        entry_point=points[0],
        vector_entry_point=points[1],
        kwargs=kwargs,
        max_episode_steps=None if cap == -1 else cap,
    )


def is_plain(spec: EnvSpec) -> bool:
    """Whether it is our own code alone, with whatever keywords."""
    points = {spec.entry_point, spec.vector_entry_point}
    return points <= {ma_gym.AntiJamEnv, ma_gym.AntiJamVectorEnv, None} and not spec.additional_wrappers


def has_batch_form(spec: EnvSpec) -> bool:
    own = spec.vector_entry_point not in (None, ma_gym.AntiJamVectorEnv) and not spec.additional_wrappers
    return own or is_plain(spec)


def _make(spec: EnvSpec, size: int | None, settings: Mapping[str, Any]) -> Any:
    """A batch, or for no size a single environment. A time limit becomes `n_blocks`, so that agents know of it."""
    unlimited = dataclasses.replace(spec, max_episode_steps=None)
    if is_plain(spec):
        check_keywords(settings, KEYWORDS)
        keywords = spec.kwargs | dict(settings)
        env: Any = (
            ma_gym.AntiJamEnv(**keywords) if size is None else ma_gym.AntiJamVectorEnv(size, **keywords)
        )
        env.spec = dataclasses.replace(unlimited, kwargs=keywords)  # some wrappers read it
    else:
        try:
            with importing_from_here():
                env = (
                    gym.make(unlimited, **settings)
                    if size is None
                    else gym.make_vec(unlimited, size, **settings)
                )
        except (TypeError, ImportError, gym.error.Error) as error:
            raise ValueError(f"Can't make {spec.id}: {error}") from error
    if not isinstance(core := layers(env)[-1], ma_gym.AntiJamEnv | ma_gym.AntiJamVectorEnv):
        raise _unknown(spec.id)
    if (limit := min(filter(None, [spec.max_episode_steps, horizon_of(env)]))) < core.config.n_blocks:
        if "n_blocks" in settings:
            warn(
                f"{spec.id} has max_episode_steps={limit}, which cuts n_blocks={core.config.n_blocks} short."
            )
        core.reconfigure(n_blocks=limit)
        core.reset()
    return env


def make_single(env: Env, settings: Mapping[str, Any]) -> Any:
    return _make(find_spec(env), None, settings)


def make_envs(env: Env, size: int, settings: Mapping[str, Any]) -> Any:
    spec = find_spec(env)
    if has_batch_form(spec):
        return _make(spec, size, settings)
    return SyncVectorEnv([functools.partial(_make, spec, None, settings)] * size)


def chosen_settings(env: Env, config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in a full config that neither the id nor a path table supplies: one spelling for a run."""
    usual = settings_of(config_of(make_envs(env, 1, {})))
    from_table = ("n_paths", "n_jammers", "n_jammer_paths") if config.get("channels") else ()
    return {
        key: value
        for key, value in config.items()
        if key not in usual or (value != usual[key] and key not in from_table)
    }


def checked_settings(settings: Any) -> dict[str, Any]:
    """A user's `settings`, or a `Config`, as a dict."""
    if isinstance(settings, ma_gym.Receiver):
        settings = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    if not isinstance(settings or {}, Mapping):
        raise ValueError(f"settings must be a dict such as {{'snr_db': 10}}, not {settings!r}.")
    return dict(settings or {})


def with_scenario(spec: EnvSpec, settings: dict[str, Any], config: ma_gym.Config) -> dict[str, Any]:
    """With the object itself, which its name may not make again."""
    named = config.scenario is not None and (
        "scenario" in settings or (is_plain(spec) and not is_ours(config.scenario))
    )
    return settings | {"scenario": config.scenario} if named else settings


def absolute_table(settings: dict[str, Any], config: ma_gym.Config) -> dict[str, Any]:
    """For use from another folder."""
    return settings if config.channels is None else settings | {"channels": os.path.abspath(config.channels)}
