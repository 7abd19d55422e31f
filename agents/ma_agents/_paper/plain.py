"""PTRSO, PGD and PNM in plain NumPy, for any objective. Tests hold them to trust_region.py and line_search.py.

An objective takes its whole batch at once, so all rows go in step, and those that have stopped stand still. Vectors
are (B, M), and a number for each row is (B, 1).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import line_search, trust_region
from .objective import Problem, dots, lengths, quotient
from .steps import (
    EDGE_SHARE,
    FIRST_SHIFT,
    MAX_BACKTRACKS,
    MAX_ITERATIONS,
    NO_STEP,
    STALLED,
    STATIONARY,
)


class Iterate(NamedTuple):
    """Where each row stands. Its status is MAX_ITERATIONS for as long as it goes on."""

    x: np.ndarray
    value: np.ndarray
    status: np.ndarray


class _Model(NamedTuple):
    """The quadratic model q_k round x."""

    problem: Problem
    x: np.ndarray
    gradient: np.ndarray

    def increase(self, step: np.ndarray) -> np.ndarray:
        """q_k(d) − q_k(0)."""
        return dots(self.gradient, step) + 0.5 * dots(step, self.problem.hessian_product(self.x, step))


def _steihaug_cg(model: _Model, radius: np.ndarray, going: np.ndarray) -> np.ndarray:
    """An approximate maximiser p of gᵀp + ½pᵀHp over ‖p‖ ≤ radius."""
    p = np.zeros(model.x.shape)
    r = d = model.gradient
    rr = dots(r, r)
    enough = np.minimum(0.25, np.sqrt(rr)) * rr  # the usual forcing term, squared
    for _ in range(2 * model.problem.n_antennas):
        going = going & (rr > enough)
        if not going.any():
            break
        hd = model.problem.hessian_product(model.x, d)
        curvature = -dots(d, hd)
        dd, pd = dots(d, d), dots(p, d)
        room = np.maximum(radius**2 - dots(p, p), 0.0)
        to_boundary = quotient(np.sqrt(pd**2 + dd * room) - pd, dd)
        leaves = curvature * to_boundary <= rr  # q rises all the way there
        alpha = going * np.where(leaves, to_boundary, quotient(rr, curvature))
        p = p + alpha * d
        going = going & ~leaves
        r = r + alpha * hd
        previous, rr = rr, dots(r, r)
        d = going * (r + quotient(rr, previous) * d)
    return p


def _cauchy_step(model: _Model, radius: np.ndarray, going: np.ndarray) -> tuple[np.ndarray, ...]:
    """Backtrack α from Δ/‖g‖ until q_k(d_C) − q_k(0) ≥ ‖d_C‖²/(2α). Returns d_C, that increase and ‖d_C‖/α."""
    alpha = quotient(2 * radius, lengths(model.gradient))
    searching = going
    for _ in range(MAX_BACKTRACKS):
        alpha = np.where(searching, alpha / 2, alpha)
        step = model.problem.projected_step(model.x, going * alpha * model.gradient)
        increase, length = model.increase(step), lengths(step)
        searching = searching & (increase < quotient(length**2, 2 * alpha)) & (length >= NO_STEP)
        if not searching.any():
            break
    return step, increase, np.where(length >= NO_STEP, quotient(length, alpha), 0.0)


def _start(problem: Problem) -> Iterate:
    value = problem.value(problem.start)
    return Iterate(problem.start, value, np.full(value.shape, MAX_ITERATIONS))


def ptrso(options: trust_region.Options, problem: Problem) -> Iterator[Iterate]:
    """Algorithm 1. Gives the start, and then each iteration's result."""
    x, current, status = _start(problem)
    yield Iterate(x, current, status)
    radius = np.full(current.shape, options.initial_radius)
    for _ in range(options.max_iterations):
        model = _Model(problem, x, problem.gradient(x))
        going = status == MAX_ITERATIONS
        cauchy_step, cauchy_increase, stationarity = _cauchy_step(model, radius, going)
        status = np.where(going & (stationarity <= options.tolerance), STATIONARY, status)
        going = status == MAX_ITERATIONS

        step = problem.projected_step(x, _steihaug_cg(model, radius, going))
        predicted = model.increase(step)
        falls_short = predicted < options.cauchy_fraction * cauchy_increase
        step = np.where(falls_short, cauchy_step, step)
        predicted = np.where(falls_short, cauchy_increase, predicted)

        reached = problem.value(x + step)
        ratio = np.where(predicted > 0, quotient(reached - current, predicted), -1.0)

        shrinks = going & (ratio <= options.shrink_ratio)
        grows = going & (ratio >= options.grow_ratio) & (lengths(step) >= EDGE_SHARE * radius)
        radius = np.where(shrinks, options.shrink_factor * radius, radius)
        radius = np.where(grows, np.minimum(options.grow_factor * radius, options.max_radius), radius)

        accepted = going & (ratio > options.accept_ratio)
        x = np.where(accepted, x + step, x)
        current = np.where(accepted, reached, current)
        yield Iterate(x, current, status)


def _shifted_solve(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Solve (shift·I − H)·p = g for one row, doubling the shift from nothing until that matrix is definite.

    It gives zeros if no shift will do.
    """
    curvatures, axes = np.linalg.eigh(-hessian)
    first_shift = FIRST_SHIFT * np.abs(hessian.diagonal()).max()
    shift = 0.0
    for _ in range(MAX_BACKTRACKS):
        if curvatures[0] + shift > 0:
            return axes @ (gradient @ axes / (curvatures + shift))
        shift = max(2 * shift, first_shift)
    return np.zeros(gradient.shape)


def _newton_directions(model: _Model, going: np.ndarray) -> np.ndarray:
    problem, x, gradient = model
    columns = [problem.hessian_product(x, np.broadcast_to(unit, x.shape)) for unit in np.eye(x.shape[1])]
    hessians = np.stack(columns, axis=-1)
    directions = np.zeros(x.shape)
    for row in np.flatnonzero(going):
        directions[row] = _shifted_solve(hessians[row], gradient[row])
    return directions


def _armijo(
    options: line_search.Options, model: _Model, current: np.ndarray, direction: np.ndarray, going: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Backtrack along Proj(x + α·direction). Returns the layouts and values, which stay where it finds no rise."""
    problem, x, gradient = model
    found, best = x, current
    alpha = options.initial_step
    for _ in range(MAX_BACKTRACKS):
        if not going.any():
            break
        step = problem.projected_step(x, going * alpha * direction)
        promised = dots(gradient, step)
        reached = problem.value(x + step)
        rises = going & (promised > 0) & (reached > current + options.armijo_fraction * promised)
        found = np.where(rises, x + step, found)
        best = np.where(rises, reached, best)
        going = going & ~rises
        alpha *= options.backtrack_factor
    return found, best


def ascend(options: line_search.Options, problem: Problem) -> Iterator[Iterate]:
    """PGD or PNM. Gives the start, and then each iteration's result."""
    x, current, status = _start(problem)
    yield Iterate(x, current, status)
    for _ in range(options.max_iterations):
        model = _Model(problem, x, problem.gradient(x))
        is_stationary = lengths(problem.projected_step(x, model.gradient)) <= options.tolerance
        status = np.where((status == MAX_ITERATIONS) & is_stationary, STATIONARY, status)
        waiting = status == MAX_ITERATIONS

        directions = [model.gradient]
        if options.newton:  # the gradient is for where the projection turns Newton's direction downhill
            directions.insert(0, _newton_directions(model, waiting))
        for direction in directions:
            found, reached = _armijo(options, model, current, direction, waiting)
            rose = reached > current
            x = np.where(rose, found, x)
            current = reached
            waiting = waiting & ~rose

        status = np.where(waiting, STALLED, status)
        yield Iterate(x, current, status)
