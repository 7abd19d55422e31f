"""A trained shifting network as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import Layers
from ma_gym import Observation, Receiver

from .network import ShiftNetwork
from .view import ShiftView


class ShiftAgent(LearnedAgent):
    """Takes the means of its policy's Gaussians. SAC's policy squashes them by tanh, and PPO's does not."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: Layers) -> None:
        super().__init__(receiver)
        self._network = ShiftNetwork(layers, self.receiver, design["width"])
        self._view = ShiftView(self.receiver, design["wavelengths"], design["omit"])
        self._squashes = design["squash"]

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        shifts = self._network(self._view.features(seen, block, memory))
        if self._squashes:
            shifts = np.tanh(shifts)
        return self._view.actions(shifts, memory)
