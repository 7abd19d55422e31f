"""`graph`: antennas are nodes with a memory each, and the block's R̂ and R̂⁻¹ are the edges between them.

Nothing among its inputs estimates the SINR or its slope, here or at another layout.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver, action_toward
from ma_gym._model.signals import plane_wave, steering_vectors

from .agent import Learned
from .layers import Weights, relu, sigmoid

N_NODE_INPUTS, N_EDGE_INPUTS = 19, 14
_MARGIN, _OPENING_GAP, _OPENING_SHARE = 0.3, 0.56, 0.4


class Graph(NamedTuple):
    nodes: np.ndarray  # (B, N, N_NODE_INPUTS)
    edges: np.ndarray  # (B, N, N, N_EDGE_INPUTS)


def _phase(values: np.ndarray) -> np.ndarray:
    return (values + 1e-12) / np.abs(values + 1e-12)


def _over_norm(values: np.ndarray) -> np.ndarray:
    return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-100)


class GraphView:
    """The network's inputs, and the one move that is built in: the opening, which spreads the antennas evenly.

    Antennas that touch can only move as one, and no gradient shows what room would be worth.
    """

    def __init__(self, receiver: Receiver, wavelengths: float) -> None:
        self.receiver, self.longest_shift = receiver, min(wavelengths, receiver.step_limit)
        n, limit = receiver.n_antennas, receiver.step_limit
        room = min(receiver.free_travel, limit * math.ceil(_OPENING_SHARE * receiver.n_blocks))
        margin = min(_MARGIN, room / (n + 1))
        self._spread = margin + np.linspace(0, min(room - 2 * margin, _OPENING_GAP * (n - 1)), n)
        self._opening_blocks = math.ceil(self._spread[-1] / limit) if limit else 0

    def drift(self, positions: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The opening's part of this block's move."""
        left = (self._opening_blocks - block)[:, None]
        return np.where(left > 0, (self.receiver.ula + self._spread - positions) / np.maximum(left, 1), 0.0)

    def inputs(self, seen: Observation, block: np.ndarray, last_positions: np.ndarray) -> Graph:
        receiver, positions, n = self.receiver, seen.positions, self.receiver.n_antennas
        orders = (1j * seen.path_directions[..., None]) ** np.arange(3)
        fields = steering_vectors(positions, seen.path_directions) @ (
            _over_norm(seen.path_gains)[..., None] * orders
        )
        precision = precisions(seen.covariance, receiver)
        weights = _over_norm((precision @ fields[..., :1])[..., 0]) * np.sqrt(n)  # their size would tell ĝ
        diagonal = precision.diagonal(0, 1, 2).real
        scale = diagonal.mean(axis=1, keepdims=True)
        level = np.maximum(seen.covariance.diagonal(0, 1, 2).real.mean(axis=1, keepdims=True), 1e-30)
        turned = np.concatenate([fields, weights[..., None]], axis=2) * _phase(fields[..., :1]).conj()
        slack = np.diff(positions - receiver.ula, prepend=0, append=receiver.free_travel).clip(max=1)
        nodes = np.empty((*positions.shape, N_NODE_INPUTS), np.float32)
        nodes[..., :4], nodes[..., 4:7] = turned.real, turned.imag[..., 1:]
        for place, column in enumerate(
            [
                np.abs(weights),
                diagonal / scale - 1,
                slack[:, :-1],
                slack[:, 1:],
                (3 * (positions - last_positions) * (block > 0)[:, None]).clip(-2, 2),
                ((receiver.ula + self._spread - positions) / 2).clip(-2, 2),
                2 * np.minimum(block / receiver.n_blocks, 1)[:, None] - 1,
                (block < self._opening_blocks)[:, None],
                np.log(np.maximum(scale * level, 1)).clip(max=10) / 2 - 1,
                np.log2(min(n, 16) / 8),
                4 * self.longest_shift - 1,
                2 * min(receiver.travel_cost, 1),
            ],
            7,
        ):
            nodes[..., place] = column

        turns = _phase(weights)
        frame, lags = 2 * turns.conj()[..., None] * turns[:, None], positions[..., None] - positions[:, None]
        sides, nearness = np.sign(lags), 1 / np.sqrt(1 + np.abs(lags))
        waves = plane_wave(positions, 1.0)
        edges = np.empty((*lags.shape, N_EDGE_INPUTS), np.float32)
        pairs = edges.view(np.complex64)
        pairs[..., 0] = precision * frame / scale[..., None]
        pairs[..., 1] = seen.covariance * frame / level[..., None]
        pairs[..., 2] = weights.conj()[..., None] * weights[:, None]
        pairs[..., 3] = waves[..., None] * waves.conj()[:, None] * nearness
        pairs[..., 4] = pairs[..., 3] * sides
        for place, column in enumerate([np.abs(pairs[..., 2]), sides, nearness, nearness * sides], 10):
            edges[..., place] = column
        return Graph(nodes, edges)


class GraphNetwork:
    """A round of messages, and then a gated recurrent unit, with the same weights for every antenna."""

    def __init__(self, weights: Weights, width: int) -> None:
        half = width // 2
        self._node, self._edge = (
            weights.linear("node", N_NODE_INPUTS, width),
            weights.linear("edge", N_EDGE_INPUTS, half),
        )
        self._ends = weights.linear("ends", width, 2 * half)
        self._mix = weights.linear("mix", width + half, width)
        self._new, self._old = (weights.linear(name, width, 3 * width) for name in ("new", "old"))
        self._out = weights.perceptron("out", [2 * width, width, 1], "relu")

    def __call__(self, graph: Graph, hidden: np.ndarray) -> np.ndarray:
        """Each antenna's shift, from −1 to 1. Updates `hidden` in place."""
        own = relu(self._node(graph.nodes))
        asked, told = np.split(self._ends(own + hidden), 2, axis=2)
        size, n = own.shape[:2]
        messages = self._edge(graph.edges.reshape(size, n * n, -1)).reshape(size, n, n, -1)
        messages += asked[:, :, None]
        heard = np.einsum("bijk,bjk->bik", relu(messages), told) * (3 / n)
        own = relu(self._mix(np.concatenate([own, heard], axis=2)))
        new, old = (np.split(gates, 3, axis=2) for gates in (self._new(own), self._old(hidden)))
        candidate = np.tanh(new[2] + sigmoid(new[0] + old[0]) * old[2])
        hidden[:] = candidate + sigmoid(new[1] + old[1]) * (hidden - candidate)
        return np.tanh(self._out(np.concatenate([hidden, own], axis=2))[..., 0])


class GraphAgent(Learned):
    def __init__(self, receiver: Receiver, design: dict[str, Any], weights: Weights) -> None:
        super().__init__(receiver)
        self._view, self._width = GraphView(self.receiver, design["wavelengths"]), design["width"]
        self._network = GraphNetwork(weights, self._width)

    def new_memory(self, size: int) -> State:
        n = self.receiver.n_antennas
        return np.zeros((size, n, self._width), np.float32), np.zeros((size, n))

    def _act_on(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        (hidden, last_positions), view = memory, self._view
        shifts = view.longest_shift * self._network(view.inputs(seen, block, last_positions), hidden)
        last_positions[:] = seen.positions
        targets = seen.positions + view.drift(seen.positions, block) + shifts
        return action_toward(targets, seen.positions, self.receiver)
