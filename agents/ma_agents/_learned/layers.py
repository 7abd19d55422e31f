"""Layers in NumPy, on the arrays that torch's layers of the same names hold."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

Layer = Callable[[np.ndarray], np.ndarray]


def relu(values: np.ndarray) -> np.ndarray:
    """In place."""
    return np.maximum(values, 0, out=values)


def sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


ACTIVATIONS: dict[str, Layer] = {"tanh": np.tanh, "relu": relu}


class Weights:
    """Hands out a policy's arrays, and raises `KeyError` for one that is missing, misshapen or left over.

    Arrays of float32 are not copied, so a network follows the training that changes them.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._left = dict(arrays)

    def take(self, name: str, *shape: int) -> np.ndarray:
        if (array := self._left.pop(name)).shape != shape:
            raise KeyError(name)
        return array.astype(np.float32, copy=False)

    def check_all_taken(self) -> None:
        if self._left:
            raise KeyError(*self._left)

    def linear(self, name: str, inputs: int, outputs: int, bias: bool = True) -> Layer:
        matrix = self.take(f"{name}.weight", outputs, inputs).T
        offset = self.take(f"{name}.bias", outputs) if bias else None

        def layer(values: np.ndarray) -> np.ndarray:
            result = values @ matrix
            return result if offset is None else np.add(result, offset, out=result)

        return layer

    def perceptron(self, name: str, sizes: Sequence[int], activation: str = "tanh") -> Layer:
        """A `Sequential` of linear layers, with the activation between them."""
        *hidden, last = (
            self.linear(f"{name}.{2 * i}", sizes[i], sizes[i + 1]) for i in range(len(sizes) - 1)
        )
        activate = ACTIVATIONS[activation]

        def layer(values: np.ndarray) -> np.ndarray:
            for linear in hidden:
                values = activate(linear(values))
            return last(values)

        return layer
