"""What the search needs of a rail and of a plane, for eight layouts at once. All that differs between them is here.

A climb works on free numbers z. On a rail they are N + 1, whose squares share out the free travel among the gaps
and the two ends, so that every z is feasible. On a plane they are the 2N coordinates, and a penalty holds the limits.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Real,
    abs2,
    any_lane,
    at_least,
    at_most,
    broadcast,
    rect,
    rint,
    sqrt,
    where,
)
from ma_gym._simd.memory import Reals, gather, scatter
from ma_gym._simd.points import Points, by_axes, dot


class Region(NamedTuple):
    """A geometry's `Bounds`, the lattice of ports at which antennas are tried, and the objective."""

    spacing: float
    free_travel: float
    corner: float | complex
    grid: float
    columns: int
    rows: int
    coarse: (
        bool | None
    )  # whether the ports are a grid so coarse that it must be searched. None compiles that away
    objective: int


@kernel
def inner(a: Reals, b: Reals, m: int) -> Real:
    result = broadcast(0.0)
    for i in range(m):
        result += a[i] * b[i]
    return result


@kernel
def _gaps_of(region: Region, x: Points, z: Reals, n: int) -> None:
    """Takes any sorted layout. A closed gap is opened a little, since z = 0 has no gradient."""
    previous = broadcast(0.0)
    for i in range(n + 1):
        slack = x[i] - i * region.spacing if i < n else broadcast(region.free_travel)
        z[i] = sqrt(at_least(slack - previous, 1e-3))
        previous = at_least(slack, previous)


@kernel
def _coordinates_of(region: Region, x: Points, z: Reals, n: int) -> None:
    for i in range(n):
        z[2 * i], z[2 * i + 1] = x[i].real, x[i].imag


@kernel
def _from_gaps(region: Region, z: Reals, x: Points, n: int) -> Real:
    share, slack = region.free_travel / inner(z, z, n + 1), broadcast(0.0)
    for i in range(n):
        slack += share * z[i] * z[i]
        x[i] = slack + i * region.spacing
    return share


@kernel
def _from_coordinates(region: Region, z: Reals, x: Points, n: int) -> Real:
    for i in range(n):
        x[i] = rect(z[2 * i], z[2 * i + 1])
    return broadcast(1.0)


@kernel
def _gap_slopes(
    region: Region,
    x: Points,
    slopes: Points,
    z: Reals,
    share: Real,
    stiffness: float,
    gradient: Reals,
    n: int,
) -> Real:
    stretch, behind = broadcast(0.0), broadcast(0.0)
    for i in range(n):
        stretch += slopes[i] * (x[i] - i * region.spacing)
    stretch *= 1 / max(region.free_travel, 1e-100)
    for i in range(n, -1, -1):
        if i < n:
            behind += slopes[i]
        gradient[i] = 2.0 * share * z[i] * (behind - stretch)
    return broadcast(0.0)


@kernel
def _coordinate_slopes(
    region: Region,
    x: Points,
    slopes: Points,
    z: Reals,
    share: Real,
    stiffness: float,
    gradient: Reals,
    n: int,
) -> Real:
    overlaps = broadcast(0.0)
    for i in range(n):
        outside = x[i] - at_most(at_least(x[i], 0.0), region.corner)
        overlaps += abs2(outside)
        slopes[i] -= 2 * stiffness * outside
        for j in range(i):
            offset = x[i] - x[j]
            if any_lane(abs2(offset) < region.spacing * region.spacing):
                distance = sqrt(abs2(offset) + 1e-20)
                overlap = at_least(region.spacing - distance, 0.0)
                overlaps += overlap * overlap
                push = 2 * stiffness * overlap / distance * offset
                slopes[i], slopes[j] = slopes[i] + push, slopes[j] - push
    _coordinates_of(region, slopes, gradient, n)
    return stiffness * overlaps


@kernel
def _sort(x: Points, origins: np.ndarray) -> None:
    for i in range(1, len(origins)):
        for j in range(i, 0, -1):
            x[j - 1], x[j] = at_most(x[j - 1], x[j]), at_least(x[j - 1], x[j])


@kernel
def _untangle(x: Points, origins: np.ndarray) -> None:
    """Two antennas trade places where that shortens their moves."""
    for i in range(len(origins)):
        for j in range(i):
            crossed = dot(x[i] - x[j], origins[i] - origins[j]) < 0.0
            x[i], x[j] = where(crossed, x[j], x[i]), where(crossed, x[i], x[j])


@kernel
def _round(region: Region, x: Points, origins: np.ndarray, spare: np.ndarray) -> None:
    if region.grid > 0:
        for i in range(len(origins)):
            x[i] = rint(x[i] * (1 / region.grid)) * region.grid


@kernel
def _round_slacks(region: Region, x: Points, origins: np.ndarray, spare: np.ndarray) -> None:
    slack = broadcast(0.0)
    for i in range(len(origins)):
        slack = at_least(slack, rint((x[i] - i * region.spacing) * (1 / region.grid)) * region.grid)
        x[i] = slack + i * region.spacing


@kernel
def repair_lanes(region: Region, x: Points, origins: np.ndarray, spare: np.ndarray) -> None:
    """As a step would. `spare` is scratch of shape (8 + 2, N)."""
    for i in range(len(origins)):
        scatter(spare, (0, WIDTH), i, x[i])
    for row in range(WIDTH):
        repair(x)(spare[row], origins, region, region.grid, np.inf, spare[WIDTH:])
    for i in range(len(origins)):
        x[i] = gather(spare, (0, WIDTH), i)


unknowns_of = by_axes(_gaps_of, _coordinates_of)  # z from x
layout_of = by_axes(_from_gaps, _from_coordinates)  # x from z. It returns the `share` for the next
pull_back = by_axes(
    _gap_slopes, _coordinate_slopes
)  # the gradient in z from that in x. It returns the penalty
assign = by_axes(_sort, _untangle)  # gives each place to the antenna that is best placed for it
settle = by_axes(_round, repair_lanes)  # from a climb's result to a layout that a step can reach
to_grid = by_axes(_round_slacks, repair_lanes)  # the same, where the grid is coarse
