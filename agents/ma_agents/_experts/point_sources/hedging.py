"""Spreads a point source whose direction is uncertain, so that the layout search gives it a wider null."""

import numpy as np

from ma_gym._simd.jit import entry
from ma_gym._simd.points import Point, along, n_axes, point

from .table import DIRECTION_ERROR, POINT_SOURCES, POWER, ROWS_PER_AXIS, PointSources, source_direction

# A source stays whole if less than this share of the noise power would leak through its null. Tuned.
_NEGLIGIBLE_LEAK = 0.03
_SIDE_PER_RADIUS = 3  # an antenna typically stands about a third of the region's side from the array's centre
# Offsets (x, y) with a mean of 0, and a standard deviation of 1 along each axis in use.
_PAIR = ((-1.0, 0.0), (1.0, 0.0))
_TRIANGLE = ((2**0.5, 0.0), (-(0.5**0.5), 1.5**0.5), (-(0.5**0.5), -(1.5**0.5)))


@entry(
    sources=POINT_SOURCES,
    extra_errors="real[B]",
    directions="point[B, J, 1]",
    gains="complex[B, J, 1]",
    counts="int[B]",
)
def hedge_rows(
    sources: PointSources,
    extra_errors: np.ndarray,
    corner: Point,
    directions: np.ndarray,
    gains: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Write the sources as jammers into `directions` and `gains`, and each row's number of them into `counts`.

    An uncertain source becomes a pair on a rail, or a triangle on a plane, as wide as its direction's standard error.
    `extra_errors` (B,) is added to those errors, in quadrature.
    """
    axes = n_axes(corner)
    y_error_row = DIRECTION_ERROR + ROWS_PER_AXIS * (axes - 1)  # on a rail x's row, and then unused
    for row in range(len(counts)):
        table = sources.tables[row]
        n_jammers = 0
        for source in range(sources.counts[row]):
            power = table[POWER, source]
            error_x = np.sqrt(table[DIRECTION_ERROR, source] ** 2 + extra_errors[row] ** 2)
            error_y = np.sqrt(table[y_error_row, source] ** 2 + extra_errors[row] ** 2)

            # The share of the power that leaks through a null is about the variance of an antenna's phase error.
            phase_variance = (2 * np.pi * error_x * along(corner, 0) / _SIDE_PER_RADIUS) ** 2
            if axes == 2:
                phase_variance += (2 * np.pi * error_y * along(corner, 1) / _SIDE_PER_RADIUS) ** 2
            n_parts = 1 + axes if power * phase_variance > _NEGLIGIBLE_LEAK else 1

            for part in range(n_parts):
                if n_parts == 1:
                    x, y = 0.0, 0.0
                elif axes == 1:
                    x, y = _PAIR[part]
                else:
                    x, y = _TRIANGLE[part]
                offset = point(corner, complex(error_x * x, error_y * y))
                directions[row, n_jammers, 0] = source_direction(corner, table, source) + offset
                gains[row, n_jammers, 0] = np.sqrt(power / n_parts)
                n_jammers += 1
        counts[row] = n_jammers
