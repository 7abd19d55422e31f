"""Fits point sources off any grid, and lets the likelihood decide how many there are. Start at `_fit_episode`.

Each source's unknowns are ln p, and then its direction along each axis. The constants were tuned.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.linalg.symmetric import factorize, solve, solve_lower
from ma_gym._simd.points import Point, n_axes, point

from .likelihood import (
    PackedBlocks,
    best_new_source,
    evaluate_cost,
    mean_misfit,
    pack_blocks,
    score_and_information,
)
from .table import (
    DIRECTION,
    DIRECTION_ERROR,
    POINT_SOURCES,
    POWER,
    ROWS_PER_AXIS,
    PointSources,
    blank_tables,
    copy_sources,
    set_source_direction,
    source_direction,
)

# How many sources there are.
# A source must lower the cost by this many nats, as a scan over pure noise seldom does. A plane has more to scan.
_RAIL_SOURCE_PRICE = 4.5
_PLANE_SOURCE_PRICE = 6.0
# The scan holds the other sources still, and so underrates a new one. A promise of this many nats gets a trial.
_LEAST_PROMISE = 1.0
_EARLY_BLOCKS = 4  # in these, any number of sources may be added and dropped
_MOST_LATER_EDITS = 4  # in each later block, when most sources have been found
_SPLIT_OFFSET = 1.5  # over the scan's columns, so each half of a split starts within a step of the scan
_SPLIT_ROTATION = 1.9  # radians a block, on a plane, so that successive splits are along unlike lines

# The scan for a new source has so many directions for each wavelength of a side, and some more for small regions.
_RAIL_SCAN_DENSITY = 12
_RAIL_SCAN_EXTRA = 9
_PLANE_SCAN_DENSITY = 8
_PLANE_SCAN_EXTRA = 7
_MOST_SCANNED = 256  # along each axis of a plane, to bound the time

# Fisher scoring.
_FIRST_ITERATIONS = 15  # to take in a new block
_EDIT_ITERATIONS = 10  # after a source is added, split or dropped
_TOLERANCE = 0.05  # nats: a step that promises or gains less is the last
_PRIOR_PRECISIONS = (1.0, 100.0, 100.0)  # of ln p, u and v. They keep Fisher's matrix definite
# Each step stays where the quadratic model holds.
_LEAST_POWER_RATIO = 0.2
_MOST_POWER_RATIO = 10.0
_NEARBY = 0.05  # for each axis: the longest step in a direction, and the farthest that a dropped source's power goes
_MOST_SINE = 1.02  # a little past 1, so that a source at endfire has room on both sides
# Levenberg and Marquardt's damping, as a share of the diagonal of Fisher's matrix.
_FIRST_DAMPING = 1e-4
_DAMPING_AFTER_SUCCESS = 0.2  # a factor
_DAMPING_AFTER_FAILURE = 10  # a factor
_LEAST_DAMPING_AFTER_FAILURE = 0.01
_ROUNDING_DAMPING = 1e-9  # for the standard errors, which need the matrix as it is


class RecentBlocks(NamedTuple):
    """Each row's blocks, newest first."""

    covariances: np.ndarray  # (B, W, N²) R̂
    layouts: np.ndarray  # (B, W, N)
    users: np.ndarray  # (B, W, K·N) the users' responses, by the CSI of each block
    weights: np.ndarray  # (B, W) the snapshots that a block counts for
    lengths: np.ndarray  # (B,) the blocks in use


_RECENT_BLOCKS = ("complex[B, W, N*N]", "point[B, W, N]", "complex[B, W, V]", "real[B, W]", "int[B] <= W")


class PointFitScratch(NamedTuple):
    """One thread's scratch for the fit."""

    information: np.ndarray  # Fisher's matrix, with a row for each unknown
    factor: np.ndarray  # its Cholesky factor, with the damping and the prior
    score: np.ndarray  # the log-likelihood's gradient
    step: np.ndarray
    trial_table: np.ndarray  # the sources after a step that has yet to be judged
    saved_table: np.ndarray  # the sources before an edit that has yet to be judged
    scan: np.ndarray  # (2, columns), for `best_new_source`
    n_scan_rows: int


_SCRATCH = ("real[M, M]", "real[M, M]", "real[M]", "real[M]", "real[R, S]", "real[R, S]", "real[2, U]")


def new_fit_scratch(max_sources: int, sides: np.ndarray) -> PointFitScratch:
    """Scratch for a region with those sides: one length for a rail, and two for a plane."""
    axes = len(sides)
    n_unknowns = (1 + axes) * max_sources
    if axes == 1:
        n_columns = int(_RAIL_SCAN_DENSITY * sides[0]) + _RAIL_SCAN_EXTRA
        n_rows = 1
    else:
        n_columns = min(int(_PLANE_SCAN_DENSITY * sides[0]) + _PLANE_SCAN_EXTRA, _MOST_SCANNED)
        n_rows = min(int(_PLANE_SCAN_DENSITY * sides[1]) + _PLANE_SCAN_EXTRA, _MOST_SCANNED)
    # The tables start as zeros, since entries that were never set are copied into the agent's state.
    trial_table, saved_table = blank_tables(2, max_sources, axes)
    return PointFitScratch(
        information=np.empty((n_unknowns, n_unknowns)),
        factor=np.empty((n_unknowns, n_unknowns)),
        score=np.empty(n_unknowns),
        step=np.empty(n_unknowns),
        trial_table=trial_table,
        saved_table=saved_table,
        scan=np.empty((2, n_columns)),
        n_scan_rows=n_rows,
    )


@kernel
def _factorize_information(scratch: PointFitScratch, per_source: int, count: int, damping: float) -> bool:
    """Factorize Fisher's matrix, with the damping and the prior on its diagonal. Returns whether that is definite."""
    for row in range(per_source * count):
        for column in range(row):
            scratch.factor[row, column] = scratch.information[row, column]
        prior = _PRIOR_PRECISIONS[row % per_source]
        scratch.factor[row, row] = scratch.information[row, row] * (1 + damping) + prior
    return factorize(scratch.factor, per_source * count)


@kernel
def _propose_step(table: np.ndarray, count: int, axes: int, scratch: PointFitScratch) -> float:
    """Fill `scratch.trial_table` with the sources after a bounded Newton step. Returns the nats that it promises."""
    score = scratch.score
    step = scratch.step
    per_source = 1 + axes
    for unknown in range(per_source * count):
        step[unknown] = score[unknown]
    solve(scratch.factor, step, per_source * count)

    longest = _NEARBY * axes
    promise = 0.0
    for source in range(count):
        first = per_source * source
        power_ratio = min(max(1 + step[first], _LEAST_POWER_RATIO), _MOST_POWER_RATIO)
        scratch.trial_table[POWER, source] = table[POWER, source] * power_ratio
        rise = step[first] * score[first]
        for axis in range(axes):
            unknown = first + 1 + axis
            row = DIRECTION + ROWS_PER_AXIS * axis
            shift = min(max(step[unknown], -longest), longest)
            scratch.trial_table[row, source] = min(max(table[row, source] + shift, -_MOST_SINE), _MOST_SINE)
            rise += step[unknown] * score[unknown]
        promise += 0.5 * rise
    return promise


@kernel
def _refine(
    blocks: PackedBlocks, table: np.ndarray, count: int, scratch: PointFitScratch, iterations: int
) -> float:
    """Fisher scoring with Levenberg–Marquardt damping. Returns the cost, and leaves `blocks` at the result."""
    axes = n_axes(blocks.positions)
    cost = evaluate_cost(blocks, table, count)
    damping = _FIRST_DAMPING
    moved = True
    blocks_match_table = True  # and not a trial that was turned down
    for _ in range(iterations):
        if moved:
            score_and_information(blocks, table, count, scratch.score, scratch.information)
        moved = False
        if _factorize_information(scratch, 1 + axes, count, damping):
            if _propose_step(table, count, axes, scratch) < _TOLERANCE:
                break
            trial_cost = evaluate_cost(blocks, scratch.trial_table, count)
            moved = trial_cost < cost
            blocks_match_table = moved
            if moved:
                copy_sources(scratch.trial_table, table, count)
                gained = cost - trial_cost
                cost = trial_cost
                if gained < _TOLERANCE:
                    break
        if moved:
            damping *= _DAMPING_AFTER_SUCCESS
        else:
            damping = max(damping * _DAMPING_AFTER_FAILURE, _LEAST_DAMPING_AFTER_FAILURE)
    return cost if blocks_match_table else evaluate_cost(blocks, table, count)


@kernel
def _measure_errors(table: np.ndarray, count: int, axes: int, scratch: PointFitScratch) -> tuple[int, float]:
    """Fill in each direction's standard errors, from the diagonal of the inverse of Fisher's matrix.

    Returns the source whose ln p is least certain, and that standard error.
    """
    per_source = 1 + axes
    n_unknowns = per_source * count
    definite = _factorize_information(scratch, per_source, count, _ROUNDING_DAMPING)
    column = scratch.step
    weakest = 0
    largest_variance = 0.0
    for unknown in range(n_unknowns):
        source, part = divmod(unknown, per_source)
        if definite:
            # The variance is the squared length of this column of the factor's inverse.
            for row in range(unknown, n_unknowns):
                column[row] = 1.0 if row == unknown else 0.0
            solve_lower(scratch.factor, column, unknown, n_unknowns)
            variance = 0.0
            for row in range(unknown, n_unknowns):
                variance += column[row] * column[row]
        else:
            variance = 1 / _PRIOR_PRECISIONS[part]

        if part > 0:
            axis = part - 1
            table[DIRECTION_ERROR + ROWS_PER_AXIS * axis, source] = np.sqrt(variance)
        elif variance > largest_variance:
            weakest = source
            largest_variance = variance
    return weakest, np.sqrt(largest_variance)


@kernel
def _split_source(like: Point, table: np.ndarray, count: int, block: int, n_scan_columns: int) -> None:
    """Replace one source, a different one in each block, by two halves close together."""
    source = block % count
    angle = _SPLIT_ROTATION * block if n_axes(like) == 2 else 0.0
    offset = _SPLIT_OFFSET / n_scan_columns * point(like, complex(np.cos(angle), np.sin(angle)))
    centre = source_direction(like, table, source)
    table[POWER, source] *= 0.5
    table[POWER, count] = table[POWER, source]
    set_source_direction(like, table, count, centre + offset)
    set_source_direction(like, table, source, centre - offset)


@kernel
def _drop_source(like: Point, table: np.ndarray, count: int, dropped: int) -> None:
    """Put the last source in the dropped one's place. A close neighbour takes over the dropped one's power."""
    direction = source_direction(like, table, dropped)
    power = table[POWER, dropped]
    for row in range(len(table)):
        table[row, dropped] = table[row, count - 1]

    nearest = -1
    least_distance = _NEARBY * n_axes(like)
    for source in range(count - 1):
        distance = abs(source_direction(like, table, source) - direction)
        if distance < least_distance:
            nearest = source
            least_distance = distance
    if nearest >= 0:
        table[POWER, nearest] += power
        own = source_direction(like, table, nearest)
        centroid = own + (direction - own) * power / table[POWER, nearest]
        set_source_direction(like, table, nearest, centroid)


@kernel
def _judge_edit(
    blocks: PackedBlocks,
    table: np.ndarray,
    old_count: int,
    new_count: int,
    ceiling: float,
    scratch: PointFitScratch,
) -> tuple[float, int]:
    """Refine an edited table. Unless its cost ends under `ceiling`, go back to `scratch.saved_table`.

    Returns the cost and the count of whichever is kept.
    """
    cost = _refine(blocks, table, new_count, scratch, _EDIT_ITERATIONS)
    if cost < ceiling:
        return cost, new_count
    copy_sources(scratch.saved_table, table, old_count)
    # One iteration brings `blocks` and Fisher's matrix back to the old sources.
    return _refine(blocks, table, old_count, scratch, 1), old_count


@kernel
def _fit_episode(
    blocks: PackedBlocks, table: np.ndarray, count: int, scratch: PointFitScratch, block: int
) -> int:
    """Refine a table of sources, then add, split and drop some. Returns how many there are."""
    like = blocks.positions
    axes = n_axes(like)
    capacity = table.shape[1]
    price = _RAIL_SOURCE_PRICE if axes == 1 else _PLANE_SOURCE_PRICE
    most_edits = capacity if block < _EARLY_BLOCKS else _MOST_LATER_EDITS
    cost = _refine(blocks, table, count, scratch, _FIRST_ITERATIONS)

    # Add the scan's best source, for as long as it earns its price.
    for _ in range(min(most_edits, capacity - count)):
        direction, power, promise = best_new_source(blocks, scratch.scan, scratch.n_scan_rows)
        if promise < _LEAST_PROMISE:
            break
        copy_sources(table, scratch.saved_table, count)
        set_source_direction(like, table, count, direction)
        table[POWER, count] = power
        old_count = count
        cost, count = _judge_edit(blocks, table, count, count + 1, cost - price, scratch)
        if count == old_count:
            break

    # Two close jammers pass for one, and hide from the scan. So each block tries splitting one.
    if 0 < count < capacity:
        copy_sources(table, scratch.saved_table, count)
        _split_source(like, table, count, block, scratch.scan.shape[1])
        cost, count = _judge_edit(blocks, table, count, count + 1, cost - price, scratch)

    # Drop the least certain source, for as long as it does not earn its price.
    for _ in range(most_edits):
        weakest, log_power_error = _measure_errors(table, count, axes, scratch)
        # By Wald's test a source earns 1 / (2·error²) nats, which spares the trial of a sure one.
        if log_power_error < 1 / np.sqrt(2 * price):
            return count
        copy_sources(table, scratch.saved_table, count)
        _drop_source(like, table, count, weakest)
        old_count = count
        cost, count = _judge_edit(blocks, table, count, count - 1, cost + price, scratch)
        if count == old_count:
            break
    _measure_errors(table, count, axes, scratch)
    return count


@entry(recent=_RECENT_BLOCKS, sources=POINT_SOURCES, block="int[B]", misfits="real[B]", scratch=_SCRATCH)
def fit_rows(
    recent: RecentBlocks,
    sources: PointSources,
    block: np.ndarray,
    n_snapshots: int,
    rounding: float,
    misfits: np.ndarray,
    scratch: PointFitScratch,
    arena: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fit the `sources` of the rows from `start` to `stop`, in place, and fill in their `misfits`."""
    max_sources = sources.tables.shape[2]
    for row in range(start, stop):
        length = recent.lengths[row]
        arena[0] = 0  # all of the arena is free again
        blocks = pack_blocks(
            arena,
            recent.covariances[row, :length],
            recent.layouts[row, :length],
            recent.weights[row, :length],
            recent.users[row, :length],
            rounding,
            max_sources,
        )
        sources.counts[row] = _fit_episode(
            blocks, sources.tables[row], sources.counts[row], scratch, block[row]
        )
        misfits[row] = mean_misfit(blocks, n_snapshots)
