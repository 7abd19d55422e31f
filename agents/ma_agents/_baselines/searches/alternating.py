"""Alternating optimisation: one antenna at a time moves to its best position on a fine lattice."""

from typing import TYPE_CHECKING

import numpy as np

from ma_agents._paper.compiled.quadratic_model import (
    SCRATCH_SHAPES,
    SURROGATE_SHAPES,
    ModelScratch,
    QuadraticModel,
    SurrogateRows,
    model_of,
)
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, any_lane, broadcast, counting, lane, rect, where
from ma_gym._simd.points import Point, along, by_axes, dot, n_axes, point

from .scores import TrueRates, position_merits, score

if TYPE_CHECKING:  # a real import would make these kernels stale with each change to the geometry
    from ma_gym._model.geometry import Bounds

# Both are shares, and allow for rounding: of the squared spacing, and of the merit that a position has to beat.
_SPACING_TOLERANCE = 1e-10
_LEAST_RISE = 1e-9


@entry(surrogates=SURROGATE_SHAPES, layouts="point[B, N]", anchors="point[B, N]", scratch=SCRATCH_SHAPES)
def alternate_rows(
    surrogates: SurrogateRows,
    layouts: np.ndarray,
    anchors: np.ndarray,
    scratch: ModelScratch,
    true_rates: TrueRates | None,
    bounds: "Bounds",
    max_sweeps: int,
    radius: float,
    resolution: float,
) -> None:
    """Sweep over the antennas until none moves. Each stays within `radius` of its anchor, along each axis."""
    n = layouts.shape[1]
    for row in range(len(layouts)):
        model = model_of(surrogates, row, scratch)
        x = layouts[row]
        for _ in range(max_sweeps):
            any_moved = False
            for i in range(n - 1, -1, -1):  # from the far end, which has room at the start
                position = _best_position(
                    true_rates, model, x, i, bounds, anchors[row, i], radius, resolution
                )
                any_moved |= position != x[i]
                x[i] = position
            if not any_moved:
                break


@kernel
def _room_on_rail(x: np.ndarray, antenna: int, bounds: "Bounds") -> tuple[float, float]:
    """The stretch between the antenna's neighbours, or to the rail's end."""
    low = x[antenna - 1] + bounds.spacing if antenna > 0 else 0.0
    high = x[antenna + 1] - bounds.spacing if antenna < x.size - 1 else bounds.corner.real
    return low, high


@kernel
def _room_on_plane(x: np.ndarray, antenna: int, bounds: "Bounds") -> tuple[complex, complex]:
    """The whole plane, since antennas can pass each other there."""
    return 0j, bounds.corner


# _room(x)(x, antenna, bounds) gives the lowest and the highest corner of the box in which that antenna can move.
_room = by_axes(_room_on_rail, _room_on_plane)


@kernel
def _best_position(
    true_rates: TrueRates | None,
    model: QuadraticModel,
    x: np.ndarray,
    antenna: int,
    bounds: "Bounds",
    anchor: Point,
    radius: float,
    resolution: float,
) -> Point:
    """The antenna's best free position on a lattice from edge to edge of its box, or its own if none is better."""
    low, high = _room(x)(x, antenna, bounds)
    left = max(along(low, 0), along(anchor, 0) - radius)
    right = min(along(high, 0), along(anchor, 0) + radius)
    bottom = max(along(low, 1), along(anchor, 1) - radius)
    top = min(along(high, 1), along(anchor, 1) + radius)
    best = x[antenna]
    if right <= left:
        return best

    is_planar = n_axes(x) == 2
    # The columns include both ends, and lie no farther apart than the resolution.
    n_columns = int((right - left) / resolution) + 2
    n_rows = int((top - bottom) / resolution) + 2 if is_planar else 1
    column_pitch = (right - left) / (n_columns - 1)
    least_squared_distance = bounds.spacing**2 * (1 - _SPACING_TOLERANCE)

    score(true_rates, model, x, antenna)
    best_merit = lane(position_merits(true_rates, model, antenna, broadcast(best)), 0)
    for row in range(n_rows):
        height = bottom + row * (top - bottom) / max(n_rows - 1, 1)
        for first_column in range(0, n_columns, WIDTH):
            positions = point(x, rect(left + counting(float(first_column)) * column_pitch, height))
            merits = position_merits(true_rates, model, antenna, positions)
            if not any_lane(merits > best_merit):
                continue
            if is_planar:  # a rail's box holds no other antenna
                for other in range(x.size):
                    if other != antenna:
                        offset = positions - x[other]
                        merits = where(dot(offset, offset) < least_squared_distance, -np.inf, merits)
            for i in range(min(WIDTH, n_columns - first_column)):
                if lane(merits, i) > best_merit + _LEAST_RISE * abs(best_merit):
                    best_merit = lane(merits, i)
                    best = lane(positions, i)
    return best
