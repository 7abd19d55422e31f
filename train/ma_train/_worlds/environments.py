"""Makes any environment of ours that Gymnasium can name, as a batch or alone."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import SyncVectorEnv

import ma_gym
from ma_gym._episodes.wrapped import config_of, horizon_of, layers
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import check_keywords
from ma_gym._support.user_code import importing_from_here
from ma_gym._support.warnings import warn

from .specs import Env, find_spec, has_batch_form, is_plain, unknown_environment

EnvSettings = Mapping[str, Any]  # an environment's keywords
# One of ours, single or batched, inside any library's wrappers. Those have no base class in common.
Environment: TypeAlias = Any


def _make_plain(spec: EnvSpec, size: int | None, settings: EnvSettings) -> Environment:
    check_keywords(settings, KEYWORDS)
    keywords = spec.kwargs | dict(settings)
    env = ma_gym.AntiJamEnv(**keywords) if size is None else ma_gym.AntiJamVectorEnv(size, **keywords)
    env.spec = dataclasses.replace(spec, kwargs=keywords)  # some wrappers read it
    return env


def _make_by_gymnasium(spec: EnvSpec, size: int | None, settings: EnvSettings) -> Environment:
    try:
        with importing_from_here():
            if size is None:
                return gym.make(spec, **settings)
            return gym.make_vec(spec, size, **settings)
    except (TypeError, ImportError, gym.error.Error) as error:
        raise ValueError(f"Can't make {spec.id}: {error}") from error


def _make(spec: EnvSpec, size: int | None, settings: EnvSettings) -> Environment:
    """A batch, or for no size a single environment. A time limit becomes `n_blocks`, so that agents know of it."""
    make = _make_plain if is_plain(spec) else _make_by_gymnasium
    env = make(dataclasses.replace(spec, max_episode_steps=None), size, settings)
    core = layers(env)[-1]
    if not isinstance(core, ma_gym.AntiJamEnv | ma_gym.AntiJamVectorEnv):
        raise unknown_environment(spec.id)
    limit = horizon_of(env)
    if spec.max_episode_steps:
        limit = min(spec.max_episode_steps, limit)
    if limit < core.config.n_blocks:
        if "n_blocks" in settings:
            warn(
                f"{spec.id} has max_episode_steps={limit}, which cuts n_blocks={core.config.n_blocks} short."
            )
        core.reconfigure(n_blocks=limit)
        core.reset()
    return env


def make_single(env: Env, settings: EnvSettings) -> Environment:
    return _make(find_spec(env), None, settings)


def make_envs(env: Env, size: int, settings: EnvSettings) -> Environment:
    """A Gymnasium vector environment of `size` rows."""
    spec = find_spec(env)
    if has_batch_form(spec):
        return _make(spec, size, settings)
    make_member = functools.partial(_make, spec, None, settings)
    return SyncVectorEnv([make_member for _ in range(size)])


def config_for(env: Env, settings: EnvSettings) -> ma_gym.Config:
    """The config that the environment has under these settings. A user's class may set any, so one is made."""
    return config_of(make_envs(env, 1, settings))
