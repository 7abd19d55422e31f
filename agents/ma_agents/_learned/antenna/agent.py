"""`ppo-antenna` in NumPy. Its network's twin in torch is in `ma_agents.nn`."""

from typing import Any

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import Learned
from ma_agents._learned.layers import Weights, relu
from ma_gym import Observation, Receiver

from .inputs import RULED_OUT, SHARPNESS, Inputs
from .memory import SIZES, RememberingView


class AntennaNetwork:
    def __init__(self, weights: Weights, width: int) -> None:
        n_antenna_inputs, n_port_inputs, n_context_inputs = SIZES
        self._antenna = weights.linear("encoder.antenna", n_antenna_inputs, width)
        self._whole = weights.linear("encoder.whole", n_context_inputs + 2 * width, 2 * width)
        self._told = weights.linear("encoder.told", 2 * width, 2 * width)
        self._antenna_mix = weights.linear("encoder.antenna_mix", width, width, bias=False)
        self._port = weights.linear("encoder.port", n_port_inputs, width, bias=False)
        self._port_mix = weights.linear("encoder.port_mix", width, width)
        self._leave = weights.linear("head.leave", width, 1)
        self._arrive = weights.linear("head.arrive", width, 2)
        self._stay = weights.linear("head.stay", 2 * width, 1)

    def __call__(self, inputs: Inputs) -> np.ndarray:
        """The logits of a `PortGrid`'s choices. Each row has products of its own, which round alike in any batch."""
        own = relu(self._antenna(inputs.antennas))
        pooled = np.concatenate([inputs.context, own.mean(axis=1), own.max(axis=1)], axis=1)
        summary = relu(self._whole(pooled[:, None]))
        to_antennas, to_ports = np.split(self._told(summary), 2, axis=2)
        leaving = self._leave(relu(self._antenna_mix(own) + to_antennas))
        arriving = self._arrive(relu(self._port_mix(relu(self._port(inputs.ports) + to_ports))))
        shifts, jumps = np.split((arriving + RULED_OUT * inputs.barred).mT, 2, axis=1)
        np.put_along_axis(moves := leaving + jumps, inputs.nearest, shifts, axis=1)
        return SHARPNESS * np.concatenate([moves.reshape(len(moves), -1), self._stay(summary)[:, 0]], axis=1)


class AntennaAgent(Learned):
    """Takes its policy's most likely choice."""

    def __init__(self, receiver: Receiver, design: dict[str, Any], weights: Weights) -> None:
        super().__init__(receiver)
        self._view, self._network = RememberingView(self.receiver), AntennaNetwork(weights, design["width"])

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        logits = self._network(self._view.inputs(seen, block, memory))
        return self._view.actions(logits.argmax(axis=1), seen, memory)
