"""Fits the interference as point sources off any grid, and lets the likelihood decide how many."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.linalg.symmetric import factorize, solve, solve_lower
from ma_gym._simd.points import Point, along, n_axes, point

from .likelihood import (
    AXIS,
    DIRECTION,
    HISTORY,
    POWER,
    SPREAD,
    Blocks,
    History,
    best_new_source,
    cost,
    direction_of,
    load_blocks,
    misfit,
    score_and_information,
)

_EVIDENCE = (
    4.5,
    6.0,
)  # nats that a source must earn, on a rail and on a plane: a scan over pure noise seldom does
_PROMISE = 1.0  # the scan holds the other sources still, so it underrates a newcomer
_PRIOR = (1.0, 100.0, 100.0)  # precisions for ln p, u and v, which keep Fisher's matrix definite
_NEARBY = 0.05  # for each axis: the longest step in a direction, and the farthest that a dropped source's power goes
_MOST_SCANNED = 256  # along each axis of a plane
# Patterns of one, two and three directions, whose offsets have a deviation of 1 along each axis in use.
_PATTERNS = (
    (0.0, 0.0),
    (-1.0, 0.0),
    (1.0, 0.0),
    (2**0.5, 0.0),
    (-(0.5**0.5), 1.5**0.5),
    (-(0.5**0.5), -(1.5**0.5)),
)


class Points(NamedTuple):
    sources: np.ndarray  # (B, rows, S): the tables of likelihood.py
    counts: np.ndarray  # (B,)


_POINTS = ("real[B, T, S]", "int[B] <= S")


class Workspace(NamedTuple):
    information: np.ndarray  # square, with a row for each unknown
    factor: np.ndarray
    vectors: np.ndarray  # (2, unknowns)
    tables: np.ndarray  # two like a row's `sources`
    scan: np.ndarray  # (2, columns)
    scan_rows: int


def new_workspace(max_sources: int, sides: np.ndarray) -> Workspace:
    size = (1 + len(sides)) * max_sources
    columns, rows = int(12 * sides[0]) + 9, 1
    if len(sides) == 2:
        columns, rows = (min(int(8 * side) + 7, _MOST_SCANNED) for side in sides)
    return Workspace(
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((2, size)),
        np.zeros((2, 1 + AXIS * len(sides), max_sources)),  # its unused places are copied into the state
        np.empty((2, columns)),
        rows,
    )


@kernel
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(len(source)):
        for k in range(count):
            target[row, k] = source[row, k]


@kernel
def _set_direction(like: Any, sources: np.ndarray, k: int, direction: Point) -> None:
    for axis in range(n_axes(like)):
        sources[DIRECTION + AXIS * axis, k] = along(direction, axis)


@kernel
def _factor_information(work: Workspace, each: int, count: int, damping: float) -> bool:
    for a in range(each * count):
        for b in range(a):
            work.factor[a, b] = work.information[a, b]
        work.factor[a, a] = work.information[a, a] * (1 + damping) + _PRIOR[a % each]
    return factorize(work.factor, each * count)


@kernel
def _refine(blocks: Blocks, sources: np.ndarray, count: int, work: Workspace, iterations: int) -> float:
    """Fisher scoring with Levenberg–Marquardt damping. Returns the cost, and leaves `blocks` at the result."""
    score, step, trial, axes = work.vectors[0], work.vectors[1], work.tables[0], n_axes(blocks.positions)
    current, each, longest = cost(blocks, sources, count), 1 + axes, _NEARBY * axes
    damping, improved, fresh = 1e-4, True, True
    for _ in range(iterations):
        if improved:
            score_and_information(blocks, sources, count, score, work.information)
        improved = False
        if _factor_information(work, each, count, damping):
            for a in range(each * count):
                step[a] = score[a]
            solve(work.factor, step, each * count)
            promised = 0.0
            for k in range(count):
                rise = step[each * k] * score[each * k]
                trial[POWER, k] = sources[POWER, k] * min(max(1 + step[each * k], 0.2), 10.0)
                for axis in range(axes):
                    a, row = each * k + 1 + axis, DIRECTION + AXIS * axis
                    rise += step[a] * score[a]
                    trial[row, k] = min(
                        max(sources[row, k] + min(max(step[a], -longest), longest), -1.02), 1.02
                    )
                promised += 0.5 * rise
            if promised < 0.05:
                break
            reached = cost(blocks, trial, count)
            improved = fresh = reached < current
            if improved:
                _copy(trial, sources, count)
                current, gained = reached, current - reached
                if gained < 0.05:
                    break
        damping = damping * 0.2 if improved else max(damping * 10, 0.01)
    return current if fresh else cost(blocks, sources, count)


@kernel
def _measure_uncertainty(sources: np.ndarray, each: int, count: int, work: Workspace) -> tuple[int, float]:
    """Fill in each direction's standard errors. Returns the least certain source and the error of its ln p."""
    weakest, largest, size = 0, 0.0, each * count
    definite = _factor_information(work, each, count, 1e-9)
    column = work.vectors[1]
    for a in range(size):
        variance = 1 / _PRIOR[a % each]
        if definite:
            for b in range(a, size):
                column[b] = 1.0 if a == b else 0.0
            solve_lower(work.factor, column, a, size)
            variance = 0.0
            for b in range(a, size):
                variance += column[b] * column[b]
        if a % each:
            sources[SPREAD + AXIS * (a % each - 1), a // each] = np.sqrt(variance)
        elif variance > largest:
            weakest, largest = a // each, variance
    return weakest, np.sqrt(largest)


@kernel
def _remove(like: Any, sources: np.ndarray, count: int, removed: int) -> None:
    """Drop a source. A close neighbour takes over its power."""
    direction, power = direction_of(like, sources, removed), sources[POWER, removed]
    for row in range(len(sources)):
        sources[row, removed] = sources[row, count - 1]
    nearest, distance = -1, _NEARBY * n_axes(like)
    for k in range(count - 1):
        if abs(direction_of(like, sources, k) - direction) < distance:
            nearest, distance = k, abs(direction_of(like, sources, k) - direction)
    if nearest >= 0:
        sources[POWER, nearest] += power
        own = direction_of(like, sources, nearest)
        _set_direction(like, sources, nearest, own + (direction - own) * power / sources[POWER, nearest])


@kernel
def _keep_if_below(
    blocks: Blocks, sources: np.ndarray, count: int, new_count: int, bar: float, work: Workspace
) -> tuple[float, int]:
    """Refine an edited table. If its cost misses the bar, go back to `work.tables[1]`. Returns cost and count."""
    reached = _refine(blocks, sources, new_count, work, 10)
    if reached < bar:
        return reached, new_count
    _copy(work.tables[1], sources, count)
    return _refine(blocks, sources, count, work, 1), count


@kernel
def fit(blocks: Blocks, sources: np.ndarray, count: int, work: Workspace, patience: int, turn: int) -> int:
    """Refine a table of sources, add and drop up to `patience` of them, and return how many there are."""
    before, capacity, like = work.tables[1], sources.shape[1], blocks.positions
    current, evidence, each = (
        _refine(blocks, sources, count, work, 15),
        _EVIDENCE[n_axes(like) - 1],
        1 + n_axes(like),
    )
    for _ in range(min(patience, capacity - count)):
        direction, power, promise = best_new_source(blocks, work.scan, work.scan_rows)
        if promise < _PROMISE:
            break
        _copy(sources, before, count)
        _set_direction(like, sources, count, direction)
        sources[POWER, count], previous = power, count
        current, count = _keep_if_below(blocks, sources, count, count + 1, current - evidence, work)
        if count == previous:
            break
    if 0 < count < capacity:
        # Two close jammers pass for one, and hide from the scan. So each block tries splitting one, on a plane aslant.
        _copy(sources, before, count)
        k, slant = turn % count, 1.9 * turn * (n_axes(like) - 1)
        centre = direction_of(like, sources, k)
        offset = 1.5 / work.scan.shape[1] * point(like, complex(np.cos(slant), np.sin(slant)))
        sources[POWER, count] = sources[POWER, k] = 0.5 * sources[POWER, k]
        _set_direction(like, sources, count, centre + offset)
        _set_direction(like, sources, k, centre - offset)
        current, count = _keep_if_below(blocks, sources, count, count + 1, current - evidence, work)
    for _ in range(patience):
        weakest, uncertainty = _measure_uncertainty(sources, each, count, work)
        if uncertainty < 1 / np.sqrt(2 * evidence):
            return count
        _copy(sources, before, count)
        _remove(like, sources, count, weakest)
        previous = count
        current, count = _keep_if_below(blocks, sources, count, count - 1, current + evidence, work)
        if count == previous:
            break
    _measure_uncertainty(sources, each, count, work)
    return count


@entry(
    history=HISTORY,
    points=_POINTS,
    block="int[B]",
    misfits="real[B]",
    work=("real[M, M]", "real[M, M]", "real[2, M]", "real[2, T, S]", "real[2, U]"),
)
def fit_rows(
    history: History,
    points: Points,
    block: np.ndarray,
    n_snapshots: int,
    rounding: float,
    misfits: np.ndarray,
    work: Workspace,
    arena: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        length = history.lengths[row]
        arena[0] = 0
        blocks = load_blocks(
            arena,
            history.covariances[row, :length],
            history.layouts[row, :length],
            history.weights[row, :length],
            history.users[row, :length],
            rounding,
            points.sources.shape[2],
        )
        patience = points.sources.shape[2] if block[row] < 4 else 4
        points.counts[row] = fit(blocks, points.sources[row], points.counts[row], work, patience, block[row])
        misfits[row] = misfit(blocks, n_snapshots)


@entry(points=_POINTS, blur="real[B]", directions="point[B, H, 1]", gains="complex[B, H, 1]", counts="int[B]")
def hedge_rows(
    points: Points,
    blur: np.ndarray,
    corner: Point,
    directions: np.ndarray,
    gains: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Write the sources as jammers. For a wider null, an uncertain one becomes two on a rail, or three on a plane.

    `blur` (B,) is added to each direction's standard errors, in quadrature.
    """
    axes = n_axes(corner)
    for row in range(len(counts)):
        sources, count = points.sources[row], 0
        for k in range(points.counts[row]):
            spread = np.sqrt(sources[SPREAD, k] ** 2 + blur[row] ** 2)
            spread_y = np.sqrt(sources[SPREAD + AXIS * (axes - 1), k] ** 2 + blur[row] ** 2)
            leak = (2 * np.pi * spread * along(corner, 0) / 3) ** 2
            leak += (2 * np.pi * spread_y * along(corner, 1) / 3) ** 2 * (axes - 1)
            parts = 1 + axes if sources[POWER, k] * leak > 0.03 else 1
            for part in range(parts):
                x, y = _PATTERNS[parts * (parts - 1) // 2 + part]
                offset = point(corner, complex(spread * x, spread_y * y))
                directions[row, count, 0] = direction_of(corner, sources, k) + offset
                gains[row, count, 0] = np.sqrt(sources[POWER, k] / parts)
                count += 1
        counts[row] = count
