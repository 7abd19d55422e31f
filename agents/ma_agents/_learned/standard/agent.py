"""The actor of a trained `MlpPolicy` or `MlpLstmPolicy` as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import StoredLayers
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import scale_action

from .network import LSTM


class StandardAgent(LearnedAgent):
    """Acts as the library's own deterministic `predict` does. SAC's and TD3's actors end in a tanh."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: StoredLayers) -> None:
        super().__init__(receiver)
        (n_inputs,) = self.receiver.observation_space.shape
        (n_outputs,) = self.receiver.action_space.shape
        self._lstm = None
        if design["network"] == "lstm":
            self._lstm = LSTM(layers.under("lstm"), n_inputs, design["width"])
            n_inputs = design["width"]
        hidden_sizes = [design["width"]] * design["depth"]
        self._mlp = layers.mlp("layers", [n_inputs, *hidden_sizes, n_outputs], design["activation"])
        self._squashes = design["squash"]
        self._wavelengths = design["wavelengths"]

    def new_memory(self, size: int) -> State:
        if self._lstm is None:
            return ()
        hidden = np.zeros((size, self._lstm.width), np.float32)
        cell = np.zeros_like(hidden)
        return hidden, cell

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        inputs = observations.astype(np.float32)
        if self._lstm is not None:
            inputs = self._lstm(inputs, *memory)
        shifts = self._mlp(inputs)
        if self._squashes:
            shifts = np.tanh(shifts)
        return scale_action(shifts, self._wavelengths, self.receiver)
