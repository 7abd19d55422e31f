"""The tables behind `estimate.py`, for one receiver."""

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Observation, Receiver
from ma_gym._model.signals import steering_vectors
from ma_gym._simd.lane_arrays import new_arena
from ma_gym._simd.threads import one_blas_thread

from .cells import Cells
from .estimate import N_TOTALS, Measurement, SpectrumFit, Sums, Tables, arena_size, estimate_rows

# The spectrum has this many directions for each wavelength of rail, which is ten in a beamwidth.
_DIRECTIONS_A_WAVELENGTH = 20
# In wavelengths. A shorter rail gets the nodes, and the directions, of one so long.
_SHORTEST_FOR_NODES = 4.0
_SHORTEST_FOR_DIRECTIONS = 8
_FINE_NODES_MORE = 10  # the correlations that the plan rests on need a closer resampling than the fit does
_LOG_ACCURACY = 14  # the nodes' map may add an error of e⁻¹⁴ to the resampling
_RIDGE = 1e-13  # the nodes' Gram matrix is all but singular
_LEAST_SHRINKAGE = 0.25  # where there are hardly more snapshots than antennas, the formula tends to zero
_SPAN_TOLERANCE = 1.001  # for the rounding of observed positions


def _number_of_nodes(length: float) -> int:
    """Four a wavelength is Nyquist's rate for lags up to ±length. The rest is a margin for the ends of the range."""
    return int(4 * length + 4 * np.log2(2 + length)) - 4


def _resampling(count: int, directions: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in sin φ, and each direction's wave as a sum of theirs, over lags up to that length.

    The nodes are Chebyshev's points, spread more evenly by the map of Kosloff and Tal-Ezer. The sums, (nodes,
    directions), are least-squares fits.
    """
    chebyshev = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    evenness = 1 / np.cosh(_LOG_ACCURACY / count)
    nodes = np.arcsin(evenness * chebyshev) / np.arcsin(evenness)
    gram = np.sinc(2 * length * (nodes[:, None] - nodes))
    overlaps = np.sinc(2 * length * (nodes[:, None] - directions))
    return nodes, np.linalg.solve(gram + _RIDGE * np.eye(count), overlaps)


def _shrinkage(receiver: Receiver) -> float:
    """((T − N)² − 1) / T², by which whitening with R̂ in the place of R shrinks an estimate of power."""
    spare_snapshots = max(receiver.n_snapshots - receiver.n_antennas, 0)
    return max((spare_snapshots**2 - 1) / receiver.n_snapshots**2, _LEAST_SHRINKAGE)


class Spectrum:
    """Estimates the jammers' spectrum from an episode's blocks. The caller keeps the `Sums`."""

    def __init__(self, receiver: Receiver, rail: Cells) -> None:
        self._receiver = receiver
        self._length = max(rail.length, _SHORTEST_FOR_NODES)
        n_nodes = _number_of_nodes(self._length)
        n_directions = int(_DIRECTIONS_A_WAVELENGTH * max(self._length, _SHORTEST_FOR_DIRECTIONS)) + 1
        directions = np.linspace(-1, 1, n_directions)
        with one_blas_thread:
            nodes, resampling = _resampling(n_nodes, directions, self._length)
            fine_nodes, fine_resampling = _resampling(n_nodes + _FINE_NODES_MORE, directions, self._length)
        steering = steering_vectors(rail.places, fine_nodes)
        waves = np.stack([steering.real, steering.imag], axis=1).reshape(-1, len(fine_nodes))
        self._tables = Tables(
            nodes=np.ascontiguousarray(nodes),
            resampling=np.ascontiguousarray(resampling),
            spreading=np.ascontiguousarray(resampling.T),
            fine_resampling=np.ascontiguousarray(fine_resampling),
            waves=np.ascontiguousarray(waves),
            shrinkage=_shrinkage(receiver),
        )

    def blank(self, size: int) -> Sums:
        """The sums of so many episodes, before their first block."""
        n_nodes, n_directions = self._tables.resampling.shape
        return Sums(
            information=np.zeros((size, n_nodes * (n_nodes + 1) // 2)),
            evidence=np.zeros((size, n_nodes)),
            totals=np.zeros((size, N_TOTALS)),
            reciprocal=np.zeros((size, n_nodes)),
            powers=np.zeros((size, n_directions)),
        )

    def update(self, seen: Observation, sums: Sums) -> SpectrumFit:
        """Take a block into `sums`, in place, and estimate anew."""
        tables = self._tables
        size, n = seen.positions.shape

        # A start of the user's own may span more rail than the nodes describe. Such a block counts for nothing.
        spans = seen.positions[:, -1] - seen.positions[:, 0]
        is_described = spans <= _SPAN_TOLERANCE * self._length
        weights = np.where(is_described, self._receiver.n_snapshots * tables.shrinkage, 0.0)

        covariances, loading = flatten_and_load(seen.covariance, self._receiver)
        block = Measurement(
            covariances, loading, seen.positions, seen.path_directions, seen.path_gains, weights
        )
        fit = SpectrumFit(
            correlations=np.empty((size, len(tables.waves) - 1), np.complex128),
            measured=np.empty(size),
            misfit=np.empty(size),
            block_misfit=np.empty(size),
            level=np.empty(size),
        )
        estimate_rows(block, tables, sums, fit, new_arena(arena_size(n, tables)))
        return fit
