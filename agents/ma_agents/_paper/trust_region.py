"""PTRSO: Algorithm 1 of the paper."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel

from .steps import (
    EDGE_SHARE,
    MAX_BACKTRACKS,
    MAX_ITERATIONS,
    NO_STEP,
    STATIONARY,
    FeasibleSet,
    add_scaled,
    projected_step,
    record,
)
from .surrogate import QuadraticModel, dot, expand, hessian_product, value


class Options(NamedTuple):
    max_iterations: int  # K_max
    tolerance: float  # ε₁
    initial_radius: float  # Δ₀
    max_radius: float  # Δ_max
    accept_ratio: float  # η
    shrink_ratio: float  # η₁
    grow_ratio: float  # η₂
    shrink_factor: float  # γ₁
    grow_factor: float  # γ₂
    cauchy_fraction: float  # κ₀


@kernel
def steihaug_cg(model: QuadraticModel, radius: float, p: np.ndarray, work: np.ndarray) -> None:
    """Set p to an approximate maximiser of gᵀp + ½pᵀHp over ‖p‖ ≤ radius. `work` is (3, N)."""
    r, d, hd = work[0], work[1], work[2]
    for i in range(p.size):
        p[i], r[i], d[i] = 0.0, model.gradient[i], model.gradient[i]
    rr = dot(r, r)
    enough = min(0.25, np.sqrt(rr)) * rr  # the usual forcing term, squared: superlinear convergence
    for _ in range(2 * p.size):
        if rr <= enough or rr < 1e-200:
            return
        hessian_product(model, d, hd)
        curvature, dd, pd = -dot(d, hd), dot(d, d), dot(p, d)
        to_boundary = (np.sqrt(pd * pd + dd * max(radius * radius - dot(p, p), 0.0)) - pd) / dd
        if curvature * to_boundary <= rr:  # q rises all the way there
            add_scaled(p, p, to_boundary, d)
            return
        alpha = rr / curvature
        add_scaled(p, p, alpha, d)
        add_scaled(r, r, alpha, hd)
        previous, rr = rr, dot(r, r)
        add_scaled(d, r, rr / previous, d)


@kernel
def _model_increase(model: QuadraticModel, step: np.ndarray, product: np.ndarray) -> float:
    """q_k(d) − q_k(0)."""
    hessian_product(model, step, product)
    return dot(model.gradient, step) + 0.5 * dot(step, product)


@kernel
def _cauchy_step(
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    radius: float,
    step: np.ndarray,
    product: np.ndarray,
) -> tuple[float, float]:
    """Backtrack α from Δ/‖g‖ until q_k(d_C) − q_k(0) ≥ ‖d_C‖²/(2α). Returns that increase and ‖d_C‖/α."""
    alpha = 2 * radius / max(np.sqrt(dot(model.gradient, model.gradient)), 1e-100)
    increase = length = 0.0
    for _ in range(MAX_BACKTRACKS):
        alpha *= 0.5
        projected_step(feasible, x, alpha, model.gradient, step)
        increase, length = _model_increase(model, step, product), np.sqrt(dot(step, step))
        if increase >= length * length / (2 * alpha) or length < NO_STEP:
            break
    return increase, length / alpha if length >= NO_STEP else 0.0


@kernel
def ptrso(
    options: Options,
    model: QuadraticModel,
    feasible: FeasibleSet,
    x: np.ndarray,
    iterates: np.ndarray,
    work: np.ndarray,
    matrices: np.ndarray,
) -> tuple[float, int, int]:
    cg_step, region_step, cauchy_step, trial = work[3], work[4], work[5], work[6]
    radius = options.initial_radius
    current = value(model, x)
    expand(model, x)
    record(iterates, 0, x)
    for k in range(options.max_iterations):
        # The stopping rule needs the Cauchy step alone, so it comes before the subproblem.
        cauchy_increase, stationarity = _cauchy_step(model, feasible, x, radius, cauchy_step, trial)
        if stationarity <= options.tolerance:
            return current, STATIONARY, k

        steihaug_cg(model, radius, cg_step, work)
        projected_step(feasible, x, 1.0, cg_step, region_step)
        step, predicted = region_step, _model_increase(model, region_step, trial)
        if predicted < options.cauchy_fraction * cauchy_increase:
            step, predicted = cauchy_step, cauchy_increase

        add_scaled(trial, x, 1.0, step)
        reached = value(model, trial)
        ratio = (reached - current) / predicted if predicted > 0 else -1.0

        if ratio <= options.shrink_ratio:
            radius *= options.shrink_factor
        elif ratio >= options.grow_ratio and np.sqrt(dot(step, step)) >= radius * EDGE_SHARE:
            radius = min(options.grow_factor * radius, options.max_radius)

        if ratio > options.accept_ratio:
            add_scaled(x, x, 1.0, step)
            current = reached
            expand(model, x)
        record(iterates, k + 1, x)
    return current, MAX_ITERATIONS, options.max_iterations
