"""Lets one body of code serve NumPy, torch and JAX, through the array API.

By that standard's custom, `xp` is the library that a function's arrays are in.
"""

import sys
from typing import Any, TypeAlias

import numpy as np

from ma_gym._support.checks import finite_array, in_double_precision, numeric_array

# torch and JAX are optional, so their types can't be named.
Array: TypeAlias = Any
Namespace: TypeAlias = Any
# A user's value: its name for errors, itself, and np.float64, np.complex128, or None for whichever it is.
Argument: TypeAlias = tuple[str, object, type[np.inexact] | None]

_ARRAY_CLASSES = {"torch": "Tensor", "jax": "Array"}
_POWER_FLOOR = 1e-30  # −300 dB, the least level that an observation holds


def library_of(value: object) -> str | None:
    """The name "torch" or "jax" for their arrays, and None for anything else. Neither is imported for this."""
    if isinstance(value, np.ndarray):  # the usual case, and so the quick one
        return None
    for library, class_name in _ARRAY_CLASSES.items():
        array_class = getattr(sys.modules.get(library), class_name, None)
        if array_class is not None and isinstance(value, array_class):
            return library
    return None


def namespace(*values: object) -> Namespace:
    """The array API of torch or JAX, if a value is theirs. Otherwise NumPy, which follows that standard itself."""
    foreign = [value for value in values if library_of(value)]
    if not foreign:
        return np
    if len(set(map(library_of, foreign))) > 1:
        raise ValueError("The arrays mix torch and JAX. Give them all in one of the two, or in NumPy.")
    if library_of(foreign[0]) == "torch":
        import array_api_compat.torch  # `torch.compile` would warn of each cache in the search below

        return array_api_compat.torch
    import array_api_compat

    return array_api_compat.array_namespace(*foreign)


def in_library_of(values: np.ndarray, like: Array) -> Array:
    """A NumPy array in the library, and on the device, of another. It keeps its precision where the library can."""
    library = library_of(like)
    if library is None:
        return values
    device = like.device if library == "torch" else None  # JAX places an array where it is used
    return namespace(like).asarray(values.copy(), device=device)


def as_like(values: np.ndarray, like: Array) -> Array:
    """`in_library_of`, and in the other array's precision, so that a constant doesn't raise a formula's."""
    if library_of(like) is None:
        return values
    xp = namespace(like)
    array = in_library_of(values, like)
    if like.dtype not in (xp.float32, xp.complex64):
        return array
    if xp.isdtype(array.dtype, "complex floating"):
        return xp.astype(array, xp.complex64)
    if xp.isdtype(array.dtype, "real floating"):
        return xp.astype(array, xp.float32)
    return array


def as_arrays(*arguments: Argument, finite: bool = False) -> list[Array]:
    """Users' values in double precision, and all in one library. With `finite`, NaN and infinity are refused."""
    values = [value for _, value, _ in arguments]
    like = None if namespace(*values) is np else next(filter(library_of, values))
    arrays = []
    for name, value, dtype in arguments:
        if library_of(value):
            arrays.append(_checked_tensor(name, value, dtype, finite))
        else:
            arrays.append(in_library_of(_checked_ndarray(name, value, dtype, finite), like))
    return arrays


def _checked_ndarray(name: str, value: object, dtype: type[np.inexact] | None, finite: bool) -> np.ndarray:
    if dtype is None:
        return in_double_precision(name, value)
    if finite:
        return finite_array(name, value, dtype)
    return numeric_array(name, value, dtype)


def _checked_tensor(name: str, tensor: Array, dtype: type[np.inexact] | None, finite: bool) -> Array:
    """`_checked_ndarray` for an array of torch or JAX, which keeps its gradient."""
    xp = namespace(tensor)
    is_complex = xp.isdtype(tensor.dtype, "complex floating")
    if is_complex and dtype is np.float64:
        raise ValueError(f"{name} must hold real numbers, not complex ones.")
    if finite and _is_known_not_finite(tensor):
        raise ValueError(f"{name} holds NaN or infinity; every value must be finite.")
    double = xp.complex128 if is_complex or dtype is np.complex128 else xp.float64
    # Unless its 64-bit mode is on, JAX answers with the 32-bit type.
    return xp.astype(tensor, xp.result_type(double))


def _is_known_not_finite(array: Array) -> bool:
    xp = namespace(array)
    try:
        return not xp.all(xp.isfinite(array))
    except (TypeError, RuntimeError):  # under jit or vmap an array has no values yet
        return False


def identity(size: int, like: Array) -> Array:
    """The identity matrix, in the library and on the device of another array."""
    return as_like(np.eye(size), like)


def conj(array: Array) -> Array:
    return array.conj()  # for torch the standard's function takes a slow path under vmap


def inner(left: Array, right: Array) -> Array:
    """aᴴb, over the last axis."""
    xp = namespace(left, right)
    if xp is np:
        return np.vecdot(left, right)
    return xp.sum(conj(left) * right, axis=-1)  # torch's vmap can't batch the standard's vecdot


def matmul(left: Array, right: Array) -> Array:
    """left @ right, for every formula that users can call.

    JAX's own `@` lets a GPU or TPU round the factors to 11 or 8 bits, and strong jammers would leak through that.
    """
    if "jax" in (library_of(left), library_of(right)):
        return sys.modules["jax"].numpy.matmul(left, right, precision="highest")
    return left @ right


def to_complex(real: Array, imaginary: Array) -> Array:
    if library_of(real):
        return real + 1j * imaginary
    values = np.empty(real.shape, np.complex128)  # filling this takes half the time of that sum
    values.real = real
    values.imag = imaginary
    return values


def without_gradient(array: Array) -> Array:
    """The same values, which differentiation takes for constants."""
    library = library_of(array)
    if library == "torch":
        return array.detach()
    if library == "jax":
        return sys.modules["jax"].lax.stop_gradient(array)
    return array


def decibels(power: Array) -> Array:
    """10·log₁₀, with a floor of −300 dB so that a dead channel stays finite."""
    xp = namespace(power)
    return 10 * xp.log10(xp.clip(power, _POWER_FLOOR, None))
