"""A Stable-Baselines3 model as an agent that acts as it was trained. docs/scoring.md gives the rules."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import ActionWrapper, spaces, vector

from ma_agents._agent import episode_starts
from ma_gym._episodes.origin import misfit, origin_of
from ma_gym._episodes.wrapped import config_of, single_spaces
from ma_gym._simd.threads import one_torch_thread
from ma_gym._support.warnings import warn

from .masks import MASKS, Masks, masks_for, parameters_of
from .wrapping import LOOP_REMEDY, REMEDY, Wrapping, active_wrappers, kind_of, warn_if_blank

_ARRAYS = re.compile(r"\[[^][]*\]")
_KEEP_SCALE = ("CovarianceOnly", "Features", "VecFrameStack")
_ON_ACTIONS = ActionWrapper | vector.VectorActionWrapper


@dataclasses.dataclass(frozen=True)
class Normalize:
    """A frozen `VecNormalize`."""

    statistics: Any
    detail: str = "in memory"  # or the file
    kind = "VecNormalize"

    def __call__(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return self.statistics.normalize_obs(observations), None


@dataclasses.dataclass(frozen=True)
class Stack:
    """`VecFrameStack` on flat observations: the newest frame comes last, and an episode starts on zeros."""

    detail: int  # the number of frames
    kind = "VecFrameStack"

    def __call__(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        size, width = observations.shape
        stack = np.zeros((size, self.detail * width), observations.dtype)
        if memory is not None:
            stack[~starts, :-width] = memory[~starts, width:]
        stack[:, -width:] = observations
        return stack, stack


def _same_bounds(trained: Any, given: Any, frames: int) -> bool:
    if not isinstance(trained, spaces.Box) or not isinstance(given, spaces.Box):
        return trained == given
    return trained.shape == (*given.shape[:-1], frames * given.shape[-1]) and all(
        np.allclose(np.sort(ours, axis=None), np.sort(np.repeat(theirs, frames)))
        for ours, theirs in ((trained.low, given.low), (trained.high, given.high))
    )


@dataclasses.dataclass(frozen=True, repr=False)
class SB3Agent:
    name: str
    policy: Any
    stages: tuple[Normalize | Stack, ...] = ()  # what `predict` does to an observation, in this order
    wrapping: Wrapping = Wrapping()  # noqa: RUF009  (what must stand beneath the stages)
    beneath: tuple[str, ...] = ()  # the kinds of those wrappers, as far as they are known
    origin: dict[str, Any] | None = None  # our note on its training environment
    outdated: bool = False  # whether it may have been trained on in another environment than that
    lost: str = ""  # the remedy, if it may have been trained under a VecNormalize that is not among these
    surely_lost: bool = False  # whether that, or another wrapper that is not among them, changed what it saw
    caveats: tuple[str, ...] = ()
    masks: Masks | None = None  # the environment's, for MaskablePPO

    def __repr__(self) -> str:
        return self.name

    @one_torch_thread()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        options: dict[str, Any] = {"deterministic": deterministic}
        if self.masks is not None:
            options[MASKS] = self.masks() if action_masks is None else action_masks
        if not self.stages:
            return self.policy.predict(observation, state, episode_start, **options)
        single = isinstance(observation, np.ndarray) and observation.ndim == 1
        batch = observation[None] if single else observation
        size = len(next(iter(batch.values())) if isinstance(batch, dict) else batch)
        starts = episode_starts(episode_start, size)
        recurrent, *memories = state or (None,) * (1 + len(self.stages))
        for index, stage in enumerate(self.stages):
            batch, memories[index] = stage(batch, memories[index], starts)
        actions, recurrent = self.policy.predict(batch, recurrent, starts.copy(), **options)
        return actions[0] if single else actions, (recurrent, *memories)

    def fitted_to(self, env: Any, wrapped_by_user: bool = False) -> "SB3Agent":
        """The agent for this environment, less the stages that its wrappers apply. Refuses or warns of a misfit."""
        wrappers = active_wrappers(env)
        kinds, wanted = [kind_of(wrapper) for wrapper in wrappers], [stage.kind for stage in self.stages]
        present = [kind for kind in kinds if kind in wanted][-len(wanted) :]
        if present != wanted[: len(present)]:
            raise ValueError(
                f"{self} was trained under {', then '.join(wanted)}, and the wrappers have "
                f"{', then '.join(present)}. Give all, in that order, or none. {LOOP_REMEDY}"
            )
        agent = dataclasses.replace(
            self, stages=self.stages[len(present) :], beneath=(*self.beneath, *present)
        )
        network = getattr(self.policy, "policy", self.policy)
        if hasattr(network, "_fitted_to") and (fitted := network._fitted_to(env)) is not network:
            agent = dataclasses.replace(agent, policy=fitted)
        other = misfit(self.origin["settings"], config_of(env)) if self.origin else ""
        agent._check_spaces(env, f"It {other}" if other else f"Check the settings. {REMEDY}")
        unscaled = all(isinstance(each, _ON_ACTIONS) or kind_of(each) in _KEEP_SCALE for each in wrappers)
        if self.surely_lost and unscaled:
            remedy = f"{self.lost} {LOOP_REMEDY}" if self.lost else REMEDY
            raise ValueError(
                f"{self} was trained on observations that {'VecNormalize or ' * bool(self.lost)}a wrapper had "
                f"changed, and is saved without it. {remedy}"
            )
        warn_if_blank([stage.statistics for stage in agent.stages if isinstance(stage, Normalize)] + wrappers)
        for caveat in *self._misfits(env, kinds, wrapped_by_user), *self.caveats, other and f"{self} {other}":
            if caveat:
                warn(caveat)
        return agent._with_masks_of(env)

    def _with_masks_of(self, env: Any) -> "SB3Agent":
        """A policy that was trained with masks has never learnt to avoid what they rule out."""
        parameters = parameters_of(self.policy.predict)
        if MASKS not in parameters:
            return self
        return dataclasses.replace(self, masks=masks_for(self.name, parameters, env, by_maskable_ppo=True))

    def _check_spaces(self, env: Any, remedy: str) -> None:
        observations, actions = single_spaces(env)
        frames = int(np.prod([stage.detail for stage in self.stages if isinstance(stage, Stack)]))
        for what, trained, given, count in (
            ("observations", self.policy.observation_space, observations, frames),
            ("actions", self.policy.action_space, actions, 1),
        ):
            if not _same_bounds(trained, given, count):
                both = f"{trained}, and this run has {given}{f' in stacks of {count}' * (count > 1)}"
                raise ValueError(f"{self} was trained on {what} of {_ARRAYS.sub('[...]', both)}. {remedy}")

    def _misfits(self, env: Any, kinds: list[str], wrapped_by_user: bool) -> Iterator[str]:
        trained, given = self.origin, origin_of(single_spaces(env)[1])
        if self.lost and Normalize.kind not in kinds:
            yield f"{self} may have been trained under VecNormalize, and is scored without it. {self.lost}"
        if self.outdated:
            yield (not wrapped_by_user) * (
                f"{self} was trained in several calls of learn, and records only the wrappers and settings of its "
                f"first environment. If the last had others, this score is wrong. {REMEDY}"
            )
        elif missing := [kind for kind in self.beneath if kind not in kinds]:
            yield f"{self} was trained through {', '.join(missing)}, and is scored without. {REMEDY}"
        elif trained and given and trained["wrappers"] != given["wrappers"]:
            yield f"{self} was trained through {trained['wrappers']}, and is scored through {given['wrappers']}."
        if not trained:
            yield f"{self} holds no record of its training settings, so they can't be checked against this run's."
        elif given and trained["subclass"] != given["subclass"]:
            old, new = (each["subclass"] or "the plain environment" for each in (trained, given))
            yield f"{self} was trained on {old}, and is scored on {new}. Give that env and its keywords."
