"""The jammers' power in each direction, by one linear estimate a block. The lanes are episodes.

R is linear in the spectrum p: R = I + h₀h₀ᴴ + Σ p(u)·a(u)a(u)ᴴ. Whitened by R̂ on both sides, the blocks'
squared residuals add up to c − 2·θᵀb + θᵀFθ, where θ = Bp is p resampled at the nodes: the few directions that the
rail can tell apart. The estimate is the posterior mean under a Gaussian prior whose mean and deviation are both the
last estimate, plus a little of Capon's spectrum. So peaks sharpen from block to block.

In shapes, P counts the nodes, U the directions of p, and M the cells of the rail.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.channels import user_responses
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals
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
from ma_gym._simd.linalg.hermitian import cholesky, whiten, whiten_unit
from ma_gym._simd.linalg.symmetric import factorize_lanes
from ma_gym._simd.transfers import LaneRows, gather, scatter

N_TOTALS = 3
_CONSTANT, _N_BLOCKS, _POWER = range(N_TOTALS)  # c, the number of blocks, and the sum of their mean powers

_CAPON_SHARE = 0.015  # of the prior, so that a peak can grow where there was none
_CAPON_RANGE = 1e-5  # the least reciprocal over the largest: resampling may take a deep dip below zero
_LEAST_RECIPROCAL = 1e-50  # for an episode in which no block has counted yet
_LEAST_LEVEL = 1e-3  # of the noise's power, so that the prior never vanishes
_MOST_POWER = 2.0  # in one direction, over all that an antenna receives

# Blocks that no one spectrum explains give way to the next. Over this misfit the sums are scaled down to it …
_WORST_MISFIT = 1.7
_LEAST_KEPT = 0.05  # … though by this factor at most.
_MISFIT_FLOOR = 1e-3  # the policy gets the misfit's logarithm
_MISFIT_CEILING = 1e12
_LOADING = 1 + 1e-5  # resampling errs by less than this, so the tabulated covariances stay positive definite


class Measurement(NamedTuple):
    """One block of each episode."""

    covariances: np.ndarray  # (B, N²) R̂
    loading: np.ndarray  # (B,) what to add to its diagonal
    positions: np.ndarray  # (B, N)
    path_directions: np.ndarray  # (B, L)
    path_gains: np.ndarray  # (B, L)
    weights: np.ndarray  # (B,) the snapshots that it counts for


class Tables(NamedTuple):
    nodes: np.ndarray  # (P,)
    resampling: np.ndarray  # (P, U): B
    spreading: np.ndarray  # its transpose
    fine_resampling: np.ndarray  # (Q, U) to more nodes …
    waves: np.ndarray  # (2M, Q) … and their waves at each cell: the real part, then the imaginary
    shrinkage: float  # R̂⁻¹ errs with R̂ itself, which would shrink the estimate by this factor


class Sums(NamedTuple):
    """What an episode keeps of its blocks."""

    information: np.ndarray  # (B, P(P + 1)/2) F's lower triangle
    evidence: np.ndarray  # (B, P) b
    totals: np.ndarray  # (B, N_TOTALS)
    reciprocal: np.ndarray  # (B, P) aᴴR̂⁻¹a, summed
    powers: np.ndarray  # (B, U) the last estimate


class SpectrumFit(NamedTuple):
    correlations: np.ndarray  # (B, 2M − 1) R_{i+n} between two cells, by their difference
    measured: np.ndarray  # (B,) ĝ
    misfit: np.ndarray  # (B,) the residual over what sampling leaves: near 1 where the model holds
    block_misfit: np.ndarray  # (B,) the same in this block alone, which jammers that only move leave lower
    level: np.ndarray  # (B,) an antenna's mean power


class _FitScratch(NamedTuple):
    factor: Complexes  # of R̂
    residual: Complexes  # what the user and the noise leave of R̂, whitened
    beams: Complexes  # [node, antenna]: a, whitened
    vector: Complexes
    positions: Reals
    information: Reals  # F, b and the reciprocal of Capon's spectrum, with this block's
    evidence: Reals
    reciprocal: Reals
    root: Reals  # L, of the prior's covariance at the nodes
    system: Reals  # the factor of LᵀFL + I
    at_nodes: Reals  # a value for each node, or each fine one
    solved: Reals
    powers: Reals  # p
    at_directions: Reals  # a value for each direction


def arena_size(n: int, tables: Tables) -> int:
    n_nodes, n_directions = tables.resampling.shape
    n_complex = n * (2 * n + n_nodes + 1)
    n_real = n + 3 * n_nodes * (n_nodes + 1) + len(tables.fine_resampling) + 2 * n_directions
    return 2 * n_complex + n_real


@kernel
def _weighted(table: np.ndarray, row: int, values: Reals) -> Real:
    """Σ table[row, k]·values[k], in four sums that don't wait for each other."""
    count = table.shape[1]
    in_fours = count - (count & 3)
    a = b = c = d = broadcast(0.0)
    for k in range(0, in_fours, 4):
        # An unsigned index spares Numba's test for a negative one.
        a = multiply_add(table[row, np.uintp(k)], values[k], a)
        b = multiply_add(table[row, np.uintp(k + 1)], values[k + 1], b)
        c = multiply_add(table[row, np.uintp(k + 2)], values[k + 2], c)
        d = multiply_add(table[row, np.uintp(k + 3)], values[k + 3], d)
    for k in range(in_fours, count):
        a = multiply_add(table[row, k], values[k], a)
    return (a + b) + (c + d)


@kernel
def _dot(left: Reals, i: int, i_step: int, right: Reals, j: int, j_step: int, count: int) -> Real:
    """The dot product of two runs of values, from the flat indices i and j.

    In a matrix, a step of 1 goes along a row, and one of P down a column.
    """
    even = odd = broadcast(0.0)
    for _ in range(count >> 1):
        even = multiply_add(left[i], right[j], even)
        odd = multiply_add(left[i + i_step], right[j + j_step], odd)
        i += 2 * i_step
        j += 2 * j_step
    if count & 1:
        even = multiply_add(left[i], right[j], even)
    return even + odd


@kernel
def _back_substitute(factor: Reals, vector: Reals, p: int) -> None:
    """Replace v by L⁻ᵀv."""
    for i in range(p - 1, -1, -1):
        known = _dot(factor, (i + 1) * p + i, p, vector, i + 1, 1, p - 1 - i)
        vector[i] = (vector[i] - known) / factor[i, i]


@kernel
def _take_away(residual: Complexes, vectors: Complexes, row: int, power: Real, n: int) -> None:
    """Subtract power·vvᴴ from a lower triangle, for the v in that row."""
    for i in range(n):
        scaled = (0.0 - power) * vectors[row, i]
        for j in range(i + 1):
            residual[i, j] = multiply_add(scaled, conj(vectors[row, j]), residual[i, j])


@kernel
def _squared_norm(residual: Complexes, n: int) -> Real:
    """Frobenius's, of a Hermitian matrix from its lower triangle."""
    total = broadcast(0.0)
    for i in range(n):
        for j in range(i):
            total += abs2(residual[i, j]) * 2.0
        total += abs2(residual[i, i])
    return total


@kernel
def _whiten_block(block: Measurement, tables: Tables, rows: LaneRows, scratch: _FitScratch) -> Real:
    """Fill the scratch's `positions`, `factor` and `residual`. Returns ĝ."""
    n = block.positions.shape[1]
    factor = scratch.factor
    vector = scratch.vector
    for i in range(n):
        scratch.positions[i] = gather(block.positions, rows, i)
        for j in range(i + 1):
            factor[i, j] = gather(block.covariances, rows, i * n + j)
            scratch.residual[i, j] = 0.0
        scratch.residual[i, i] = 1 / tables.shrinkage  # R̂ itself, whitened
    cholesky(factor, gather(block.loading, rows, 0), factor, n)

    for antenna in range(n):
        whiten_unit(factor, antenna, vector, n)
        _take_away(scratch.residual, vector, 0, broadcast(1.0), n)  # that antenna's noise
    user_responses(block.path_directions, block.path_gains, 1, rows, scratch.positions, vector, n)
    measured = whiten(factor, vector, vector, n)
    _take_away(scratch.residual, vector, 0, broadcast(1.0), n)
    return measured


@kernel
def _add_block(
    tables: Tables, sums: Sums, rows: LaneRows, weight: Real, scratch: _FitScratch, n: int
) -> None:
    """Fill the scratch's F, b and reciprocal with the stored sums plus this block's, after `_whiten_block`."""
    residual = scratch.residual
    beam = scratch.vector
    for node in range(tables.nodes.size):
        for i in range(n):
            beam[i] = cis(scratch.positions[i] * tables.nodes[node])
        reciprocal = whiten(scratch.factor, beam, beam, n)
        counted = where(weight > 0.0, reciprocal, 0.0)
        scratch.reciprocal[node] = gather(sums.reciprocal, rows, node) + counted

        # b gains aᴴ·residual·a. The lower triangle, with half of the diagonal, gives half of that.
        half = broadcast(0.0)
        for i in range(n):
            scratch.beams[node, i] = beam[i]
            product = 0.5 * residual[i, i].real * beam[i]
            for j in range(i):
                product = multiply_add(residual[i, j], beam[j], product)
            half += (conj(beam[i]) * product).real
        scratch.evidence[node] = gather(sums.evidence, rows, node) + 2.0 * weight * half

        # F gains |aᴴa′|², for each two nodes.
        for other in range(node + 1):
            overlap = broadcast(0j)
            for i in range(n):
                overlap = multiply_add(conj(scratch.beams[other, i]), beam[i], overlap)
            stored = gather(sums.information, rows, node * (node + 1) // 2 + other)
            summed = stored + weight * abs2(overlap)
            scratch.information[node, other] = summed
            scratch.information[other, node] = summed


@kernel
def _set_prior(tables: Tables, sums: Sums, rows: LaneRows, level: Real, scratch: _FitScratch) -> None:
    """Set p to the last estimate plus a share of Capon's spectrum. In the first block it is Capon's alone."""
    n_directions = len(tables.spreading)
    capon = scratch.at_directions
    largest_reciprocal = broadcast(0.0)
    known_power = broadcast(0.0)
    for u in range(n_directions):
        capon[u] = _weighted(tables.spreading, u, scratch.reciprocal)
        largest_reciprocal = at_least(largest_reciprocal, capon[u])
        scratch.powers[u] = gather(sums.powers, rows, u)
        known_power += scratch.powers[u]

    capon_power = broadcast(0.0)
    for u in range(n_directions):
        capon[u] = 1.0 / at_least(capon[u], _CAPON_RANGE * largest_reciprocal + _LEAST_RECIPROCAL)
        capon_power += capon[u]
    share = where(known_power > 0.0, _CAPON_SHARE, 1.0)
    scale = share * level / capon_power
    for u in range(n_directions):
        scratch.powers[u] += scale * capon[u]


@kernel
def _resample(table: np.ndarray, powers: Reals, out: Reals) -> None:
    for node in range(len(table)):
        out[node] = _weighted(table, node, powers)


@kernel
def _update_powers(tables: Tables, scratch: _FitScratch) -> None:
    """Take p from the prior's mean to the posterior's: p += Γ·Bᵀ(FC + I)⁻¹(b − Fθ), with Γ = diag(p²).

    With C = BΓBᵀ = LLᵀ, that inverse is L⁻ᵀ(LᵀFL + I)⁻¹Lᵀ, which needs no pivots.
    """
    p, n_directions = tables.resampling.shape
    information = scratch.information
    root = scratch.root
    system = scratch.system
    powers = scratch.powers
    column = scratch.at_nodes
    solved = scratch.solved

    # L.
    for i in range(p):
        for u in range(n_directions):
            scratch.at_directions[u] = powers[u] * powers[u] * tables.resampling[i, u]
        for j in range(i + 1):
            root[i, j] = _weighted(tables.resampling, j, scratch.at_directions)
    factorize_lanes(root, p)

    # The factor of LᵀFL + I, from a column of FL at a time.
    for j in range(p):
        for i in range(j, p):
            column[i] = _dot(information, i * p + j, 1, root, j * p + j, p, p - j)
        for i in range(j, p):
            system[i, j] = _dot(root, i * p + i, p, column, i, 1, p - i)
        system[j, j] += 1.0
    factorize_lanes(system, p)

    # b − Fθ.
    _resample(tables.resampling, powers, solved)
    for i in range(p):
        column[i] = scratch.evidence[i] - _dot(information, i * p, 1, solved, 0, 1, p)

    # The inverse, applied to that from right to left.
    for i in range(p):
        projected = _dot(root, i * p + i, p, column, i, 1, p - i)
        known = _dot(system, i * p, 1, solved, 0, 1, i)
        solved[i] = (projected - known) / system[i, i]
    _back_substitute(system, solved, p)
    _back_substitute(root, solved, p)

    for u in range(n_directions):
        powers[u] += powers[u] * powers[u] * _weighted(tables.spreading, u, solved)


@kernel
def _in_range(misfit: Real) -> Real:
    """Where levels outrun float64 the solve may give no number, which counts as the worst misfit."""
    return at_least(at_most(misfit, _MISFIT_CEILING), _MISFIT_FLOOR)


@kernel
def _tabulate(tables: Tables, rows: LaneRows, scratch: _FitScratch, out: np.ndarray) -> None:
    """Write R_{i+n} under the spectrum p for each lag, with lag 0 in the middle of `out`."""
    _resample(tables.fine_resampling, scratch.powers, scratch.at_nodes)
    middle = out.shape[1] // 2
    for lag in range(middle + 1):
        real = _weighted(tables.waves, 2 * lag, scratch.at_nodes)
        imag = _weighted(tables.waves, 2 * lag + 1, scratch.at_nodes)
        value = rect(real, imag)
        if lag == 0:
            value = rect(real * _LOADING + 1.0, 0.0)  # with the noise
        scatter(out, rows, middle - lag, conj(value))
        scatter(out, rows, middle + lag, value)


@entry(
    block=("complex[B, N*N]", "real[B]", "real[B, N]", "real[B, L]", "complex[B, L]", "real[B]"),
    tables=("real[P]", "real[P, U]", "real[U, P]", "real[Q, U]", "real[W, Q]", None),
    sums=("real[B, T]", "real[B, P]", f"real[B, {N_TOTALS}]", "real[B, P]", "real[B, U]"),
    out=("complex[B, C]", "real[B]", "real[B]", "real[B]", "real[B]"),
)
def estimate_rows(
    block: Measurement, tables: Tables, sums: Sums, out: SpectrumFit, arena: np.ndarray
) -> None:
    """Take a block into `sums`, in place, and fill `out`."""
    size, n = block.positions.shape
    p, n_directions = tables.resampling.shape
    arena[0] = 0
    scratch = _FitScratch(
        factor=complexes(arena, n, n),
        residual=complexes(arena, n, n),
        beams=complexes(arena, p, n),
        vector=complexes(arena, n, 1),
        positions=reals(arena, n, 1),
        information=reals(arena, p, p),
        evidence=reals(arena, p, 1),
        reciprocal=reals(arena, p, 1),
        root=reals(arena, p, p),
        system=reals(arena, p, p),
        at_nodes=reals(arena, len(tables.fine_resampling), 1),
        solved=reals(arena, p, 1),
        powers=reals(arena, n_directions, 1),
        at_directions=reals(arena, n_directions, 1),
    )
    theta = scratch.at_nodes
    for first in range(0, size, WIDTH):
        rows = first, size

        # Add the block to the sums.
        weight = gather(block.weights, rows, 0)
        scatter(out.measured, rows, 0, _whiten_block(block, tables, rows, scratch))
        _add_block(tables, sums, rows, weight, scratch, n)
        constant = gather(sums.totals, rows, _CONSTANT) + weight * _squared_norm(scratch.residual, n)
        n_blocks = gather(sums.totals, rows, _N_BLOCKS) + 1.0
        power = gather(sums.totals, rows, _POWER)
        for i in range(n):
            power += gather(block.covariances, rows, i * n + i).real * (1 / n)

        # Estimate the spectrum.
        level = at_least(power / n_blocks, _LEAST_LEVEL)
        scatter(out.level, rows, 0, level)
        _set_prior(tables, sums, rows, level, scratch)
        _update_powers(tables, scratch)

        # The misfit of all blocks, c − 2·θᵀb + θᵀFθ, over the N² that sampling leaves in each.
        _resample(tables.resampling, scratch.powers, theta)
        unexplained = constant
        for i in range(p):
            f_theta = _dot(scratch.information, i * p, 1, theta, 0, 1, p)
            unexplained += theta[i] * (f_theta - 2.0 * scratch.evidence[i])
        misfit = _in_range(unexplained / (n_blocks * (n * n)))
        scatter(out.misfit, rows, 0, misfit)

        # A linear estimate may give powers that can't be.
        for u in range(n_directions):
            scratch.powers[u] = at_most(at_least(scratch.powers[u], 0.0), _MOST_POWER * level)
            scatter(sums.powers, rows, u, scratch.powers[u])

        # The misfit of this block.
        _resample(tables.resampling, scratch.powers, theta)
        for i in range(p):
            _take_away(scratch.residual, scratch.beams, i, theta[i], n)
        block_misfit = weight * _squared_norm(scratch.residual, n) * (1 / (n * n))
        scatter(out.block_misfit, rows, 0, _in_range(block_misfit))

        _tabulate(tables, rows, scratch, out.correlations)

        # Store the sums, and forget as much as the misfit calls for.
        kept = at_most(at_least(_WORST_MISFIT / misfit, _LEAST_KEPT), 1.0)
        scatter(sums.totals, rows, _CONSTANT, kept * constant)
        scatter(sums.totals, rows, _N_BLOCKS, kept * n_blocks)
        scatter(sums.totals, rows, _POWER, kept * power)
        for i in range(p):
            scatter(sums.evidence, rows, i, kept * scratch.evidence[i])
            scatter(sums.reciprocal, rows, i, kept * scratch.reciprocal[i])
            for j in range(i + 1):
                scatter(sums.information, rows, i * (i + 1) // 2 + j, kept * scratch.information[i, j])
