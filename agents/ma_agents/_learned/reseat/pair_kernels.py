"""The relocating network's layer over all pairs of an antenna and a port, with its gradient.

In torch, most of training's time would go to writing and reading the hidden units of pairs whose port is taken.
The units go in groups of sixteen. `planes` is (B, features, pairs), and its last feature says whether the port is free.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ma_agents._learned.features.planes import N_PAIR_FEATURES, TAKEN
from ma_gym._simd.float32 import N_FLOATS, Floats, add_up, fused, if_positive, load, store
from ma_gym._simd.jit import entry, inlined
from ma_gym._simd.lanes import WIDTH, at_least, broadcast, counting, lane, total, where
from ma_gym._simd.memory import gather

_FREE, _OUTPUT = N_PAIR_FEATURES - 1, N_PAIR_FEATURES  # the weights' last row is the output's
_PLANES = f"real[B, {N_PAIR_FEATURES}, M]"
_WEIGHTS, _BIASES = f"real[G, {_OUTPUT + 1}, {N_FLOATS}]", f"real[G, B, {N_FLOATS}]"


@inlined
def _before_relu(planes: np.ndarray, row: int, pair: int, layer: np.ndarray, bias: Floats) -> Floats:
    for feature in range(N_PAIR_FEATURES):
        bias = fused(planes[row, feature, pair], load(layer, feature), bias)
    return bias


@entry(planes=_PLANES, weights=_WEIGHTS, biases=_BIASES, scores="real[B, M]")
def _forward(planes: np.ndarray, weights: np.ndarray, biases: np.ndarray, scores: np.ndarray) -> None:
    for row in range(len(planes)):
        for pair in range(planes.shape[2]):
            scores[row, pair] = 0.0 if planes[row, _FREE, pair] > 0 else TAKEN
        for group in range(len(weights)):
            layer, bias = weights[group], load(biases[group], row)
            for pair in range(planes.shape[2]):
                if planes[row, _FREE, pair] > 0:
                    hidden = _before_relu(planes, row, pair, layer, bias)
                    scores[row, pair] += add_up(fused(if_positive(hidden, hidden), load(layer, _OUTPUT), 0.0))


@entry(
    planes=_PLANES,
    weights=_WEIGHTS,
    biases=_BIASES,
    slopes="real[B, M]",
    to_weights=f"real[B, G, {_OUTPUT + 1}, {N_FLOATS}]",
    to_biases=_BIASES,
)
def _backward(
    planes: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    slopes: np.ndarray,
    to_weights: np.ndarray,
    to_biases: np.ndarray,
) -> None:
    """Adds to zeros. Each row has its own `to_weights`, since float32 would lose digits in one long sum."""
    for row in range(len(planes)):
        for group in range(len(weights)):
            layer, bias, to_layer = weights[group], load(biases[group], row), to_weights[row, group]
            to_bias, to_output = load(to_biases[group], row), load(to_layer, _OUTPUT)
            for pair in range(planes.shape[2]):
                if planes[row, _FREE, pair] > 0:
                    hidden = _before_relu(planes, row, pair, layer, bias)
                    slope = if_positive(hidden, slopes[row, pair])
                    to_output, slope = (
                        fused(slope, hidden, to_output),
                        fused(slope, load(layer, _OUTPUT), 0.0),
                    )
                    to_bias = fused(1.0, slope, to_bias)
                    for feature in range(N_PAIR_FEATURES):
                        store(
                            to_layer,
                            feature,
                            fused(planes[row, feature, pair], slope, load(to_layer, feature)),
                        )
            store(to_biases[group], row, to_bias)
            store(to_layer, _OUTPUT, to_output)


@entry(planes=_PLANES, out=f"real[B, 2, {_FREE}]")
def _summarise(planes: np.ndarray, out: np.ndarray) -> None:
    n_pairs = planes.shape[2]
    for row in range(len(planes)):
        for feature in range(_FREE):
            largest, summed = broadcast(-np.inf), broadcast(0.0)
            values, free = planes[row, feature], planes[row, _FREE]
            for first in range(0, n_pairs - WIDTH + 1, WIDTH):  # whole groups load at once
                some = gather(values, (first, first + WIDTH), 0) * gather(free, (first, first + WIDTH), 0)
                largest, summed = at_least(largest, some), summed + some
            if n_pairs % WIDTH:
                rest = n_pairs - n_pairs % WIDTH, n_pairs
                some = gather(values, rest, 0) * gather(free, rest, 0)
                largest, summed = (
                    at_least(largest, some),
                    summed + where(counting(rest[0]) < n_pairs, some, 0.0),
                )
            out[row, 0, feature], out[row, 1, feature] = lane(largest, 0), total(summed) / n_pairs
            for each in range(1, WIDTH):
                if lane(largest, each) > out[row, 0, feature]:
                    out[row, 0, feature] = lane(largest, each)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().numpy()


def summarise(planes: Tensor) -> Tensor:
    """Each feature's largest value and its mean, with taken ports as zeros."""
    out = np.empty((len(planes), 2, _FREE), np.float32)
    _summarise(_array(planes), out)
    return torch.from_numpy(out).flatten(1)


def _in_groups(values: Tensor) -> np.ndarray:
    """(rows, units) as (groups, rows, 16)."""
    padded = np.zeros((len(values), -(-values.shape[1] // N_FLOATS) * N_FLOATS), np.float32)
    padded[:, : values.shape[1]] = _array(values)
    return np.ascontiguousarray(padded.reshape(len(values), -1, N_FLOATS).swapaxes(0, 1))


def _from_groups(groups: np.ndarray, units: int) -> Tensor:
    return torch.from_numpy(groups.swapaxes(0, 1).reshape(groups.shape[1], -1)[:, :units])


class PairScores(torch.autograd.Function):
    """v·relu(Wx + bias), for weights (features + 1, units) that hold W and then v, and biases (B, units)."""

    @staticmethod
    def forward(context: Any, planes: Tensor, weights: Tensor, biases: Tensor) -> Tensor:
        context.arrays = _array(planes), _in_groups(weights), _in_groups(biases)
        context.units = weights.shape[1]
        scores = np.empty((len(planes), planes.shape[2]), np.float32)
        _forward(*context.arrays, scores)
        return torch.from_numpy(scores)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[None, Tensor, Tensor]:
        planes, weights, biases = context.arrays
        to_weights, to_biases = np.zeros((len(planes), *weights.shape), np.float32), np.zeros_like(biases)
        _backward(planes, weights, biases, _array(slopes), to_weights, to_biases)
        return (
            None,
            _from_groups(to_weights.sum(axis=0), context.units),
            _from_groups(to_biases, context.units),
        )
