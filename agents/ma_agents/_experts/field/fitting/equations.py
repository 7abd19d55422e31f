"""The likelihood of any sources' fields through an impaired receiver, and its normal equations.

Each lane is a block, and a *pack* is eight of them. Block b is modelled as R_b = D·(C_b·V_b·V_bᴴ·C_bᴴ + σ²·I)·Dᴴ. V_b
has a column for each source, C_b is the coupling and D holds the chains' gains. Its cost, in nats, is
T·(ln det R_b + tr R_b⁻¹R̂_b − N).

Every complex unknown z changes R_b by terms z·f·vᴴ + z*·v·fᴴ, which kernel_inputs.py lists. So once those vectors are
whitened by the model, one table of their inner products gives Fisher's matrix, whatever the unknowns mean.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.field.models.kernel_inputs import (
    TERM_F,
    TERM_UNKNOWN,
    TERM_V,
    ArchivedBlocks,
    FrontEnd,
)
from ma_gym._kernels.hardware import fill_coupling
from ma_gym._simd.elementary import log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, complexes, scratch
from ma_gym._simd.lanes import (
    WIDTH,
    Real,
    abs2,
    broadcast,
    complex_total,
    conj,
    counting,
    multiply_add,
    sqrt,
    total,
    where,
)
from ma_gym._simd.linalg.hermitian import cholesky, whiten
from ma_gym._simd.points import Points, points
from ma_gym._simd.transfers import gather

Rows = tuple[int, int]  # a pack's first block, and the number of all blocks, as `gather` takes them


class _Pack(NamedTuple):
    """Eight blocks under the model, with the chains' gains taken out."""

    positions: Points  # (N,)
    coupling: Complexes  # (N, N) C
    factor: Complexes  # (N, N) L, where D⁻¹·R·D⁻ᴴ = L·Lᴴ
    residual: Complexes  # (N, N) L⁻¹·D⁻¹·R̂·D⁻ᴴ·L⁻ᴴ − I
    uncoupled: Complexes  # (N,) scratch
    vector: Complexes  # (N,) scratch


def equations_arena(n: int, n_vectors: int, n_blocks: int) -> np.ndarray:
    """An arena that is large enough for either kernel. The sizes count real lane values, two for a complex one."""
    n_packs = (n_blocks + WIDTH - 1) // WIDTH
    pack = 2 * (3 * n * n + 3 * n)
    vectors = 2 * n_vectors * n  # there are two such lists
    products = 2 * n_packs * n_vectors**2
    bookkeeping = 2  # as in `new_arena`
    return scratch("equations", pack + 2 * vectors + products + bookkeeping).ravel()


@kernel
def _new_pack(arena: np.ndarray, layouts: np.ndarray) -> _Pack:
    n = layouts.shape[1]
    arena[0] = 0  # all of the arena is free again
    return _Pack(
        positions=points(layouts, arena, n, 1),
        coupling=complexes(arena, n, n),
        factor=complexes(arena, n, n),
        residual=complexes(arena, n, n),
        uncoupled=complexes(arena, n, 1),
        vector=complexes(arena, n, 1),
    )


@kernel
def _load_field(pack: _Pack, fields: np.ndarray, rows: Rows, index: int, n: int, coupled: bool) -> None:
    """Load field `index` of (W, fields·N) into `pack.uncoupled`, and C times it into `pack.vector`."""
    for i in range(n):
        value = gather(fields, rows, index * n + i)
        pack.uncoupled[i] = value
        pack.vector[i] = value
    if coupled:
        for i in range(n):
            entry = broadcast(0j)
            for j in range(n):
                entry = multiply_add(pack.coupling[i, j], pack.uncoupled[j], entry)
            pack.vector[i] = entry


@kernel
def _load_pack(
    pack: _Pack, blocks: ArchivedBlocks, front_end: FrontEnd, sources: np.ndarray, rows: Rows
) -> None:
    """Fill in the pack's positions, coupling, factor and residual."""
    n = blocks.layouts.shape[1]
    factor = pack.factor
    residual = pack.residual
    vector = pack.vector
    loading = gather(blocks.loadings, rows, 0)
    for i in range(n):
        pack.positions[i] = gather(blocks.layouts, rows, i)
        for j in range(n):
            factor[i, j] = 0.0
            correction = front_end.corrections[i] * front_end.corrections[j].conjugate()
            residual[i, j] = gather(blocks.covariances, rows, i * n + j) * correction
        residual[i, i] += loading

    coupled = front_end.coupling != 0
    if coupled:
        fill_coupling(broadcast(front_end.coupling), pack.positions, pack.coupling, n)
    for source in range(sources.shape[1] // n):
        _load_field(pack, sources, rows, source, n, coupled)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = multiply_add(vector[i], conj(vector[j]), factor[i, j])
    cholesky(factor, loading + front_end.noise, factor, n)

    # Twice M ← (L⁻¹M)ᴴ turns a Hermitian M into L⁻¹·M·L⁻ᴴ.
    for _ in range(2):
        for j in range(n):
            for i in range(n):
                vector[i] = residual[i, j]
            whiten(factor, vector, vector, n)
            for i in range(n):
                residual[i, j] = vector[i]
        for i in range(n):
            for j in range(i + 1):
                residual[i, j], residual[j, i] = conj(residual[j, i]), conj(residual[i, j])
    for i in range(n):
        residual[i, i] -= 1.0


@kernel
def _pack_weights(blocks: ArchivedBlocks, rows: Rows) -> Real:
    """The snapshots that each lane's block counts for; 0 past the last block."""
    first_block, n_blocks = rows
    is_block = counting(float(first_block)) < n_blocks
    return where(is_block, gather(blocks.weights, rows, 0), 0.0)


@kernel
def cost_and_misfit(
    blocks: ArchivedBlocks, front_end: FrontEnd, sources: np.ndarray, arena: np.ndarray
) -> tuple[float, float]:
    """Two sums over the blocks: of the cost, less T·ln det D·Dᴴ; and of T·‖residual‖², about N² in a true model."""
    n_blocks, n = blocks.layouts.shape
    pack = _new_pack(arena, blocks.layouts)
    summed_cost = 0.0
    summed_misfit = 0.0
    for first_block in range(0, n_blocks, WIDTH):
        rows = (first_block, n_blocks)
        _load_pack(pack, blocks, front_end, sources, rows)
        cost = broadcast(0.0)
        misfit = broadcast(0.0)
        for i in range(n):
            cost += 2.0 * log(pack.factor[i, i].real) + pack.residual[i, i].real
            for j in range(n):
                misfit += abs2(pack.residual[i, j])
        weight = _pack_weights(blocks, rows)
        summed_cost += total(weight * cost)
        summed_misfit += total(weight * misfit)
    return summed_cost, summed_misfit


@kernel
def _fill_whitened_vectors(
    pack: _Pack,
    vectors: Complexes,
    n_vectors: int,
    atoms: np.ndarray,
    sources: np.ndarray,
    rows: Rows,
    n: int,
    coupled: bool,
) -> None:
    """Fill the rows of `vectors` with L⁻¹ times each vector that kernel_inputs.py lists, in that order."""
    n_atoms = atoms.shape[1] // n
    n_sources = sources.shape[1] // n
    first_unit = n_atoms + n_sources
    first_column = first_unit + n
    first_coupling = first_column + n
    for index in range(min(first_column, n_vectors)):
        if index < n_atoms:
            _load_field(pack, atoms, rows, index, n, coupled)
        elif index < first_unit:
            _load_field(pack, sources, rows, index - n_atoms, n, coupled)
        else:
            for i in range(n):
                pack.vector[i] = 1.0 if i == index - first_unit else 0.0
        whiten(pack.factor, pack.vector, pack.vector, n)
        for i in range(n):
            vectors[index, i] = pack.vector[i]
    if n_vectors <= first_unit:  # the hardware is not fitted
        return

    # L⁻¹·R·e_n is Lᴴ·e_n.
    for antenna in range(n):
        for i in range(n):
            vectors[first_column + antenna, i] = 0.0
            vectors[first_coupling + antenna, i] = 0.0
        for i in range(antenna):
            vectors[first_column + antenna, i] = conj(pack.factor[antenna, i])
        vectors[first_column + antenna, antenna] = pack.factor[antenna, antenna].real

    # The coupling's vectors. This overwrites the pack's coupling, which is not needed again.
    fill_coupling(broadcast(1 + 0j), pack.positions, pack.coupling, n)
    for source in range(n_sources):
        _load_field(pack, sources, rows, source, n, True)
        for antenna in range(n):
            leaked = conj(pack.vector[antenna] - pack.uncoupled[antenna])
            for i in range(n):
                vectors[first_coupling + antenna, i] += leaked * vectors[n_atoms + source, i]


@kernel
def _add_information(
    products: Complexes, n_vectors: int, n_packs: int, terms: np.ndarray, information: np.ndarray
) -> None:
    """Add each pair of terms to the upper triangle of Fisher's matrix, which is in tiles.

    `products[a·n_vectors + b, pack]` is √T·aᴴb. A term (f, v) and a later one (f′, v′) add a real 2 × 2 block, which
    is made of Σ T·(fᴴf′)·(v′ᴴv) and Σ T·(vᴴf′)·(v′ᴴf) over the blocks.
    """
    for later in range(len(terms)):
        later_unknown = terms[later, TERM_UNKNOWN]
        later_f_row = terms[later, TERM_F] * n_vectors
        later_v_row = terms[later, TERM_V] * n_vectors
        entries = information[2 * later_unknown // WIDTH, :, 2 * later_unknown % WIDTH :]
        for term in range(np.uint64(len(terms))):  # unsigned, so that no index is checked for its sign
            unknown = terms[term, TERM_UNKNOWN]
            if unknown > later_unknown:
                break
            f = terms[term, TERM_F]
            v = terms[term, TERM_V]
            direct = broadcast(0j)
            crossed = broadcast(0j)
            for pack in range(n_packs):
                f_later_f = conj(products[later_f_row + f, pack])
                v_later_f = conj(products[later_f_row + v, pack])
                direct = multiply_add(f_later_f, products[later_v_row + v, pack], direct)
                crossed = multiply_add(v_later_f, products[later_v_row + f, pack], crossed)
            plus = complex_total(direct + crossed)
            minus = complex_total(direct - crossed)
            real_row = np.uint64(2 * unknown)
            imaginary_row = np.uint64(2 * unknown + 1)
            entries[real_row, 0] += 2 * plus.real
            entries[real_row, 1] -= 2 * plus.imag
            entries[imaginary_row, 0] += 2 * minus.imag
            entries[imaginary_row, 1] += 2 * minus.real


@kernel
def add_normal_equations(
    blocks: ArchivedBlocks,
    front_end: FrontEnd,
    atoms: np.ndarray,
    sources: np.ndarray,
    terms: np.ndarray,
    slope: np.ndarray,
    information: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Add the log-likelihood's gradient to `slope`, and Fisher's matrix to `information`, in the real unknowns.

    With f and v whitened, a term adds 2·T·fᴴ·residual·v to the gradient in its unknown's real and imaginary parts.
    """
    n_blocks, n = blocks.layouts.shape
    n_packs = (n_blocks + WIDTH - 1) // WIDTH
    n_atoms = atoms.shape[1] // n
    n_vectors = 0
    for term in range(len(terms)):
        n_vectors = max(n_vectors, terms[term, TERM_V] + 1)

    pack = _new_pack(arena, blocks.layouts)
    vectors = complexes(arena, n_vectors, n)
    residual_times = complexes(arena, n_vectors, n)  # the residual times each vector
    products = complexes(arena, n_vectors * n_vectors, n_packs)
    for index in range(n_packs):
        rows = (index * WIDTH, n_blocks)
        weight = _pack_weights(blocks, rows)
        root_weight = sqrt(weight)
        _load_pack(pack, blocks, front_end, sources, rows)
        _fill_whitened_vectors(pack, vectors, n_vectors, atoms, sources, rows, n, front_end.coupling != 0)

        for a in range(n_vectors):
            for b in range(a + 1):
                entry = broadcast(0j)
                for i in range(n):
                    entry = multiply_add(conj(vectors[a, i]), vectors[b, i], entry)
                products[a * n_vectors + b, index] = root_weight * entry
                products[b * n_vectors + a, index] = root_weight * conj(entry)

        for v in range(n_atoms, n_vectors):  # no atom is a term's v
            for i in range(n):
                entry = broadcast(0j)
                for j in range(n):
                    entry = multiply_add(pack.residual[i, j], vectors[v, j], entry)
                residual_times[v, i] = entry

        for term in range(len(terms)):
            unknown = terms[term, TERM_UNKNOWN]
            entry = broadcast(0j)
            for i in range(n):
                entry += conj(vectors[terms[term, TERM_F], i]) * residual_times[terms[term, TERM_V], i]
            slope[2 * unknown] += 2 * total(weight * entry.real)
            slope[2 * unknown + 1] += 2 * total(weight * entry.imag)
    _add_information(products, n_vectors, n_packs, terms, information)
