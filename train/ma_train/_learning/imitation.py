"""Cloning an expert, from an agent or from a Minari dataset.

An agent is cloned by DAgger: after the first round the clone drives, and the expert labels the states that it reaches.
Each learner makes its own labels from the expert's actions.
"""

from collections.abc import Iterator

import numpy as np
import torch
from gymnasium.vector import VectorEnv

import ma_agents
from ma_agents import Policy
from ma_gym._episodes.wrapped import receiver_of
from ma_train._worlds.seeds import trial_seed

from .demonstrations import Demonstrations, is_dataset, read_dataset
from .learner import Learner, Setup

_N_TRAINING_TRIALS = 2**30  # a seed has 30 bits for the trial


def _play(envs: VectorEnv, env_seed: int, expert: Policy, driver: Policy | None) -> Demonstrations:
    """An episode in each row. `driver` moves the antennas, or the expert does if it is None."""
    observations, _ = envs.reset(seed=env_seed)
    expert_state = None
    driver_state = None
    all_observations = []
    all_actions = []
    for block in range(receiver_of(envs).n_blocks):
        starts = np.full(envs.num_envs, block == 0)
        actions, expert_state = expert.predict(observations, expert_state, starts, deterministic=True)
        all_observations.append(observations)
        all_actions.append(np.clip(actions, -1, 1))
        if driver is not None:
            actions, driver_state = driver.predict(observations, driver_state, starts)
        observations, *_ = envs.step(actions)
    is_labelled = np.ones((len(all_actions), envs.num_envs), np.bool_)
    return Demonstrations(np.stack(all_observations), np.stack(all_actions), is_labelled)


def _rounds_of_dagger(setup: Setup, expert_name: str, agent: Policy) -> Iterator[list[Demonstrations]]:
    """All the episodes so far, after each round."""
    envs = setup.make_envs(setup.recipe.dagger_episodes)
    expert = ma_agents.make(expert_name, envs)
    played = []
    for rounds_done in range(setup.recipe.dagger_rounds):
        # Counted down from the top of the training trials, which PPO takes from the bottom.
        first_trial = _N_TRAINING_TRIALS - (rounds_done + 1) * envs.num_envs
        driver = agent if rounds_done > 0 else None
        played.append(_play(envs, trial_seed(setup.seed, first_trial, "training"), expert, driver))
        yield played


def _rounds_on_dataset(setup: Setup, name: str) -> Iterator[list[Demonstrations]]:
    """A dataset can't label new states, so every round has the same episodes."""
    recorded = read_dataset(name, receiver_of(setup.make_envs(1)))
    for _ in range(setup.recipe.dagger_rounds):
        yield [recorded]


def _rounds(setup: Setup, expert: str, agent: Policy) -> Iterator[list[Demonstrations]]:
    if is_dataset(expert):
        return _rounds_on_dataset(setup, expert)
    return _rounds_of_dagger(setup, expert, agent)


def clone(setup: Setup, expert: str, learner: Learner, agent: Policy) -> Iterator[None]:
    """Fit the learner to the expert, and yield after each round. The caller then gives `agent` the new weights."""
    optimizer = torch.optim.Adam(learner.network.parameters(), setup.recipe.clone_learning_rate)
    for demonstrations in _rounds(setup, expert, agent):
        learner.imitate(demonstrations, optimizer)
        yield
