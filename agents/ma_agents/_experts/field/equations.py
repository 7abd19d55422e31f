"""The likelihood of any sources' fields through an impaired receiver, and its normal equations. Each lane is a block.

Block b is modelled as R_b = D·(C_b·V_b·V_bᴴ·C_bᴴ + σ²·I)·Dᴴ. V_b has a column for each source, C_b is the coupling
and D holds the chains' gains. Its cost, in nats, is T·(ln det R_b + tr R_b⁻¹R̂_b).

Whitened by the model, every unknown z changes R_b by terms z·f·vᴴ + z*·v·fᴴ. So one table of the inner products of
all f and v gives Fisher's matrix, whatever the unknowns mean.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.hardware import fill_coupling
from ma_gym._simd.elementary import log
from ma_gym._simd.jit import kernel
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
from ma_gym._simd.memory import Complexes, complexes, gather, scratch
from ma_gym._simd.points import Points, points


class Blocks(NamedTuple):
    covariances: np.ndarray  # (W, N²)
    layouts: np.ndarray  # (W, N)
    weights: np.ndarray  # (W,) snapshots that a block counts for
    floors: np.ndarray  # (W,) added to R̂'s diagonal and to the noise alike, to cover rounding


BLOCKS = ("complex[W, N*N]", "point[W, N]", "real[W]", "real[W]")


class FrontEnd(NamedTuple):
    corrections: np.ndarray  # (N,) D⁻¹
    noise: float
    coupling: complex


class _Pack(NamedTuple):
    """Eight blocks under the model."""

    positions: Points
    coupling: Complexes
    factor: Complexes  # L, where D⁻¹·R·D⁻ᴴ = L·Lᴴ
    residual: Complexes  # R̂, whitened, less I
    bare: Complexes
    vector: Complexes


def equations_arena(n: int, n_vectors: int, n_blocks: int) -> np.ndarray:
    return scratch(
        "equations", n * (6 + 6 * n) + 2 * -(-n_blocks // WIDTH) * n_vectors**2 + 4 * n * n_vectors + 2
    ).ravel()


@kernel
def _new_pack(arena: np.ndarray, layouts: np.ndarray) -> _Pack:
    n, arena[0] = layouts.shape[1], 0
    return _Pack(
        points(layouts, arena, n, 1),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
    )


@kernel
def _load_coupled(
    pack: _Pack, fields: np.ndarray, rows: tuple[int, int], index: int, n: int, coupled: bool
) -> None:
    """Field `index` of (W, fields·N) into `pack.bare`, and C times it into `pack.vector`."""
    for i in range(n):
        pack.vector[i] = pack.bare[i] = gather(fields, rows, index * n + i)
    for i in range(n if coupled else 0):
        entry = broadcast(0j)
        for j in range(n):
            entry = multiply_add(pack.coupling[i, j], pack.bare[j], entry)
        pack.vector[i] = entry


@kernel
def _load(pack: _Pack, blocks: Blocks, front: FrontEnd, sources: np.ndarray, rows: tuple[int, int]) -> None:
    n, factor, residual, vector = blocks.layouts.shape[1], pack.factor, pack.residual, pack.vector
    floor = gather(blocks.floors, rows, 0)
    for i in range(n):
        pack.positions[i] = gather(blocks.layouts, rows, i)
        for j in range(n):
            factor[i, j] = 0.0
            residual[i, j] = gather(blocks.covariances, rows, i * n + j) * (
                front.corrections[i] * front.corrections[j].conjugate()
            )
        residual[i, i] += floor
    if front.coupling != 0:
        fill_coupling(broadcast(front.coupling), pack.positions, pack.coupling, n)
    for source in range(sources.shape[1] // n):
        _load_coupled(pack, sources, rows, source, n, front.coupling != 0)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = multiply_add(vector[i], conj(vector[j]), factor[i, j])
    cholesky(factor, floor + front.noise, factor, n)
    for _ in range(2):  # M ← (L⁻¹M)ᴴ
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
def _weights(blocks: Blocks, rows: tuple[int, int]) -> Real:
    return where(counting(float(rows[0])) < rows[1], gather(blocks.weights, rows, 0), 0.0)


@kernel
def cost_of_blocks(
    blocks: Blocks, front: FrontEnd, sources: np.ndarray, arena: np.ndarray
) -> tuple[float, float]:
    """Sums over the blocks: of the cost, less T·ln det DDᴴ; and of T·‖L⁻¹R̂L⁻ᴴ − I‖²_F, about N² in a true model."""
    n_blocks, n = blocks.layouts.shape
    pack, costs, misfits = _new_pack(arena, blocks.layouts), 0.0, 0.0
    for first in range(0, n_blocks, WIDTH):
        rows = first, n_blocks
        _load(pack, blocks, front, sources, rows)
        cost, misfit, weight = broadcast(0.0), broadcast(0.0), _weights(blocks, rows)
        for i in range(n):
            cost += 2.0 * log(pack.factor[i, i].real) + pack.residual[i, i].real
            for j in range(n):
                misfit += abs2(pack.residual[i, j])
        costs += total(weight * cost)
        misfits += total(weight * misfit)
    return costs, misfits


@kernel
def _fill_vectors(
    pack: _Pack,
    vectors: Complexes,
    n_vectors: int,
    atoms: np.ndarray,
    sources: np.ndarray,
    rows: tuple[int, int],
    n: int,
    coupled: bool,
) -> None:
    """Whitened: the atoms, the sources, and then if asked for, each antenna's e_n, R·e_n and coupling's vector."""
    n_atoms, n_sources = atoms.shape[1] // n, sources.shape[1] // n
    units = n_atoms + n_sources
    for index in range(min(units + n, n_vectors)):
        if index < n_atoms:
            _load_coupled(pack, atoms, rows, index, n, coupled)
        elif index < units:
            _load_coupled(pack, sources, rows, index - n_atoms, n, coupled)
        else:
            for i in range(n):
                pack.vector[i] = 1.0 if i == index - units else 0.0
        whiten(pack.factor, pack.vector, pack.vector, n)
        for i in range(n):
            vectors[index, i] = pack.vector[i]
    if n_vectors <= units:
        return
    for antenna in range(n):
        for i in range(n):
            vectors[units + n + antenna, i] = conj(pack.factor[antenna, i]) if i < antenna else broadcast(0j)
            vectors[units + 2 * n + antenna, i] = 0.0
        vectors[units + n + antenna, antenna] = pack.factor[antenna, antenna].real
    fill_coupling(broadcast(1 + 0j), pack.positions, pack.coupling, n)
    for source in range(n_sources):
        _load_coupled(pack, sources, rows, source, n, True)
        for antenna in range(n):
            leaked = conj(pack.vector[antenna] - pack.bare[antenna])
            for i in range(n):
                vectors[units + 2 * n + antenna, i] += leaked * vectors[n_atoms + source, i]


@kernel
def _add_information(
    products: Complexes, n_vectors: int, n_packs: int, terms: np.ndarray, matrix: np.ndarray
) -> None:
    for b in range(len(terms)):
        slot, left, right = terms[b, 0], terms[b, 1] * n_vectors, terms[b, 2] * n_vectors
        entries = matrix[2 * slot // WIDTH, :, 2 * slot % WIDTH :]
        for a in range(np.uint64(len(terms))):  # unsigned, so that no index is checked for its sign
            if terms[a, 0] > slot:
                break
            row, below, f, v = (
                np.uint64(2 * terms[a, 0]),
                np.uint64(2 * terms[a, 0] + 1),
                terms[a, 1],
                terms[a, 2],
            )
            direct, crossed = broadcast(0j), broadcast(0j)
            for pack in range(n_packs):
                direct = multiply_add(conj(products[left + f, pack]), products[right + v, pack], direct)
                crossed = multiply_add(conj(products[left + v, pack]), products[right + f, pack], crossed)
            plus, minus = complex_total(direct + crossed), complex_total(direct - crossed)
            entries[row, 0] += 2 * plus.real
            entries[row, 1] -= 2 * plus.imag
            entries[below, 0] += 2 * minus.imag
            entries[below, 1] += 2 * minus.real


@kernel
def normal_equations(
    blocks: Blocks,
    front: FrontEnd,
    atoms: np.ndarray,
    sources: np.ndarray,
    terms: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Add the log-likelihood's gradient and Fisher's matrix, in real and imaginary parts, to what they hold.

    A row of `terms` gives the unknown, in rising order, then f and v as indices for `_fill_vectors`.
    """
    n_blocks, n = blocks.layouts.shape
    n_vectors, n_packs = 0, (n_blocks + WIDTH - 1) // WIDTH
    for term in range(len(terms)):
        n_vectors = max(n_vectors, terms[term, 2] + 1)
    pack = _new_pack(arena, blocks.layouts)
    vectors, heard = complexes(arena, n_vectors, n), complexes(arena, n_vectors, n)
    products = complexes(arena, n_vectors * n_vectors, n_packs)
    for index in range(n_packs):
        rows = index * WIDTH, n_blocks
        weight = _weights(blocks, rows)
        root = sqrt(weight)
        _load(pack, blocks, front, sources, rows)
        _fill_vectors(pack, vectors, n_vectors, atoms, sources, rows, n, front.coupling != 0)
        for a in range(n_vectors):
            for i in range(n if a >= atoms.shape[1] // n else 0):  # no atom is a v
                entry = broadcast(0j)
                for j in range(n):
                    entry = multiply_add(pack.residual[i, j], vectors[a, j], entry)
                heard[a, i] = entry
            for b in range(a + 1):
                entry = broadcast(0j)
                for i in range(n):
                    entry = multiply_add(conj(vectors[a, i]), vectors[b, i], entry)
                products[a * n_vectors + b, index] = root * entry
                products[b * n_vectors + a, index] = root * conj(entry)
        for term in range(len(terms)):
            entry = broadcast(0j)
            for i in range(n):
                entry += conj(vectors[terms[term, 1], i]) * heard[terms[term, 2], i]
            score[2 * terms[term, 0]] += 2 * total(weight * entry.real)
            score[2 * terms[term, 0] + 1] += 2 * total(weight * entry.imag)
    _add_information(products, n_vectors, n_packs, terms, information)
