"""Runs one agent through a range of trials, and measures it."""

import copy
import dataclasses
import time
from typing import cast

import numpy as np

from ma_agents import InformedAgent
from ma_agents._adapters.callables import Stateless
from ma_agents._adapters.loop import Loop
from ma_agents._adapters.wrapping import is_vec_env
from ma_gym import Config
from ma_train._measures.arrays import REVEALS, SECONDS, Measures, Scores, join
from ma_train._measures.columns import ACHIEVED, trial_columns
from ma_train._migrations import chunk_v1_marks

from .harness import Harness, set_up
from .last_block import diagnose, jammer_free_gain_db, own_sinr_db, true_objective_db
from .loops import Clock, play_loop
from .recording import A_WRAPPER, THE_LOOP, Driver
from .study import JAMMER_FREE, NO_EXTRAS, STILL, Study

# A wrapper may take several of the agent's steps for one block, but not without end.
_MOST_STEPS_A_BLOCK = 1000
_SAME_MARK = 1e-5  # marks that differ by less are one trial's, rounded otherwise


def _checked_prediction(result: object, study: Study, harness: Harness) -> tuple[np.ndarray, object]:
    """The actions and the state that an agent's `predict` returned."""
    envs = harness.envs
    shape = envs.action_space.shape  # None for a space that is no array
    if is_vec_env(envs):
        shape = (envs.num_envs, *shape)
    rule = f"Its predict must return (actions, state), with actions of shape {shape}."
    if isinstance(result, tuple) and len(result) == 2:
        actions, state = result
        if not shape or np.shape(actions) == shape:
            return actions, state
        if isinstance(harness.actor.policy, Stateless):
            rule = f"It must return actions of shape {shape}, not {actions.shape}."
    raise ValueError(f"{study.name} got a batch of {envs.num_envs} observations. {rule}")


def _reset(harness: Harness) -> tuple[np.ndarray, Scores]:
    if is_vec_env(harness.envs):
        return harness.envs.reset(), {}
    return harness.envs.reset(seed=harness.log.seeds[0])


def _play(harness: Harness, study: Study, clock: Clock) -> Measures:
    """Play one batch of episodes to its end. The recorder beneath the wrappers logs the scores."""
    envs = harness.envs
    log = harness.log
    observations, info = _reset(harness)
    state = None
    seconds = 0.0
    steps = 0
    while not log.finished:
        if steps > _MOST_STEPS_A_BLOCK * (log.blocks.min() + 1):
            raise ValueError(
                "The wrappers don't reset and step the environment that they are given. Mend them."
            )
        anchor_observations = observations
        anchor_info = info
        agents_copy = copy.deepcopy(observations)
        episode_starts = np.full(envs.num_envs, steps == 0)
        began = clock()
        result = harness.actor.predict(agents_copy, state, episode_starts)
        seconds += clock() - began
        actions, state = _checked_prediction(result, study, harness)
        observations, *_, info = envs.step(actions)
        steps += 1

    measures = log.measures()
    if study.agent == JAMMER_FREE:
        return {"final_gain_db": jammer_free_gain_db(envs, measures)}
    measures[SECONDS] = np.array(seconds * log.counted / envs.num_envs)
    if isinstance(harness.actor.policy, InformedAgent):
        measures[REVEALS] = np.array(1.0)
    achieved_sinr_db = own_sinr_db(harness, observations, state)
    if achieved_sinr_db is not None:
        measures[ACHIEVED] = achieved_sinr_db
    if study.diagnostics and not harness.is_wrapped:
        measures |= diagnose(envs, anchor_observations, anchor_info, info)
    return measures


def columns_measured(study: Study, config: Config) -> list[str]:
    """The keys of the columns that `run_trials` gives for a study whose world has this config."""
    if study.agent == JAMMER_FREE:
        return ["final_gain_db"]
    return [column.key for column in trial_columns(config)]


def same_trials(first: Measures, second: Measures) -> bool:
    """Whether two agents met the same channels, starts and noise."""
    first_marks, second_marks = chunk_v1_marks(first, second)
    return np.allclose(first_marks, second_marks, rtol=0, atol=_SAME_MARK)


def _check_trials_met(
    study: Study, first: int, stop: int, measures: Measures, configs: list[Config], driver: Driver
) -> None:
    """A user's wrappers or loop can reach past the recorder, so the trials are played again without them."""
    still = dataclasses.replace(study, agent=STILL, extras=NO_EXTRAS)
    harness = cast(Harness, set_up(still, first, stop))
    expected = _play(harness, still, time.process_time)
    expected_config = harness.log.configs[0]
    if not same_trials(measures, expected) or any(config != expected_config for config in configs):
        raise ValueError(
            f"{driver.name} made the policy meet other channels or settings than the run's. {driver.way_out}"
        )


def run_trials(study: Study, first: int, stop: int, clock: Clock = time.process_time) -> Measures:
    """Play the study's trials from `first` up to `stop`, in one batch if its agent takes that."""
    parts = []
    configs = []
    done = first
    while done < stop:
        player = set_up(study, done, stop)
        if isinstance(player, Loop):
            part, log = play_loop(player, study, done, stop, clock)
        else:
            part = _play(player, study, clock)
            log = player.log
        parts.append(part)
        configs += log.configs
        done += len(log.seeds)
    measures = join(parts)
    if study.diagnostics:
        measures["true_objective_db"] = true_objective_db(measures)
    if isinstance(player, Loop):
        _check_trials_met(study, first, stop, measures, configs, THE_LOOP)
    elif player.is_wrapped:
        _check_trials_met(study, first, stop, measures, configs, A_WRAPPER)
    return measures
