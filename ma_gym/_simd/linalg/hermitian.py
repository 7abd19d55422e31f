"""Cholesky factors R = L·Lᴴ of complex n × n matrices, on lanes.

A factor holds L below the diagonal, and L[k, k] + j / L[k, k] on it, which spares every solve its divisions.
"""

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes
from ma_gym._simd.lanes import Real, abs2, at_least, broadcast, conj, multiply_add, rect, sqrt

# A lane can't stop alone where rounding makes its matrix indefinite. So a pivot is held above the rounding error of
# its diagonal entry, and above zero even where that entry is zero.
_RELATIVE_PIVOT_FLOOR = 1e-15
_ABSOLUTE_PIVOT_FLOOR = 1e-100


@kernel
def set_identity(factor: Complexes, n: int) -> None:
    """Make it the factor of R = I."""
    for i in range(n):
        for j in range(i):
            factor[i, j] = 0.0
        factor[i, i] = 1.0 + 1.0j


@kernel
def add_source(factor: Complexes, vector: Complexes, n: int) -> None:
    """Turn the factor of R into that of R + v·vᴴ, overwriting v.

    Givens rotations never form R, so the noise floor survives beside jammers 10¹² times as strong.
    """
    for k in range(n):
        old_diagonal = factor[k, k].real
        head = vector[k]
        new_diagonal = sqrt(old_diagonal * old_diagonal + abs2(head))
        reciprocal = 1.0 / new_diagonal
        cosine = old_diagonal * reciprocal
        sine = head * reciprocal
        factor[k, k] = rect(new_diagonal, reciprocal)
        for i in range(k + 1, n):
            entry = factor[i, k]
            rest = vector[i]
            factor[i, k] = cosine * entry + conj(sine) * rest
            vector[i] = cosine * rest - sine * entry


@kernel
def cholesky(matrix: Complexes, loading: Real, factor: Complexes, n: int) -> None:
    """Factor `matrix + loading·I` from its lower triangle, which `factor` may overwrite."""
    for j in range(n):
        diagonal = matrix[j, j].real + loading
        pivot = diagonal
        for k in range(j):
            pivot -= abs2(factor[j, k])
        root = sqrt(at_least(pivot, _RELATIVE_PIVOT_FLOOR * diagonal + _ABSOLUTE_PIVOT_FLOOR))
        reciprocal = 1.0 / root
        factor[j, j] = rect(root, reciprocal)
        for i in range(j + 1, n):
            entry = matrix[i, j]
            for k in range(j):
                entry -= factor[i, k] * conj(factor[j, k])
            factor[i, j] = entry * reciprocal


@kernel
def whiten(factor: Complexes, vector: Complexes, out: Complexes, n: int) -> Real:
    """Set `out` to L⁻¹v, and return vᴴR⁻¹v. `out` may be `vector`."""
    energy = broadcast(0.0)
    for i in range(n):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * out[k]
        out[i] = entry * factor[i, i].imag
        energy += abs2(out[i])
    return energy


@kernel
def whiten_unit(factor: Complexes, index: int, out: Complexes, n: int) -> Real:
    """`whiten` that column of the identity, and so return that element of R⁻¹'s diagonal."""
    for i in range(n):
        out[i] = 1.0 if i == index else 0.0
    return whiten(factor, out, out, n)


@kernel
def back_substitute(factor: Complexes, vector: Complexes, n: int) -> None:
    """Replace v by L⁻ᴴv. After `whiten`, that gives R⁻¹v."""
    for i in range(n - 1, -1, -1):
        entry = vector[i]
        for k in range(i + 1, n):
            entry -= conj(factor[k, i]) * vector[k]
        vector[i] = entry * factor[i, i].imag


@kernel
def factor_sources(sources: Complexes, n_sources: int, factor: Complexes, n: int) -> None:
    """Factor I + Σ s·sᴴ over the rows s of `sources`, overwriting them.

    The result is that of `add_source` for each row. Householder reflections also never form the sum, and take far
    fewer square roots than rotations do.
    """
    for k in range(n):
        energy = broadcast(1.0)
        for source in range(n_sources):
            energy += abs2(sources[source, k])
        root = sqrt(energy)
        reciprocal = 1.0 / root
        reflection_scale = -1.0 / (1.0 + root)
        factor[k, k] = rect(root, reciprocal)
        for i in range(k + 1, n):
            entry = broadcast(0j)
            for source in range(n_sources):
                entry = multiply_add(sources[source, i], conj(sources[source, k]), entry)
            factor[i, k] = entry * reciprocal
        for i in range(k + 1, n):
            entry = factor[i, k] * reflection_scale
            for source in range(n_sources):
                sources[source, i] = multiply_add(entry, sources[source, k], sources[source, i])
