"""The networks of policies that make one pass a block. `ma_train` trains their twins in torch.

Each maps a batch of flat inputs to action means, or to logits.
"""

from typing import Any

import numpy as np

from ma_agents._agent import State
from ma_gym import Receiver

from .features.planes import TAKEN
from .layers import Weights, relu, sigmoid
from .views import N_CONTEXT, RelocateView, ShiftView

N_SUMMARY = N_CONTEXT + 2 * (RelocateView.N_FEATURES - 1)
SUMMARY_WIDTH = 32


class Network:
    def new_memory(self, size: int) -> State:
        return ()

    def __call__(self, inputs: np.ndarray, memory: State) -> np.ndarray:
        raise NotImplementedError


class Plain(Network):
    def __init__(self, weights: Weights, inputs: int, width: int, outputs: int) -> None:
        self._mean, self._scale = weights.take("mean", inputs), weights.take("scale", inputs)
        self._layers = weights.perceptron("layers", [inputs, width, width, outputs])

    def __call__(self, inputs: np.ndarray, memory: State) -> np.ndarray:
        return self._layers((inputs - self._mean) / self._scale)


class Standard(Network):
    """The actor of Stable-Baselines3's `MlpPolicy`, or of `MlpLstmPolicy`."""

    def __init__(self, weights: Weights, inputs: int, design: dict[str, Any], outputs: int) -> None:
        self._width = design["width"] * (design["network"] == "lstm")
        if width := self._width:
            self._gates = [
                (
                    weights.take(f"lstm.weight_{source}_l0", 4 * width, size).T,
                    weights.take(f"lstm.bias_{source}_l0", 4 * width),
                )
                for source, size in (("ih", inputs), ("hh", width))
            ]
        sizes = [width or inputs, *[design["width"]] * design["depth"], outputs]
        self._layers = weights.perceptron("layers", sizes, design["activation"])

    def new_memory(self, size: int) -> State:
        return tuple(np.zeros((2, size, self._width), np.float32)) if self._width else ()

    def __call__(self, inputs: np.ndarray, memory: State) -> np.ndarray:
        if not self._width:
            return self._layers(inputs)
        hidden, cell = memory
        new, old = (
            values @ matrix + bias
            for values, (matrix, bias) in zip((inputs, hidden), self._gates, strict=True)
        )
        admit, forget, candidate, show = np.split(new + old, 4, axis=1)
        cell[:] = sigmoid(forget) * cell + sigmoid(admit) * np.tanh(candidate)
        hidden[:] = sigmoid(show) * np.tanh(cell)
        return self._layers(hidden)


class Shift(Network):
    def __init__(self, weights: Weights, width: int) -> None:
        self._own = weights.linear("own", ShiftView.N_FEATURES, width)
        self._context = weights.linear("context", N_CONTEXT, width, bias=False)
        self._mix = weights.linear("mix", 3 * width, width)
        self._pooled = weights.linear("pooled", width, width, bias=False)
        self._out = weights.linear("out", width, 1)

    def __call__(self, inputs: np.ndarray, memory: State) -> np.ndarray:
        antennas = inputs[:, N_CONTEXT:].reshape(len(inputs), -1, ShiftView.N_FEATURES)
        hidden = relu(self._own(antennas) + self._context(inputs[:, None, :N_CONTEXT]))
        padded = np.pad(hidden, ((0, 0), (1, 1), (0, 0)))
        local = np.concatenate([padded[:, :-2], hidden, padded[:, 2:]], axis=2)
        return self._out(relu(self._mix(local) + self._pooled(hidden.mean(axis=1, keepdims=True))))[..., 0]


class Relocate(Network):
    def __init__(self, weights: Weights, width: int) -> None:
        self._pair = weights.take("pair.weight", width, RelocateView.N_FEATURES)
        self._out = weights.take("out.weight", 1, width)
        self._whole = weights.perceptron("whole", [N_SUMMARY, SUMMARY_WIDTH, SUMMARY_WIDTH, width + 2])

    def __call__(self, inputs: np.ndarray, memory: State) -> np.ndarray:
        planes = inputs[:, N_CONTEXT:].reshape(len(inputs), RelocateView.N_FEATURES, -1)
        free = planes[:, :-1] * planes[:, -1:]
        summary = np.concatenate([inputs[:, :N_CONTEXT], free.max(axis=2), free.mean(axis=2)], axis=1)
        whole, hidden = self._whole(summary[:, None])[:, 0], self._pair @ planes
        hidden += whole[:, 2:, None]
        scores = (self._out @ relu(hidden))[:, 0]
        return np.concatenate([np.where(planes[:, -1] > 0, 4 * scores, TAKEN), 4 * whole[:, :2]], axis=1)


def network_of(design: dict[str, Any], weights: Weights, receiver: Receiver) -> Network:
    inputs, outputs = receiver.observation_space.shape[0], receiver.action_space.shape[0]
    if "network" in design:
        return Standard(weights, inputs, design, outputs)
    if design["moves"] == "plain":
        return Plain(weights, inputs, design["width"], outputs)
    return {"reseat": Relocate, "shift": Shift}[design["moves"]](weights, design["width"])
