"""The likelihood of point sources, given the blocks so far. Each lane is a block.

Block b is modelled as R_b = h_b·h_bᴴ + Σ_k p_k·a(x_b, u_k)·a(x_b, u_k)ᴴ + I. Its cost, in nats, is
T·(ln det R_b + tr R_b⁻¹R̂_b), times the block's weight.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, Complex, abs2, broadcast, conj, counting, rect, sqrt, total, where
from ma_gym._simd.linalg.hermitian import add_source, cholesky, set_identity, whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals


class History(NamedTuple):
    """Each row's blocks, newest first."""

    covariances: np.ndarray  # (B, W, N²)
    layouts: np.ndarray  # (B, W, N)
    weights: np.ndarray  # (B, W) snapshots that a block counts for
    lengths: np.ndarray  # (B,)


HISTORY = ("complex[B, W, N*N]", "real[B, W, N]", "real[B, W]", "int[B] <= W")


class Blocks(NamedTuple):
    """Indexed [pack of eight blocks, entry]."""

    n: int
    n_packs: int
    weights: Reals  # T times the block's weight
    positions: Reals  # about their mean
    roots: Complexes  # C, where R̂ = C·Cᴴ
    bases: Complexes  # the factor of the user and the noise
    factors: Complexes  # L, the factor of the model that `cost` saw last
    whitened: Complexes  # L⁻¹C
    factor: Complexes
    vector: Complexes
    sources: Complexes  # rows 2k and 2k + 1: L⁻¹a_k, and L⁻¹·∂a_k/∂u


def blocks_size(n: int, n_blocks: int, max_sources: int) -> int:
    return -(-n_blocks // WIDTH) * (1 + n + 8 * n * n) + 2 * n * (n + 1 + 2 * max_sources + 2)


@kernel
def load_blocks(
    arena: np.ndarray,
    covariances: np.ndarray,
    layouts: np.ndarray,
    weights: np.ndarray,
    path_directions: np.ndarray,
    path_gains: np.ndarray,
    rounding: float,
    max_sources: int,
) -> Blocks:
    """`covariances` is (blocks, N²). `rounding` times R̂'s level is added to R̂ and to the noise alike."""
    n_blocks, n = layouts.shape
    n_packs = (n_blocks + WIDTH - 1) // WIDTH
    blocks = Blocks(
        n,
        n_packs,
        reals(arena, n_packs, 1),
        reals(arena, n_packs, n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, 2 * max_sources + 2, n),
    )
    factor, vector = blocks.factor, blocks.vector
    for pack in range(n_packs):
        rows = pack * WIDTH, n_blocks
        blocks.weights[pack] = where(counting(float(rows[0])) < n_blocks, gather(weights, rows, 0), 0.0)
        level, centre = broadcast(0.0), broadcast(0.0)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = gather(covariances, rows, i * n + j)
            level += factor[i, i].real * (1 / n)
            centre += gather(layouts, rows, i) * (1 / n)
        cholesky(factor, rounding * level, factor, n)
        _store(factor, blocks.roots, pack, n)
        set_identity(factor, n)
        noise = sqrt(1.0 + rounding * level)
        for i in range(n):
            position = gather(layouts, rows, i)
            blocks.positions[pack, i] = position - centre
            factor[i, i], vector[i] = rect(noise, 1.0 / noise), broadcast(0j)
            for path in range(path_gains.size):
                vector[i] += path_gains[path] * cis(position * path_directions[path])
        add_source(factor, vector, n)
        _store(factor, blocks.bases, pack, n)
    return blocks


@kernel
def _store(factor: Complexes, packs: Complexes, pack: int, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            packs[pack, i * n + j] = factor[i, j]


@kernel
def _fetch(packs: Complexes, pack: int, factor: Complexes, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            factor[i, j] = packs[pack, i * n + j]


@kernel
def cost(blocks: Blocks, directions: np.ndarray, powers: np.ndarray, count: int) -> float:
    """The negative log-likelihood. The functions below work on the model that this saw last."""
    n, factor, vector = blocks.n, blocks.factor, blocks.vector
    result = broadcast(0.0)
    for pack in range(blocks.n_packs):
        _fetch(blocks.bases, pack, factor, n)
        for k in range(count):
            amplitude = np.sqrt(powers[k])
            for i in range(n):
                vector[i] = amplitude * cis(blocks.positions[pack, i] * directions[k])
            add_source(factor, vector, n)
        _store(factor, blocks.factors, pack, n)
        block_cost = broadcast(0.0)
        for j in range(n):
            block_cost += 2.0 * log(factor[j, j].real)
            for i in range(j, n):
                entry = blocks.roots[pack, i * n + j]
                if i == j:
                    entry = rect(entry.real, 0.0)
                for k in range(j, i):
                    entry -= factor[i, k] * vector[k]
                vector[i] = entry * factor[i, i].imag
                blocks.whitened[pack, i * n + j] = vector[i]
                block_cost += abs2(vector[i])
        result += blocks.weights[pack] * block_cost
    return total(result)


@kernel
def _inner(sources: Complexes, a: int, b: int, n: int) -> Complex:
    result = broadcast(0j)
    for i in range(n):
        result += conj(sources[a, i]) * sources[b, i]
    return result


@kernel
def _correlate(blocks: Blocks, pack: int, column: int) -> Complex:
    """An entry of (L⁻¹C)ᴴ·`blocks.vector`."""
    result = broadcast(0j)
    for i in range(column, blocks.n):
        result += conj(blocks.whitened[pack, i * blocks.n + column]) * blocks.vector[i]
    return result


@kernel
def score_and_information(
    blocks: Blocks,
    directions: np.ndarray,
    powers: np.ndarray,
    count: int,
    score: np.ndarray,
    information: np.ndarray,
) -> None:
    """The log-likelihood's gradient and the lower triangle of Fisher's matrix, in (ln p_k, u_k) pairs."""
    n, sources, vector = blocks.n, blocks.sources, blocks.vector
    for a in range(2 * count):
        score[a] = 0.0
        for b in range(a + 1):
            information[a, b] = 0.0
    heard = 2 * count  # two spare rows of `sources`
    for pack in range(blocks.n_packs):
        _fetch(blocks.factors, pack, blocks.factor, n)
        weight = blocks.weights[pack]
        for k in range(count):
            a, d = 2 * k, 2 * k + 1
            for i in range(n):
                sources[a, i] = np.sqrt(powers[k]) * cis(blocks.positions[pack, i] * directions[k])
                sources[d, i] = (TWO_PI * 1j) * blocks.positions[pack, i] * sources[a, i]
            for part in range(2):
                for i in range(n):
                    vector[i] = sources[a + part, i]
                whiten(blocks.factor, vector, vector, n)
                for i in range(n):
                    sources[a + part, i], sources[heard + part, i] = vector[i], _correlate(blocks, pack, i)
            score[a] += total(weight * (_inner(sources, heard, heard, n) - _inner(sources, a, a, n)).real)
            score[d] += 2 * total(
                weight * (_inner(sources, heard, heard + 1, n) - _inner(sources, a, d, n)).real
            )
            for other in range(k + 1):
                b, e = 2 * other, 2 * other + 1
                ab, ae = _inner(sources, a, b, n), _inner(sources, a, e, n)
                db, de = _inner(sources, d, b, n), _inner(sources, d, e, n)
                information[a, b] += total(weight * abs2(ab))
                information[d, b] += 2 * total(weight * (db * conj(ab)).real)
                information[d, e] += 2 * total(weight * (ae * conj(db) + ab * conj(de)).real)
                if other < k:
                    information[a, e] += 2 * total(weight * (ae * conj(ab)).real)


@kernel
def best_new_source(blocks: Blocks, scan: np.ndarray) -> tuple[float, float, float]:
    """Scan u over [−1, 1] for the most promising extra source: its direction, power and expected gain.

    `scan` is scratch of shape (2, points).
    """
    n, vector, sources = blocks.n, blocks.vector, blocks.sources
    n_points = scan.shape[1]
    spacing = 2 / (n_points - 1)
    for point in range(n_points):
        scan[0, point], scan[1, point] = 0.0, 1e-300
    for pack in range(blocks.n_packs):
        _fetch(blocks.factors, pack, blocks.factor, n)
        for i in range(n):
            sources[0, i], sources[1, i] = (
                cis(0.0 - blocks.positions[pack, i]),
                cis(blocks.positions[pack, i] * spacing),
            )
        for point in range(n_points):
            expected, heard = whiten(blocks.factor, sources, vector, n), broadcast(0.0)
            for i in range(n):
                heard += abs2(_correlate(blocks, pack, i))
                sources[0, i] *= sources[1, i]
            scan[0, point] += total(blocks.weights[pack] * (heard - expected))
            scan[1, point] += total(blocks.weights[pack] * expected * expected)
    direction = power = gain = 0.0
    for point in range(n_points):
        slope, curvature = scan[0, point], scan[1, point]
        if slope > 0 and slope * slope / (2 * curvature) > gain:
            direction, power, gain = point * spacing - 1, slope / curvature, slope * slope / (2 * curvature)
    return direction, power, gain


@kernel
def misfit(blocks: Blocks, n_snapshots: int) -> float:
    """The weighted mean of T·‖L⁻¹R̂L⁻ᴴ − I‖²_F / N². Sampling noise alone makes it 1."""
    n, whitened = blocks.n, blocks.whitened
    weighted, weights = broadcast(0.0), broadcast(0.0)
    for pack in range(blocks.n_packs):
        for i in range(n):
            for j in range(i + 1):
                entry = broadcast(-1 + 0j if i == j else 0j)
                for k in range(j + 1):
                    entry += whitened[pack, i * n + k] * conj(whitened[pack, j * n + k])
                weighted += blocks.weights[pack] * abs2(entry) * (1.0 if i == j else 2.0)
        weights += blocks.weights[pack]
    return total(weighted) / total(weights) * n_snapshots / (n * n)
