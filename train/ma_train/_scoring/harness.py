"""Sets up a batch of trials: the environment, its recorder, the agent's wrappers, and the agent."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

import ma_agents
from ma_agents._adapters import sb3
from ma_agents._adapters.actor import Actor, actor_for
from ma_agents._adapters.callables import checked_policy
from ma_agents._adapters.factories import build, is_factory
from ma_agents._adapters.loop import Loop
from ma_agents._adapters.masks import has_masks
from ma_agents._adapters.wrapping import (
    LOOP_REMEDY,
    Wrap,
    Wrapping,
    active_wrappers,
    freeze,
    is_vec_env,
    kind_of,
    warn_if_blank,
)
from ma_gym import Receiver
from ma_gym._episodes.origin import origin_of
from ma_gym._episodes.wrapped import config_of, layers, single_spaces
from ma_gym._support.warnings import warn
from ma_train._worlds.environments import Environment, make_envs, make_single

from .episode_log import EpisodeLog
from .recording import Recorder, VectorRecorder
from .study import STAND_INS, Study, Wrapped, without_wrap

if TYPE_CHECKING:
    from ma_agents._adapters.sb3_agent import SB3Agent

AnyPolicy: TypeAlias = Any  # any object with `predict`, of any library
# What a wrapper raises when it is given an environment of another kind.
_WRAPPERS_REFUSALS = (AssertionError, AttributeError, TypeError, ValueError)


def _described(wrapper: Environment) -> str:
    """A wrapper's name, with its arguments if it is ours or stacks frames."""
    kind = kind_of(wrapper)
    _, action_space = single_spaces(wrapper)
    our_wrappers = (origin_of(action_space) or {}).get("wrappers")
    outermost_kind, arguments = our_wrappers[-1] if our_wrappers else (None, {})
    if outermost_kind == kind:
        detail = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
    elif kind == "VecFrameStack":
        detail = wrapper.stacked_obs.n_stack
    else:
        detail = vars(wrapper).get("stack_size", "")
    return f"{kind}({detail})" if detail else kind


class Harness(NamedTuple):
    """A batch of trials that is ready to be played."""

    envs: Environment  # as the agent sees them: a Gymnasium vector environment, or a VecEnv
    log: EpisodeLog
    actor: Actor
    is_wrapped: bool  # whether any wrapper stands between the recorder and the agent
    own_stages: list[str]  # what a model of Stable-Baselines3 does to its observations itself

    @property
    def scored_through(self) -> list[str]:
        """All that may change what the agent sees or does, from the environment outward."""
        chain = [_described(wrapper) for wrapper in active_wrappers(self.envs)]
        if self.actor.masks is not None:
            chain.append("action masks")
        elif has_masks(self.envs):
            chain.append("no action masks")
        return chain + self.own_stages


class _Still:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._actions = np.zeros(shape)

    def predict(
        self, observations: np.ndarray, state: None, starts: np.ndarray, deterministic: bool
    ) -> tuple[np.ndarray, None]:
        return self._actions, None


def _check_receiver(policy: AnyPolicy, receiver: Receiver) -> None:
    made_for = getattr(policy, "receiver", None)
    if not isinstance(made_for, Receiver):
        return
    wrong = [f"{key}={value}" for key, value in vars(receiver).items() if getattr(made_for, key) != value]
    if wrong:
        raise ValueError(
            f"This run has {', '.join(wrong)}, but {policy!r} was made for other values. Make them agree."
        )


def _make_agent(study: Study, envs: Environment) -> tuple[AnyPolicy | Loop, SB3Agent | None]:
    """The study's agent, and an adapter if that is a model of Stable-Baselines3, which brings its own wrappers."""
    given = without_wrap(study.agent)
    receiver = config_of(envs).receiver
    if isinstance(given, Loop):
        return given, None
    if is_factory(given):
        agent = build(given, receiver, study.parameters)
        return agent, sb3.as_trained(agent, study.name)
    if not isinstance(given, str):
        agent = checked_policy(given, repr(given))
        _check_receiver(agent, receiver)
        return agent, sb3.as_trained(given)
    if given in STAND_INS:
        return _Still(envs.action_space.shape), None
    if given.startswith(sb3.PREFIX):
        return None, sb3.load(given, study.parameters)
    return ma_agents.make(given, envs, **study.parameters), None


def _try_wrap(wrap: Wrap, study: Study) -> tuple[Environment, bool]:
    """What `wrap` returns for a batch of one or, if it refuses that, for a single environment; and whether it did."""
    try:
        envs = make_envs(study.env, 1, study.settings)
        unused_log = EpisodeLog(study, config_of(envs), seeds=range(1), counted=1)
        return wrap(VectorRecorder(envs, unused_log)), False
    except _WRAPPERS_REFUSALS as error:
        try:
            return wrap(make_single(study.env, study.settings)), True
        except _WRAPPERS_REFUSALS:
            raise ValueError(
                f"wrap takes neither the batch nor a single environment: {error!r}. For a wrapper that needs a "
                f"VecEnv, give it ma_gym.sb3.SB3VecEnv(envs). {LOOP_REMEDY}"
            ) from error


def _wrapping_of(wrap: Wrap, study: Study) -> Wrapping:
    """Where a user's `wrap` goes: round the batch, or round each single environment."""
    wrapped, takes_single = _try_wrap(wrap, study)
    if isinstance(wrapped, gym.Env):
        return Wrapping(each=wrap)
    if not isinstance(wrapped, VectorEnv) and not is_vec_env(wrapped):
        raise ValueError(f"wrap must return the wrapped environment, not {wrapped!r}.")
    if not takes_single:
        return Wrapping(whole=wrap)
    if wrapped.num_envs != 1:
        raise ValueError(
            "wrap was given one environment, so the batch that it returns must hold that one alone."
        )
    return Wrapping(whole=wrap, size=1, lone=True)


def _recorded_member(study: Study, log: EpisodeLog, wrap: Wrap, row: int) -> gym.Env:
    return wrap(Recorder(make_single(study.env, study.settings), log, row))


def _recorded(study: Study, envs: Environment, log: EpisodeLog, wrapping: Wrapping) -> Environment:
    """A batch for the log's rows, with the recorder beneath the agent's wrappers. `envs` serves where it fits."""
    size = len(log.seeds)
    recorded: Environment
    if wrapping.each:
        makers = [functools.partial(_recorded_member, study, log, wrapping.each, row) for row in range(size)]
        recorded = SyncVectorEnv(makers)
    elif wrapping.lone:
        recorded = Recorder(make_single(study.env, study.settings), log, 0)
    elif size == envs.num_envs:
        recorded = VectorRecorder(envs, log)
    else:
        recorded = VectorRecorder(make_envs(study.env, size, study.settings), log)
    if wrapping.whole:
        recorded = wrapping.whole(recorded)
    if not any(isinstance(layer, Recorder | VectorRecorder) for layer in layers(recorded)):
        raise ValueError("wrap must wrap the environment that it is given, and not make or unwrap one.")
    return recorded


def _freeze_normalisers(envs: Environment) -> None:
    """Statistics that go on updating would make a trial depend on the others. Gymnasium's are only warned of."""
    wrappers = active_wrappers(envs)
    warn_if_blank(wrappers)
    for wrapper in wrappers:
        if is_vec_env(wrapper):
            freeze(wrapper)
        elif getattr(wrapper, "update_running_mean", False) is True:
            warn(
                f"{type(wrapper).__name__} goes on updating its statistics while it is scored. In wrap, give it "
                "the obs_rms of its training, and set update_running_mean = False."
            )


def set_up(study: Study, first: int, stop: int) -> Harness | Loop:
    """Set up the trials from `first` on: up to `stop`, or fewer if the agent's wrappers take one size of batch.

    A `Loop` sets itself up, so it comes back as it is.
    """
    wanted = stop - first
    bare_envs = make_envs(study.env, wanted, study.settings)
    agent, sb3_agent = _make_agent(study, bare_envs)
    wrap = study.agent.wrap if isinstance(study.agent, Wrapped) else None
    if isinstance(agent, Loop):
        if wrap is not None:
            raise ValueError(
                f"{agent} gets the bare environment, and takes no wrap. Put the wrappers on in the loop."
            )
        return agent

    if wrap is not None:
        wrapping = _wrapping_of(wrap, study)
    elif sb3_agent is not None:
        wrapping = sb3_agent.wrapping
    else:
        wrapping = Wrapping()
    size = wrapping.size or wanted
    log = EpisodeLog(study, config_of(bare_envs), study.seeds_from(first, size), counted=min(size, wanted))
    envs = _recorded(study, bare_envs, log, wrapping)
    _freeze_normalisers(envs)

    own_stages = []
    if sb3_agent is not None:
        agent = sb3_agent.fitted_to(envs, wrap is not None)
        own_stages = [f"{stage.kind}({stage.detail})" for stage in agent.stages]
    return Harness(envs, log, actor_for(agent, study.name, envs), wrapping != Wrapping(), own_stages)
