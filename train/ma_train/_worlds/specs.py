"""From whatever names an environment of ours in Gymnasium to its `EnvSpec`."""

import dataclasses
import difflib
import importlib
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import (
    EnvSpec,
    find_highest_version,
    get_env_id,
    load_env_creator,
    parse_env_id,
)

import ma_gym
from ma_gym._episodes.configuration import NOT_SETTINGS
from ma_gym._support.user_code import importing_from_here

Env = str | EnvSpec  # an id, module:id, or a spec
_LEAST_LIKENESS = 0.8  # of an id that is suggested for a misspelt one, from 0 to 1
_NO_TIME_LIMIT = -1  # Gymnasium's max_episode_steps for that


def unknown_environment(name: str) -> ValueError:
    suggestion = ""
    matches = difflib.get_close_matches(name, gym.registry, n=1, cutoff=_LEAST_LIKENESS)
    if matches and matches[0] != name:
        suggestion = f" Did you mean {matches[0]!r}?"
    return ValueError(
        f"Unknown environment {name!r}.{suggestion} Give one of {', '.join(ma_gym.ENV_IDS)}, or your own id for an "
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
        raise unknown_environment(name)
    return gym.registry[env_id]


def _loaded(entry_point: object) -> Any:
    return load_env_creator(entry_point) if isinstance(entry_point, str) else entry_point


def find_spec(env: Env) -> EnvSpec:
    """The environment's spec, with its entry points loaded, so that a worker that has not registered it can use it."""
    if not isinstance(env, str | EnvSpec):
        raise ValueError(
            "env must be an id such as 'MAAntiJam-v0', with its keywords as settings={...}. "
            "For an environment that you have made, pass env.spec."
        )
    try:
        with importing_from_here():
            spec = _registered(env) if isinstance(env, str) else env
            entry_point = _loaded(spec.entry_point)
            vector_entry_point = _loaded(spec.vector_entry_point)
    except (ImportError, AttributeError, SyntaxError, gym.error.Error) as error:
        raise ValueError(f"Can't load the environment {id_of(env)!r}: {error}") from error
    if spec.kwargs.get("wrappers"):
        raise ValueError(f"The spec of {spec.id} has make_vec's wrappers. Pass a single environment's spec.")
    time_limit = spec.kwargs.get("max_episode_steps", spec.max_episode_steps)
    return dataclasses.replace(
        spec,
        entry_point=entry_point,
        vector_entry_point=vector_entry_point,
        kwargs={key: value for key, value in spec.kwargs.items() if key not in NOT_SETTINGS},
        max_episode_steps=None if time_limit == _NO_TIME_LIMIT else time_limit,
    )


def id_of(env: Env) -> str:
    return env if isinstance(env, str) else env.id


def is_plain(spec: EnvSpec) -> bool:
    """Whether the environment is our own classes alone, with whatever keywords."""
    entry_points = {spec.entry_point, spec.vector_entry_point}
    return entry_points <= {ma_gym.AntiJamEnv, ma_gym.AntiJamVectorEnv, None} and not spec.additional_wrappers


def has_batch_form(spec: EnvSpec) -> bool:
    """Whether the spec's own batch does all that its single environment does. Ours lacks a user's code."""
    has_users_batch = spec.vector_entry_point not in (None, ma_gym.AntiJamVectorEnv)
    return is_plain(spec) or (has_users_batch and not spec.additional_wrappers)
