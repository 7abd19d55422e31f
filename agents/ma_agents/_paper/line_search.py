"""The paper's baselines: projected gradient ascent (PGD) and the projected Newton method (PNM)."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.linalg.symmetric import factorize, solve
from ma_gym._simd.points import along, n_axes, point

from .steps import (
    FIRST_SHIFT,
    MAX_BACKTRACKS,
    MAX_ITERATIONS,
    STALLED,
    STATIONARY,
    FeasibleSet,
    add_scaled,
    projected_step,
    record,
)
from .surrogate import SLOPE, QuadraticModel, dot, expand, value


class Options(NamedTuple):
    max_iterations: int
    tolerance: float
    initial_step: float
    backtrack_factor: float
    armijo_fraction: float
    newton: bool


@kernel
def _negated_hessian(model: QuadraticModel, matrix: np.ndarray) -> float:
    """Fill its lower triangle, and return the largest size on its diagonal."""
    axes, largest = n_axes(model.gradient), 1e-100
    for a in range(len(matrix)):
        i, axis = a // axes, a % axes
        for b in range(a + 1):
            j, entry = b // axes, 0.0
            for user in range(len(model.gains)):
                left, right = model.fields[user, SLOPE + axis, i], model.fields[user, SLOPE + b % axes, j]
                entry -= 2 * (left.conjugate() * model.precision[i, j] * right).real
            matrix[a, b] = entry - along(model.diagonal[axis, i], b % axes) if i == j else entry
        largest = max(largest, abs(matrix[a, a]))
    return largest


@kernel
def _newton_direction(model: QuadraticModel, matrices: np.ndarray, direction: np.ndarray) -> bool:
    """Solve (shift·I − H)·p = g, doubling the shift from nothing until Cholesky succeeds. `matrices` is scratch."""
    negated, factor, solution = matrices[0], matrices[1], matrices[2, 0]
    axes, size, largest, shift = n_axes(direction), len(factor), _negated_hessian(model, negated), 0.0
    for _ in range(MAX_BACKTRACKS):
        for a in range(size):
            for b in range(a):
                factor[a, b] = negated[a, b]
            factor[a, a], solution[a] = negated[a, a] + shift, along(model.gradient[a // axes], a % axes)
        if factorize(factor, size):
            solve(factor, solution, size)
            for i in range(direction.size):
                direction[i] = point(direction, complex(solution[axes * i], solution[axes * i + axes - 1]))
            return True
        shift = max(2 * shift, FIRST_SHIFT * largest)
    return False


@kernel
def _armijo(
    model: QuadraticModel,
    feasible: FeasibleSet,
    options: Options,
    x: np.ndarray,
    current: float,
    direction: np.ndarray,
    work: np.ndarray,
) -> float:
    """Backtrack along Proj(x + α·direction). Moves x and returns ĝ there, or returns `current`."""
    step, trial = work[0], work[1]
    alpha = options.initial_step
    for _ in range(MAX_BACKTRACKS):
        projected_step(feasible, x, alpha, direction, step)
        promised = dot(model.gradient, step)
        if promised > 0:
            add_scaled(trial, x, 1.0, step)
            reached = value(model, trial)
            if reached > current + options.armijo_fraction * promised:
                add_scaled(x, x, 1.0, step)
                return reached
        alpha *= options.backtrack_factor
    return current


@kernel
def ascend(
    options: Options,
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    iterates: np.ndarray,
    work: np.ndarray,
    matrices: np.ndarray,
) -> tuple[float, int, int]:
    direction, current = work[2], value(model, x)
    record(iterates, 0, x)
    for k in range(options.max_iterations):
        expand(model, x)
        projected_step(feasible, x, 1.0, model.gradient, direction)
        if np.sqrt(dot(direction, direction)) <= options.tolerance:
            return current, STATIONARY, k
        reached = current
        if options.newton and _newton_direction(model, matrices, direction):
            reached = _armijo(model, feasible, options, x, current, direction, work)
        if reached == current:  # PGD always; PNM where the projection turns its direction downhill
            reached = _armijo(model, feasible, options, x, current, model.gradient, work)
        if reached == current:
            return current, STALLED, k
        current = reached
        record(iterates, k + 1, x)
    return current, MAX_ITERATIONS, options.max_iterations
