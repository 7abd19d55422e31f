"""Warnings that rounding may pass for noise. An error beside a strong source acts as interference of its own.

Each check estimates that error, as a share of the noise. Under `jit` or `vmap` an array may have no values yet, and
single precision is then warned of.
"""

import math
from collections.abc import Sequence

import numpy as np

from ma_gym._support.checks import dtype_name
from ma_gym._support.warnings import warn

from .arrays import Array, library_of, namespace, without_gradient
from .config import MAX_LENGTH

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_DOUBLE_EPSILON = float(np.finfo(np.float64).eps)
_EPSILONS = {"float32": _SINGLE_EPSILON, "complex64": _SINGLE_EPSILON, "float16": 2**-10, "bfloat16": 2**-7}
# The estimates are worst cases. Where they stay under these shares, SINRs were right to 0.05 dB.
_AMPLITUDE_SHARE = 0.1
_POWER_SHARE = 0.02
_RECURSION_SHARE = 0.01
_USE_X64 = "Call jax.config.update('jax_enable_x64', True) first."


def epsilon_of(value: object) -> float:
    """The rounding of a value's own type. Lists and integers count as double precision."""
    return _EPSILONS.get(dtype_name(value), _DOUBLE_EPSILON)


def _is_single(array: Array) -> bool:
    return epsilon_of(array) == _SINGLE_EPSILON


def _largest(array: Array, unknown: float = math.inf) -> float:
    """The largest size in an array, or `unknown` if it has no values yet."""
    if not library_of(array):
        array = np.asarray(array)
    if 0 in array.shape:
        return 0.0
    xp = namespace(array)
    try:
        return float(xp.max(xp.abs(without_gradient(array))))
    except (TypeError, RuntimeError):  # under jit or vmap
        return unknown


def _warn_of_single_precision() -> None:
    warn(f"JAX computes in single precision here, which may lose the noise beside strong sources. {_USE_X64}")


def _strongest(gains: Sequence[Array]) -> float:
    """A typical bound on any source's amplitude, from their paths' gains (..., P), which add with random phases."""
    return max(_largest(each) * math.sqrt(each.shape[-1]) for each in gains if each.ndim)


def check_responses(layouts: Array, gains: Sequence[Array]) -> None:
    """Warn for a formula that never forms a covariance. Its error is that of the phases 2π·x·u."""
    if not _is_single(layouts):
        return
    widest_phase = 1 + 2 * math.pi * _largest(layouts, unknown=MAX_LENGTH)
    amplitude_error = _SINGLE_EPSILON * widest_phase * _strongest(gains)
    if amplitude_error > _AMPLITUDE_SHARE:
        _warn_of_single_precision()


def check_powers(responses: Array) -> None:
    """Warn for a formula that adds these responses' powers to the noise's."""
    if _is_single(responses) and _SINGLE_EPSILON * _largest(responses) ** 2 > _POWER_SHARE:
        _warn_of_single_precision()


def check_recursion(snapshots: Array, loading: float) -> None:
    """Warn for the recursive weights, which start from the loading alone, and keep a square root of the inverse."""
    floor = math.sqrt(min(loading, 1.0))  # a loading over the noise power doesn't restore the noise
    if _is_single(snapshots) and _SINGLE_EPSILON * _largest(snapshots) > _RECURSION_SHARE * floor:
        _warn_of_single_precision()


def check_sum(covariance: Array) -> None:
    """Warn for a covariance that has just been formed, in units of the noise power."""
    if _is_single(covariance) and _SINGLE_EPSILON * _largest(covariance) > _POWER_SHARE:
        _warn_of_single_precision()


def _may_have_lost_the_noise(covariance: Array, epsilon: float) -> bool:
    """Whether, in any of the matrices, the rounding of the largest eigenvalue matters beside the least one."""
    xp = namespace(covariance)
    powers = xp.abs(xp.linalg.eigvalsh(without_gradient(covariance)))
    # The axis is kept, since NumPy 2.0's `astype` refuses the scalar that a single matrix would give.
    rounding = epsilon * xp.max(powers, axis=-1, keepdims=True)
    is_lost = rounding > _POWER_SHARE * xp.min(powers, axis=-1, keepdims=True)
    return _largest(xp.astype(is_lost, powers.dtype)) > 0  # unlike `any`, this answers under jit too


def check_covariance(name: str, covariance: Array, given_epsilon: float) -> None:
    """Warn for a user's matrix (..., N, N), in any unit: its least eigenvalue stands for the noise.

    `given_epsilon` is the rounding of the type that the matrix came in.
    """
    epsilon = max(given_epsilon, epsilon_of(covariance))
    if epsilon == _DOUBLE_EPSILON:
        # Fewer snapshots than antennas give a singular matrix, which is no fault at ordinary levels.
        eigenvalue_bound = covariance.shape[-1] * _largest(covariance, unknown=0.0)
        if epsilon * eigenvalue_bound <= _POWER_SHARE:
            return
    if not _may_have_lost_the_noise(covariance, epsilon):
        return
    if _is_single(covariance):
        remedy = _USE_X64
    elif epsilon > _DOUBLE_EPSILON:
        remedy = "Compute it in double precision from the start."
    else:
        remedy = "Channel.sinr_db and user_sinr_db form no covariance, and stay exact."
    warn(
        f"Rounding may have lost the noise in {name} beside its strongest sources, so the result may be many dB "
        f"off. {remedy}"
    )
