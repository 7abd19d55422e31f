"""The likelihood of point sources, given an episode's blocks. Each lane is a block, and a *pack* is eight of them.

Block b is modelled as R_b = H_b·H_bᴴ + Σ_j p_j·a(x_b, u_j)·a(x_b, u_j)ᴴ + I. Its cost, in nats, is
T·(ln det R_b + tr R_b⁻¹R̂_b), times the block's weight.

With the Cholesky factors R = L·Lᴴ and R̂ = C·Cᴴ, that is T·(2·Σ ln L_ii + ‖L⁻¹C‖²). `evaluate_cost` leaves L and
L⁻¹C behind, and the functions after it read those, so they refer to the sources that it was given last.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals, row_of
from ma_gym._simd.lanes import WIDTH, Complex, Real, abs2, broadcast, conj, counting, rect, sqrt, total, where
from ma_gym._simd.linalg.hermitian import add_source, cholesky, set_identity, whiten
from ma_gym._simd.points import Points, along, dot, n_axes, point, points
from ma_gym._simd.transfers import gather

from .table import POWER, source_direction

# The rows of the scan's scratch: the log-likelihood's derivatives in a new source's power, in each direction.
_SLOPE, _CURVATURE = range(2)
# The rows of `PackedBlocks.responses` that the scan uses: a steering vector, and its factor to the next direction.
_STEERING, _PHASE_STEP = range(2)


class PackedBlocks(NamedTuple):
    """One episode's blocks in lanes, with the model's factors. The matrices are lower triangles."""

    n: int  # antennas
    n_packs: int

    # Indexed [pack, entry].
    weights: Reals  # the snapshots that each block counts for; 0 in the lanes past the last block
    positions: Points  # about each layout's mean
    sample_factors: Complexes  # C
    jammer_free_factors: Complexes  # the factor of H·Hᴴ + I
    model_factors: Complexes  # L
    whitened_samples: Complexes  # L⁻¹C

    # Scratch for one pack.
    factor: Complexes  # (N, N)
    vector: Complexes  # (N,)
    responses: Complexes  # a row of N for each unknown, and as many again as one more source would have


def packed_blocks_size(n: int, n_blocks: int, max_sources: int) -> int:
    """The real lane values that `pack_blocks` takes from its arena, at most. A complex value takes two."""
    n_packs = (n_blocks + WIDTH - 1) // WIDTH
    matrix = 2 * n * n
    vector = 2 * n
    per_pack = 1 + vector + 4 * matrix
    n_responses = 3 * (max_sources + 1)  # a source on a plane has three unknowns
    return n_packs * per_pack + matrix + vector + n_responses * vector


@kernel
def _store_factor(factor: Complexes, packs: Complexes, pack: int, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            packs[pack, i * n + j] = factor[i, j]


@kernel
def _fetch_factor(packs: Complexes, pack: int, factor: Complexes, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            factor[i, j] = packs[pack, i * n + j]


@kernel
def pack_blocks(
    arena: np.ndarray,
    covariances: np.ndarray,
    layouts: np.ndarray,
    weights: np.ndarray,
    users: np.ndarray,
    rounding: float,
    max_sources: int,
) -> PackedBlocks:
    """Load R̂ (W, N²), the layouts (W, N), the weights (W,) and the users' responses (W, K·N) into lanes.

    `rounding` times R̂'s mean diagonal is added to R̂ and to the noise alike, to cover the observation's rounding.
    """
    n_blocks, n = layouts.shape
    n_packs = (n_blocks + WIDTH - 1) // WIDTH
    n_users = users.shape[1] // n
    unknowns_per_source = 1 + n_axes(layouts)
    blocks = PackedBlocks(
        n=n,
        n_packs=n_packs,
        weights=reals(arena, n_packs, 1),
        positions=points(layouts, arena, n_packs, n),
        sample_factors=complexes(arena, n_packs, n * n),
        jammer_free_factors=complexes(arena, n_packs, n * n),
        model_factors=complexes(arena, n_packs, n * n),
        whitened_samples=complexes(arena, n_packs, n * n),
        factor=complexes(arena, n, n),
        vector=complexes(arena, n, 1),
        responses=complexes(arena, unknowns_per_source * (max_sources + 1), n),
    )
    factor = blocks.factor
    vector = blocks.vector
    for pack in range(n_packs):
        first_block = pack * WIDTH
        rows = (first_block, n_blocks)
        is_block = counting(float(first_block)) < n_blocks
        blocks.weights[pack] = where(is_block, gather(weights, rows, 0), 0.0)

        centre = point(layouts, broadcast(0j))
        for i in range(n):
            centre += gather(layouts, rows, i) * (1 / n)
        for i in range(n):
            blocks.positions[pack, i] = gather(layouts, rows, i) - centre

        mean_power = broadcast(0.0)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = gather(covariances, rows, i * n + j)
            mean_power += factor[i, i].real * (1 / n)
        loading = rounding * mean_power
        cholesky(factor, loading, factor, n)
        _store_factor(factor, blocks.sample_factors, pack, n)

        set_identity(factor, n)
        noise_amplitude = sqrt(1.0 + loading)
        for i in range(n):
            factor[i, i] = rect(noise_amplitude, 1.0 / noise_amplitude)  # a diagonal holds its reciprocal too
        for user in range(n_users):
            for i in range(n):
                vector[i] = gather(users, rows, user * n + i)
            add_source(factor, vector, n)
        _store_factor(factor, blocks.jammer_free_factors, pack, n)
    return blocks


@kernel
def evaluate_cost(blocks: PackedBlocks, table: np.ndarray, count: int) -> float:
    """The cost of the table's first `count` sources. It leaves their L and L⁻¹C in `blocks`."""
    n = blocks.n
    factor = blocks.factor
    vector = blocks.vector
    cost = broadcast(0.0)
    for pack in range(blocks.n_packs):
        _fetch_factor(blocks.jammer_free_factors, pack, factor, n)
        for source in range(count):
            amplitude = np.sqrt(table[POWER, source])
            direction = source_direction(blocks.positions, table, source)
            for i in range(n):
                vector[i] = amplitude * cis(dot(blocks.positions[pack, i], direction))
            add_source(factor, vector, n)
        _store_factor(factor, blocks.model_factors, pack, n)

        block_cost = broadcast(0.0)
        for j in range(n):
            block_cost += 2.0 * log(factor[j, j].real)
            # Column j of L⁻¹C, by forward substitution. A factor's diagonal has its reciprocal as its imaginary part.
            for i in range(j, n):
                entry = blocks.sample_factors[pack, i * n + j]
                if i == j:
                    entry = rect(entry.real, 0.0)
                for k in range(j, i):
                    entry -= factor[i, k] * vector[k]
                vector[i] = entry * factor[i, i].imag
                blocks.whitened_samples[pack, i * n + j] = vector[i]
                block_cost += abs2(vector[i])
        cost += blocks.weights[pack] * block_cost
    return total(cost)


@kernel
def _inner(vectors: Complexes, left: int, right: int, n: int) -> Complex:
    """The inner product of two rows, with the left one conjugated."""
    product = broadcast(0j)
    for i in range(n):
        product += conj(vectors[left, i]) * vectors[right, i]
    return product


@kernel
def _correlate_with_samples(blocks: PackedBlocks, pack: int, column: int) -> Complex:
    """One entry of (L⁻¹C)ᴴ·`blocks.vector`."""
    product = broadcast(0j)
    for i in range(column, blocks.n):
        product += conj(blocks.whitened_samples[pack, i * blocks.n + column]) * blocks.vector[i]
    return product


@kernel
def _add_pair_information(
    responses: Complexes, own: int, other: int, per_source: int, n: int, weight: Real, information: np.ndarray
) -> None:
    """Add to Fisher's matrix the entries between two sources, whose unknowns start at `own` ≥ `other`.

    With g and d as in `score_and_information`, and a prime for the other source, the entries are T times

        ln p, ln p′:  |gᴴg′|²
        ln p, u′:     2·Re(gᴴd′·conj(gᴴg′))
        u, ln p′:     2·Re(dᴴg′·conj(gᴴg′))
        u, u′:        2·Re(gᴴd′·conj(dᴴg′) + gᴴg′·conj(dᴴd′))
    """
    g_g = _inner(responses, own, other, n)
    information[own, other] += total(weight * abs2(g_g))
    for other_axis in range(other + 1, other + per_source):
        g_d = _inner(responses, own, other_axis, n)
        if other < own:  # within one source, this entry lies above the diagonal
            information[own, other_axis] += 2 * total(weight * (g_d * conj(g_g)).real)
        for own_axis in range(max(own + 1, other_axis), own + per_source):
            d_g = _inner(responses, own_axis, other, n)
            d_d = _inner(responses, own_axis, other_axis, n)
            information[own_axis, other_axis] += 2 * total(weight * (g_d * conj(d_g) + g_g * conj(d_d)).real)
            if other_axis == other + 1:  # once for each of the own axes
                information[own_axis, other] += 2 * total(weight * (d_g * conj(g_g)).real)


@kernel
def score_and_information(
    blocks: PackedBlocks, table: np.ndarray, count: int, score: np.ndarray, information: np.ndarray
) -> None:
    """Fill in the log-likelihood's gradient, and the lower triangle of Fisher's matrix.

    Each source's unknowns are ln p, and then its direction u along each axis. With its whitened response
    g = √p·L⁻¹a, the derivative d = ∂g/∂u and S = L⁻¹R̂L⁻ᴴ, the gradient is T·gᴴ(S − I)g in ln p, and
    2·T·Re gᴴ(S − I)d in u.
    """
    n = blocks.n
    responses = blocks.responses  # g or d, in the row of its unknown
    per_source = 1 + n_axes(blocks.positions)
    n_unknowns = per_source * count
    correlated = n_unknowns  # the first of the spare rows, which hold (L⁻¹C)ᴴ times one source's g and d
    for row in range(n_unknowns):
        score[row] = 0.0
        for column in range(row + 1):
            information[row, column] = 0.0

    for pack in range(blocks.n_packs):
        _fetch_factor(blocks.model_factors, pack, blocks.factor, n)
        weight = blocks.weights[pack]
        for source in range(count):
            first = per_source * source
            amplitude = np.sqrt(table[POWER, source])
            direction = source_direction(blocks.positions, table, source)
            for i in range(n):
                position = blocks.positions[pack, i]
                responses[first, i] = amplitude * cis(dot(position, direction))
                for axis in range(per_source - 1):
                    rate = (TWO_PI * 1j) * along(position, axis)
                    responses[first + 1 + axis, i] = rate * responses[first, i]

            for part in range(per_source):
                whiten(blocks.factor, row_of(responses, first + part), blocks.vector, n)
                for i in range(n):
                    responses[first + part, i] = blocks.vector[i]
                    responses[correlated + part, i] = _correlate_with_samples(blocks, pack, i)
                observed = _inner(responses, correlated, correlated + part, n)
                expected = _inner(responses, first, first + part, n)
                slope = total(weight * (observed - expected).real)
                score[first + part] += slope if part == 0 else 2 * slope

            for other in range(0, first + 1, per_source):
                _add_pair_information(responses, first, other, per_source, n, weight, information)


@kernel
def best_new_source(blocks: PackedBlocks, scan: np.ndarray, n_rows: int) -> tuple[complex, float, float]:
    """Scan a grid of directions for one more source. Returns its direction u + j·v, its power and the nats it promises.

    With the other sources held still, the log-likelihood has the slope Σ T·(aᴴR⁻¹R̂R⁻¹a − aᴴR⁻¹a) in a new source's
    power, and the curvature Σ T·(aᴴR⁻¹a)². One Newton step from zero gives the power and the promise.

    The grid crosses the unit disc in rows, of which a rail needs only the middle one. `scan` is scratch, (2, columns).
    """
    n = blocks.n
    responses = blocks.responses
    n_columns = scan.shape[1]
    spacing = 2 / (n_columns - 1)
    best_direction = 0j
    best_power = 0.0
    best_promise = 0.0
    for row in range(n_rows):
        v = 2 * row / (n_rows - 1) - 1 if n_rows > 1 else 0.0
        first = int((1 - np.sqrt(1 - v * v)) / spacing)  # the columns before it lie outside the disc
        stop = n_columns - first
        for column in range(first, stop):
            scan[_SLOPE, column] = 0.0
            scan[_CURVATURE, column] = 1e-300

        for pack in range(blocks.n_packs):
            _fetch_factor(blocks.model_factors, pack, blocks.factor, n)
            for i in range(n):
                position = blocks.positions[pack, i]
                first_direction = point(position, complex(first * spacing - 1, v))
                responses[_STEERING, i] = cis(dot(position, first_direction))
                responses[_PHASE_STEP, i] = cis(along(position, 0) * spacing)
            for column in range(first, stop):
                expected = whiten(blocks.factor, row_of(responses, _STEERING), blocks.vector, n)
                observed = broadcast(0.0)
                for i in range(n):
                    observed += abs2(_correlate_with_samples(blocks, pack, i))
                    responses[_STEERING, i] *= responses[_PHASE_STEP, i]
                scan[_SLOPE, column] += total(blocks.weights[pack] * (observed - expected))
                scan[_CURVATURE, column] += total(blocks.weights[pack] * expected * expected)

        for column in range(first, stop):
            slope = scan[_SLOPE, column]
            curvature = scan[_CURVATURE, column]
            promise = slope * slope / (2 * curvature)
            if slope > 0 and promise > best_promise:
                best_direction = complex(column * spacing - 1, v)
                best_power = slope / curvature
                best_promise = promise
    return best_direction, best_power, best_promise


@kernel
def mean_misfit(blocks: PackedBlocks, n_snapshots: int) -> float:
    """The weighted mean over the blocks of T·‖L⁻¹R̂L⁻ᴴ − I‖² / N². Sampling noise alone makes it 1."""
    n = blocks.n
    whitened = blocks.whitened_samples
    weighted_sum = broadcast(0.0)
    weights = broadcast(0.0)
    for pack in range(blocks.n_packs):
        for i in range(n):
            for j in range(i + 1):
                entry = broadcast(-1 + 0j if i == j else 0j)
                for k in range(j + 1):
                    entry += whitened[pack, i * n + k] * conj(whitened[pack, j * n + k])
                n_copies = 1.0 if i == j else 2.0  # an entry below the diagonal has its mirror above
                weighted_sum += blocks.weights[pack] * abs2(entry) * n_copies
        weights += blocks.weights[pack]
    return total(weighted_sum) / total(weights) * n_snapshots / (n * n)
