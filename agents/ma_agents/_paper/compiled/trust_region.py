"""PTRSO, the paper's Algorithm 1, as a kernel."""

import numpy as np

from ma_agents._paper.outcomes import MAX_ITERATIONS, STATIONARY
from ma_agents._paper.solver_parameters import (
    EDGE_SHARE,
    FAILED_RATIO,
    MAX_BACKTRACKS,
    MAX_FORCING,
    NEGLIGIBLE_STEP,
    TrustRegionParameters,
)
from ma_gym._simd.jit import kernel

from .feasible_set import FeasibleSet, projected_step
from .quadratic_model import QuadraticModel, expand, hessian_product, value
from .vectors import add_scaled, inner_product, record

# The rows of `work`, which is scratch. The first three are Steihaug-CG's.
N_WORK_ROWS = 7
_RESIDUAL, _DIRECTION, _PRODUCT, _SUBPROBLEM_STEP, _REGION_STEP, _CAUCHY_STEP, _TRIAL = range(N_WORK_ROWS)

# A shorter gradient counts as none, so that nothing is divided by zero.
_LEAST_GRADIENT = 1e-100
_LEAST_SQUARED_RESIDUAL = 1e-200


@kernel
def ptrso(
    parameters: TrustRegionParameters,
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    iterates: np.ndarray,
    work: np.ndarray,
    matrices: np.ndarray,
) -> tuple[float, int, int]:
    """Algorithm 1, with its line numbers. It moves x in place, and returns ĝ(x), a status and the iterations.

    `matrices` is not used. It gives this solver the arguments of the others.
    """
    subproblem_step = work[_SUBPROBLEM_STEP]
    region_step = work[_REGION_STEP]
    cauchy_step = work[_CAUCHY_STEP]
    trial = work[_TRIAL]
    product = work[_PRODUCT]
    radius = parameters.initial_radius
    record(iterates, 0, x)

    # Line 3: the quadratic model q_k. It is made again only where x moves, under line 11.
    current_value = value(model, x)
    expand(model, x)

    for k in range(parameters.max_iterations):
        # Lines 6 to 8: the stopping rule. It needs only the Cauchy step, so testing it first saves a subproblem.
        cauchy_increase, stationarity = _cauchy_step(model, feasible, x, radius, cauchy_step, product)
        if stationarity <= parameters.tolerance:
            return current_value, STATIONARY, k

        # Line 4: x_p, from the trust-region subproblem (36).
        steihaug_cg(model, radius, subproblem_step, work)

        # Line 5: the projected step d_TR of (39), and the choice (41) between it and the Cauchy step.
        projected_step(feasible, x, 1.0, subproblem_step, region_step)
        region_increase = _model_increase(model, region_step, product)
        if region_increase < parameters.cauchy_fraction * cauchy_increase:
            step = cauchy_step
            predicted = cauchy_increase
        else:
            step = region_step
            predicted = region_increase

        # Line 9: pred, ared and their ratio ρ, (42) to (44).
        add_scaled(trial, x, 1.0, step)
        trial_value = value(model, trial)
        actual = trial_value - current_value
        ratio = actual / predicted if predicted > 0 else FAILED_RATIO

        # Line 10: the next radius.
        if ratio <= parameters.shrink_ratio:
            radius *= parameters.shrink_factor
        elif ratio >= parameters.grow_ratio and np.sqrt(inner_product(step, step)) >= radius * EDGE_SHARE:
            radius = min(parameters.grow_factor * radius, parameters.max_radius)

        # Line 11: the next iterate.
        if ratio > parameters.accept_ratio:
            add_scaled(x, x, 1.0, step)
            current_value = trial_value
            expand(model, x)
        record(iterates, k + 1, x)
    return current_value, MAX_ITERATIONS, parameters.max_iterations


@kernel
def _model_increase(model: QuadraticModel, step: np.ndarray, product: np.ndarray) -> float:
    """q_k(d) − q_k(0) = gᵀd + ½·dᵀHd, for the step d. `product` is scratch."""
    hessian_product(model, step, product)
    return inner_product(model.gradient, step) + 0.5 * inner_product(step, product)


@kernel
def _cauchy_step(
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    radius: float,
    step: np.ndarray,
    product: np.ndarray,
) -> tuple[float, float]:
    """Set `step` to the Cauchy step d_C = Proj(x + α·g) − x. `product` is scratch.

    α starts at Δ/‖g‖, and is halved until (40) holds: q_k(d_C) − q_k(0) ≥ ‖d_C‖²/(2α).
    Returns that increase of the model, and ‖d_C‖/α, which is 0 at a stationary point.
    """
    gradient_norm = np.sqrt(inner_product(model.gradient, model.gradient))
    alpha = radius / max(gradient_norm, _LEAST_GRADIENT)
    increase = 0.0
    length = 0.0
    for attempt in range(MAX_BACKTRACKS):
        if attempt > 0:
            alpha *= 0.5
        projected_step(feasible, x, alpha, model.gradient, step)
        increase = _model_increase(model, step, product)
        length = np.sqrt(inner_product(step, step))
        if increase >= length * length / (2 * alpha) or length < NEGLIGIBLE_STEP:
            break
    stationarity = length / alpha if length >= NEGLIGIBLE_STEP else 0.0
    return increase, stationarity


@kernel
def steihaug_cg(model: QuadraticModel, radius: float, p: np.ndarray, work: np.ndarray) -> None:
    """Set p to an approximate maximiser of gᵀp + ½·pᵀHp over ‖p‖ ≤ radius, by Steihaug's conjugate gradients.

    The letters are the textbook's: r is the residual g + H·p, and d the search direction.
    """
    r = work[_RESIDUAL]
    d = work[_DIRECTION]
    hd = work[_PRODUCT]
    for i in range(p.size):
        p[i] = 0.0
        r[i] = model.gradient[i]
        d[i] = model.gradient[i]
    rr = inner_product(r, r)
    small_enough = min(MAX_FORCING * MAX_FORCING, np.sqrt(rr)) * rr
    for _ in range(2 * p.size):  # no fewer than the unknowns, on a plane too
        if rr <= small_enough or rr < _LEAST_SQUARED_RESIDUAL:
            return
        hessian_product(model, d, hd)
        curvature = -inner_product(d, hd)

        # ‖p + to_edge·d‖ = radius.
        dd = inner_product(d, d)
        pd = inner_product(p, d)
        room = max(radius * radius - inner_product(p, p), 0.0)
        to_edge = (np.sqrt(pd * pd + dd * room) - pd) / dd
        # The model rises all the way to the edge if it isn't concave along d, or has its maximum beyond.
        if curvature * to_edge <= rr:
            add_scaled(p, p, to_edge, d)
            return

        alpha = rr / curvature
        add_scaled(p, p, alpha, d)
        add_scaled(r, r, alpha, hd)
        previous_rr = rr
        rr = inner_product(r, r)
        add_scaled(d, r, rr / previous_rr, d)
