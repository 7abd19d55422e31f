"""Arithmetic on vectors (N,) of points. Kernels allocate nothing, so a vector result goes into an argument."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.points import along, n_axes


@kernel
def inner_product(a: np.ndarray, b: np.ndarray) -> float:
    """The sum of the products of all the coordinates."""
    result = 0.0
    for i in range(a.size):
        for axis in range(n_axes(a)):
            result += along(a[i], axis) * along(b[i], axis)
    return result


@kernel
def add_scaled(out: np.ndarray, x: np.ndarray, scale: float, direction: np.ndarray) -> None:
    """out = x + scale·direction. `out` may be one of the other two."""
    for i in range(x.size):
        out[i] = x[i] + scale * direction[i]


@kernel
def record(iterates: np.ndarray, k: int, x: np.ndarray) -> None:
    """Keep x as the iterate k, unless `iterates` is empty because none are wanted."""
    if len(iterates) > 0:
        for i in range(x.size):
            iterates[k, i] = x[i]
