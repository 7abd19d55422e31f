"""Arithmetic on real vectors of lane values. Such a vector doesn't know its size, so that is an argument."""

from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Reals
from ma_gym._simd.lanes import Real, broadcast


@kernel
def inner_product(a: Reals, b: Reals, size: int) -> Real:
    result = broadcast(0.0)
    for i in range(size):
        result += a[i] * b[i]
    return result


@inlined
def add_multiple(vector: Reals, factor: Real, other: Reals, size: int) -> None:
    """vector += factor·other."""
    for i in range(size):
        vector[i] += factor * other[i]
