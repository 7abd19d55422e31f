"""Cloning an expert by DAgger: the learner drives, and the expert labels the states that it reaches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

import ma_agents
import ma_gym
from ma_agents._learned.agent import Learned
from ma_agents._learned.views import N_CONTEXT, RelocateView, View, make_view
from ma_gym._episodes.wrapped import receiver_of
from ma_train._scoring.seeds import trial_seed

from .recipes import Recipe

_PORT_WIDTH = 0.1  # wavelengths within which a port counts as one of the expert's


def _move_distribution(
    view: RelocateView, features: np.ndarray, positions: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Spread the label over every move that takes a misplaced antenna to a port of the expert's layout.

    Good layouts have many modes, and their mean is a poor one, so there is no single action to regress on.
    """

    def wanted(places: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * (np.abs(places[..., None] - targets[:, None]).min(axis=2) / _PORT_WIDTH) ** 2)

    progress = (
        wanted(np.broadcast_to(view.ports, (len(targets), len(view.ports))))[:, None]
        - wanted(positions)[..., None]
    )
    free = features[:, N_CONTEXT:].reshape(len(targets), view.N_FEATURES, -1)[:, -1]
    moves = np.maximum(progress, 0).reshape(free.shape) ** 2 * free
    weights = np.concatenate([moves, np.tile([0.05, 0.0], (len(targets), 1))], axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


def _collect(
    envs: Any, seed: int, expert: Any, driver: Any, view: View | None, recipe: Recipe
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Inputs and labels for each block of an episode that `driver` steers, or the expert if it is None."""
    receiver = receiver_of(envs)
    observations, _ = envs.reset(seed=seed)
    memory = view.new_memory(envs.num_envs) if view else ()
    expert_state = driver_state = None
    for block in range(receiver.n_blocks):
        seen, starts = ma_gym.decode(observations, receiver), np.full(envs.num_envs, block == 0)
        inputs = view.features(seen, np.full(envs.num_envs, block), memory) if view else observations
        actions, expert_state = expert.predict(observations, expert_state, starts, deterministic=True)
        targets = ma_gym.project(seen.positions + receiver.step_limit * np.clip(actions, -1, 1), receiver)
        if isinstance(view, RelocateView):
            labels = _move_distribution(view, inputs, seen.positions, targets)
        else:
            labels = np.clip(
                (targets - seen.positions) / (min(recipe.wavelengths, receiver.step_limit) or 1), -1, 1
            )
        yield inputs.astype(np.float32), labels.astype(np.float32)
        if driver is not None:
            actions, driver_state = driver.predict(observations, driver_state, starts)
        observations = envs.step(actions)[0]


def clone(
    envs: Any, expert_name: str, learner: Learned, network: torch.nn.Module, recipe: Recipe, seed: int
) -> Iterator[int]:
    """Fit `network`, which is the learner's. Yields the number of labels so far after each round."""
    expert = ma_agents.make(expert_name, envs)
    view = (
        None
        if recipe.moves == "plain"
        else make_view(receiver_of(envs), recipe.moves, recipe.wavelengths, recipe.omit)
    )
    loss_of = torch.nn.functional.cross_entropy if recipe.moves == "reseat" else torch.nn.functional.mse_loss
    optimizer = torch.optim.Adam(network.parameters(), recipe.clone_learning_rate)
    pairs: list[tuple[np.ndarray, np.ndarray]] = []
    for round_ in range(recipe.dagger_rounds):
        # Counted down from the top of the training range, which PPO fills from the bottom.
        first = trial_seed(seed, 2**30 - (round_ + 1) * envs.num_envs, "training")
        pairs += _collect(envs, first, expert, learner if round_ else None, view, recipe)
        inputs, labels = (torch.from_numpy(np.concatenate(part)) for part in zip(*pairs, strict=True))
        for _ in range(recipe.clone_epochs):
            for batch in torch.randperm(len(inputs)).split(128):
                optimizer.zero_grad()
                loss_of(network(inputs[batch]), labels[batch]).backward()
                optimizer.step()
        yield len(inputs)
