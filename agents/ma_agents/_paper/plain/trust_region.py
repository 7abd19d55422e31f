"""PTRSO, the paper's Algorithm 1, in NumPy."""

from collections.abc import Iterator

import numpy as np

from ma_agents._paper.outcomes import STATIONARY
from ma_agents._paper.solver_parameters import (
    EDGE_SHARE,
    FAILED_RATIO,
    MAX_BACKTRACKS,
    MAX_FORCING,
    NEGLIGIBLE_STEP,
    TrustRegionParameters,
)

from .problem import RUNNING, Expansion, Iterate, Problem
from .rows import divide_or_zero, dots, norms


def ptrso(parameters: TrustRegionParameters, problem: Problem) -> Iterator[Iterate]:
    """Algorithm 1, with its line numbers. Yields the start, and then each iteration's result."""
    x, value, status = problem.first_iterate()
    yield Iterate(x, value, status)
    radius = np.full(value.shape, parameters.initial_radius)

    for _ in range(parameters.max_iterations):
        # Line 3: the quadratic model q_k.
        model = Expansion(problem, x, problem.gradient(x))

        # Lines 6 to 8: the stopping rule. It needs only the Cauchy step, so testing it first saves a subproblem.
        running = status == RUNNING
        cauchy_step, cauchy_increase, stationarity = _cauchy_step(model, radius, running)
        status = np.where(running & (stationarity <= parameters.tolerance), STATIONARY, status)
        running = status == RUNNING

        # Line 4: x_p, from the trust-region subproblem (36).
        subproblem_step = _steihaug_cg(model, radius, running)

        # Line 5: the projected step d_TR of (39), and the choice (41) between it and the Cauchy step.
        projected_step = problem.projected_step(x, subproblem_step)
        projected_increase = model.increase(projected_step)
        falls_short = projected_increase < parameters.cauchy_fraction * cauchy_increase
        step = np.where(falls_short, cauchy_step, projected_step)

        # Line 9: pred, ared and their ratio ρ, (42) to (44).
        predicted = np.where(falls_short, cauchy_increase, projected_increase)
        trial_value = problem.value(x + step)
        actual = trial_value - value
        ratio = np.where(predicted > 0, divide_or_zero(actual, predicted), FAILED_RATIO)

        # Line 10: the next radius.
        reached_edge = norms(step) >= EDGE_SHARE * radius
        shrinks = running & (ratio <= parameters.shrink_ratio)
        grows = running & (ratio >= parameters.grow_ratio) & reached_edge
        radius = np.where(shrinks, parameters.shrink_factor * radius, radius)
        radius = np.where(grows, np.minimum(parameters.grow_factor * radius, parameters.max_radius), radius)

        # Line 11: the next iterate.
        accepted = running & (ratio > parameters.accept_ratio)
        x = np.where(accepted, x + step, x)
        value = np.where(accepted, trial_value, value)
        yield Iterate(x, value, status)


def _cauchy_step(
    model: Expansion, radius: np.ndarray, running: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Cauchy step d_C = Proj(x + α·g) − x.

    α starts at Δ/‖g‖, and is halved until (40) holds: q(d_C) − q(0) ≥ ‖d_C‖²/(2α).
    Returns d_C, that increase of the model, and ‖d_C‖/α, which is 0 at a stationary point.
    """
    alpha = divide_or_zero(radius, norms(model.gradient))
    searching = running
    for attempt in range(MAX_BACKTRACKS):
        if attempt > 0:
            alpha = np.where(searching, alpha / 2, alpha)
        step = model.problem.projected_step(model.x, np.where(running, alpha * model.gradient, 0.0))
        increase = model.increase(step)
        length = norms(step)
        required = divide_or_zero(length**2, 2 * alpha)
        searching = searching & (increase < required) & (length >= NEGLIGIBLE_STEP)
        if not searching.any():
            break
    stationarity = np.where(length >= NEGLIGIBLE_STEP, divide_or_zero(length, alpha), 0.0)
    return step, increase, stationarity


def _steihaug_cg(model: Expansion, radius: np.ndarray, running: np.ndarray) -> np.ndarray:
    """An approximate maximiser p of gᵀp + ½·pᵀHp over ‖p‖ ≤ radius, by Steihaug's conjugate gradients.

    The letters are the textbook's: r is the residual g + H·p, and d the search direction.
    """
    p = np.zeros(model.x.shape)
    r = model.gradient
    d = model.gradient
    rr = dots(r, r)
    small_enough = np.minimum(MAX_FORCING**2, np.sqrt(rr)) * rr
    for _ in range(2 * model.problem.n_antennas):  # no fewer than the unknowns, on a plane too
        running = running & (rr > small_enough)
        if not running.any():
            break
        hd = model.hessian_product(d)
        curvature = -dots(d, hd)
        to_edge = _step_to_edge(p, d, radius)
        # The model rises all the way to the edge if it isn't concave along d, or has its maximum beyond.
        ends_on_edge = curvature * to_edge <= rr
        alpha = np.where(ends_on_edge, to_edge, divide_or_zero(rr, curvature))
        alpha = np.where(running, alpha, 0.0)
        p = p + alpha * d
        running = running & ~ends_on_edge

        r = r + alpha * hd
        previous_rr = rr
        rr = dots(r, r)
        d = np.where(running, r + divide_or_zero(rr, previous_rr) * d, 0.0)
    return p


def _step_to_edge(p: np.ndarray, d: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The τ ≥ 0 for which ‖p + τ·d‖ = radius."""
    dd = dots(d, d)
    pd = dots(p, d)
    room = np.maximum(radius**2 - dots(p, p), 0.0)
    return divide_or_zero(np.sqrt(pd**2 + dd * room) - pd, dd)
