"""The wrappers between a policy and the environment, and how to put them around another environment."""

import copy
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import gymnasium
import numpy as np
from gymnasium.vector import VectorRewardWrapper, VectorWrapper

from ma_gym._episodes.wrapped import layers
from ma_gym._support.warnings import warn

# An environment or a wrapper: Gymnasium's, single or batched, or a `VecEnv` of Stable-Baselines3. They share no base.
AnyEnv: TypeAlias = Any
Wrap = Callable[[AnyEnv], AnyEnv]
LOOP_REMEDY = "Or drive the environment yourself, in an ma_train.Loop."
REMEDY = (
    "In Python, load the model with its wrapped environment, as in PPO.load(path, env). Or give evaluate wrap=, "
    f"a function that puts the model's wrappers around an environment. {LOOP_REMEDY}"
)

# These change neither what a policy sees nor what it does. By name, which is all that a worker process tells.
PASSIVE = {
    *("Autoreset", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "VecCheckNan"),
    *("ClipReward", "NormalizeReward", "TransformReward"),
    *("Monitor", "RecordEpisodeStatistics", "Recorder", "VecMonitor", "VectorRecorder"),
    *("HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder"),
}


class Step(NamedTuple):
    """One wrapper to put on."""

    kind: str
    wrap: Wrap


class Wrapping(NamedTuple):
    """How to put a policy's wrappers round a batch."""

    each: Wrap | None = None  # around each single environment
    whole: Wrap | None = None  # around their batch
    size: int | None = None  # the only batch size that `whole` takes
    lone: bool = False  # whether `whole` takes one single environment, and batches it itself


def is_vec_env(layer: AnyEnv, kind: str = "VecEnv") -> bool:
    """Whether it is of that class of Stable-Baselines3, without loading torch to find out."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(layer, getattr(module, kind))


def _is_active(layer: AnyEnv) -> bool:
    if is_vec_env(layer, "VecNormalize"):
        return layer.norm_obs
    if isinstance(layer, gymnasium.RewardWrapper | VectorRewardWrapper) or type(layer).__name__ in PASSIVE:
        return False
    return isinstance(layer, gymnasium.Wrapper | VectorWrapper) or is_vec_env(layer, "VecEnvWrapper")


def active_wrappers(env: AnyEnv) -> list[AnyEnv]:
    """Those that may change what a policy sees or does, from the innermost outward."""
    return [layer for layer in reversed(layers(env)) if _is_active(layer)]


def kind_of(wrapper: AnyEnv) -> str:
    """One name for a wrapper's single and vector forms."""
    return type(wrapper).__name__.removeprefix("Vector")


def _is_blank(moments: Any) -> bool:
    """Whether a running mean and variance are still as they were made."""
    return bool(np.all(getattr(moments, "var", 0) == 1)) and not np.any(moments.mean)


def warn_if_blank(wrappers: Sequence[AnyEnv]) -> None:
    """Warn of any normaliser among them that has seen no observation."""
    for wrapper in wrappers:
        moments = vars(wrapper).get("obs_rms")
        for_each_part = moments.values() if isinstance(moments, dict) else [moments]
        if any(map(_is_blank, for_each_part)):
            warn("A normaliser has no statistics, so the policy will misread. Load those of its training.")


def freeze(wrapper: AnyEnv) -> None:
    """Stop a normaliser's statistics, which would carry one trial into the next."""
    if is_vec_env(wrapper, "VecNormalize"):
        wrapper.training = False
    elif hasattr(type(wrapper), "update_running_mean"):
        wrapper.update_running_mean = False


def _copy_around(wrapper: AnyEnv, env: AnyEnv) -> AnyEnv:
    """A wrapper with all its arguments and running statistics, around another environment."""
    if is_vec_env(wrapper):
        env = adapted(env)

    # `deepcopy` takes what it finds in this table for copied already.
    old_layers = layers(wrapper)[1:]
    swaps = {id(layer): env for layer in old_layers}
    swaps[id(old_layers[-1])] = layers(env)[-1]
    methods = vars(wrapper).get("class_attributes")  # of a VecEnvWrapper, and not to be copied
    if methods:
        swaps[id(methods)] = methods
    twin = object.__new__(type(wrapper))
    swaps[id(wrapper)] = twin
    try:
        vars(twin).update(copy.deepcopy(vars(wrapper), swaps))
    except Exception as error:
        raise ValueError(
            f"The model was trained through {type(wrapper).__name__}, which can't be copied ({error}). {REMEDY}"
        ) from error
    attribute = "venv" if is_vec_env(twin) else "env"
    vars(twin)[attribute] = env
    freeze(twin)
    return twin


def adapted(env: AnyEnv) -> AnyEnv:
    """A batch as a `VecEnv`."""
    from ma_gym.sb3 import SB3VecEnv

    if is_vec_env(env):
        return env
    return SB3VecEnv(env)


def stacked(steps: Sequence[Step]) -> Wrap | None:
    """What applies the steps in turn, but for wrappers that the environment is registered with already."""
    if not steps:
        return None

    def wrap(env: AnyEnv) -> AnyEnv:
        present = [kind_of(wrapper) for wrapper in active_wrappers(env)]
        for step in steps:
            if step.kind in present:
                present.remove(step.kind)
            else:
                env = step.wrap(env)
        return env

    return wrap


def copies_of(wrappers: Sequence[AnyEnv]) -> Wrapping:
    """For the wrappers of a training environment, from the innermost outward."""
    steps = [Step(kind_of(wrapper), functools.partial(_copy_around, wrapper)) for wrapper in wrappers]
    n_single = sum(isinstance(wrapper, gymnasium.Wrapper) for wrapper in wrappers)
    size = None
    if n_single < len(wrappers):
        size = wrappers[n_single].num_envs
    return Wrapping(each=stacked(steps[:n_single]), whole=stacked(steps[n_single:]), size=size)
