"""How the general PPO learner's actor copies an expert.

A policy that makes a choice is labelled with a distribution over the choices, and one that shifts with the shifts.
"""

from collections.abc import Iterator

import numpy as np
import torch
from gymnasium.spaces import Discrete
from torch.nn.functional import cross_entropy, mse_loss

import ma_gym
from ma_agents._learned.kinds import KINDS, make_view
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.demonstrations import Demonstrations
from ma_train._learning.learner import CLONING_BATCH_SIZE, Setup


class _Labeller:
    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._receiver = receiver_of(setup.make_envs(1))
        self._view = None
        if KINDS[recipe.moves].view is not None:
            self._view = make_view(self._receiver, recipe.moves, recipe.wavelengths, recipe.omit)
        self._longest_shift = min(recipe.wavelengths, self._receiver.step_limit) or 1
        self.are_choices = self._view is not None and isinstance(self._view.action_space, Discrete)

    def _label(self, inputs: np.ndarray, positions: np.ndarray, expert_actions: np.ndarray) -> np.ndarray:
        targets = ma_gym.project(positions + self._receiver.step_limit * expert_actions, self._receiver)
        if self._view is not None and self.are_choices:
            return self._view.label_choices(inputs, positions, targets)
        return np.clip((targets - positions) / self._longest_shift, -1, 1)

    def examples(self, episodes: Demonstrations) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The network's inputs and the labels, block after block."""
        size = episodes.actions.shape[1]
        memory = () if self._view is None else self._view.new_memory(size)
        for block, (observations, actions, is_labelled) in enumerate(zip(*episodes, strict=True)):
            seen = ma_gym.decode(observations, self._receiver)
            inputs = observations
            if self._view is not None:
                inputs = self._view.features(seen, np.full(size, block), memory)
            labels = self._label(inputs, seen.positions, actions)
            yield inputs[is_labelled].astype(np.float32), labels[is_labelled].astype(np.float32)


def fit_actor(
    network: torch.nn.Module,
    optimizer: torch.optim.Optimizer,
    demonstrations: list[Demonstrations],
    setup: Setup,
) -> None:
    labeller = _Labeller(setup)
    examples = [example for episodes in demonstrations for example in labeller.examples(episodes)]
    inputs, labels = (
        torch.from_numpy(np.concatenate(each)).to(setup.device) for each in zip(*examples, strict=True)
    )
    loss_of = cross_entropy if labeller.are_choices else mse_loss
    for _ in range(setup.recipe.clone_epochs):
        for batch in torch.randperm(len(inputs)).to(setup.device).split(CLONING_BATCH_SIZE):
            optimizer.zero_grad()
            loss_of(network(inputs[batch]), labels[batch]).backward()
            optimizer.step()
