"""What a Stable-Baselines3 model tells of how it was trained. `saved` is its attributes, in memory or from its file."""

import dataclasses
import re
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm

from ma_agents.wrappers import VectorFeatures
from ma_gym import Receiver
from ma_gym._episodes.origin import origin_of
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import configs_of, horizon_of, layers, single_spaces
from ma_gym.wrappers import VectorCovarianceOnly, VectorPortSelection, VectorScaleAction

from .sb3_agent import Normalize, SB3Agent, Stack
from .wrapping import PASSIVE, Wrapping, active_wrappers, copies_of, is_vec_env, kind_of, stacked

_OURS = {
    "CovarianceOnly": VectorCovarianceOnly,
    "ScaleAction": VectorScaleAction,
    "Features": VectorFeatures,
    "PortSelection": VectorPortSelection,
}
_NAME_IT = (
    "Load it with its wrapped environment, or name it as sb3:PATH, with any vecnormalize.pkl beside it."
)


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


def _saw_raw(saved: dict[str, Any]) -> bool | None:
    """Whether its last observations reached it unscaled. None where it kept none, or their form doesn't tell."""
    seen, space, origin = saved.get("_last_obs"), saved["observation_space"], origin_of(saved["action_space"])
    if not isinstance(seen, np.ndarray):
        return None
    if origin and "Features" in dict(origin["wrappers"]) and saved.get("_last_original_obs") is not None:
        first = seen.reshape(len(seen), -1)[:, 0]  # 2·block / n_blocks − 1, or 0 in a stack's empty frame
        blocks = (first[first != 0] + 1) / 2 * origin["settings"]["n_blocks"]
        if np.abs(first).max() > 1 or not np.allclose(blocks, blocks.round(), 1e-6, 1e-4):
            return False
        return (
            bool(np.abs(first).max() < np.abs(seen).max()) or None
        )  # VecNormalize may have clipped it there
    if not (frames := _frames_in(space)):
        return None
    n, newest, runs = int(space.high[0]), seen[:, -space.shape[0] // frames :], _runs_of_bounds(space)
    newest = newest[:, : -runs[4] // frames] if len(runs) == 5 else newest

    def has_unit_gains(axes: int) -> bool:
        """They are over their norm, if the observation is for so many axes."""
        n_paths, rest = divmod(newest.shape[1] - n * n - axes * n - 2, 2 + axes)
        return not rest and np.allclose(
            np.linalg.norm(newest[:, -2 * n_paths - 1 : -1], axis=1), 1, atol=1e-3
        )

    unit_diagonal = np.allclose(newest[:, : n * n : n + 1].mean(axis=1), 1, atol=1e-3)  # R̂ is over its mean
    return unit_diagonal and (newest.shape[1] == n * n + 1 or has_unit_gains(1) or has_unit_gains(2))


def may_be_normalised(saved: dict[str, Any]) -> bool:
    """`VecNormalize` leaves `_last_original_obs` for good, and so does every off-policy algorithm."""
    return saved.get("_last_original_obs") is not None and not _saw_raw(saved)


def steps_in_all(saved: dict[str, Any]) -> int:
    """At least so many, over all calls of `learn`. A call may reset the count of steps, but not that of updates."""
    period, updates, idle = saved.get("n_steps", 1), saved.get("n_epochs", 1), 0
    if frequency := saved.get("train_freq"):
        period, idle = (frequency[0], saved["learning_starts"]) if frequency[1].value == "step" else (1, 0)
        updates = saved["gradient_steps"]
    period *= saved.get("n_envs") or 1
    rounds = -(-saved.get("_n_updates", 0) // (period if updates < 1 else updates))
    return max(saved.get("num_timesteps", 0), rounds and (rounds + idle // period) * period)


def trained_on(saved: dict[str, Any]) -> bool:
    return bool(saved.get("_num_timesteps_at_start")) or steps_in_all(saved) > saved.get("num_timesteps", 0)


def from_attributes(name: str, policy: Any, saved: Any, normalize: Any = None, remedy: str = "") -> SB3Agent:
    """By its spaces with our note on them, and its last observations. `remedy` is for a lost normaliser."""
    noted = origin["wrappers"] if (origin := origin_of(policy.action_space)) else []
    steps = [(kind, lambda envs, kind=kind, own=own: _OURS[kind](envs, **own)) for kind, own in noted]
    stages: list[Any] = [Stack(frames)] if (frames := _frames_in(policy.observation_space)) > 1 else []
    wrapping, lost, surely, again = Wrapping(whole=stacked(steps)), "", False, trained_on(saved)
    if normalize:
        after_stacking = normalize.statistics.observation_space.shape == policy.observation_space.shape
        stages.insert(len(stages) * after_stacking, normalize)
    else:
        lost = (remedy or _NAME_IT) * may_be_normalised(saved)
        surely = _saw_raw(saved) is False or (bool(lost) and "train_freq" not in saved and not again)
    return SB3Agent(name, policy, tuple(stages), wrapping, tuple(dict(noted)), origin, again, lost, surely)


def _ask_workers(core: Any, method: str, *arguments: Any) -> list[Any]:
    """For environments that live in other processes."""
    return list((core.env_method if is_vec_env(core) else core.call)(method, *arguments))


def _hidden_wrappers(core: Any) -> list[str]:
    """The active wrappers of environments that live in other processes."""
    text = _ask_workers(core, "__str__")[0]
    names = re.findall(r"<(\w+)", text)[: -1 if " instance>" in text else -2]  # less the class and the id
    return [name for name in reversed(names) if name not in PASSIVE]


def _present_configs(env: Any, in_workers: bool) -> list[Receiver]:
    """Empty for an environment of the user's own, which may hold ours in any way."""
    if in_workers and not all(_ask_workers(layers(env)[-1], "has_wrapper_attr", "config")):
        return []  # to ask for it would end the workers
    try:
        return configs_of(env)
    except (AttributeError, ValueError):
        return []


def _split_stages(env: Any) -> tuple[tuple[Normalize | Stack, ...], list[Any]]:
    """The outermost normalisers and stacks, which the agent applies itself; and the active wrappers beneath them."""
    stages: list[Normalize | Stack] = []
    found = active_wrappers(env)
    while found and type(found[-1]).__name__ in (Normalize.kind, Stack.kind):
        if is_vec_env(found[-1], "VecNormalize"):
            stages.insert(0, Normalize(found.pop()))
        elif len(found[-1].venv.observation_space.shape or ()) == 1:
            stages.insert(0, Stack(found.pop().stacked_obs.n_stack))
        else:
            break
    return tuple(stages), found


def _from_environment(agent: SB3Agent, model: Any) -> SB3Agent:
    env = model.get_env()
    core = layers(env)[-1]
    in_workers = hasattr(core, "get_attr")
    trained_here = model._last_obs is not None  # loading a model with an environment clears it
    stages, wrappers = _split_stages(env)
    known: dict[str, Any] = {"stages": stages, "beneath": tuple(map(kind_of, wrappers))}
    if trained_here:
        known |= {"origin": origin_of(env.action_space) or agent.origin, "outdated": False}
    if trained_here or model.get_vec_normalize_env() is not None:
        known |= {"lost": "", "surely_lost": False}
    if in_workers and vars(core).get("closed"):
        caveat = f"{agent}'s training processes have ended, so their wrappers and settings can't be checked."
        return dataclasses.replace(agent, **known, caveats=(caveat,))

    configs = _present_configs(env, in_workers)
    if not configs:
        caveat = (
            f"{agent} was trained in an environment of your own, and is scored on ours. If yours changes "
            "observations or actions, drive ours in the same way in an ma_train.Loop."
        )
        if not in_workers and wrappers:
            known["wrapping"] = copies_of(wrappers)
        if model.get_vec_normalize_env() is None:  # its last observation is all that shows such a change
            known["surely_lost"] = agent.surely_lost
        return dataclasses.replace(agent, **known, caveats=(caveat,))

    if in_workers:
        known["beneath"] += tuple(_hidden_wrappers(core))
    else:
        known |= {"wrapping": copies_of(wrappers), "outdated": False}
    if trained_here and (origin := known["origin"] or origin_of(single_spaces(core)[1])):
        settings = settings_of(configs[0]) | {"n_blocks": horizon_of(env)}
        known["origin"] = origin | {"settings": settings}
    if any(config != configs[0] for config in configs):
        known["caveats"] = (f"{agent} was trained on several settings. Only the first are checked.",)
    return dataclasses.replace(agent, **known)


def adopt(model: Any, name: str) -> SB3Agent:
    """A model, or the bare policy of one."""
    if not isinstance(model, BaseAlgorithm):
        caveat = f"{name} is a bare policy, which can't tell if it needs VecNormalize. Pass the whole model."
        return dataclasses.replace(from_attributes(name, model, vars(model)), caveats=(caveat,))
    agent = dataclasses.replace(from_attributes(name, model.policy, vars(model)), policy=model)
    return agent if model.get_env() is None else _from_environment(agent, model)
