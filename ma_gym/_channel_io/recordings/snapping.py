"""Puts sparse positions that lie nearly at even steps exactly on them.

Samples that are too sparse to interpolate are of use only where they lie, and a `position_grid` must then meet them.
"""

import numpy as np

from ma_gym._channel_io.sampled_fields.positions import (
    JITTER,
    SAME_PLACE,
    WIDEST_GAP,
    grid_lines,
    nearest_even_steps,
)
from ma_gym._model.points import is_planar

from .repairs import Repairs


def _needs_snapping(step: float, error: float) -> bool:
    """Whether the steps are sparse, and the positions lie off them by more than rounding but only by jitter."""
    return step > WIDEST_GAP and SAME_PLACE / 2 < error <= JITTER


def _snapped_on_rail(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """The positions, moved if they need it, and the largest move."""
    step, error = nearest_even_steps(positions)
    would_merge = np.diff(positions).min() < step / 2
    if would_merge or not _needs_snapping(step, error):
        return positions, 0.0
    return step * np.rint(positions / step), error


def _snapped_on_plane(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """The positions, moved to a square grid if they need it, and the largest move."""
    # Two samples of one line may lie off it on opposite sides.
    columns = grid_lines(positions.real, tolerance=2 * JITTER)
    rows = grid_lines(positions.imag, tolerance=2 * JITTER)
    if len(columns) < 2 or len(rows) < 2:
        return positions, 0.0
    along_longer_side = max(columns - columns[0], rows - rows[0], key=lambda lines: lines[-1])
    step = nearest_even_steps(along_longer_side).step
    first_node = complex(columns[0], rows[0])
    nodes = step * np.round((positions - first_node) / step)
    moves = positions - nodes
    error = np.abs(moves - np.mean(moves)).max()  # a move that all share changes nothing
    would_merge = len(np.unique(nodes)) < len(nodes)
    if would_merge or not _needs_snapping(step, error):
        return positions, 0.0
    return nodes, error


def snapped_to_even_steps(positions: np.ndarray, repairs: Repairs) -> np.ndarray:
    """The positions (M,), in order from 0, on even steps if they are sparse and nearly so. Else they stay."""
    snap = _snapped_on_plane if is_planar(positions) else _snapped_on_rail
    positions, move = snap(positions)
    repairs.largest_move_to_even_steps = max(repairs.largest_move_to_even_steps, move)
    return positions
