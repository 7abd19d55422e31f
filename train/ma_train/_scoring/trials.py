"""Runs one agent through a range of trials, and measures it."""

import copy
import dataclasses
import inspect
import time
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

import ma_agents
import ma_gym
from ma_agents._adapters.callables import Stateless
from ma_agents._adapters.loop import Loop
from ma_agents._adapters.wrapping import is_vec_env
from ma_agents.solvers import Surrogate
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import mvdr_sinr
from ma_gym._model.rates import equivalent_sinr
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn
from ma_train._migrations import chunk_v1_marks

from .harness import Harness, set_up
from .loops import play_loop
from .recording import ACHIEVED, Clock, EpisodeLog, Measures
from .study import JAMMER_FREE, STILL, Study

_MOST_IDLE_STEPS = 1000


def _checked(result: Any, name: str, agent: Any, envs: Any) -> tuple[np.ndarray, Any]:
    shape = (envs.num_envs, *envs.action_space.shape) if is_vec_env(envs) else envs.action_space.shape
    if not isinstance(result, tuple) or len(result) != 2 or (shape and np.shape(result[0]) != shape):
        rule = f"Its predict must return (actions, state), with actions of shape {shape}."
        if isinstance(agent, Stateless):
            rule = f"It must return actions of shape {shape}, not {result[0].shape}."
        raise ValueError(f"{name} got a batch of {envs.num_envs} observations. {rule}")
    return result


def _diagnose(envs: Any, anchor_observations: np.ndarray, anchor: Any, info: dict[str, Any]) -> Measures:
    """How the last move looked from its anchor, beside how it turned out."""
    channel, positions = envs.reveal_channel(), info["positions"]
    frozen = mvdr_sinr(channel.user_response(positions), channel.interference_covariance(anchor))
    sinr = 10 ** (info["sinr_db"] / 10)
    return {
        "true_objective_db": decibels(sinr / (1 + sinr)),
        "surrogate_objective_db": decibels(
            Surrogate(ma_gym.decode(anchor_observations, envs.config), envs.config).value(positions)
        ),
        "frozen_gain_db": decibels(frozen) - (info["sinr_db"] - info["gain_db"]),
    }


def _has_weights(agent: Any) -> bool:
    """Networks have `weights` of another kind."""
    try:
        inspect.signature(agent.weights).bind(None)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _own_sinr_db(harness: Harness, observations: Any, state: Any) -> np.ndarray | None:
    """Under the weights that the agent gives after it has seen the last block too."""
    if not _has_weights(harness.actor.policy):
        return None
    channel = harness.outer.reveal_channel()
    try:
        if harness.wrapped:
            raise ValueError("it acts through wrappers")
        starts, positions = np.zeros(len(observations), np.bool_), harness.outer.scores("step")["positions"]
        state = harness.actor.predict(observations, state, starts)[1]
        weights = finite_array("what they return", harness.actor.policy.weights(state), np.complex128)
        if weights.shape != (shape := channel.user_response(positions).shape):
            raise ValueError(
                f"they have shape {weights.shape}, and must have one for each row, user and antenna: {shape}"
            )
    except (ValueError, TypeError, LookupError) as error:
        name = type(harness.actor.policy).__name__
        warn(f"The weights of {name} can't be scored, so the sample covariance's are: {error}")
        return None
    sinrs = 10 ** (channel.user_sinr_db(positions, weights) / 10)
    return decibels(equivalent_sinr(sinrs, config_of(harness.outer).objective))


def _play(harness: Harness, study: Study, clock: Clock) -> Measures:
    envs, log, agent = harness.outer, harness.log, harness.actor.policy
    observations, info = (
        (envs.reset(), dict[str, Any]()) if is_vec_env(envs) else envs.reset(seed=log.seeds[0])
    )
    state, seconds, steps = None, 0.0, 0
    while not log.finished:
        if steps > _MOST_IDLE_STEPS * (log.blocks.min() + 1):
            raise ValueError(
                "The wrappers don't reset and step the environment that they are given. Mend them."
            )
        anchor_observations, anchor = observations, info["positions"] if study.diagnostics else None
        given, starts = copy.deepcopy(observations), np.full(envs.num_envs, steps == 0)
        began = clock()
        result = harness.actor.predict(given, state, starts)
        seconds += clock() - began
        actions, state = _checked(result, study.name, agent, envs)
        observations, *_, info = envs.step(actions)
        steps += 1
    measures = log.measures()
    measures["seconds_sum"] = np.array(seconds * len(measures["mark"]) / envs.num_envs)
    if study.agent == JAMMER_FREE:  # in the last block, since the channel may change
        best = ma_agents.jammer_free_sinr_db(envs.reveal_channel(), envs.config)
        return {"final_gain_db": best - (measures["final_sinr_db"] - measures["final_gain_db"])}
    if (own := _own_sinr_db(harness, observations, state)) is not None:
        measures[ACHIEVED] = own
    if study.diagnostics:
        return measures | _diagnose(envs, anchor_observations, anchor, info)
    del measures["best_gain_db"]
    return measures


def join(parts: Sequence[Measures]) -> Measures:
    """The measures of consecutive ranges of trials, as those of one."""
    keys = [key for key in parts[0] if all(key in part for part in parts)]
    columns = {key: [part[key] for part in parts] for key in keys}
    return {
        key: np.sum(column, axis=0) if key.endswith("_sum") else np.concatenate(column)
        for key, column in columns.items()
    }


def same_trials(first: Measures, second: Measures) -> bool:
    """Whether two agents met the same channels, starts and noise."""
    ours, theirs = chunk_v1_marks(first, second)
    return np.allclose(ours, theirs, rtol=0, atol=1e-5)


def _play_still(study: Study, first: int, stop: int) -> tuple[Measures, EpisodeLog]:
    """The same trials with no code of the user's agent, whose wrappers or loop may have changed them."""
    still = dataclasses.replace(study, agent=STILL)
    harness = cast(Harness, set_up(still, first, stop))
    return _play(harness, still, time.process_time), harness.log


def run_trials(study: Study, first: int, stop: int, clock: Clock = time.process_time) -> Measures:
    """A value for each trial under each of `COLUMNS`; and sums over the trials, under keys that end in "_sum"."""
    parts = []
    configs = []
    done = first
    while done < stop:
        player = set_up(study, done, stop)
        if isinstance(player, Loop):
            part, log = play_loop(player, study, done, stop, clock)
        else:
            part, log = _play(player, study, clock), player.log
        parts.append(part)
        configs += log.configs
        done += len(log.seeds)
    measures = join(parts)
    if isinstance(player, Loop) or player.wrapped:
        still, still_log = _play_still(study, first, stop)
        if not same_trials(measures, still) or any(each != still_log.configs[0] for each in configs):
            name, way_out = log.driver
            raise ValueError(
                f"{name} made the policy meet other channels or settings than the run's. {way_out}"
            )
    return measures
