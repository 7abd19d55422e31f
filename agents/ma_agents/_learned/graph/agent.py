"""A trained graph network as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import Layers
from ma_gym import Observation, Receiver, action_toward

from .network import GraphNetwork
from .view import GraphView


class GraphAgent(LearnedAgent):
    """Adds its network's shifts to the opening's move."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: Layers) -> None:
        super().__init__(receiver)
        self._width = design["width"]
        self._view = GraphView(self.receiver, design["wavelengths"])
        self._network = GraphNetwork(layers, self._width)

    def new_memory(self, size: int) -> State:
        hidden = np.zeros((size, self.receiver.n_antennas, self._width), np.float32)
        last_positions = np.zeros((size, self.receiver.n_antennas))
        return hidden, last_positions

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        hidden, last_positions = memory
        view = self._view
        shifts, next_hidden = self._network(view.inputs(seen, block, last_positions), hidden)
        hidden[:] = next_hidden
        last_positions[:] = seen.positions
        targets = seen.positions + view.opening_move(seen.positions, block) + view.longest_shift * shifts
        return action_toward(targets, seen.positions, self.receiver)
