"""A Stable-Baselines3 model as an agent that acts as it was trained. docs/checks.md gives the rules."""

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import ActionWrapper, spaces, vector

from ma_agents._adapters.masks import MASKS, Masks, masks_for, parameters_of
from ma_agents._adapters.wrapping import (
    LOOP_REMEDY,
    REMEDY,
    AnyEnv,
    Wrapping,
    active_wrappers,
    kind_of,
    warn_if_blank,
)
from ma_agents._agent import episode_starts
from ma_gym._episodes.origin import misfit, origin_of
from ma_gym._episodes.wrapped import config_of, single_spaces
from ma_gym._simd.threads import one_torch_thread
from ma_gym._support.warnings import warn

from .stages import Normalize, Stack, Stage

_PRINTED_ARRAY = re.compile(r"\[[^][]*\]")  # a space's bounds would fill the screen
_WRAPPERS_THAT_KEEP_SCALE = ("CovarianceOnly", "Features", "VecFrameStack")


def _same_bounds(trained: spaces.Space, given: spaces.Space, n_frames: int) -> bool:
    """Whether `trained` is a stack of so many of `given`. Wrappers differ in how they order a stack's bounds."""
    if not isinstance(trained, spaces.Box) or not isinstance(given, spaces.Box):
        return trained == given
    if trained.shape != (*given.shape[:-1], n_frames * given.shape[-1]):
        return False
    for stacked, single in (trained.low, given.low), (trained.high, given.high):
        if not np.allclose(np.sort(stacked, axis=None), np.sort(np.repeat(single, n_frames))):
            return False
    return True


def _may_rescale_observations(wrapper: AnyEnv) -> bool:
    if isinstance(wrapper, ActionWrapper | vector.VectorActionWrapper):
        return False
    return kind_of(wrapper) not in _WRAPPERS_THAT_KEEP_SCALE


def _batch_size(observations: np.ndarray | dict[str, np.ndarray]) -> int:
    if isinstance(observations, dict):
        return len(next(iter(observations.values())))
    return len(observations)


@dataclasses.dataclass(frozen=True, repr=False)
class SB3Agent:
    """A policy, with all that is known of how it was trained.

    Attributes:
        name: for messages.
        policy: the model, or its bare policy.
        stages: what `predict` does to an observation, in this order.
        wrapping: the wrappers that must stand beneath the stages.
        beneath: the kinds of those wrappers, as far as they are known.
        origin: our note on its training environment.
        outdated: whether it may have been trained on in another environment than the note's.
        normaliser_remedy: what to do, if it may have been trained under a `VecNormalize` that is not among the stages.
        lacks_a_wrapper: whether that, or another wrapper that is not known, surely changed what it saw.
        caveats: warnings to give whenever it is scored.
        masks: what gives the environment's action masks, for MaskablePPO.
    """

    name: str
    policy: Any
    stages: tuple[Stage, ...] = ()
    wrapping: Wrapping = dataclasses.field(default_factory=Wrapping)
    beneath: tuple[str, ...] = ()
    origin: dict[str, Any] | None = None
    outdated: bool = False
    normaliser_remedy: str = ""
    lacks_a_wrapper: bool = False
    caveats: tuple[str, ...] = ()
    masks: Masks | None = None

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
        """As the model's own. With stages, the state holds the model's and then each stage's memory."""
        options: dict[str, Any] = {"deterministic": deterministic}
        if self.masks is not None:
            options[MASKS] = self.masks() if action_masks is None else action_masks
        if not self.stages:
            return self.policy.predict(observation, state, episode_start, **options)

        is_single = isinstance(observation, np.ndarray) and observation.ndim == 1
        batch = observation[None] if is_single else observation
        starts = episode_starts(episode_start, _batch_size(batch))
        if state:
            model_state, *memories = state
        else:
            model_state = None
            memories = [None for _ in self.stages]
        for index, stage in enumerate(self.stages):
            batch, memories[index] = stage(batch, memories[index], starts)
        actions, model_state = self.policy.predict(batch, model_state, starts.copy(), **options)
        if is_single:
            actions = actions[0]
        return actions, (model_state, *memories)

    def fitted_to(self, env: AnyEnv, wrapped_by_user: bool = False) -> "SB3Agent":
        """The agent for this environment, less the stages that its wrappers apply. Refuses or warns of a misfit."""
        wrappers = active_wrappers(env)
        kinds = [kind_of(wrapper) for wrapper in wrappers]
        agent = self._without_stages_among(kinds)._with_ports_of(env)

        other_settings = ""
        if self.origin:
            other_settings = misfit(self.origin["settings"], config_of(env))
        agent._check_spaces(
            env, f"It {other_settings}" if other_settings else f"Check the settings. {REMEDY}"
        )
        if self.lacks_a_wrapper and not any(map(_may_rescale_observations, wrappers)):
            raise self._missing_wrapper_error()

        normalisers = [stage.statistics for stage in agent.stages if isinstance(stage, Normalize)]
        warn_if_blank(normalisers + wrappers)
        for caveat in *self._misfits(env, kinds, wrapped_by_user), *self.caveats:
            warn(caveat)
        if other_settings:
            warn(f"{self} {other_settings}")
        return agent._with_masks_of(env)

    def _without_stages_among(self, kinds: list[str]) -> "SB3Agent":
        """Wrappers of those kinds may do the work of its first stages."""
        wanted = [stage.kind for stage in self.stages]
        present = [kind for kind in kinds if kind in wanted]
        present = present[-len(wanted) :]  # the outermost
        if present != wanted[: len(present)]:
            raise ValueError(
                f"{self} was trained under {', then '.join(wanted)}, and the wrappers have "
                f"{', then '.join(present)}. Give all, in that order, or none. {LOOP_REMEDY}"
            )
        return dataclasses.replace(
            self, stages=self.stages[len(present) :], beneath=(*self.beneath, *present)
        )

    def _with_ports_of(self, env: AnyEnv) -> "SB3Agent":
        """An `AntennaPolicy`'s weights serve any environment, once they are put on its ports and motor."""
        network = getattr(self.policy, "policy", self.policy)
        if not hasattr(network, "_fitted_to"):
            return self
        fitted = network._fitted_to(env)
        if fitted is network:
            return self
        return dataclasses.replace(self, policy=fitted)

    def _with_masks_of(self, env: AnyEnv) -> "SB3Agent":
        """A policy that was trained with masks has never learnt to avoid what they rule out."""
        parameters = parameters_of(self.policy.predict)
        if MASKS not in parameters:
            return self
        return dataclasses.replace(self, masks=masks_for(self.name, parameters, env, by_maskable_ppo=True))

    def _missing_wrapper_error(self) -> ValueError:
        if self.normaliser_remedy:
            culprit = "VecNormalize or a wrapper"
            remedy = f"{self.normaliser_remedy} {LOOP_REMEDY}"
        else:
            culprit = "a wrapper"
            remedy = REMEDY
        return ValueError(
            f"{self} was trained on observations that {culprit} had changed, and is saved without it. {remedy}"
        )

    def _check_spaces(self, env: AnyEnv, remedy: str) -> None:
        observation_space, action_space = single_spaces(env)
        n_frames = math.prod(stage.n_frames for stage in self.stages if isinstance(stage, Stack))
        self._check_space("observations", self.policy.observation_space, observation_space, n_frames, remedy)
        self._check_space("actions", self.policy.action_space, action_space, 1, remedy)

    def _check_space(
        self, what: str, trained: spaces.Space, given: spaces.Space, n_frames: int, remedy: str
    ) -> None:
        if _same_bounds(trained, given, n_frames):
            return
        both = f"{trained}, and this run has {given}"
        if n_frames > 1:
            both += f" in stacks of {n_frames}"
        raise ValueError(f"{self} was trained on {what} of {_PRINTED_ARRAY.sub('[...]', both)}. {remedy}")

    def _misfits(self, env: AnyEnv, kinds: list[str], wrapped_by_user: bool) -> Iterator[str]:
        """A warning for each way in which this run may differ from its training."""
        _, action_space = single_spaces(env)
        trained = self.origin
        given = origin_of(action_space)

        if self.normaliser_remedy and Normalize.kind not in kinds:
            yield (
                f"{self} may have been trained under VecNormalize, and is scored without it. {self.normaliser_remedy}"
            )

        missing = [kind for kind in self.beneath if kind not in kinds]
        if self.outdated:
            if not wrapped_by_user:
                yield (
                    f"{self} was trained in several calls of learn, and records only the wrappers and settings of its "
                    f"first environment. If the last had others, this score is wrong. {REMEDY}"
                )
        elif missing:
            yield f"{self} was trained through {', '.join(missing)}, and is scored without. {REMEDY}"
        elif trained and given and trained["wrappers"] != given["wrappers"]:
            yield f"{self} was trained through {trained['wrappers']}, and is scored through {given['wrappers']}."

        if not trained:
            yield f"{self} holds no record of its training settings, so they can't be checked against this run's."
        elif given and trained["subclass"] != given["subclass"]:
            old = trained["subclass"] or "the plain environment"
            new = given["subclass"] or "the plain environment"
            yield f"{self} was trained on {old}, and is scored on {new}. Give that env and its keywords."
