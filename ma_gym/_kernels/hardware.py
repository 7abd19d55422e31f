"""What impaired hardware does to a block. `ImpairedChannel` has the formulas."""

import numpy as np

from ma_gym._model.constants import COUPLING_FLOOR
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lane_arrays import Complexes
from ma_gym._simd.lanes import WIDTH, Complex, Real, at_least, broadcast, conj, multiply_add, sqrt, where
from ma_gym._simd.points import Points, length, point
from ma_gym._simd.streams import complex_normal, open_stream
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .purposes import POSITION_ERRORS
from .state import Hardware, Settings


@kernel
def _coupling_at(distance: Real) -> Complex:
    """exp(−j·2π·d) / (2d), whose magnitude is 1 at half a wavelength."""
    return cis(0.0 - distance) * (0.5 / at_least(distance, COUPLING_FLOOR))


@kernel
def fill_coupling(strength: Complex, positions: Points, matrix: Complexes, n: int) -> None:
    """Write the whole mutual coupling matrix C of that layout."""
    for i in range(n):
        matrix[i, i] = 1.0
        for j in range(i):
            coupling = strength * _coupling_at(length(positions[i] - positions[j]))
            matrix[i, j] = coupling
            matrix[j, i] = coupling


@kernel
def couple(matrix: Complexes, responses: Complexes, n_sources: int, uncoupled: Complexes, n: int) -> None:
    """v ← C·v for each source's row v of `responses`. `uncoupled` (N) is scratch."""
    for source in range(n_sources):
        for i in range(n):
            uncoupled[i] = responses[source, i]
        for i in range(n):
            coupled = broadcast(0j)
            for j in range(n):
                coupled = multiply_add(matrix[i, j], uncoupled[j], coupled)
            responses[source, i] = coupled


@kernel
def chain_gain(hardware: Hardware, rows: LaneRows, chain: int) -> Complex:
    """A receive chain's gain, times the error in the believed noise level, which scales every chain alike."""
    return gather(hardware.chain_gains, rows, chain) * sqrt(gather(hardware.noise_power, rows, 0))


@kernel
def amplify(
    hardware: Hardware, rows: LaneRows, covariance: Complexes, gains: Complexes, n: int, snapshots: np.ndarray
) -> None:
    """Pass R̂, and any snapshots that are returned, through the receive chains. `gains` (N) is scratch."""
    n_snapshots = snapshots.shape[1] // n
    for i in range(n):
        gains[i] = chain_gain(hardware, rows, i)
        for j in range(i + 1):
            covariance[i, j] *= gains[i] * conj(gains[j])
        for column in range(i * n_snapshots, (i + 1) * n_snapshots):
            scatter(snapshots, rows, column, gains[i] * gather(snapshots, rows, column))


@kernel
def redraw_position_errors(
    settings: Settings,
    keys: np.ndarray,
    blocks: np.ndarray,
    rows: LaneRows,
    moves: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Draw anew the error of each antenna that has moved by more than an observation's rounding."""
    stream = open_stream(gather(keys, rows, 0), gather(blocks, rows, 0), POSITION_ERRORS)
    for i in range(errors.shape[1]):
        has_moved = length(gather(moves, rows, i)) > settings.tolerance
        deviate = point(errors, complex_normal(stream, 2 * i)) * np.sqrt(2.0)  # N(0, 1) along each axis
        fresh = settings.position_error * deviate
        scatter(errors, rows, i, where(has_moved, fresh, gather(errors, rows, i)))


@entry(keys="word[B]", blocks="int[B]", moves="point[B, N]", errors="point[B, N]")
def draw_position_errors(
    records: np.ndarray, keys: np.ndarray, blocks: np.ndarray, moves: np.ndarray, errors: np.ndarray
) -> None:
    """`redraw_position_errors` for a whole batch, outside the step."""
    for first in range(0, len(keys), WIDTH):
        redraw_position_errors(records[0], keys, blocks, (first, len(keys)), moves, errors)
