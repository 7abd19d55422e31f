"""A Stable-Baselines3 model as an agent that acts as it was trained. docs/scoring.md gives the rules."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Dict

from ma_agents._agent import episode_starts
from ma_agents.wrappers import VectorFeatures
from ma_gym._support.doubts import warn
from ma_gym._support.environments import config_of
from ma_gym._support.origin import changed_settings, how_to_match, origin_of
from ma_gym.wrappers import VectorCovarianceOnly, VectorScaleAction

from .wrapping import REMEDY, Wrapping, active_wrappers, is_vec_env, kind_of

OUR_WRAPPERS: dict[str, Any] = {
    "CovarianceOnly": VectorCovarianceOnly,
    "ScaleAction": VectorScaleAction,
    "Features": VectorFeatures,
}


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclasses.dataclass(frozen=True)
class Normalize:
    """A frozen `VecNormalize`."""

    statistics: Any
    kind = "VecNormalize"

    def __call__(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return self.statistics.normalize_obs(observations), None


@dataclasses.dataclass(frozen=True)
class Stack:
    """`VecFrameStack` on flat observations: the newest frame comes last, and an episode starts on zeros."""

    frames: int
    kind = "VecFrameStack"

    def __call__(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        size, width = observations.shape
        stack = np.zeros((size, self.frames * width), observations.dtype)
        if memory is not None:
            stack[~starts, :-width] = memory[~starts, width:]
        stack[:, -width:] = observations
        return stack, stack


def _single_spaces(env: Any) -> tuple[Any, Any]:
    prefix = "single_" * (not is_vec_env(env) and hasattr(env, "single_action_space"))
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def _same_bounds(trained: Any, given: Any, frames: int) -> bool:
    if not isinstance(trained, Box) or not isinstance(given, Box):
        return trained == given
    return trained.shape == (*given.shape[:-1], frames * given.shape[-1]) and all(
        np.allclose(np.sort(ours, axis=None), np.sort(np.repeat(theirs, frames)))
        for ours, theirs in ((trained.low, given.low), (trained.high, given.high))
    )


def _brief(space: Any) -> str:
    if isinstance(space, Dict):
        return f"Dict({', '.join(f'{key}: {_brief(part)}' for key, part in space.items())})"
    if isinstance(space, Box):
        return f"Box{space.shape} within {space.low.min():g} to {space.high.max():g}"
    return str(space)


@dataclasses.dataclass(frozen=True, repr=False)
class SB3Agent:
    name: str
    policy: Any
    stages: tuple[Normalize | Stack, ...] = ()  # what `predict` does to an observation, in this order
    wrapping: Wrapping = Wrapping()  # noqa: RUF009  (what must stand beneath the stages)
    beneath: tuple[str, ...] = ()  # the kinds of those wrappers, as far as they are known
    settings: dict[str, Any] | None = None  # of the training environment, where they are known
    lacks: str | None = (
        None  # "VecNormalize", or "a wrapper", where its saved observations show one that is lost
    )
    doubts: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.name

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        if not self.stages:
            with one_torch_thread():
                return self.policy.predict(observation, state, episode_start, deterministic=deterministic)
        single = isinstance(observation, np.ndarray) and observation.ndim == 1
        batch = observation[None] if single else observation
        starts = episode_starts(
            episode_start, len(next(iter(batch.values())) if isinstance(batch, dict) else batch)
        )
        recurrent, *memories = state or (None,) * (1 + len(self.stages))
        for index, stage in enumerate(self.stages):
            batch, memories[index] = stage(batch, memories[index], starts)
        with one_torch_thread():
            actions, recurrent = self.policy.predict(
                batch, recurrent, starts.copy(), deterministic=deterministic
            )
        return actions[0] if single else actions, (recurrent, *memories)

    def fitted_to(self, env: Any, wrapped_by_user: bool = False) -> "SB3Agent":
        """The agent for this environment, less the stages that its wrappers apply. Refuses or warns of a misfit."""
        wrappers = active_wrappers(env)
        kinds, wanted = [kind_of(wrapper) for wrapper in wrappers], [stage.kind for stage in self.stages]
        present = [kind for kind in kinds if kind in wanted][-len(wanted) :]
        if present != wanted[: len(present)]:
            raise ValueError(
                f"{self} was trained under {', then '.join(wanted)}, and the wrappers have "
                f"{', then '.join(present)}. Give all, in that order, or none."
            )
        agent = dataclasses.replace(self, stages=self.stages[len(present) :])
        agent._check_spaces(env)
        self._check_lost_wrappers(env, kinds, wrapped_by_user)
        self._check_settings(env)
        normalisers = [stage.statistics for stage in agent.stages if isinstance(stage, Normalize)] + wrappers
        if any(getattr(vars(each).get("obs_rms"), "count", 1) < 1 for each in normalisers):
            warn(f"{self} is scored through a normaliser that has no statistics. Load those of its training.")
        for doubt in self.doubts:
            warn(doubt)
        return agent

    def _check_spaces(self, env: Any) -> None:
        observations, actions = _single_spaces(env)
        frames = int(np.prod([stage.frames for stage in self.stages if isinstance(stage, Stack)]))
        for what, trained, given, count in (
            ("observations", self.policy.observation_space, observations, frames),
            ("actions", self.policy.action_space, actions, 1),
        ):
            if not _same_bounds(trained, given, count):
                misfit = self._misfit(env)
                raise ValueError(
                    f"{self} was trained on {what} of {_brief(trained)}, and this run has {_brief(given)}"
                    f"{f' in stacks of {count}' * (count > 1)}. "
                    + (f"It was {misfit}" if misfit else f"Check the settings. {REMEDY}")
                )

    def _check_lost_wrappers(self, env: Any, kinds: list[str], wrapped_by_user: bool) -> None:
        # Features don't show whether they were normalised, so a user who names the wrappers gets a warning.
        vouched_for = wrapped_by_user and "Features" in kinds
        if self.lacks and set(kinds) <= OUR_WRAPPERS.keys() and not vouched_for:
            remedy = REMEDY
            if self.lacks == "VecNormalize":
                remedy = (
                    "Keep its statistics as vecnormalize.pkl beside the saved model, which sb3:PATH then finds, or "
                    "load the model with that environment, as in PPO.load(path, env)."
                )
            raise ValueError(
                f"{self} was trained on observations that {self.lacks} had changed, and is saved without it. {remedy}"
            )
        trained, given = origin_of(self.policy.action_space), origin_of(_single_spaces(env)[1])
        if self.lacks == "VecNormalize" and self.lacks not in kinds:
            warn(
                f"{self} was trained under VecNormalize, and is scored without it. Unless it had "
                "norm_obs=False, keep vecnormalize.pkl beside the model."
            )
        elif missing := [kind for kind in self.beneath if kind not in kinds]:
            warn(f"{self} was trained through {', '.join(missing)}, and is scored without. {REMEDY}")
        elif trained and given and trained["wrappers"] != given["wrappers"]:
            warn(
                f"{self} was trained through {trained['wrappers']}, and is scored through {given['wrappers']}."
            )

    def _misfit(self, env: Any) -> str:
        changed = self.settings is not None and changed_settings(self.settings, config_of(env))
        return f"trained with {changed}. {how_to_match(self.settings or {})}" if changed else ""

    def _check_settings(self, env: Any) -> None:
        if self.settings is None:
            warn(
                f"{self} holds no record of its training settings, so they can't be checked against this run's."
            )
        elif misfit := self._misfit(env):
            warn(f"{self} was {misfit}")
        trained, given = origin_of(self.policy.action_space), origin_of(_single_spaces(env)[1])
        if trained and given and trained["subclass"] != given["subclass"]:
            old, new = (each["subclass"] or "the plain environment" for each in (trained, given))
            warn(
                f"{self} was trained on {old}, and is scored on {new}. To score it as trained, give that env and "
                "its keywords."
            )
