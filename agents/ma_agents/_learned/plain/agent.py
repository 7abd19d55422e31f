"""A trained MLP as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import Layers
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import scale_action

from .network import PlainNetwork


class PlainAgent(LearnedAgent):
    """Takes the means of its policy's Gaussians. An output of ±1 is a shift of the design's `wavelengths`."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: Layers) -> None:
        super().__init__(receiver)
        self._network = PlainNetwork(layers, self.receiver, design["width"])
        self._wavelengths = design["wavelengths"]

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        shifts = self._network(observations.astype(np.float32))
        return scale_action(shifts, self._wavelengths, self.receiver)
