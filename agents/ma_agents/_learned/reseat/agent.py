"""A trained relocating network as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import Layers
from ma_gym import Observation, Receiver

from .network import ReseatNetwork
from .view import ReseatView


class ReseatAgent(LearnedAgent):
    """Takes its policy's most likely choice."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: Layers) -> None:
        super().__init__(receiver)
        self._network = ReseatNetwork(layers, self.receiver, design["width"])
        self._view = ReseatView(self.receiver, design["wavelengths"], design["omit"])

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        logits = self._network(self._view.features(seen, block, memory))
        return self._view.actions(logits.argmax(axis=1), memory)
