"""The paper's baselines in NumPy: projected gradient ascent (PGD) and the projected Newton method (PNM)."""

from collections.abc import Iterator

import numpy as np

from ma_agents._paper.outcomes import STALLED, STATIONARY
from ma_agents._paper.solver_parameters import (
    FIRST_SHIFT_SHARE,
    MAX_BACKTRACKS,
    MAX_SHIFTS,
    LineSearchParameters,
)

from .problem import RUNNING, Expansion, Iterate, Problem
from .rows import dots, norms


def ascend(parameters: LineSearchParameters, problem: Problem) -> Iterator[Iterate]:
    """PGD or PNM. Yields the start, and then each iteration's result."""
    x, value, status = problem.first_iterate()
    yield Iterate(x, value, status)

    for _ in range(parameters.max_iterations):
        model = Expansion(problem, x, problem.gradient(x))
        projected_gradient = problem.projected_step(x, model.gradient)
        is_stationary = norms(projected_gradient) <= parameters.tolerance
        status = np.where((status == RUNNING) & is_stationary, STATIONARY, status)

        needs_step = status == RUNNING
        directions = []
        if parameters.newton:
            directions.append(_newton_directions(model, needs_step))
        # PGD always takes the gradient. PNM does where the projection turns Newton's direction downhill.
        directions.append(model.gradient)
        for direction in directions:
            found_x, found_value = _armijo(parameters, model, value, direction, needs_step)
            rose = found_value > value
            x = np.where(rose, found_x, x)
            value = found_value
            needs_step = needs_step & ~rose

        status = np.where(needs_step, STALLED, status)
        yield Iterate(x, value, status)


def _armijo(
    parameters: LineSearchParameters,
    model: Expansion,
    value: np.ndarray,
    direction: np.ndarray,
    searching: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Backtrack along Proj(x + α·direction) until the objective rises by a share of the linear prediction.

    Returns the new layouts and their values. A row that isn't `searching`, or finds no rise, keeps its own.
    """
    problem, x, gradient = model
    found_x = x
    found_value = value
    alpha = parameters.initial_step
    for _ in range(MAX_BACKTRACKS):
        if not searching.any():
            break
        step = problem.projected_step(x, np.where(searching, alpha * direction, 0.0))
        predicted = dots(gradient, step)
        trial_value = problem.value(x + step)
        rises_enough = trial_value > value + parameters.armijo_fraction * predicted
        accepted = searching & (predicted > 0) & rises_enough
        found_x = np.where(accepted, x + step, found_x)
        found_value = np.where(accepted, trial_value, found_value)
        searching = searching & ~accepted
        alpha *= parameters.backtrack_factor
    return found_x, found_value


def _newton_directions(model: Expansion, wanted: np.ndarray) -> np.ndarray:
    """Newton's direction in each `wanted` row, and zeros in the others."""
    shape = model.x.shape
    unit_vectors = np.eye(shape[1])
    columns = [model.hessian_product(np.broadcast_to(unit, shape)) for unit in unit_vectors]
    hessians = np.stack(columns, axis=-1)
    directions = np.zeros(shape)
    for row in np.flatnonzero(wanted):
        directions[row] = _shifted_solve(hessians[row], model.gradient[row])
    return directions


def _shifted_solve(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """The p that solves (shift·I − H)·p = g for one row, or zeros if no shift will do.

    The shift is 0 at first, and then doubles until the matrix is positive definite.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(-hessian)
    least_eigenvalue = eigenvalues[0]
    first_shift = FIRST_SHIFT_SHARE * np.abs(hessian.diagonal()).max()
    shift = 0.0
    for _ in range(MAX_SHIFTS):
        if least_eigenvalue + shift > 0:
            return eigenvectors @ (gradient @ eigenvectors / (eigenvalues + shift))
        shift = max(2 * shift, first_shift)
    return np.zeros(gradient.shape)
