"""The tables behind `estimate.py`, for one receiver."""

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Observation, Receiver
from ma_gym._model.signals import steering_vectors
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import one_blas_thread

from .cells import Cells
from .estimate import Block, Estimate, Sums, Tables, arena_size, estimate_rows

_DIRECTIONS_A_WAVELENGTH = 20


def _resampling(count: int, directions: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in sin φ, and each direction's wave as a sum of theirs, over lags up to that length.

    They are Chebyshev's points, spread more evenly by the map of Kosloff and Tal-Ezer.
    """
    evenness = 1 / np.cosh(14 / count)
    nodes = np.arcsin(evenness * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / np.arcsin(evenness)
    own, others = (np.sinc(2 * length * (nodes[:, None] - each)) for each in (nodes, directions))
    return nodes, np.linalg.solve(own + 1e-13 * np.eye(count), others)


class Spectrum:
    def __init__(self, receiver: Receiver, rail: Cells) -> None:
        self._receiver, self._length = receiver, max(rail.length, 4.0)
        count = int(4 * self._length + 4 * np.log2(2 + self._length)) - 4
        directions = np.linspace(-1, 1, int(_DIRECTIONS_A_WAVELENGTH * max(self._length, 8)) + 1)
        with one_blas_thread:
            nodes, resampling = _resampling(count, directions, self._length)
            fine_nodes, fine_resampling = _resampling(count + 10, directions, self._length)
        steering = steering_vectors(rail.places, fine_nodes)
        waves = np.stack([steering.real, steering.imag], axis=1).reshape(-1, len(fine_nodes))
        spare = max(receiver.n_snapshots - receiver.n_antennas, 0)
        shrinkage = max((spare**2 - 1) / receiver.n_snapshots**2, 0.25)
        arrays = map(np.ascontiguousarray, (nodes, resampling, resampling.T, fine_resampling, waves))
        self._tables = Tables._make([*arrays, shrinkage])

    def blank(self, size: int) -> Sums:
        nodes, directions = self._tables.resampling.shape
        return Sums(
            *(np.zeros((size, each)) for each in (nodes * (nodes + 1) // 2, nodes, 3, nodes, directions))
        )

    def update(self, seen: Observation, sums: Sums) -> Estimate:
        """Take in a block, in place."""
        tables, (size, n) = self._tables, seen.positions.shape
        # A start of the user's own may span more rail than the nodes describe.
        counts = seen.positions[:, -1] - seen.positions[:, 0] <= 1.001 * self._length
        weights = self._receiver.n_snapshots * tables.shrinkage * counts
        covariances = flatten_and_load(seen.covariance, self._receiver)
        block = Block(*covariances, seen.positions, seen.path_directions, seen.path_gains, weights)
        estimate = Estimate(np.empty((size, len(tables.waves) - 1), np.complex128), *np.empty((4, size)))
        estimate_rows(block, tables, sums, estimate, new_arena(arena_size(n, tables)))
        return estimate
