"""A trained `ppo-antenna` as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import StoredLayers
from ma_gym import Observation, Receiver

from .network import Encoder, Head
from .view import SIZES, AntennaView


class AntennaAgent(LearnedAgent):
    """Takes its policy's most likely choice."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: StoredLayers) -> None:
        super().__init__(receiver)
        self._view = AntennaView(self.receiver)
        self._encoder = Encoder(layers.under("encoder"), SIZES, design["width"])
        self._head = Head(layers.under("head"), design["width"])

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        encoding = self._encoder.encode(self._view.inputs(seen, block, memory))
        choices = np.argmax(self._head.forward(encoding), axis=1)
        return self._view.actions(choices, seen, memory)
