"""The wrappers between a policy and the environment, and how to put them around another environment."""

import copy
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorRewardWrapper, VectorWrapper

from ma_gym._episodes.wrapped import layers
from ma_gym._support.warnings import warn

Wrap = Callable[[Any], Any]
Step = tuple[str, Wrap]  # a wrapper's kind, and what applies it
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


class Wrapping(NamedTuple):
    each: Wrap | None = None  # around each single environment
    whole: Wrap | None = None  # around their batch
    size: int | None = None  # the only batch size that `whole` takes
    lone: bool = False  # whether `whole` takes one single environment, and batches it itself


def is_vec_env(layer: Any, kind: str = "VecEnv") -> bool:
    """Whether it is of that class of Stable-Baselines3, without loading torch to find out."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(layer, getattr(module, kind))


def _is_active(layer: Any) -> bool:
    if is_vec_env(layer, "VecNormalize"):
        return layer.norm_obs
    wraps = isinstance(layer, gymnasium.Wrapper | VectorWrapper) or is_vec_env(layer, "VecEnvWrapper")
    rewards_only = isinstance(layer, gymnasium.RewardWrapper | VectorRewardWrapper)
    return wraps and not rewards_only and type(layer).__name__ not in PASSIVE


def active_wrappers(env: Any) -> list[Any]:
    """Those that may change what a policy sees or does, from the innermost outward."""
    return [layer for layer in reversed(layers(env)) if _is_active(layer)]


def kind_of(wrapper: Any) -> str:
    """One name for a wrapper's single and vector forms."""
    return type(wrapper).__name__.removeprefix("Vector")


def warn_if_blank(wrappers: Sequence[Any]) -> None:
    for found in (vars(each).get("obs_rms") for each in wrappers):
        for moments in found.values() if isinstance(found, dict) else [found]:
            if np.all(getattr(moments, "var", 0) == 1) and not np.any(moments.mean):
                warn(
                    "A normaliser has no statistics, so the policy will misread. Load those of its training."
                )


def freeze(wrapper: Any) -> None:
    """Stop a normaliser's statistics, which would carry one trial into the next."""
    if is_vec_env(wrapper, "VecNormalize"):
        wrapper.training = False
    elif hasattr(type(wrapper), "update_running_mean"):
        wrapper.update_running_mean = False


def _copy_around(wrapper: Any, env: Any) -> Any:
    """A wrapper with all its arguments and running statistics, around another environment."""
    old = layers(wrapper)[1:]
    swaps = {id(layer): env for layer in old} | {id(old[-1]): layers(env)[-1]}
    if methods := vars(wrapper).get("class_attributes"):  # of a VecEnvWrapper, and not to be copied
        swaps[id(methods)] = methods
    twin = swaps[id(wrapper)] = object.__new__(type(wrapper))
    try:
        vars(twin).update(copy.deepcopy(vars(wrapper), swaps))
    except Exception as error:
        raise ValueError(
            f"The model was trained through {type(wrapper).__name__}, which can't be copied ({error}). {REMEDY}"
        ) from error
    vars(twin)["venv" if is_vec_env(twin) else "env"] = env
    freeze(twin)
    return twin


def adapted(env: Any) -> Any:
    """A batch as a `VecEnv`."""
    from ma_gym.sb3 import SB3VecEnv

    return env if is_vec_env(env) else SB3VecEnv(env)


def stacked(steps: Sequence[Step]) -> Wrap | None:
    """Applies named wrappers in turn, but for those that the environment is registered with already."""

    def wrap(env: Any) -> Any:
        present = [kind_of(wrapper) for wrapper in active_wrappers(env)]
        for kind, step in steps:
            if kind in present:
                present.remove(kind)
            else:
                env = step(env)
        return env

    return wrap if steps else None


def copies_of(wrappers: Sequence[Any]) -> Wrapping:
    def step(wrapper: Any) -> Step:
        return kind_of(wrapper), lambda env: _copy_around(
            wrapper, adapted(env) if is_vec_env(wrapper) else env
        )

    single = [wrapper for wrapper in wrappers if isinstance(wrapper, gymnasium.Wrapper)]
    batched = wrappers[len(single) :]
    size = batched[0].num_envs if batched else None
    return Wrapping(stacked(list(map(step, single))), stacked(list(map(step, batched))), size)
