"""Trains `graph` through the gradient of the true SINR. The channel enters the loss, and never the network."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.graph import N_EDGE_INPUTS, N_NODE_INPUTS, GraphView
from ma_gym import differentiable
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.learner import Learner
from ma_train._learning.recipes import Recipe

from .worlds import Worlds


class GraphNetwork(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        half = width // 2
        self.node, self.edge = nn.Linear(N_NODE_INPUTS, width), nn.Linear(N_EDGE_INPUTS, half)
        self.ends, self.mix = nn.Linear(width, 2 * half), nn.Linear(width + half, width)
        self.new, self.old = nn.Linear(width, 3 * width), nn.Linear(width, 3 * width)
        self.out = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), last := nn.Linear(width, 1))
        with torch.no_grad():
            last.weight.mul_(0.1)
            last.bias.zero_()

    def forward(self, nodes: Tensor, edges: Tensor, hidden: Tensor) -> tuple[Tensor, Tensor]:
        own = torch.relu(self.node(nodes))
        asked, told = self.ends(own + hidden).chunk(2, dim=2)
        heard = 3 * (torch.relu(self.edge(edges) + asked[:, :, None]) * told[:, None]).mean(dim=2)
        own = torch.relu(self.mix(torch.cat([own, heard], dim=2)))
        new, old = self.new(own).chunk(3, dim=2), self.old(hidden).chunk(3, dim=2)
        candidate = torch.tanh(new[2] + torch.sigmoid(new[0] + old[0]) * old[2])
        hidden = torch.lerp(candidate, hidden, torch.sigmoid(new[1] + old[1]))
        return torch.tanh(self.out(torch.cat([hidden, own], dim=2))[..., 0]), hidden


def _in_sequence(channels: list[ma_gym.Channel]) -> ma_gym.Channel:
    return type(channels[0])(*map(np.stack, zip(*(vars(each).values() for each in channels), strict=True)))


class GradientLearner(Learner):
    def __init__(self, recipe: Recipe, worlds: Worlds, seed: int) -> None:
        torch.manual_seed(seed)
        self.design = {key: getattr(recipe, key) for key in ("moves", "width", "wavelengths")}
        self.network, self.steps, self._recipe, self._worlds = GraphNetwork(recipe.width), 0, recipe, worlds
        self._optimizer = torch.optim.Adam(self.network.parameters(), fused=True)

    def parts(self) -> dict[str, Any]:
        return {"policy": self.network, "optimizer": self._optimizer}

    def begin(self, env_seed: int, logger: Logger) -> None:
        self._worlds.seed(env_seed)
        self._logger = logger

    def _descend(self, loss: Tensor) -> None:
        self._optimizer.zero_grad()
        loss.backward()
        self._logger.record_mean(
            "train/gradient_norm", float(nn.utils.clip_grad_norm_(self.network.parameters(), 1.0))
        )
        self._logger.record_mean("train/loss", loss.item())
        self._optimizer.step()

    def _play(self) -> None:
        """An episode in each row, with a step of the optimiser after every `n_steps` blocks."""
        recipe = self._recipe
        envs, observations = self._worlds.start(recipe.n_envs)
        receiver = receiver_of(envs)
        view, limit = GraphView(receiver, recipe.wavelengths), receiver.step_limit
        hidden = torch.zeros(recipe.n_envs, receiver.n_antennas, recipe.width)
        last_positions, carried = np.zeros(hidden.shape[:2]), torch.zeros(())
        layouts, travels, channels = [], [], []
        for block in range(receiver.n_blocks):
            seen, blocks = ma_gym.decode(observations, receiver), np.full(recipe.n_envs, block)
            shifts, hidden = self.network(
                *map(torch.from_numpy, view.inputs(seen, blocks, last_positions)), hidden
            )
            moves = view.longest_shift * (shifts + recipe.action_noise * torch.randn_like(shifts))
            moves = (moves + torch.from_numpy(view.drift(seen.positions, blocks))).clamp(-limit, limit)
            last_positions = seen.positions
            observations, *_, info = envs.step(moves.detach().numpy() / (limit or 1))
            # A move is credited with later layouts too, by `gamma` a block: later moves will partly undo it.
            here = torch.from_numpy(seen.positions) + recipe.gamma * carried
            reached = differentiable.project(here + moves, receiver)
            carried = reached - reached.detach()
            layouts.append(
                torch.from_numpy(info["positions"]) + carried
            )  # the grid's rounding has no gradient
            travels.append((reached - here).abs().sum(dim=1))
            channels.append(envs.unwrapped.reveal_channel())
            if len(layouts) == recipe.n_steps or block == receiver.n_blocks - 1:
                sinr_db = differentiable.sinr_db(_in_sequence(channels), torch.stack(layouts))
                self._descend((receiver.travel_cost * torch.stack(travels) - sinr_db).mean())
                layouts, travels, channels, hidden, carried = [], [], [], hidden.detach(), carried.detach()
        self.steps += recipe.n_envs * receiver.n_blocks

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        self._optimizer.param_groups[0]["lr"] = learning_rate
        while self.steps < goal:
            self._play()
            on_progress()
