"""The actor of moves="antenna": one antenna moves in a block, and the memory is a trace at each port."""

from typing import Any

import numpy as np
import torch
from gymnasium import Space, spaces
from torch import Tensor, nn

from ma_agents._learned.antenna.modules import PortHead, SharedLayers
from ma_agents._learned.antenna.view import SIZES, AntennaView
from ma_gym import Observation, Receiver
from ma_train._learning.learner import Setup, Stateful
from ma_train._learning.sb3.policy import Choices

from .actor import NamedInputs, encoder_inputs


class _TracedEpisodes:
    def __init__(self, receiver: Receiver) -> None:
        self._view = AntennaView(receiver)
        self.action_space: Space = spaces.Discrete(self._view.grid.stay + 1)  # staying is the last

    def observe(self, seen: Observation, block: int) -> NamedInputs:
        size = len(seen.positions)
        if block == 0:
            self._memory = self._view.new_memory(size)
        self._seen = seen
        return self._view.inputs(seen, np.full(size, block), self._memory)._asdict()

    def actions(self, choices: np.ndarray) -> np.ndarray:
        return self._view.actions(choices, self._seen, self._memory)


class OneMoveActor:
    def __init__(self, setup: Setup) -> None:
        width = setup.recipe.width
        self._encoder = SharedLayers(SIZES, width)
        self._head = PortHead(width)
        self.network = nn.ModuleDict({"encoder": self._encoder, "head": self._head}).to(setup.device)
        self.design: dict[str, Any] = {}
        self.n_critic_inputs = 2 * width + SIZES.context

    def policy_parameters(self) -> list[nn.Parameter]:
        return list(self.network.parameters())

    def parts(self) -> dict[str, Stateful]:
        return {}

    def start(self, receiver: Receiver) -> _TracedEpisodes:
        return _TracedEpisodes(receiver)

    def _read(self, inputs: NamedInputs) -> tuple[Choices, Tensor]:
        encoding = self._encoder.encode(encoder_inputs(inputs))
        critic_inputs = torch.cat([encoding.summary, inputs["context"]], dim=1)
        logits = self._head(encoding)
        return Choices(logits.shape[1]).proba_distribution(logits), critic_inputs

    def choose(self, inputs: NamedInputs) -> tuple[Tensor, Tensor, Tensor]:
        distribution, critic_inputs = self._read(inputs)
        choices = distribution.sample()
        return choices, distribution.log_prob(choices), critic_inputs

    def evaluate(self, inputs: NamedInputs, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, critic_inputs = self._read(inputs)
        entropy = distribution.entropy()
        return distribution.log_prob(choices), entropy, critic_inputs

    def critic_inputs(self, inputs: NamedInputs) -> Tensor:
        _, critic_inputs = self._read(inputs)
        return critic_inputs

    def after_rollout(self, learning_rate_share: float) -> dict[str, float]:
        return {}
