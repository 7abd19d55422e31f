"""How a network gets its layers, so that one forward pass serves both NumPy and torch.

A network's constructor asks a `Layers` for each layer by name. An agent passes `StoredLayers`, which makes NumPy layers
from a policy file's arrays. Training passes `TorchLayers` (torch_layers.py), which makes new torch layers. The names
are the keys of torch's state dict, and so of the policy file.
"""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from ma_gym._model.arrays import Array

from .operations import relu

Layer = Callable[[Array], Array]

_ACTIVATIONS: dict[str, Layer] = {"tanh": np.tanh, "relu": relu}


class Linear(Protocol):
    """x·Wᵀ + b over the last axis. The result is a new array."""

    @property
    def weight(self) -> Array:
        """W, (outputs, inputs)."""

    def __call__(self, values: Array, /) -> Array: ...


class Layers(Protocol):
    """Makes a network's layers. torch draws their first weights in the order in which they are asked for."""

    def linear(self, name: str, n_inputs: int, n_outputs: int, bias: bool = True) -> Linear:
        """One linear layer."""

    def mlp(self, name: str, sizes: Sequence[int], activation: str) -> Layer:
        """Linear layers from each size to the next, with "tanh" or "relu" between them and none after the last."""

    def constant(self, name: str, size: int, initial: float) -> Callable[[], Array]:
        """What reads a vector that is stored with the weights, and that no gradient changes.

        It is read at each use, since torch replaces such a tensor when its module moves to another device.
        """


class _StoredLinear:
    def __init__(self, weight: np.ndarray, bias: np.ndarray | None) -> None:
        self.weight = weight
        self._bias = bias

    def __call__(self, values: np.ndarray) -> np.ndarray:
        result = values @ self.weight.T
        if self._bias is not None:
            result += self._bias
        return result


class StoredLayers:
    """`Layers` in NumPy, on a policy's arrays. It raises `KeyError` for one that is missing, misshapen or left over.

    Arrays of float32 are not copied, so an agent follows the training that changes them.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._unused = dict(arrays)
        self._prefix = ""

    def under(self, name: str) -> "StoredLayers":
        """The layers of the submodule with that name."""
        part = copy.copy(self)  # which shares `_unused`
        part._prefix = f"{self._prefix}{name}."
        return part

    def take(self, name: str, *shape: int) -> np.ndarray:
        key = self._prefix + name
        array = self._unused.pop(key)
        if array.shape != shape:
            raise KeyError(key)
        return array.astype(np.float32, copy=False)

    def check_all_taken(self) -> None:
        if self._unused:
            raise KeyError(*self._unused)

    def linear(self, name: str, n_inputs: int, n_outputs: int, bias: bool = True) -> Linear:
        weight = self.take(f"{name}.weight", n_outputs, n_inputs)
        offset = self.take(f"{name}.bias", n_outputs) if bias else None
        return _StoredLinear(weight, offset)

    def mlp(self, name: str, sizes: Sequence[int], activation: str) -> Layer:
        linears = []
        for depth, (n_inputs, n_outputs) in enumerate(itertools.pairwise(sizes)):
            # In torch's `Sequential` the activations take the odd numbers.
            linears.append(self.linear(f"{name}.{2 * depth}", n_inputs, n_outputs))
        *hidden_layers, last_layer = linears
        activate = _ACTIVATIONS[activation]

        def forward(values: np.ndarray) -> np.ndarray:
            for layer in hidden_layers:
                values = activate(layer(values))
            return last_layer(values)

        return forward

    def constant(self, name: str, size: int, initial: float) -> Callable[[], np.ndarray]:
        return self.take(name, size).view
