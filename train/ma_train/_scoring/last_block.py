"""Measures that take the true channel of an episode's last block, and so can't come from `info`."""

import inspect

import numpy as np

import ma_agents
import ma_gym
from ma_agents._adapters.blame import blame_of, blaming
from ma_agents.solvers import Surrogate
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import mvdr_sinr
from ma_gym._model.rates import equivalent_sinr
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn
from ma_train._measures.arrays import Measures, Scores, ula_level_db
from ma_train._worlds.environments import Environment

from .harness import AnyPolicy, Harness


def jammer_free_gain_db(envs: Environment, measures: Measures) -> np.ndarray:
    """What the best layout would gain over the jammed ULA, if the jammers were silent."""
    return ma_agents.jammer_free_sinr_db(envs.reveal_channel(), envs.config) - ula_level_db(measures)


def true_objective_db(measures: Measures) -> np.ndarray:
    """The paper's objective in the last block, SINR / (1 + SINR)."""
    sinr = 10 ** (measures["final_sinr_db"] / 10)
    return decibels(sinr / (1 + sinr))


def diagnose(
    envs: Environment, anchor_observations: np.ndarray, anchor_info: Scores, info: Scores
) -> Measures:
    """How the last move looked from its anchor, the layout before it. This takes the bare environment's observations.

    The frozen gain scores the last layout as if the move had left the jammers' responses as they were at the anchor.
    """
    channel = envs.reveal_channel()
    positions = info["positions"]
    surrogate = Surrogate(ma_gym.decode(anchor_observations, envs.config), envs.config)
    frozen_covariance = channel.interference_covariance(anchor_info["positions"])
    frozen_sinr = mvdr_sinr(channel.user_response(positions), frozen_covariance)
    ula_db = info["sinr_db"] - info["gain_db"]
    return {
        "surrogate_objective_db": decibels(surrogate.value(positions)),
        "frozen_gain_db": decibels(frozen_sinr) - ula_db,
    }


def _has_beamformer(policy: AnyPolicy) -> bool:
    """Whether the policy has a method `weights(state)`. Networks have `weights` of another kind."""
    try:
        inspect.signature(policy.weights).bind(None)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _has_exact_weights(policy: AnyPolicy) -> bool:
    return getattr(policy.weights, "__func__", None) is ma_agents.InformedAgent.weights


def _final_weights(harness: Harness, observations: np.ndarray, state: object) -> np.ndarray:
    """The agent's weights after it has seen the last block too."""
    policy = harness.actor.policy
    if not _has_exact_weights(policy):  # those need no state, and the move would cost a search
        episode_starts = np.zeros(len(observations), np.bool_)
        _, state = harness.actor.predict(observations, state, episode_starts)
    with blaming(harness.actor.name):
        weights = policy.weights(state)
    return finite_array("what they return", weights, np.complex128)


def own_sinr_db(harness: Harness, observations: np.ndarray, state: object) -> np.ndarray | None:
    """The true SINR under the agent's own weights, or None if it has none that can be scored."""
    if not _has_beamformer(harness.actor.policy):
        return None
    channel = harness.envs.reveal_channel()
    try:
        if harness.is_wrapped:
            raise ValueError("it acts through wrappers")
        positions = harness.envs.scores.of_step()["positions"]
        weights = _final_weights(harness, observations, state)
        shape = channel.user_response(positions).shape
        if weights.shape != shape:
            raise ValueError(
                f"they have shape {weights.shape}, and must have one for each row, user and antenna: {shape}"
            )
    except (ValueError, TypeError, LookupError) as error:
        name = type(harness.actor.policy).__name__
        warn(
            f"The weights of {name} can't be scored, so the sample covariance's are: {blame_of(error) or error}"
        )
        return None
    user_sinrs = 10 ** (channel.user_sinr_db(positions, weights) / 10)
    return decibels(equivalent_sinr(user_sinrs, config_of(harness.envs).objective))
