"""A block as a graph: the antennas are its nodes, and R̂ and R̂⁻¹ are on the edges between them.

No input estimates the SINR or its gradient, at this layout or another. The numbers beside the inputs only shift, scale
and clip each to about ±1. The shipped policy was trained on them, so they stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym._model.arrays import Array
from ma_gym._model.signals import plane_wave, steering_vectors

N_NODE_INPUTS = 19
N_EDGE_INPUTS = 14

# The opening spreads the antennas evenly. These values are choices, and follow from no formula.
_OPENING_MARGIN = 0.3  # wavelengths that it leaves free at each end of the rail
_OPENING_GAP = 0.56  # wavelengths that it adds to each gap between antennas, at most
_OPENING_SHARE = 0.4  # of the episode that a slow motor may spend on it

_N_FIELD_ORDERS = 3  # the user's field, and its first two derivatives along the rail
# Floors for divisors that can be zero.
_TINY_FIELD = 1e-12
_TINY_NORM = 1e-100
_TINY_POWER = 1e-30


class Graph(NamedTuple):
    nodes: Array  # (B, N, N_NODE_INPUTS)
    edges: Array  # (B, N, N, N_EDGE_INPUTS)


class _Measures(NamedTuple):
    """What both the nodes and the edges are made from."""

    fields: np.ndarray  # (B, N, _N_FIELD_ORDERS) for path gains of unit norm
    precision: np.ndarray  # (B, N, N) R̂⁻¹
    weights: np.ndarray  # (B, N) R̂⁻¹h₀ scaled to the norm √N, since its own norm would tell ĝ
    mean_precision: np.ndarray  # (B, 1) the mean of R̂⁻¹'s diagonal
    mean_power: np.ndarray  # (B, 1) the mean of R̂'s diagonal


def _phasors(values: np.ndarray) -> np.ndarray:
    """values / |values|, and 1 for a zero."""
    shifted = values + _TINY_FIELD
    return shifted / np.abs(shifted)


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _TINY_NORM)


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=1, axis2=2).real


def _measure(seen: Observation, receiver: Receiver) -> _Measures:
    # Each derivative multiplies a path of direction u by j·u, apart from a factor of 2π.
    derivative_factors = (1j * seen.path_directions[..., None]) ** np.arange(_N_FIELD_ORDERS)
    gains = _normalised(seen.path_gains)[..., None] * derivative_factors
    fields = steering_vectors(seen.positions, seen.path_directions) @ gains
    precision = precisions(seen.covariance, receiver)
    weights = (precision @ fields[..., :1])[..., 0]
    return _Measures(
        fields=fields,
        precision=precision,
        weights=_normalised(weights) * np.sqrt(receiver.n_antennas),
        mean_precision=_diagonal(precision).mean(axis=1, keepdims=True),
        mean_power=np.maximum(_diagonal(seen.covariance).mean(axis=1, keepdims=True), _TINY_POWER),
    )


def _edges(seen: Observation, measures: _Measures) -> np.ndarray:
    """For each pair of antennas five complex inputs, each as its real and imaginary part, and then four real ones."""
    positions = seen.positions
    lags = positions[..., None] - positions[:, None]
    sides = np.sign(lags)
    nearness = 1 / np.sqrt(1 + np.abs(lags))
    waves = plane_wave(positions, 1.0)
    weights = measures.weights
    # Turned by the weights' phases, R̂ and R̂⁻¹ no longer depend on each antenna's own phase.
    phasors = _phasors(weights)
    rotation = 2 * phasors.conj()[..., None] * phasors[:, None]

    edges = np.empty((*lags.shape, N_EDGE_INPUTS), np.float32)
    precision, covariance, weight_products, lag_waves, signed_lag_waves, *_ = np.moveaxis(
        edges.view(np.complex64), -1, 0
    )
    precision[:] = measures.precision * rotation / measures.mean_precision[..., None]
    covariance[:] = seen.covariance * rotation / measures.mean_power[..., None]
    weight_products[:] = weights.conj()[..., None] * weights[:, None]
    lag_waves[:] = waves[..., None] * waves.conj()[:, None] * nearness
    signed_lag_waves[:] = lag_waves * sides
    real_inputs = [np.abs(weight_products), sides, nearness, nearness * sides]
    for column, values in enumerate(real_inputs, N_EDGE_INPUTS - len(real_inputs)):
        edges[..., column] = values
    return edges


class GraphView:
    """The network's inputs, and the one move that is built in: the opening, which spreads the antennas evenly.

    Without the opening, training stays at the ULA: antennas that touch can only move as one, and no gradient shows
    what room between them would be worth.
    """

    def __init__(self, receiver: Receiver, wavelengths: float) -> None:
        self.receiver = receiver
        self.longest_shift = min(wavelengths, receiver.step_limit)

        n_antennas = receiver.n_antennas
        reach = receiver.step_limit * math.ceil(_OPENING_SHARE * receiver.n_blocks)
        room = min(receiver.free_travel, reach)
        margin = min(_OPENING_MARGIN, room / (n_antennas + 1))
        widening = min(room - 2 * margin, _OPENING_GAP * (n_antennas - 1))
        opening_moves = margin + np.linspace(0, widening, n_antennas)
        self._spread_layout = receiver.ula + opening_moves
        self._n_opening_blocks = 0
        if receiver.step_limit > 0:
            self._n_opening_blocks = math.ceil(opening_moves.max() / receiver.step_limit)

    def opening_move(self, positions: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The opening's part of this block's move: an equal share of what remains, and zero once it is over."""
        blocks_left = (self._n_opening_blocks - block)[:, None]
        share = (self._spread_layout - positions) / np.maximum(blocks_left, 1)
        return np.where(blocks_left > 0, share, 0.0)

    def inputs(self, seen: Observation, block: np.ndarray, last_positions: np.ndarray) -> Graph:
        measures = _measure(seen, self.receiver)
        nodes = self._nodes(seen.positions, block, last_positions, measures)
        return Graph(nodes, _edges(seen, measures))

    def _nodes(
        self, positions: np.ndarray, block: np.ndarray, last_positions: np.ndarray, measures: _Measures
    ) -> np.ndarray:
        receiver = self.receiver
        # Phases count from that of the user's field at each antenna, so the field itself has no imaginary part.
        signals = np.concatenate([measures.fields, measures.weights[..., None]], axis=2)
        signals = signals * _phasors(measures.fields[..., :1]).conj()
        real_parts = np.moveaxis(signals.real, -1, 0)
        imaginary_parts = np.moveaxis(signals.imag[..., 1:], -1, 0)

        weight_size = np.abs(measures.weights)
        relative_precision = _diagonal(measures.precision) / measures.mean_precision - 1
        slack = np.diff(positions - receiver.ula, prepend=0, append=receiver.free_travel).clip(max=1)
        room_before, room_after = slack[:, :-1], slack[:, 1:]
        last_move = np.where(block[:, None] > 0, 3 * (positions - last_positions), 0.0).clip(-2, 2)
        way_to_spread_layout = ((self._spread_layout - positions) / 2).clip(-2, 2)

        # These are the same for every antenna.
        progress = 2 * np.minimum(block / receiver.n_blocks, 1)[:, None] - 1
        is_opening = (block < self._n_opening_blocks)[:, None]
        eigenvalue_spread = np.maximum(measures.mean_precision * measures.mean_power, 1)  # 1 for white R̂
        conditioning = np.log(eigenvalue_spread).clip(max=10) / 2 - 1
        array_size = np.log2(min(receiver.n_antennas, 16) / 8)
        motor_speed = 4 * self.longest_shift - 1
        travel_cost = 2 * min(receiver.travel_cost, 1)

        columns = [
            *real_parts,
            *imaginary_parts,
            weight_size,
            relative_precision,
            room_before,
            room_after,
            last_move,
            way_to_spread_layout,
            progress,
            is_opening,
            conditioning,
            array_size,
            motor_speed,
            travel_cost,
        ]
        nodes = np.empty((*positions.shape, N_NODE_INPUTS), np.float32)
        for column, values in enumerate(columns):
            nodes[..., column] = values
        return nodes
