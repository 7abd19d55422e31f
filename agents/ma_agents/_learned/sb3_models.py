"""What a Stable-Baselines3 model in memory tells of how it was trained."""

import dataclasses
import re
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm

from ma_gym._support.environments import configs_of, horizon_of, layers
from ma_gym._support.origin import origin_of

from .sb3_agent import OUR_WRAPPERS, Normalize, SB3Agent, Stack
from .wrapping import PASSIVE, Wrapping, active_wrappers, copies_of, is_vec_env, kind_of, stacked


def _runs_of_bounds(space: Box) -> np.ndarray:
    """R̂, its level, the positions and paths, their level, and the antenna view's fields."""
    return np.diff(np.flatnonzero(np.diff(space.high, prepend=np.nan, append=np.nan)))


def _frames_in(space: Any) -> int:
    """How many of our observations, whole or cut to R̂, a space holds; 0 if it is of another kind.

    `VecFrameStack` repeats each bound in place, so the lone bounds in dB give its depth away.
    """
    if not isinstance(space, Box) or len(space.shape) != 1 or not np.isfinite(space.high).all():
        return 0
    runs = _runs_of_bounds(space)
    return int(runs[1]) if len(runs) in (2, 4, 5) and runs[0] == space.high[0] ** 2 * runs[1] else 0


def _looks_scaled(observations: Any, space: Any) -> bool | None:
    """Whether observations that a model kept were changed on their way to it. None where their form doesn't tell."""
    if not (frames := _frames_in(space)) or not isinstance(observations, np.ndarray):
        return None
    n, newest = int(space.high[0]), observations[:, -space.shape[0] // frames :]
    if len(_runs_of_bounds(space)) == 5:
        newest = newest[:, : -3 * n]
    units = [newest[:, : n * n : n + 1].mean(axis=1)]  # R̂ over its mean diagonal
    if n_paths := max(newest.shape[1] - n * n - n - 2, 0) // 3:
        units.append(np.linalg.norm(newest[:, -2 * n_paths - 1 : -1], axis=1))  # the gains over their norm
    return not np.allclose(units, 1, atol=1e-3)


def without_environment(name: str, policy: Any, saved: dict[str, Any], statistics: Any = None) -> SB3Agent:
    """From what a model keeps when saved: its spaces with our note on them, and its last observations."""
    origin = origin_of(policy.action_space)
    settings, noted = (origin["settings"], origin["wrappers"]) if origin else (None, [])
    steps = [(kind, lambda envs, kind=kind, own=own: OUR_WRAPPERS[kind](envs, **own)) for kind, own in noted]
    stages: list[Any] = [Stack(frames)] if (frames := _frames_in(policy.observation_space)) > 1 else []
    lacks = None
    if statistics is not None:
        after_stacking = statistics.observation_space.shape == policy.observation_space.shape
        stages.insert(len(stages) * after_stacking, Normalize(statistics))
    else:
        scaled = _looks_scaled(saved.get("_last_obs"), policy.observation_space)
        if saved.get("_last_original_obs") is not None:
            lacks = None if scaled is False else "VecNormalize"
        elif scaled:
            lacks = "a wrapper"
    return SB3Agent(
        name,
        policy,
        tuple(stages),
        Wrapping(whole=stacked(steps)),
        tuple(kind for kind, _ in noted),
        settings,
        lacks,
    )


def _hidden_wrappers(core: Any) -> list[str]:
    """The active wrappers of environments that live in other processes."""
    text = (core.env_method if is_vec_env(core) else core.call)("__str__")[0]
    names = re.findall(r"<(\w+)", text)[: -1 if " instance>" in text else -2]  # less the class and the id
    return [name for name in reversed(names) if name not in PASSIVE]


def _from_environment(agent: SB3Agent, model: BaseAlgorithm) -> SB3Agent:
    env, stages = model.get_env(), list[Any]()
    found = active_wrappers(env)
    while found and type(found[-1]).__name__ in (Normalize.kind, Stack.kind):
        if is_vec_env(found[-1], "VecNormalize"):
            stages.insert(0, Normalize(found.pop()))
        elif len(found[-1].venv.observation_space.shape or ()) == 1:
            stages.insert(0, Stack(found.pop().stacked_obs.n_stack))
        else:
            break
    known: dict[str, Any] = {"stages": tuple(stages), "beneath": tuple(map(kind_of, found))}
    trained_here = model._last_obs is not None  # loading a model with an environment clears it
    if trained_here or model.get_vec_normalize_env() is not None:
        known["lacks"] = None
    if not hasattr(core := layers(env)[-1], "get_attr"):
        config, *others = configs_of(env)
        known["wrapping"] = copies_of(found)
        if trained_here:
            known["settings"] = dataclasses.asdict(config) | {"n_blocks": horizon_of(env)}
        if any(other != config for other in others):
            known["doubts"] = (
                f"{agent} was trained on several settings at once. Only the first are checked.",
            )
    elif vars(core).get("closed"):
        known["doubts"] = (f"{agent}'s training processes have ended, so their wrappers can't be checked.",)
    else:
        known["beneath"] += tuple(_hidden_wrappers(core))
    return dataclasses.replace(agent, **known)


def adopt(model: Any, name: str) -> SB3Agent:
    """A model, or the bare policy of one."""
    if not isinstance(model, BaseAlgorithm):
        doubt = (
            f"{name} is a bare policy, which can't tell whether it needs VecNormalize. Pass the whole model."
        )
        return dataclasses.replace(without_environment(name, model, {}), doubts=(doubt,))
    agent = dataclasses.replace(without_environment(name, model.policy, vars(model)), policy=model)
    return agent if model.get_env() is None else _from_environment(agent, model)
