"""The reseating network's layer over all pairs of an antenna and a seat, with its gradient.

In torch, most of training's time would go to writing and reading the hidden units of pairs whose seat is taken.
The lanes are hidden units. `planes` is (B, features, pairs), and its last feature says whether the seat is free.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ma_agents._learned.features.planes import N_PAIR_FEATURES, TAKEN
from ma_gym._simd.jit import entry, inlined
from ma_gym._simd.lanes import WIDTH, Real, at_least, counting, lane, multiply_add, spread, total, where
from ma_gym._simd.memory import Reals, aligned, as_lanes, gather

_PLANES, _WEIGHTS = (
    f"real[B, {N_PAIR_FEATURES}, M]",
    f"real[G, {N_PAIR_FEATURES + 1}, 8]",
)  # the last row is the output's
_FREE = N_PAIR_FEATURES - 1


@inlined
def _before_relu(planes: np.ndarray, row: int, pair: int, weights: Reals, group: int, bias: Real) -> Real:
    for feature in range(N_PAIR_FEATURES):
        bias = multiply_add(planes[row, feature, pair], weights[group, feature], bias)
    return bias


@entry(planes=_PLANES, weights=_WEIGHTS, biases="real[B, G, 8]", scores="real[B, M]")
def _forward(planes: np.ndarray, weights: np.ndarray, biases: np.ndarray, scores: np.ndarray) -> None:
    layer, offsets = as_lanes(weights), as_lanes(biases)
    for row in range(len(planes)):
        for pair in range(planes.shape[2]):
            scores[row, pair] = TAKEN
            if planes[row, _FREE, pair] > 0:
                score = spread(0.0)
                for group in range(len(weights)):
                    hidden = at_least(_before_relu(planes, row, pair, layer, group, offsets[row, group]), 0.0)
                    score = multiply_add(hidden, layer[group, N_PAIR_FEATURES], score)
                scores[row, pair] = total(score)


@entry(
    planes=_PLANES,
    weights=_WEIGHTS,
    biases="real[B, G, 8]",
    slopes="real[B, M]",
    to_weights=_WEIGHTS,
    to_biases="real[B, G, 8]",
)
def _backward(
    planes: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    slopes: np.ndarray,
    to_weights: np.ndarray,
    to_biases: np.ndarray,
) -> None:
    layer, offsets, to_layer, to_offsets = (
        as_lanes(weights),
        as_lanes(biases),
        as_lanes(to_weights),
        as_lanes(to_biases),
    )
    for row in range(len(planes)):
        for pair in range(planes.shape[2]):
            if planes[row, _FREE, pair] > 0:
                for group in range(len(weights)):
                    hidden = _before_relu(planes, row, pair, layer, group, offsets[row, group])
                    slope = where(hidden > 0.0, slopes[row, pair], 0.0)
                    to_layer[group, N_PAIR_FEATURES] = multiply_add(
                        slope, hidden, to_layer[group, N_PAIR_FEATURES]
                    )
                    slope *= layer[group, N_PAIR_FEATURES]
                    to_offsets[row, group] += slope
                    for feature in range(N_PAIR_FEATURES):
                        to_layer[group, feature] = multiply_add(
                            planes[row, feature, pair], slope, to_layer[group, feature]
                        )


@entry(planes=_PLANES, out=f"real[B, 2, {_FREE}]")
def _summarise(planes: np.ndarray, out: np.ndarray) -> None:
    n_pairs = planes.shape[2]
    for row in range(len(planes)):
        for feature in range(_FREE):
            largest, summed = spread(-np.inf), spread(0.0)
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
    """Each feature's largest value and its mean, with taken seats as zeros."""
    out = np.empty((len(planes), 2, _FREE), np.float32)
    _summarise(_array(planes), out)
    return torch.from_numpy(out).flatten(1)


def _in_lanes(values: np.ndarray) -> np.ndarray:
    """(rows, units) as (rows, groups, 8)."""
    lanes = aligned(len(values), -(-values.shape[1] // WIDTH))
    lanes.reshape(len(values), -1)[:, : values.shape[1]] = values
    return lanes


class PairScores(torch.autograd.Function):
    """v·relu(Wx + bias), for weights (features + 1, units) that hold W and then v, and biases (B, units)."""

    @staticmethod
    def forward(context: Any, planes: Tensor, weights: Tensor, biases: Tensor) -> Tensor:
        layer = np.ascontiguousarray(_in_lanes(_array(weights)).swapaxes(0, 1))
        context.arrays, context.units = (_array(planes), layer, _in_lanes(_array(biases))), weights.shape[1]
        scores = np.empty((len(planes), planes.shape[2]), np.float32)
        _forward(*context.arrays, scores)
        return torch.from_numpy(scores)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[None, Tensor, Tensor]:
        to_layer, to_biases = (aligned(*each.shape[:2]) for each in context.arrays[1:])
        _backward(*context.arrays, _array(slopes.contiguous()), to_layer, to_biases)
        weights, biases = (
            torch.from_numpy(each.reshape(len(each), -1)[:, : context.units].astype(np.float32))
            for each in (to_layer.swapaxes(0, 1), to_biases)
        )
        return None, weights, biases
