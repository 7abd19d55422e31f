"""What impaired hardware does to a block. `ImpairedChannel` is its formula."""

from typing import Any

import numpy as np

from ma_gym._model.constants import COUPLING_FLOOR
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Complex,
    Real,
    at_least,
    broadcast,
    conj,
    multiply_add,
    sqrt,
    where,
)
from ma_gym._simd.memory import Complexes, gather, scatter
from ma_gym._simd.points import Points, length, point
from ma_gym._simd.streams import complex_normal, open_stream

from .state import POSITION_ERRORS, Hardware, Rows


@kernel
def _coupling_at(distance: Real) -> Complex:
    return cis(0.0 - distance) * (0.5 / at_least(distance, COUPLING_FLOOR))


@kernel
def fill_coupling(strength: Complex, positions: Points, matrix: Complexes, n: int) -> None:
    for i in range(n):
        matrix[i, i] = 1.0
        for j in range(i):
            matrix[i, j] = matrix[j, i] = strength * _coupling_at(length(positions[i] - positions[j]))


@kernel
def couple(matrix: Complexes, responses: Complexes, n_rows: int, spare: Complexes, n: int) -> None:
    """v ← C·v for each row v of `responses`."""
    for row in range(n_rows):
        for i in range(n):
            spare[i] = responses[row, i]
        for i in range(n):
            entry = broadcast(0j)
            for j in range(n):
                entry = multiply_add(matrix[i, j], spare[j], entry)
            responses[row, i] = entry


@kernel
def chain_gain(hardware: Hardware, rows: Rows, chain: int) -> Complex:
    """With the error in the believed noise power, which scales every chain alike."""
    return gather(hardware.chain_gains, rows, chain) * sqrt(gather(hardware.noise_power, rows, 0))


@kernel
def amplify(
    hardware: Hardware, rows: Rows, sample: Complexes, gains: Complexes, n: int, kept: np.ndarray
) -> None:
    """Pass R̂, and any snapshots that are kept, through the chains. `gains` is scratch."""
    n_snapshots = kept.shape[1] // n
    for i in range(n):
        gains[i] = chain_gain(hardware, rows, i)
        for j in range(i + 1):
            sample[i, j] *= gains[i] * conj(gains[j])
        for column in range(i * n_snapshots, (i + 1) * n_snapshots):
            scatter(kept, rows, column, gains[i] * gather(kept, rows, column))


@kernel
def redraw_position_errors(
    settings: Any, keys: np.ndarray, blocks: np.ndarray, rows: Rows, moves: np.ndarray, errors: np.ndarray
) -> None:
    """Draw anew the error of each antenna that has moved by more than an observation's rounding."""
    stream = open_stream(gather(keys, rows, 0), gather(blocks, rows, 0), POSITION_ERRORS)
    for i in range(errors.shape[1]):
        moved = length(gather(moves, rows, i)) > settings.tolerance
        fresh = settings.position_error * (point(errors, complex_normal(stream, 2 * i)) * np.sqrt(2.0))
        scatter(errors, rows, i, where(moved, fresh, gather(errors, rows, i)))


@entry(keys="word[B]", blocks="int[B]", moves="point[B, N]", errors="point[B, N]")
def draw_position_errors(
    settings: np.ndarray, keys: np.ndarray, blocks: np.ndarray, moves: np.ndarray, errors: np.ndarray
) -> None:
    for first in range(0, len(keys), WIDTH):
        redraw_position_errors(settings[0], keys, blocks, (first, len(keys)), moves, errors)
