"""The paper's baselines as kernels: projected gradient ascent (PGD) and the projected Newton method (PNM)."""

import numpy as np

from ma_agents._paper.outcomes import MAX_ITERATIONS, STALLED, STATIONARY
from ma_agents._paper.solver_parameters import (
    FIRST_SHIFT_SHARE,
    MAX_BACKTRACKS,
    MAX_SHIFTS,
    LineSearchParameters,
)
from ma_gym._simd.jit import kernel
from ma_gym._simd.linalg.symmetric import factorize, solve
from ma_gym._simd.points import along, n_axes, point

from .feasible_set import FeasibleSet, projected_step
from .quadratic_model import SLOPE, QuadraticModel, expand, value
from .vectors import add_scaled, inner_product, record

# The rows of `work`, which is scratch.
N_WORK_ROWS = 4
_STEP, _TRIAL, _PROJECTED_GRADIENT, _NEWTON_DIRECTION = range(N_WORK_ROWS)
# The scratch `matrices`, each (M, M) for a layout's M coordinates. Only the first row of the last is used.
N_MATRICES = 3
_NEGATED_HESSIAN, _FACTOR, _SOLUTION = range(N_MATRICES)

_LEAST_DIAGONAL = 1e-100  # so that even a Hessian of zeros gets a positive shift


@kernel
def ascend(
    parameters: LineSearchParameters,
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    iterates: np.ndarray,
    work: np.ndarray,
    matrices: np.ndarray,
) -> tuple[float, int, int]:
    """PGD or PNM. It moves x in place, and returns ĝ(x), a status and the iterations."""
    projected_gradient = work[_PROJECTED_GRADIENT]
    newton_direction = work[_NEWTON_DIRECTION]
    current_value = value(model, x)
    record(iterates, 0, x)
    for k in range(parameters.max_iterations):
        expand(model, x)
        projected_step(feasible, x, 1.0, model.gradient, projected_gradient)
        if np.sqrt(inner_product(projected_gradient, projected_gradient)) <= parameters.tolerance:
            return current_value, STATIONARY, k

        new_value = current_value
        if parameters.newton and _newton_direction(model, matrices, newton_direction):
            new_value = _armijo(parameters, model, feasible, x, current_value, newton_direction, work)
        # PGD always takes the gradient. PNM does where the projection turns Newton's direction downhill.
        if new_value == current_value:
            new_value = _armijo(parameters, model, feasible, x, current_value, model.gradient, work)
        if new_value == current_value:
            return current_value, STALLED, k

        current_value = new_value
        record(iterates, k + 1, x)
    return current_value, MAX_ITERATIONS, parameters.max_iterations


@kernel
def _armijo(
    parameters: LineSearchParameters,
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    current_value: float,
    direction: np.ndarray,
    work: np.ndarray,
) -> float:
    """Backtrack along Proj(x + α·direction) until ĝ rises by a share of the linear prediction.

    It moves x and returns ĝ there. If no step rises, x stays and the result is `current_value`.
    """
    step = work[_STEP]
    trial = work[_TRIAL]
    alpha = parameters.initial_step
    for _ in range(MAX_BACKTRACKS):
        projected_step(feasible, x, alpha, direction, step)
        predicted = inner_product(model.gradient, step)
        if predicted > 0:
            add_scaled(trial, x, 1.0, step)
            trial_value = value(model, trial)
            if trial_value > current_value + parameters.armijo_fraction * predicted:
                add_scaled(x, x, 1.0, step)
                return trial_value
        alpha *= parameters.backtrack_factor
    return current_value


@kernel
def _newton_direction(model: QuadraticModel, matrices: np.ndarray, direction: np.ndarray) -> bool:
    """Set `direction` to the p that solves (shift·I − H)·p = g, and return whether any shift would do.

    The shift is 0 at first, and then doubles until Cholesky's factorisation succeeds.
    """
    negated_hessian = matrices[_NEGATED_HESSIAN]
    factor = matrices[_FACTOR]
    solution = matrices[_SOLUTION, 0]
    axes = n_axes(direction)
    size = len(factor)
    largest_diagonal = _fill_negated_hessian(model, negated_hessian)
    shift = 0.0
    for _ in range(MAX_SHIFTS):
        for row in range(size):
            for column in range(row):
                factor[row, column] = negated_hessian[row, column]
            factor[row, row] = negated_hessian[row, row] + shift
        if factorize(factor, size):
            for row in range(size):
                solution[row] = along(model.gradient[row // axes], row % axes)
            solve(factor, solution, size)
            for i in range(direction.size):
                along_x = solution[axes * i]
                along_y = solution[axes * i + axes - 1]  # on a rail `point` drops it
                direction[i] = point(direction, complex(along_x, along_y))
            return True
        shift = max(2 * shift, FIRST_SHIFT_SHARE * largest_diagonal)
    return False


@kernel
def _fill_negated_hessian(model: QuadraticModel, matrix: np.ndarray) -> float:
    """Fill the lower triangle of −∇²ĝ from (35), and return the largest magnitude on its diagonal.

    The matrix has a row for each coordinate: antenna by antenna, and x before y.
    """
    axes = n_axes(model.gradient)
    largest = _LEAST_DIAGONAL
    for row in range(len(matrix)):
        i = row // axes
        row_axis = row % axes
        for column in range(row + 1):
            j = column // axes
            column_axis = column % axes
            entry = 0.0
            for user in range(len(model.gains)):
                row_slope = model.user_vectors[user, SLOPE + row_axis, i]
                column_slope = model.user_vectors[user, SLOPE + column_axis, j]
                entry -= 2 * (row_slope.conjugate() * model.precision[i, j] * column_slope).real
            if i == j:
                entry -= along(model.diagonal[row_axis, i], column_axis)
            matrix[row, column] = entry
        largest = max(largest, abs(matrix[row, row]))
    return largest
