"""Cloning an expert by DAgger: the clone drives, and the expert labels the states that it reaches."""

from collections.abc import Iterator

import numpy as np
import torch
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv
from torch.nn.functional import cross_entropy, mse_loss

import ma_agents
import ma_gym
from ma_agents import Policy
from ma_agents._learned.kinds import KINDS, make_view
from ma_agents._learned.view import View
from ma_gym._episodes.wrapped import receiver_of
from ma_train._worlds.seeds import trial_seed

from .learner import Setup

_BATCH_SIZE = 128
_N_TRAINING_TRIALS = 2**30  # a seed has 30 bits for the trial


class _Examples:
    """The network's inputs in every block played so far, with the expert's labels.

    A policy that makes a choice is labelled with a distribution over the choices, and one that shifts with the shifts.
    """

    def __init__(self, envs: VectorEnv, expert: Policy, view: View | None, wavelengths: float) -> None:
        self._envs = envs
        self._receiver = receiver_of(envs)
        self._expert = expert
        self._view = view
        self._longest_shift = min(wavelengths, self._receiver.step_limit) or 1
        self.are_choices = view is not None and isinstance(view.action_space, Discrete)
        self.inputs: list[np.ndarray] = []
        self.labels: list[np.ndarray] = []

    def _label(self, inputs: np.ndarray, positions: np.ndarray, expert_actions: np.ndarray) -> np.ndarray:
        moves = self._receiver.step_limit * np.clip(expert_actions, -1, 1)
        targets = ma_gym.project(positions + moves, self._receiver)
        if self._view is not None and self.are_choices:
            return self._view.label_choices(inputs, positions, targets)
        return np.clip((targets - positions) / self._longest_shift, -1, 1)

    def add_episodes(self, env_seed: int, driver: Policy | None) -> None:
        """Play an episode in each row. `driver` moves the antennas, or the expert does if it is None."""
        size = self._envs.num_envs
        observations, _ = self._envs.reset(seed=env_seed)
        memory = () if self._view is None else self._view.new_memory(size)
        expert_state = None
        driver_state = None
        for block in range(self._receiver.n_blocks):
            seen = ma_gym.decode(observations, self._receiver)
            starts = np.full(size, block == 0)
            inputs = observations
            if self._view is not None:
                inputs = self._view.features(seen, np.full(size, block), memory)
            actions, expert_state = self._expert.predict(
                observations, expert_state, starts, deterministic=True
            )
            self.inputs.append(inputs.astype(np.float32))
            self.labels.append(self._label(inputs, seen.positions, actions).astype(np.float32))
            if driver is not None:
                actions, driver_state = driver.predict(observations, driver_state, starts)
            observations, *_ = self._envs.step(actions)


def _fit(
    network: torch.nn.Module, optimizer: torch.optim.Optimizer, examples: _Examples, setup: Setup
) -> None:
    inputs = torch.from_numpy(np.concatenate(examples.inputs)).to(setup.device)
    labels = torch.from_numpy(np.concatenate(examples.labels)).to(setup.device)
    loss_of = cross_entropy if examples.are_choices else mse_loss
    for _ in range(setup.recipe.clone_epochs):
        for batch in torch.randperm(len(inputs)).to(setup.device).split(_BATCH_SIZE):
            optimizer.zero_grad()
            loss_of(network(inputs[batch]), labels[batch]).backward()
            optimizer.step()


def clone(setup: Setup, expert_name: str, network: torch.nn.Module, agent: Policy) -> Iterator[None]:
    """Fit `network` to the expert, and yield after each round. The caller then gives `agent` the new weights.

    The expert drives in the first round, and the agent in the later ones. Each round fits all the examples so far.
    """
    recipe = setup.recipe
    envs = setup.make_envs(recipe.dagger_episodes)
    expert = ma_agents.make(expert_name, envs)
    view = None
    if KINDS[recipe.moves].view is not None:
        view = make_view(receiver_of(envs), recipe.moves, recipe.wavelengths, recipe.omit)
    examples = _Examples(envs, expert, view, recipe.wavelengths)
    optimizer = torch.optim.Adam(network.parameters(), recipe.clone_learning_rate)
    for rounds_done in range(recipe.dagger_rounds):
        # Counted down from the top of the training trials, which PPO takes from the bottom.
        first_trial = _N_TRAINING_TRIALS - (rounds_done + 1) * envs.num_envs
        driver = agent if rounds_done > 0 else None
        examples.add_episodes(trial_seed(setup.seed, first_trial, "training"), driver)
        _fit(network, optimizer, examples, setup)
        yield
