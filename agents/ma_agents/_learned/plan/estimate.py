"""The jammers' power in each direction, by one linear estimate a block. The lanes are episodes.

R is linear in the spectrum p: R = I + h₀h₀ᴴ + Σ p(u)·a(u)a(u)ᴴ. Whitened by R̂ on both sides, the blocks'
squared residuals add up to c − 2·θᵀb + θᵀFθ, where θ is p resampled at the few directions that the rail can tell
apart. The estimate is the posterior mean under a Gaussian prior whose mean and deviation are both the last
estimate, plus a little of Capon's spectrum. So peaks sharpen from block to block.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.channels import user_responses
from ma_gym._kernels.state import Rows
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Real,
    abs2,
    at_least,
    at_most,
    broadcast,
    conj,
    multiply_add,
    rect,
    where,
)
from ma_gym._simd.linalg.hermitian import cholesky, whiten
from ma_gym._simd.linalg.symmetric import factorize_lanes
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals, scatter

_CAPON_SHARE = 0.015  # of the prior, so that a peak can grow where there was none
_WORST_MISFIT, _LEAST_KEPT = 1.7, 0.05


class Block(NamedTuple):
    covariances: np.ndarray  # (B, N²)
    loading: np.ndarray
    positions: np.ndarray
    path_directions: np.ndarray
    path_gains: np.ndarray
    weights: np.ndarray  # (B,) the snapshots that it counts for


class Tables(NamedTuple):
    nodes: np.ndarray  # (P,)
    resampling: np.ndarray  # (P, U)
    spreading: np.ndarray  # its transpose
    fine_resampling: np.ndarray  # (Q, U) to more nodes …
    waves: np.ndarray  # (2M, Q) … and their waves at each cell: the real part, then the imaginary
    shrinkage: float  # R̂⁻¹ errs with R̂ itself, which would shrink the estimate by this factor


class Sums(NamedTuple):
    information: np.ndarray  # (B, P(P + 1)/2) F's lower triangle
    evidence: np.ndarray  # (B, P) b
    totals: np.ndarray  # (B, 3): c, the blocks' weight, and their summed power
    reciprocal: np.ndarray  # (B, P) aᴴR̂⁻¹a, summed
    powers: np.ndarray  # (B, U) the last estimate


class Estimate(NamedTuple):
    correlations: (
        np.ndarray
    )  # (B, 2M − 1): of the interference and noise between two cells, by their difference
    measured: np.ndarray  # (B,) ĝ
    misfit: np.ndarray  # (B,) the residual over what sampling leaves: near 1 where the model holds
    block_misfit: np.ndarray  # (B,) the same in this block alone, which jammers that only move leave lower
    level: np.ndarray  # (B,) an antenna's mean power


class _Scratch(NamedTuple):
    factor: Complexes  # of R̂
    residual: Complexes  # what the user and the noise leave of R̂, whitened
    beams: Complexes  # [node, antenna]: a, whitened
    vector: Complexes
    information: Reals
    evidence: Reals
    reciprocal: Reals
    root: Reals  # of the prior's covariance at the nodes
    system: Reals
    at_nodes: Reals
    solved: Reals
    powers: Reals
    scaled: Reals


def arena_size(n: int, tables: Tables) -> int:
    nodes, directions = tables.resampling.shape
    return (
        2 * n * (2 * n + nodes + 1)
        + 3 * nodes * (nodes + 1)
        + len(tables.fine_resampling)
        + 2 * (directions + n)
    )


@kernel
def _weighted(table: np.ndarray, row: int, values: Reals) -> Real:
    """Σ table[row, k]·values[k], in four sums that don't wait for each other."""
    a = b = c = d = broadcast(0.0)
    whole = table.shape[1] & -4
    for k in range(0, whole, 4):
        a, b = (
            multiply_add(table[row, np.uintp(k)], values[k], a),
            multiply_add(table[row, np.uintp(k + 1)], values[k + 1], b),
        )
        c, d = (
            multiply_add(table[row, np.uintp(k + 2)], values[k + 2], c),
            multiply_add(table[row, np.uintp(k + 3)], values[k + 3], d),
        )
    for k in range(whole, table.shape[1]):
        a = multiply_add(table[row, k], values[k], a)
    return (a + b) + (c + d)


@kernel
def _dot(left: Reals, i: int, i_step: int, right: Reals, j: int, j_step: int, count: int) -> Real:
    """Of two runs of values: a step of 1 goes along a row, and one of P down a column."""
    even = odd = broadcast(0.0)
    for _ in range(count >> 1):
        even, odd = (
            multiply_add(left[i], right[j], even),
            multiply_add(left[i + i_step], right[j + j_step], odd),
        )
        i, j = i + 2 * i_step, j + 2 * j_step
    return (multiply_add(left[i], right[j], even) if count & 1 else even) + odd


@kernel
def _back_substitute(factor: Reals, vector: Reals, p: int) -> None:
    for i in range(p - 1, -1, -1):
        vector[i] = (vector[i] - _dot(factor, (i + 1) * p + i, p, vector, i + 1, 1, p - 1 - i)) / factor[i, i]


@kernel
def _take_away(residual: Complexes, vectors: Complexes, row: int, power: Real, n: int) -> None:
    for i in range(n):
        scaled = (0.0 - power) * vectors[row, i]
        for j in range(i + 1):
            residual[i, j] = multiply_add(scaled, conj(vectors[row, j]), residual[i, j])


@kernel
def _squared_norm(residual: Complexes, n: int) -> Real:
    total = broadcast(0.0)
    for i in range(n):
        for j in range(i + 1):
            total += abs2(residual[i, j]) * (1.0 if i == j else 2.0)
    return total


@kernel
def _add_block(block: Block, tables: Tables, sums: Sums, rows: Rows, scratch: _Scratch) -> Real:
    """Fill the scratch's sums with the stored ones and this block's. Returns ĝ."""
    factor, residual, beams, vector, positions = (
        scratch.factor,
        scratch.residual,
        scratch.beams,
        scratch.vector,
        scratch.scaled,
    )
    n, weight = block.positions.shape[1], gather(block.weights, rows, 0)
    for i in range(n):
        positions[i] = gather(block.positions, rows, i)
        for j in range(i + 1):
            factor[i, j], residual[i, j] = (
                gather(block.covariances, rows, i * n + j),
                (i == j) / tables.shrinkage,
            )
    cholesky(factor, gather(block.loading, rows, 0), factor, n)
    for source in range(n + 1):  # each antenna's noise, and then the user
        for i in range(n):
            vector[i] = 1.0 if i == source else 0.0
        if source == n:
            user_responses(block.path_directions, block.path_gains, 1, rows, positions, vector, n)
        measured = whiten(factor, vector, vector, n)
        _take_away(residual, vector, 0, broadcast(1.0), n)
    for node in range(tables.nodes.size):
        for i in range(n):
            vector[i] = cis(positions[i] * tables.nodes[node])
        energy, left = whiten(factor, vector, vector, n), broadcast(0.0)
        scratch.reciprocal[node] = gather(sums.reciprocal, rows, node) + where(weight > 0.0, energy, 0.0)
        for i in range(n):
            beams[node, i], product = vector[i], 0.5 * residual[i, i].real * vector[i]
            for j in range(i):
                product = multiply_add(residual[i, j], vector[j], product)
            left += (conj(vector[i]) * product).real
        scratch.evidence[node] = gather(sums.evidence, rows, node) + 2.0 * weight * left
        for other in range(node + 1):
            overlap = broadcast(0j)
            for i in range(n):
                overlap = multiply_add(conj(beams[other, i]), vector[i], overlap)
            summed = gather(sums.information, rows, node * (node + 1) // 2 + other) + weight * abs2(overlap)
            scratch.information[node, other] = scratch.information[other, node] = summed
    return measured


@kernel
def _set_prior(tables: Tables, sums: Sums, rows: Rows, level: Real, scratch: _Scratch) -> None:
    count, capon = len(tables.spreading), scratch.scaled
    largest = known = total = broadcast(0.0)
    for u in range(count):
        capon[u], scratch.powers[u] = (
            _weighted(tables.spreading, u, scratch.reciprocal),
            gather(sums.powers, rows, u),
        )
        largest, known = at_least(largest, capon[u]), known + scratch.powers[u]
    for u in range(count):
        capon[u] = 1.0 / at_least(capon[u], 1e-5 * largest + 1e-50)
        total += capon[u]
    share = where(known > 0.0, _CAPON_SHARE, 1.0) * level / total
    for u in range(count):
        scratch.powers[u] += share * capon[u]


@kernel
def _resample(table: np.ndarray, powers: Reals, out: Reals) -> None:
    for node in range(len(table)):
        out[node] = _weighted(table, node, powers)


@kernel
def _update_powers(tables: Tables, scratch: _Scratch) -> None:
    """p += Γ·Bᵀ(FC + I)⁻¹(b − Fθ), with C = BΓBᵀ = LLᵀ. That inverse is L⁻ᵀ(LᵀFL + I)⁻¹Lᵀ, which needs no pivots."""
    p, count = tables.resampling.shape
    information, root, system, powers, column, solved = (
        scratch.information,
        scratch.root,
        scratch.system,
        scratch.powers,
        scratch.at_nodes,
        scratch.solved,
    )
    for i in range(p):
        for u in range(count):
            scratch.scaled[u] = powers[u] * powers[u] * tables.resampling[i, u]
        for j in range(i + 1):
            root[i, j] = _weighted(tables.resampling, j, scratch.scaled)
    factorize_lanes(root, p)
    for j in range(p):
        for i in range(j, p):
            column[i] = _dot(information, i * p + j, 1, root, j * p + j, p, p - j)
        for i in range(j, p):
            system[i, j] = _dot(root, i * p + i, p, column, i, 1, p - i) + (1.0 if i == j else 0.0)
    factorize_lanes(system, p)
    _resample(tables.resampling, powers, solved)
    for i in range(p):
        column[i] = scratch.evidence[i] - _dot(information, i * p, 1, solved, 0, 1, p)
    for i in range(p):
        solved[i] = (
            _dot(root, i * p + i, p, column, i, 1, p - i) - _dot(system, i * p, 1, solved, 0, 1, i)
        ) / system[i, i]
    _back_substitute(system, solved, p)
    _back_substitute(root, solved, p)
    for u in range(count):
        powers[u] += powers[u] * powers[u] * _weighted(tables.spreading, u, solved)


@kernel
def _in_range(misfit: Real) -> Real:
    """Where levels outrun float64 the solve may give no number, which counts as the worst misfit."""
    return at_least(at_most(misfit, 1e12), 1e-3)


@kernel
def _tabulate(tables: Tables, rows: Rows, scratch: _Scratch, out: np.ndarray) -> None:
    _resample(tables.fine_resampling, scratch.powers, scratch.at_nodes)
    middle = out.shape[1] >> 1
    for lag in range(middle + 1):
        value = rect(
            _weighted(tables.waves, 2 * lag, scratch.at_nodes),
            _weighted(tables.waves, 2 * lag + 1, scratch.at_nodes),
        )
        if lag == 0:
            value = rect(value.real * (1 + 1e-5) + 1.0, 0.0)  # resampling errs by less than this
        scatter(out, rows, middle - lag, conj(value))
        scatter(out, rows, middle + lag, value)


@entry(
    block=("complex[B, N*N]", "real[B]", "real[B, N]", "real[B, L]", "complex[B, L]", "real[B]"),
    tables=("real[P]", "real[P, U]", "real[U, P]", "real[Q, U]", "real[W, Q]", None),
    sums=("real[B, T]", "real[B, P]", "real[B, 3]", "real[B, P]", "real[B, U]"),
    out=("complex[B, C]", "real[B]", "real[B]", "real[B]", "real[B]"),
)
def estimate_rows(block: Block, tables: Tables, sums: Sums, out: Estimate, arena: np.ndarray) -> None:
    """Take a block into `sums`, in place."""
    n, (p, count) = block.positions.shape[1], tables.resampling.shape
    arena[0] = 0
    scratch = _Scratch(
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, p, n),
        complexes(arena, n, 1),
        reals(arena, p, p),
        reals(arena, p, 1),
        reals(arena, p, 1),
        reals(arena, p, p),
        reals(arena, p, p),
        reals(arena, len(tables.fine_resampling), 1),
        reals(arena, p, 1),
        reals(arena, count, 1),
        reals(arena, count + n, 1),
    )
    for first in range(0, len(block.weights), WIDTH):
        rows, at_nodes = (first, len(block.weights)), scratch.at_nodes
        scatter(out.measured, rows, 0, _add_block(block, tables, sums, rows, scratch))
        weight, blocks, power = (
            gather(block.weights, rows, 0),
            gather(sums.totals, rows, 1) + 1.0,
            gather(sums.totals, rows, 2),
        )
        constant = gather(sums.totals, rows, 0) + weight * _squared_norm(scratch.residual, n)
        for i in range(n):
            power += gather(block.covariances, rows, i * (n + 1)).real * (1 / n)
        level = at_least(power / blocks, 1e-3)
        _set_prior(tables, sums, rows, level, scratch)
        _update_powers(tables, scratch)

        _resample(tables.resampling, scratch.powers, at_nodes)
        left = constant
        for i in range(p):
            left += at_nodes[i] * (
                _dot(scratch.information, i * p, 1, at_nodes, 0, 1, p) - 2.0 * scratch.evidence[i]
            )
        misfit = _in_range(left / (blocks * (n * n)))
        for u in range(count):
            scratch.powers[u] = at_most(at_least(scratch.powers[u], 0.0), 2.0 * level)
            scatter(sums.powers, rows, u, scratch.powers[u])
        _resample(tables.resampling, scratch.powers, at_nodes)
        for i in range(p):
            _take_away(scratch.residual, scratch.beams, i, at_nodes[i], n)
        scatter(
            out.block_misfit,
            rows,
            0,
            _in_range(weight * _squared_norm(scratch.residual, n) * (1 / (n * n))),
        )
        scatter(out.misfit, rows, 0, misfit)
        scatter(out.level, rows, 0, level)
        _tabulate(tables, rows, scratch, out.correlations)

        # Blocks that no one spectrum explains give way to the next.
        kept = at_most(at_least(_WORST_MISFIT / misfit, _LEAST_KEPT), 1.0)
        for place, total in enumerate((constant, blocks, power)):
            scatter(sums.totals, rows, place, kept * total)
        for i in range(p):
            scatter(sums.evidence, rows, i, kept * scratch.evidence[i])
            scatter(sums.reciprocal, rows, i, kept * scratch.reciprocal[i])
            for j in range(i + 1):
                scatter(sums.information, rows, i * (i + 1) // 2 + j, kept * scratch.information[i, j])
