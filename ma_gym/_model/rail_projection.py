"""The nearest feasible layout on a rail, with its gradient. No loop depends on the values, so jit and vmap work."""

import math

import numpy as np

from .arrays import Array, as_like, matmul, namespace, without_gradient

_ROUNDING_IN_EPSILONS = 4  # of the largest position. Antennas that overlap by less merely touch


def project_onto_rail(
    targets: Array, ula: Array, free_travel: float, aperture: float, epsilon: float
) -> Array:
    """Project targets (..., N): the isotonic regression of their slacks, targets − ula, clipped to [0, free_travel].

    Antennas that are pushed together form a *pool*, which stands at the mean of its slacks. So a pool shares its
    gradient, and has none where an end of the rail holds it. Antennas that merely touch are free. `epsilon` is the
    rounding of the type that the targets came in.
    """
    xp = namespace(targets)
    slacks = targets - ula
    constant_slacks = without_gradient(slacks)
    fitted = _isotonic_regression(constant_slacks)

    largest_target = xp.max(xp.abs(without_gradient(targets)), axis=-1, keepdims=True)
    rounding = _ROUNDING_IN_EPSILONS * epsilon * xp.clip(largest_target, aperture, None)
    pool_means = _pool_means(slacks, constant_slacks - fitted, rounding)
    is_free = (fitted >= -rounding) & (fitted <= free_travel + rounding) & (free_travel > 0)

    # This is zero, and carries the gradient of the free pools' means.
    gradient_carrier = xp.where(is_free, pool_means - without_gradient(pool_means), xp.zeros_like(slacks))
    return xp.clip(fitted, 0.0, free_travel) + ula + gradient_carrier


def rounded_on_rail(layouts: Array, ula: Array, grid: float) -> Array:
    """Feasible layouts, rounded to the grid. They stay feasible, as the spacing is a whole number of steps."""
    xp = namespace(layouts)
    slacks = xp.round((layouts - ula) / grid) * grid
    # Rounding errors could send two touching antennas to opposite sides of a half step, so no slack may fall.
    running_maxima = -xp.flip(_minima_from_the_right(-xp.flip(slacks, axis=-1)), axis=-1)
    return running_maxima + ula


def _isotonic_regression(values: Array) -> Array:
    """The nearest rising sequence: y_i = max over j ≤ i of min over k ≥ i of the mean of values j … k."""
    xp = namespace(values)
    n = values.shape[-1]
    run_lengths = as_like(np.arange(1.0, n + 1) - np.arange(n)[:, None], values)  # [j, k] is k − j + 1
    is_run = run_lengths > 0
    rows = xp.broadcast_to(values[..., None, :], (*values.shape, n))
    run_sums = xp.cumsum(xp.where(is_run, rows, xp.zeros_like(rows)), -1)
    run_means = run_sums / xp.clip(run_lengths, 1.0, None)
    least_means = _minima_from_the_right(run_means)
    return xp.max(xp.where(is_run, least_means, xp.full_like(least_means, -math.inf)), axis=-2)


def _minima_from_the_right(values: Array) -> Array:
    """For each entry of the last axis, the least of it and all later ones. Each pass doubles the span."""
    xp = namespace(values)
    span = 1
    while span < values.shape[-1]:
        widened = xp.minimum(values[..., :-span], values[..., span:])
        values = xp.concat([widened, values[..., -span:]], axis=-1)
        span *= 2
    return values


def _pool_means(slacks: Array, residuals: Array, rounding: Array) -> Array:
    """For each antenna, the mean slack of its pool. `residuals` are the slacks less their regression."""
    xp = namespace(slacks)
    # The running sum of the residuals is each gap's Lagrange multiplier. A pool ends where that is zero.
    ends_pool = xp.astype(xp.cumsum(residuals, -1) <= rounding, slacks.dtype)
    pool_numbers = xp.cumsum(ends_pool, -1) - ends_pool
    same_pool = xp.astype(pool_numbers[..., None] == pool_numbers[..., None, :], slacks.dtype)
    return matmul(same_pool, slacks[..., None])[..., 0] / xp.sum(same_pool, axis=-1)
