"""Sets up a batch of trials: the environment, its recorder, the agent's wrappers, and the agent."""

import functools
from typing import Any, NamedTuple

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
from ma_train._worlds.environments import make_envs, make_single
from ma_train._worlds.seeds import trial_seed

from .recording import EpisodeLog, Recorder, VectorRecorder
from .study import JAMMER_FREE, STILL, Study, Wrapped


def _described(wrapper: Any) -> str:
    """With its arguments, if it is ours or stacks frames."""
    kind, noted = kind_of(wrapper), (origin_of(single_spaces(wrapper)[1]) or {}).get("wrappers")
    if noted and noted[-1][0] == kind:
        detail = ", ".join(f"{key}={value!r}" for key, value in noted[-1][1].items())
    else:
        detail = wrapper.stacked_obs.n_stack if kind == "VecFrameStack" else vars(wrapper).get("stack_size")
    return f"{kind}({detail})" if detail else kind


class Harness(NamedTuple):
    outer: Any  # a Gymnasium vector environment, or a VecEnv
    log: EpisodeLog
    actor: Actor
    wrapped: bool
    stages: tuple[Any, ...]  # what a model of Stable-Baselines3 does to its observations itself

    @property
    def scored_through(self) -> list[str]:
        """All that may change what the agent sees or does, from the environment outward."""
        chain = [_described(wrapper) for wrapper in active_wrappers(self.outer)]
        if self.actor.masks is not None:
            chain.append("action masks")
        elif has_masks(self.outer):
            chain.append("no action masks")
        return chain + [f"{each.kind}({each.detail})" for each in self.stages]


class _Still:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._actions = np.zeros(shape)

    def predict(
        self, observations: Any, state: Any, starts: Any, deterministic: bool
    ) -> tuple[np.ndarray, None]:
        return self._actions, None


def _sorted_by_kind(wrap: Wrap, study: Study) -> Wrapping:
    """A user's `wrap` is for the batch. One that turns a batch away is for each single environment."""
    refusals, single = (AssertionError, AttributeError, TypeError, ValueError), False
    try:
        result = wrap(
            VectorRecorder(make_envs(study.env, 1, study.settings), EpisodeLog(range(1), 1, 1, None))
        )
    except refusals as error:
        try:
            result, single = wrap(make_single(study.env, study.settings)), True
        except refusals:
            raise ValueError(
                f"wrap takes neither the batch nor a single environment: {error!r}. For a wrapper that needs a "
                f"VecEnv, give it ma_gym.sb3.SB3VecEnv(envs). {LOOP_REMEDY}"
            ) from error
    if isinstance(result, gym.Env):
        return Wrapping(each=wrap)
    if not isinstance(result, VectorEnv) and not is_vec_env(result):
        raise ValueError(f"wrap must return the wrapped environment, not {result!r}.")
    if single and result.num_envs != 1:
        raise ValueError(
            "wrap was given one environment, so the batch that it returns must hold that one alone."
        )
    return Wrapping(whole=wrap, size=1, lone=True) if single else Wrapping(whole=wrap)


def _check_receiver(agent: Any, receiver: Receiver) -> None:
    if isinstance(own := getattr(agent, "receiver", None), Receiver):
        wrong = [f"{key}={value}" for key, value in vars(receiver).items() if getattr(own, key) != value]
        if wrong:
            raise ValueError(
                f"This run has {', '.join(wrong)}, but {agent!r} was made for other values. Make them agree."
            )


def _agent_for(given: Any, study: Study, envs: Any) -> tuple[Any, Any]:
    """The agent, and the same if it is a model of Stable-Baselines3 that has yet to be fitted to its wrappers."""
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
    if given in (JAMMER_FREE, STILL):
        return _Still(envs.action_space.shape), None
    if given.startswith(sb3.PREFIX):
        return None, sb3.load(given, study.parameters)
    return ma_agents.make(given, envs, **study.parameters), None


def set_up(study: Study, first: int, stop: int) -> Harness | Loop:
    """For trials from `first` on: up to `stop`, or fewer if the agent's wrappers take one size of batch.

    A `Loop` sets itself up, so it comes back as it is.
    """
    given, wrap = (
        (study.agent.agent, study.agent.wrap) if isinstance(study.agent, Wrapped) else (study.agent, None)
    )
    envs = make_envs(study.env, stop - first, study.settings)
    agent, model = _agent_for(given, study, envs)
    if isinstance(agent, Loop):
        if wrap is not None:
            raise ValueError(
                f"{agent} gets the bare environment, and takes no wrap. Put the wrappers on in the loop."
            )
        return agent
    wrapping = _sorted_by_kind(wrap, study) if wrap else model.wrapping if model else Wrapping()
    size, config = wrapping.size or stop - first, config_of(envs)
    seed = trial_seed(study.seed, first, study.purpose)
    log = EpisodeLog(
        range(seed, seed + size), min(size, stop - first), config.n_blocks, study.start, study.history
    )
    if each := wrapping.each:

        def member(row: int) -> gym.Env:
            return each(Recorder(make_single(study.env, study.settings), log, row))

        outer: Any = SyncVectorEnv([functools.partial(member, row) for row in range(size)])
    elif wrapping.lone:
        outer = Recorder(make_single(study.env, study.settings), log, 0)
    else:
        outer = VectorRecorder(
            envs if size == envs.num_envs else make_envs(study.env, size, study.settings), log
        )
    outer = wrapping.whole(outer) if wrapping.whole else outer
    if not any(isinstance(layer, Recorder | VectorRecorder) for layer in layers(outer)):
        raise ValueError("wrap must wrap the environment that it is given, and not make or unwrap one.")
    warn_if_blank(wrappers := active_wrappers(outer))
    for wrapper in wrappers:
        if is_vec_env(wrapper):
            freeze(wrapper)
        elif getattr(wrapper, "update_running_mean", False) is True:
            warn(
                f"{type(wrapper).__name__} goes on updating its statistics while it is scored. In wrap, give it "
                "the obs_rms of its training, and set update_running_mean = False."
            )
    if model:
        agent = model.fitted_to(outer, wrap is not None)
    actor = actor_for(agent, study.name, outer)
    return Harness(outer, log, actor, wrapping != Wrapping(), agent.stages if model else ())
