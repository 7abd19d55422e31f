"""The likelihood of point sources, given the blocks so far. Each lane is a block.

Block b is modelled as R_b = H_b·H_bᴴ + Σ_k p_k·a(x_b, u_k)·a(x_b, u_k)ᴴ + I. Its cost, in nats, is
T·(ln det R_b + tr R_b⁻¹R̂_b), times the block's weight. Positions and directions are points.
"""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, log
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import WIDTH, Complex, abs2, broadcast, conj, counting, rect, sqrt, total, where
from ma_gym._simd.linalg.hermitian import add_source, cholesky, set_identity, whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals, row_of
from ma_gym._simd.points import Point, Points, along, dot, n_axes, point, points

# The rows of a table of sources. A plane's has the last two again, `AXIS` rows on, for y.
POWER, DIRECTION, SPREAD = range(3)
AXIS = 2


class History(NamedTuple):
    """Each row's blocks, newest first."""

    covariances: np.ndarray  # (B, W, N²)
    layouts: np.ndarray  # (B, W, N)
    users: np.ndarray  # (B, W, K·N) their responses, as the receiver believed them in that block
    weights: np.ndarray  # (B, W) snapshots that a block counts for
    lengths: np.ndarray  # (B,)


HISTORY = ("complex[B, W, N*N]", "point[B, W, N]", "complex[B, W, V]", "real[B, W]", "int[B] <= W")


class Blocks(NamedTuple):
    """Indexed [pack of eight blocks, entry]."""

    n: int
    n_packs: int
    weights: Reals  # T times the block's weight
    positions: Points  # about their mean
    roots: Complexes  # C, where R̂ = C·Cᴴ
    bases: Complexes  # the factor of the users and the noise
    factors: Complexes  # L, the factor of the model that `cost` saw last
    whitened: Complexes  # L⁻¹C
    factor: Complexes
    vector: Complexes
    sources: Complexes  # for each source L⁻¹a_k, and then L⁻¹·∂a_k/∂u for each axis


def blocks_size(n: int, n_blocks: int, max_sources: int) -> int:
    return -(-n_blocks // WIDTH) * (1 + 2 * n + 8 * n * n) + 2 * n * (n + 1 + 3 * max_sources + 3)


@kernel
def load_blocks(
    arena: np.ndarray,
    covariances: np.ndarray,
    layouts: np.ndarray,
    weights: np.ndarray,
    users: np.ndarray,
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
        points(layouts, arena, n_packs, n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n_packs, n * n),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, (1 + n_axes(layouts)) * (max_sources + 1), n),
    )
    factor, vector = blocks.factor, blocks.vector
    for pack in range(n_packs):
        rows = pack * WIDTH, n_blocks
        blocks.weights[pack] = where(counting(float(rows[0])) < n_blocks, gather(weights, rows, 0), 0.0)
        level, centre = broadcast(0.0), point(layouts, broadcast(0j))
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
            blocks.positions[pack, i], factor[i, i] = (
                gather(layouts, rows, i) - centre,
                rect(noise, 1.0 / noise),
            )
        for user in range(users.shape[1] // n):
            for i in range(n):
                vector[i] = gather(users, rows, user * n + i)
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


@inlined
def direction_of(like: Any, table: np.ndarray, k: int) -> Point:
    return point(like, complex(table[DIRECTION, k], table[DIRECTION + AXIS * (n_axes(like) - 1), k]))


@kernel
def cost(blocks: Blocks, table: np.ndarray, count: int) -> float:
    """The negative log-likelihood. The functions below work on the model that this saw last."""
    n, factor, vector = blocks.n, blocks.factor, blocks.vector
    result = broadcast(0.0)
    for pack in range(blocks.n_packs):
        _fetch(blocks.bases, pack, factor, n)
        for k in range(count):
            amplitude, direction = np.sqrt(table[POWER, k]), direction_of(blocks.positions, table, k)
            for i in range(n):
                vector[i] = amplitude * cis(dot(blocks.positions[pack, i], direction))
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
    blocks: Blocks, table: np.ndarray, count: int, score: np.ndarray, information: np.ndarray
) -> None:
    """The log-likelihood's gradient and the lower triangle of Fisher's matrix, in each source's ln p and direction."""
    n, sources, vector, each = blocks.n, blocks.sources, blocks.vector, 1 + n_axes(blocks.positions)
    for a in range(each * count):
        score[a] = 0.0
        for b in range(a + 1):
            information[a, b] = 0.0
    heard = each * count  # spare rows of `sources`
    for pack in range(blocks.n_packs):
        _fetch(blocks.factors, pack, blocks.factor, n)
        weight = blocks.weights[pack]
        for k in range(count):
            a, amplitude, direction = (
                each * k,
                np.sqrt(table[POWER, k]),
                direction_of(blocks.positions, table, k),
            )
            for i in range(n):
                position = blocks.positions[pack, i]
                sources[a, i] = amplitude * cis(dot(position, direction))
                for part in range(1, each):
                    sources[a + part, i] = (TWO_PI * 1j) * along(position, part - 1) * sources[a, i]
            for part in range(each):
                whiten(blocks.factor, row_of(sources, a + part), vector, n)
                for i in range(n):
                    sources[a + part, i], sources[heard + part, i] = vector[i], _correlate(blocks, pack, i)
                surplus = _inner(sources, heard, heard + part, n) - _inner(sources, a, a + part, n)
                score[a + part] += (2 if part else 1) * total(weight * surplus.real)
            for b in range(0, a + 1, each):
                ab = _inner(sources, a, b, n)
                information[a, b] += total(weight * abs2(ab))
                for e in range(b + 1, b + each):
                    ae = _inner(sources, a, e, n)
                    if b < a:
                        information[a, e] += 2 * total(weight * (ae * conj(ab)).real)
                    for d in range(max(a + 1, e), a + each):
                        db, de = _inner(sources, d, b, n), _inner(sources, d, e, n)
                        information[d, e] += 2 * total(weight * (ae * conj(db) + ab * conj(de)).real)
                        if e == b + 1:
                            information[d, b] += 2 * total(weight * (db * conj(ab)).real)


@kernel
def best_new_source(blocks: Blocks, scan: np.ndarray, n_rows: int) -> tuple[complex, float, float]:
    """Scan the directions for the most promising extra source: its direction u + j·v, power and expected gain.

    It crosses their disc in rows, of which a rail needs only the middle one. `scan` is scratch, (2, columns).
    """
    n, vector, sources, n_columns = blocks.n, blocks.vector, blocks.sources, scan.shape[1]
    spacing, best, power, gain = 2 / (n_columns - 1), 0j, 0.0, 0.0
    for row in range(n_rows):
        v = 2 * row / (n_rows - 1) - 1 if n_rows > 1 else 0.0
        first = int((1 - np.sqrt(1 - v * v)) / spacing)
        for column in range(first, n_columns - first):
            scan[0, column], scan[1, column] = 0.0, 1e-300
        for pack in range(blocks.n_packs):
            _fetch(blocks.factors, pack, blocks.factor, n)
            for i in range(n):
                position = blocks.positions[pack, i]
                sources[0, i] = cis(dot(position, point(position, complex(first * spacing - 1, v))))
                sources[1, i] = cis(along(position, 0) * spacing)
            for column in range(first, n_columns - first):
                expected, heard = whiten(blocks.factor, sources, vector, n), broadcast(0.0)
                for i in range(n):
                    heard += abs2(_correlate(blocks, pack, i))
                    sources[0, i] *= sources[1, i]
                scan[0, column] += total(blocks.weights[pack] * (heard - expected))
                scan[1, column] += total(blocks.weights[pack] * expected * expected)
        for column in range(first, n_columns - first):
            slope, curvature = scan[0, column], scan[1, column]
            if slope > 0 and slope * slope / (2 * curvature) > gain:
                best, power, gain = (
                    complex(column * spacing - 1, v),
                    slope / curvature,
                    slope * slope / (2 * curvature),
                )
    return best, power, gain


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
