"""Fits the interference as point sources off any grid, and lets the likelihood decide how many."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.linalg.symmetric import factorize, solve, solve_lower

from .likelihood import (
    HISTORY,
    Blocks,
    History,
    best_new_source,
    cost,
    load_blocks,
    misfit,
    score_and_information,
)

DIRECTION, POWER, SPREAD = range(3)  # the rows of a table of sources
_EVIDENCE = 4.5  # nats that a source must earn; the best of a scan over pure noise seldom does
_PROMISE = 1.0  # the scan holds the other sources still, so it underrates a newcomer
_PRIOR = (1.0, 100.0)  # precisions for ln p and u, which keep Fisher's matrix definite


class Estimate(NamedTuple):
    path_directions: np.ndarray  # (B, L)
    path_gains: np.ndarray
    sources: np.ndarray  # (B, 3, K)
    counts: np.ndarray  # (B,)


_ESTIMATE = ("real[B, L]", "complex[B, L]", "real[B, 3, K]", "int[B] <= K")


class Workspace(NamedTuple):
    information: np.ndarray  # (2K, 2K)
    factor: np.ndarray  # (2K, 2K)
    vectors: np.ndarray  # (2, 2K)
    tables: np.ndarray  # (2, 3, K)
    scan: np.ndarray  # (2, points)


def new_workspace(max_sources: int, aperture: float) -> Workspace:
    size = 2 * max_sources
    scan = np.empty((2, int(12 * aperture) + 9))
    return Workspace(
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((2, size)),
        np.zeros((2, 3, max_sources)),  # its unused places are copied into the state
        scan,
    )


@kernel
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(3):
        for k in range(count):
            target[row, k] = source[row, k]


@kernel
def _factor_information(work: Workspace, count: int, damping: float) -> bool:
    for a in range(2 * count):
        for b in range(a):
            work.factor[a, b] = work.information[a, b]
        work.factor[a, a] = work.information[a, a] * (1 + damping) + _PRIOR[a % 2]
    return factorize(work.factor, 2 * count)


@kernel
def _refine(blocks: Blocks, sources: np.ndarray, count: int, work: Workspace, iterations: int) -> float:
    """Fisher scoring with Levenberg–Marquardt damping. Returns the cost, and leaves `blocks` at the result."""
    score, step, trial = work.vectors[0], work.vectors[1], work.tables[0]
    current = cost(blocks, sources[DIRECTION], sources[POWER], count)
    damping, improved, fresh = 1e-4, True, True
    for _ in range(iterations):
        if improved:
            score_and_information(blocks, sources[DIRECTION], sources[POWER], count, score, work.information)
        improved = False
        if _factor_information(work, count, damping):
            for a in range(2 * count):
                step[a] = score[a]
            solve(work.factor, step, 2 * count)
            promised = 0.0
            for k in range(count):
                promised += 0.5 * (step[2 * k] * score[2 * k] + step[2 * k + 1] * score[2 * k + 1])
                trial[POWER, k] = sources[POWER, k] * min(max(1 + step[2 * k], 0.2), 10.0)
                trial[DIRECTION, k] = min(
                    max(sources[DIRECTION, k] + min(max(step[2 * k + 1], -0.05), 0.05), -1.02), 1.02
                )
            if promised < 0.05:
                break
            reached = cost(blocks, trial[DIRECTION], trial[POWER], count)
            improved = fresh = reached < current
            if improved:
                _copy(trial, sources, count)
                current, gained = reached, current - reached
                if gained < 0.05:
                    break
        damping = damping * 0.2 if improved else max(damping * 10, 0.01)
    return current if fresh else cost(blocks, sources[DIRECTION], sources[POWER], count)


@kernel
def _measure_uncertainty(sources: np.ndarray, count: int, work: Workspace) -> tuple[int, float]:
    """Fill in each direction's standard error. Returns the least certain source and the error of its ln p."""
    weakest, largest = 0, 0.0
    definite = _factor_information(work, count, 1e-9)
    column = work.vectors[1]
    for a in range(2 * count):
        variance = 1 / _PRIOR[a % 2]
        if definite:
            for b in range(a, 2 * count):
                column[b] = 1.0 if a == b else 0.0
            solve_lower(work.factor, column, a, 2 * count)
            variance = 0.0
            for b in range(a, 2 * count):
                variance += column[b] * column[b]
        if a % 2:
            sources[SPREAD, a // 2] = np.sqrt(variance)
        elif variance > largest:
            weakest, largest = a // 2, variance
    return weakest, np.sqrt(largest)


@kernel
def _remove(sources: np.ndarray, count: int, removed: int) -> None:
    """Drop a source. A close neighbour takes over its power."""
    direction, power = sources[DIRECTION, removed], sources[POWER, removed]
    for row in range(3):
        sources[row, removed] = sources[row, count - 1]
    nearest, distance = -1, 0.05
    for k in range(count - 1):
        if abs(sources[DIRECTION, k] - direction) < distance:
            nearest, distance = k, abs(sources[DIRECTION, k] - direction)
    if nearest >= 0:
        sources[POWER, nearest] += power
        sources[DIRECTION, nearest] += (
            (direction - sources[DIRECTION, nearest]) * power / sources[POWER, nearest]
        )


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
    """Refine `sources` (3, K), add and drop up to `patience` of them, and return how many there are."""
    before, capacity = work.tables[1], sources.shape[1]
    current = _refine(blocks, sources, count, work, 15)
    for _ in range(min(patience, capacity - count)):
        direction, power, promise = best_new_source(blocks, work.scan)
        if promise < _PROMISE:
            break
        _copy(sources, before, count)
        sources[DIRECTION, count], sources[POWER, count] = direction, power
        previous = count
        current, count = _keep_if_below(blocks, sources, count, count + 1, current - _EVIDENCE, work)
        if count == previous:
            break
    if 0 < count < capacity:
        # Two close jammers pass for one, and hide from the scan. So each block tries splitting one.
        _copy(sources, before, count)
        k, offset = turn % count, 1.5 / work.scan.shape[1]
        sources[POWER, k] *= 0.5
        sources[DIRECTION, count], sources[POWER, count] = sources[DIRECTION, k] + offset, sources[POWER, k]
        sources[DIRECTION, k] -= offset
        current, count = _keep_if_below(blocks, sources, count, count + 1, current - _EVIDENCE, work)
    for _ in range(patience):
        weakest, uncertainty = _measure_uncertainty(sources, count, work)
        if uncertainty < 1 / np.sqrt(2 * _EVIDENCE):
            return count
        _copy(sources, before, count)
        _remove(sources, count, weakest)
        previous = count
        current, count = _keep_if_below(blocks, sources, count, count - 1, current + _EVIDENCE, work)
        if count == previous:
            break
    _measure_uncertainty(sources, count, work)
    return count


@entry(
    history=HISTORY,
    estimate=_ESTIMATE,
    block="int[B]",
    misfits="real[B]",
    work=("real[2*K, 2*K]", "real[2*K, 2*K]", "real[2, 2*K]", "real[2, 3, K]", "real[2, U]"),
)
def fit_rows(
    history: History,
    estimate: Estimate,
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
            estimate.path_directions[row],
            estimate.path_gains[row],
            rounding,
            estimate.sources.shape[2],
        )
        patience = estimate.sources.shape[2] if block[row] < 4 else 4
        estimate.counts[row] = fit(
            blocks, estimate.sources[row], estimate.counts[row], work, patience, block[row]
        )
        misfits[row] = misfit(blocks, n_snapshots)


@entry(
    estimate=_ESTIMATE,
    blur="real[B]",
    directions="real[B, 2*K, 1]",
    gains="complex[B, 2*K, 1]",
    counts="int[B]",
)
def hedge_rows(
    estimate: Estimate,
    blur: np.ndarray,
    aperture: float,
    directions: np.ndarray,
    gains: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Write the sources as jammers (B, 2K, 1). An uncertain one becomes two of half strength, for a wider null.

    `blur` (B,) is added to each direction's standard error, in quadrature.
    """
    for row in range(len(counts)):
        sources, count = estimate.sources[row], 0
        for k in range(estimate.counts[row]):
            spread = np.sqrt(sources[SPREAD, k] ** 2 + blur[row] ** 2)
            leak = sources[POWER, k] * (2 * np.pi * spread * aperture / 3) ** 2
            parts = 2 if leak > 0.03 else 1
            for part in range(parts):
                directions[row, count, 0] = sources[DIRECTION, k] + spread * (2 * part + 1 - parts)
                gains[row, count, 0] = np.sqrt(sources[POWER, k] / parts)
                count += 1
        counts[row] = count
