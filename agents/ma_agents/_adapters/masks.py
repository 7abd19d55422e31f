"""Action masks, for any policy that asks for them by the name that MaskablePPO uses."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv

from ma_gym._episodes.wrapped import action_masks_of, layers
from ma_gym._support.warnings import warn

from .wrapping import LOOP_REMEDY, AnyEnv, is_vec_env

MASKS = "action_masks"
Masks = Callable[[], np.ndarray]


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters of a function, or of a torch module's `forward`. Empty where they can't be read."""
    function = getattr(function, "_orig_mod", function)  # what torch.compile was given
    function = getattr(function, "forward", function)
    schema = getattr(function, "schema", None)  # TorchScript's
    if schema:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return {each.name: inspect.Parameter(each.name, kind, default=None) for each in schema.arguments}
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def has_masks(env: AnyEnv) -> bool:
    """Whether any layer has masks. It is told without asking for them, which may fail before the first reset."""
    if any(inspect.getattr_static(layer, MASKS, None) is not None for layer in layers(env)):
        return True
    if is_vec_env(env):
        return env.has_attr(MASKS)
    core = layers(env)[-1]
    return isinstance(core, AsyncVectorEnv) and all(core.call("has_wrapper_attr", MASKS))


def _as_in_training(envs: AnyEnv) -> np.ndarray:
    return np.stack(envs.env_method(MASKS))


def _masks_of(env: AnyEnv, by_maskable_ppo: bool) -> Masks:
    """What gives the masks of the outermost layer that has any.

    MaskablePPO asks a `VecEnv` through `env_method`. So it meets a `VecEnvWrapper` that overrides that, and passes by
    one that only has a method `action_masks`.
    """
    if is_vec_env(env):
        wrappers = [layer for layer in layers(env) if is_vec_env(layer, "VecEnvWrapper")]
        has_method = any(hasattr(type(wrapper), MASKS) for wrapper in wrappers)
        if not has_method or (by_maskable_ppo and env.has_attr(MASKS)):
            return functools.partial(_as_in_training, env)
    return functools.partial(action_masks_of, env)


def _warn_if_misnamed(name: str, parameters: Mapping[str, inspect.Parameter]) -> None:
    for each in parameters.values():
        if "mask" in each.name or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            warn(
                f"{name} is scored without the wrappers' action masks, since it has no parameter named {MASKS}. "
                f"If it needs them, give it one. {LOOP_REMEDY}"
            )
            return


def masks_for(
    name: str, parameters: Mapping[str, inspect.Parameter], env: AnyEnv, by_maskable_ppo: bool = False
) -> Masks | None:
    """For a policy with those parameters: the environment's masks, if it asks for them."""
    are_offered = has_masks(env)
    are_wanted = MASKS in parameters
    if are_offered and are_wanted:
        return _masks_of(env, by_maskable_ppo)
    if are_offered:
        _warn_if_misnamed(name, parameters)
    elif are_wanted:
        remedy = f"Pass its wrappers, as in wrap=ma_gym.wrappers.VectorPortSelection. {LOOP_REMEDY}"
        if parameters[MASKS].default is inspect.Parameter.empty:
            raise ValueError(f"{name} needs action masks, and no wrapper has {MASKS}. {remedy}")
        warn(f"{name} takes action masks, and is scored without, since no wrapper has {MASKS}. {remedy}")
    return None
