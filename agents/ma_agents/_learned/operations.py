"""What networks need beyond the array API, for NumPy arrays and torch tensors.

NumPy is faster where it works in place, and torch where it has one fused operation. So an argument that is said to be
overwritten must be a fresh result, such as a layer's output.
"""

import sys
from collections.abc import Callable

import numpy as np

from ma_gym._model.arrays import Array, library_of, namespace


def row_by_row(layer: Callable[[Array], Array], rows: Array) -> Array:
    """layer(rows). In NumPy each row gets a matrix product of its own, so that it rounds alike in any batch."""
    if isinstance(rows, np.ndarray):
        return layer(rows[..., None, :])[..., 0, :]
    return layer(rows)


def relu(values: Array) -> Array:
    """max(values, 0). May overwrite `values`."""
    if isinstance(values, np.ndarray):
        return np.maximum(values, 0, out=values)
    return values.relu()


def relu_of_sum(values: Array, offsets: Array) -> Array:
    """max(values + offsets, 0), where `offsets` broadcasts to `values`. May overwrite `values`."""
    if isinstance(values, np.ndarray):
        values += offsets
        return relu(values)
    return (values + offsets).relu_()


def sigmoid(values: Array) -> Array:
    if isinstance(values, np.ndarray):
        return 0.5 + 0.5 * np.tanh(0.5 * values)  # which can't overflow, as exp(−values) can
    return values.sigmoid()


def interpolate(start: Array, end: Array, share: Array) -> Array:
    """start + share·(end − start)."""
    if isinstance(start, np.ndarray):
        return start + share * (end - start)
    return start.lerp(end, share)


def split(values: Array, n_parts: int, axis: int) -> list[Array]:
    """Equal parts along an axis."""
    if isinstance(values, np.ndarray):
        return np.split(values, n_parts, axis=axis)
    return list(values.chunk(n_parts, dim=axis))


def put_along_axis(values: Array, indices: Array, replacements: Array, axis: int) -> Array:
    """`values`, with the replacements at the indices: the inverse of `take_along_axis`. May overwrite `values`."""
    if isinstance(values, np.ndarray):
        np.put_along_axis(values, indices, replacements, axis=axis)
        return values
    return values.scatter(axis, indices, replacements)  # vmap can't batch the form that works in place


def solve(matrices: Array, right_sides: Array) -> Array:
    """A⁻¹B, for matrices A that are known to be regular. torch's usual check of that makes the host wait for a GPU."""
    if library_of(matrices) == "torch":
        return sys.modules["torch"].linalg.solve_ex(matrices, right_sides).result
    return namespace(matrices).linalg.solve(matrices, right_sides)


def inverse(matrices: Array) -> Array:
    """A⁻¹, unchecked as in `solve`."""
    if library_of(matrices) == "torch":
        return sys.modules["torch"].linalg.inv_ex(matrices).inverse
    return namespace(matrices).linalg.inv(matrices)


def scaled_on_both_sides(matrices: Array, scales: Array) -> Array:
    """D·A·D, for complex matrices A and the real diagonals of D."""
    xp = namespace(matrices)
    scales = xp.astype(scales, matrices.dtype)  # a product of mixed types is several times slower
    scaled = matrices * scales[..., None, :]
    scaled *= scales[..., :, None]
    return scaled


def add_to_diagonal(matrices: Array, values: Array) -> Array:
    """A + diag(values). It overwrites A."""
    if isinstance(matrices, np.ndarray):
        indices = np.arange(values.shape[-1])
        matrices[..., indices, indices] += values
    else:
        matrices.diagonal(dim1=-2, dim2=-1).add_(values)
    return matrices


def mean_of_products(pairs: Array, others: Array, factor: float) -> Array:
    """The factor times the mean over j of pairs[b, i, j, k]·others[b, j, k], as (B, I, K)."""
    if isinstance(pairs, np.ndarray):
        return np.einsum("bijk,bjk->bik", pairs, others) * (factor / others.shape[1])
    return factor * (pairs * others[:, None]).mean(dim=2)
