"""Networks as torch modules. This file loads torch, so only `ma_agents.nn` and training reach it."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}


class TorchLayers:
    """`Layers` in torch. Each layer is new, and is registered in `module` under its name."""

    def __init__(self, module: nn.Module) -> None:
        self._module = module

    def linear(self, name: str, n_inputs: int, n_outputs: int, bias: bool = True) -> nn.Linear:
        layer = nn.Linear(n_inputs, n_outputs, bias=bias)
        self._module.add_module(name, layer)
        return layer

    def mlp(self, name: str, sizes: Sequence[int], activation: str) -> nn.Sequential:
        layers = nn.Sequential()
        for n_inputs, n_outputs in itertools.pairwise(sizes):
            if len(layers) > 0:
                layers.append(_ACTIVATIONS[activation]())
            layers.append(nn.Linear(n_inputs, n_outputs))
        self._module.add_module(name, layers)
        return layers

    def constant(self, name: str, size: int, initial: float) -> Callable[[], Tensor]:
        self._module.register_buffer(name, torch.full((size,), initial))
        return functools.partial(self._module.get_buffer, name)


class Trainable(nn.Module):
    """A network as a torch module with new weights. Its state dict has the keys that `StoredLayers` reads.

    `Trainable(GraphNetwork, 64)` builds `GraphNetwork(layers, 64)` on torch's layers, and `forward` calls that.
    """

    def __init__(
        self, new_network: Callable[..., Callable[..., Any]], *arguments: object, **keywords: object
    ) -> None:
        super().__init__()
        self._network = new_network(TorchLayers(self), *arguments, **keywords)

    def forward(self, *inputs: object) -> Any:
        return self._network(*inputs)
