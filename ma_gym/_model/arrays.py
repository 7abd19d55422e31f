"""Lets one body of code serve NumPy, torch and JAX, through the array API."""

import sys
from typing import Any, TypeAlias

import numpy as np

from ma_gym._support.checks import finite_array, in_double_precision, numeric_array

Array: TypeAlias = Any  # of NumPy, torch or JAX


def library_of(value: Any) -> str | None:
    """The name of torch or JAX for their arrays, and None for anything else. It imports neither."""
    for name, kind in ("torch", "Tensor"), ("jax", "Array"):
        if isinstance(value, getattr(sys.modules.get(name), kind, ())):
            return name
    return None


def namespace(*values: Any) -> Any:
    """The array API of torch or JAX, if a value is theirs. Otherwise NumPy, which follows that standard itself."""
    if not (foreign := [value for value in values if library_of(value)]):
        return np
    if len(set(map(library_of, foreign))) > 1:
        raise ValueError("The arrays mix torch and JAX. Give them all in one of the two, or in NumPy.")
    import array_api_compat

    return array_api_compat.array_namespace(*foreign)


def as_like(values: np.ndarray, like: Array) -> Array:
    """A NumPy array in the library, and on the device, of another."""
    if (library := library_of(like)) is None:
        return values
    return namespace(like).asarray(values.copy(), device=like.device if library == "torch" else None)


def _is_known_not_finite(array: Array) -> bool:
    xp = namespace(array)
    try:
        return not xp.all(xp.isfinite(array))
    except (TypeError, RuntimeError):  # under jit or vmap an array has no values yet
        return False


def _converted(name: str, value: Any, dtype: Any, finite: bool, like: Any) -> Array:
    if not library_of(value):
        if dtype is None:
            return as_like(in_double_precision(name, value), like)
        return as_like((finite_array if finite else numeric_array)(name, value, dtype), like)
    xp = namespace(value)
    is_complex = xp.isdtype(value.dtype, "complex floating")
    if is_complex and dtype is np.float64:
        raise ValueError(f"{name} must hold real numbers, not complex ones.")
    if finite and _is_known_not_finite(value):
        raise ValueError(f"{name} holds NaN or infinity; every value must be finite.")
    # Unless its 64-bit mode is on, JAX answers with the 32-bit type.
    return xp.astype(
        value, xp.result_type(xp.complex128 if is_complex or dtype is np.complex128 else xp.float64)
    )


def as_arrays(*arguments: tuple[str, Any, Any], finite: bool = False) -> list[Array]:
    """Users' values in double precision, and all in one library.

    Each argument is (name, value, dtype), with np.float64, np.complex128, or None for whichever the value is.
    """
    values = [value for _, value, _ in arguments]
    like = None if namespace(*values) is np else next(filter(library_of, values))
    return [_converted(*argument, finite, like) for argument in arguments]


def identity(size: int, like: Array) -> Array:
    return as_like(np.eye(size), like)


def conj(array: Array) -> Array:
    return array.conj()  # for torch the standard's function takes a slow path under vmap


def inner(left: Array, right: Array) -> Array:
    """aᴴb, over the last axis."""
    if (xp := namespace(left, right)) is np:
        return np.vecdot(left, right)
    return xp.sum(conj(left) * right, axis=-1)  # torch's vmap can't batch the standard's vecdot


def to_complex(real: Array, imaginary: Array) -> Array:
    if library_of(real):
        return real + 1j * imaginary
    values = np.empty(real.shape, np.complex128)  # in half the time of that sum
    values.real, values.imag = real, imaginary
    return values


def without_gradient(array: Array) -> Array:
    library = library_of(array)
    return (
        array.detach()
        if library == "torch"
        else sys.modules["jax"].lax.stop_gradient(array)
        if library
        else array
    )


def decibels(power: Array) -> Array:
    """10·log₁₀, with a floor of −300 dB so that a dead channel stays finite."""
    xp = namespace(power)
    return 10 * xp.log10(xp.clip(power, 1e-30, None))
