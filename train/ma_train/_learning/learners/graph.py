"""Trains `graph` through the gradient of the true SINR, or of a scenario's score.

The channel enters the loss, and never the network.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.graph.network import GraphNetwork
from ma_agents._learned.graph.view import Graph, GraphView
from ma_agents._learned.torch_layers import Trainable
from ma_gym import differentiable
from ma_gym._episodes.scenarios.scores import score_of
from ma_gym._episodes.wrapped import config_of, receiver_of
from ma_train._learning.algorithms import rewards_a_score
from ma_train._learning.learner import Learner, Setup, Stateful
from ma_train._learning.recipes import Recipe
from ma_train._learning.worlds import Worlds, draw_world

_OUTPUT_SHRINKAGE = 0.1  # a factor on the last layer's first weights, so that the first shifts are small
_MOST_GRADIENT_NORM = 1.0
# In wavelengths, for a score's central differences: short beside a null, and long beside a float32 score's rounding.
_NUDGE = 1e-4


class _Outcome(NamedTuple):
    """Of one block. The tensors have gradients with respect to the network's weights."""

    layouts: Tensor  # (B, N)
    travels: Tensor  # (B,) in wavelengths
    channel: ma_gym.Channel


class _GraphEpisodes:
    """Episodes in one world, played by the network with a gradient through its moves.

    Only the network is on the run's device. Its moves come back to the host, where the environment and the loss are.
    """

    def __init__(self, envs: VectorEnv, observations: np.ndarray, network: nn.Module, recipe: Recipe) -> None:
        self.receiver = receiver_of(envs)
        self._envs = envs
        self._observations = observations
        self._network = network
        self._recipe = recipe
        self._view = GraphView(self.receiver, recipe.wavelengths)
        self._device = next(network.parameters()).device
        self._hidden = torch.zeros(envs.num_envs, self.receiver.n_antennas, recipe.width, device=self._device)
        self._last_positions = np.zeros((envs.num_envs, self.receiver.n_antennas))
        # Its value is zero, and its gradient is that of the present layouts. Adding it to them attaches that gradient.
        self._layout_gradient = torch.zeros(())

    def _noisy_moves(self, seen: ma_gym.Observation, block: int) -> Tensor:
        """(B, N) in wavelengths: the network's shifts with noise for exploration, and the opening's move."""
        view = self._view
        blocks = np.full(len(seen.positions), block)
        nodes, edges = view.inputs(seen, blocks, self._last_positions)
        self._last_positions = seen.positions
        graph = Graph(torch.from_numpy(nodes).to(self._device), torch.from_numpy(edges).to(self._device))
        shifts, self._hidden = self._network(graph, self._hidden)
        shifts = shifts.cpu()
        shifts = shifts + self._recipe.action_noise * torch.randn_like(shifts)
        moves = view.longest_shift * shifts + torch.from_numpy(view.opening_move(seen.positions, blocks))
        return moves.clamp(-self.receiver.step_limit, self.receiver.step_limit)

    def play_block(self, block: int) -> _Outcome:
        seen = ma_gym.decode(self._observations, self.receiver)
        moves = self._noisy_moves(seen, block)
        actions = moves.detach().numpy() / (self.receiver.step_limit or 1)
        self._observations, *_, info = self._envs.step(actions)

        # The same move again, with a gradient. A move is credited with later layouts too, but less by `gamma` for each
        # block, since later moves will partly undo it.
        start = torch.from_numpy(seen.positions) + self._recipe.gamma * self._layout_gradient
        reached = differentiable.project(start + moves, self.receiver)
        self._layout_gradient = reached - reached.detach()
        # The layouts' values are the environment's, which may have rounded them to a grid.
        layouts = torch.from_numpy(info["positions"]) + self._layout_gradient
        travels = (reached - start).abs().sum(dim=1)
        return _Outcome(layouts, travels, self._envs.unwrapped.reveal_channel())  # type: ignore[attr-defined]

    def cut_gradients(self) -> None:
        """Let no later gradient reach the blocks so far."""
        self._hidden = self._hidden.detach()
        self._layout_gradient = self._layout_gradient.detach()


def _stack_channels(channels: list[ma_gym.Channel]) -> ma_gym.Channel:
    """One channel with a new first axis, for the blocks."""
    first = channels[0]
    fields = [np.stack([getattr(channel, name) for channel in channels]) for name in vars(first)]
    return type(first)(*fields)


def _score_db(scenario: ma_gym.Scenario, outcome: _Outcome) -> Tensor:
    """(B,): the scenario's score. It is written for NumPy, so its gradient is attached from central differences."""
    layouts = outcome.layouts.detach().numpy()
    nudges = _NUDGE * np.eye(layouts.shape[1])[:, None]  # (N, 1, N): one for each antenna
    ahead, behind = score_of(scenario, outcome.channel, np.stack([layouts + nudges, layouts - nudges]))
    slopes = torch.from_numpy((ahead - behind).T / (2 * _NUDGE))
    score_db = torch.from_numpy(score_of(scenario, outcome.channel, layouts))
    return score_db + (slopes * (outcome.layouts - outcome.layouts.detach())).sum(dim=1)


def _loss(outcomes: list[_Outcome], config: ma_gym.Config) -> Tensor:
    """The price of travel less the true SINR or the score, in dB, as a mean over the blocks and the episodes."""
    if rewards_a_score(config):
        levels_db = torch.stack([_score_db(config.scenario, outcome) for outcome in outcomes])
    else:
        channels = _stack_channels([outcome.channel for outcome in outcomes])
        levels_db = differentiable.sinr_db(channels, torch.stack([outcome.layouts for outcome in outcomes]))
    travels = torch.stack([outcome.travels for outcome in outcomes])
    return (config.travel_cost * travels - levels_db).mean()


class GraphLearner(Learner):
    """Backpropagation through time, with a step of the optimiser after every `n_steps` blocks."""

    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._recipe = recipe
        self._worlds = Worlds(setup, draw_world)
        self.design = {"moves": recipe.moves, "width": recipe.width, "wavelengths": recipe.wavelengths}
        self.steps = 0

        torch.manual_seed(setup.seed)
        self.network = Trainable(GraphNetwork, recipe.width)
        *_, last_weight, last_bias = self.network.get_submodule("out").parameters()
        with torch.no_grad():
            last_weight.mul_(_OUTPUT_SHRINKAGE)
            last_bias.zero_()
        self.network.to(setup.device)
        self._optimizer = torch.optim.Adam(self.network.parameters(), fused=True)

    def parts(self) -> dict[str, Stateful]:
        return {"policy": self.network, "optimizer": self._optimizer}

    def begin(self, env_seed: int, logger: Logger) -> None:
        self._worlds.seed(env_seed)
        self._logger = logger

    def _descend(self, loss: Tensor) -> None:
        self._optimizer.zero_grad()
        loss.backward()
        gradient_norm = nn.utils.clip_grad_norm_(self.network.parameters(), _MOST_GRADIENT_NORM)
        self._optimizer.step()
        self._logger.record_mean("train/gradient_norm", float(gradient_norm))
        self._logger.record_mean("train/loss", loss.item())

    def _learn_from_next_batch(self) -> None:
        recipe = self._recipe
        envs, observations = self._worlds.start(recipe.n_envs)
        episodes = _GraphEpisodes(envs, observations, self.network, recipe)
        n_blocks = episodes.receiver.n_blocks
        for first in range(0, n_blocks, recipe.n_steps):
            blocks = range(first, min(first + recipe.n_steps, n_blocks))
            outcomes = [episodes.play_block(block) for block in blocks]
            self._descend(_loss(outcomes, config_of(envs)))
            episodes.cut_gradients()
        self.steps += recipe.n_envs * n_blocks

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        self._optimizer.param_groups[0]["lr"] = learning_rate
        while self.steps < goal:
            self._learn_from_next_batch()
            on_progress()
