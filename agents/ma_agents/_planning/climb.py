"""BFGS ascent of eight layouts at once.

A layout is written as N + 1 numbers z, whose squares share out the free travel among the gaps and the two
ends of the rail. Every z is feasible, so the ascent needs no projection and no branch.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Mask, Real, any_lane, at_least, at_most, broadcast, sqrt, where
from ma_gym._simd.memory import Reals, reals

from .objective import Fields, Prices, Scene, utility


class Climber(NamedTuple):
    spacing: float
    free_travel: float
    x: Reals  # the layouts: the start on entry, the local maximum on return
    x_gradient: Reals
    z: Reals
    gradient: Reals
    trial: Reals
    trial_gradient: Reals
    direction: Reals
    product: Reals
    inverse_hessian: Reals


def climber_size(n: int) -> int:
    return (n + 1) * (n + 9)


@kernel
def new_climber(arena: np.ndarray, n: int, spacing: float, free_travel: float) -> Climber:
    m = n + 1
    return Climber(
        spacing,
        free_travel,
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, m),
    )


@kernel
def _dot(a: Reals, b: Reals, m: int) -> Real:
    result = broadcast(0.0)
    for i in range(m):
        result += a[i] * b[i]
    return result


@kernel
def _to_layout(climber: Climber, z: Reals, n: int) -> Real:
    share = climber.free_travel / _dot(z, z, n + 1)
    slack = broadcast(0.0)
    for i in range(n):
        slack += share * z[i] * z[i]
        climber.x[i] = slack + i * climber.spacing
    return share


@kernel
def _from_layout(climber: Climber, n: int) -> None:
    """Takes any sorted layout. A closed gap is opened a little, since z = 0 has no gradient."""
    previous = broadcast(0.0)
    for i in range(n + 1):
        slack = climber.x[i] - i * climber.spacing if i < n else broadcast(climber.free_travel)
        climber.z[i] = sqrt(at_least(slack - previous, 1e-3))
        previous = at_least(slack, previous)


@kernel
def _evaluate(
    scene: Scene, prices: Prices, fields: Fields, climber: Climber, z: Reals, gradient: Reals
) -> Real:
    n = prices.origin.size
    share = _to_layout(climber, z, n)
    result = utility(scene, prices, fields, climber.x, climber.x_gradient)
    stretch, behind = broadcast(0.0), broadcast(0.0)
    for i in range(n):
        stretch += climber.x_gradient[i] * (climber.x[i] - i * climber.spacing)
    stretch *= 1 / max(climber.free_travel, 1e-100)
    for i in range(n, -1, -1):
        if i < n:
            behind += climber.x_gradient[i]
        gradient[i] = 2.0 * share * z[i] * (behind - stretch)
    return result


@kernel
def _accept(climber: Climber, accepted: Mask, m: int) -> None:
    """Move the accepted lanes to the trial point, and update their inverse Hessians."""
    step, change, product, inverse = (
        climber.trial,
        climber.trial_gradient,
        climber.product,
        climber.inverse_hessian,
    )
    for i in range(m):
        point, gradient = (
            where(accepted, step[i], climber.z[i]),
            where(accepted, change[i], climber.gradient[i]),
        )
        step[i], change[i] = point - climber.z[i], climber.gradient[i] - gradient
        climber.z[i], climber.gradient[i] = point, gradient
    for i in range(m):
        entry = broadcast(0.0)
        for j in range(m):
            entry += inverse[i, j] * change[j]
        product[i] = entry
    curvature = _dot(step, change, m)
    rho = where(curvature > 1e-12, 1.0 / curvature, 0.0)
    weight = 0.5 * rho * (1.0 + rho * _dot(change, product, m))
    for i in range(m):
        product[i] = weight * step[i] - rho * product[i]
    for i in range(m):
        entry = broadcast(0.0)
        for j in range(m):
            inverse[i, j] += step[i] * product[j] + product[i] * step[j]
            entry += inverse[i, j] * climber.gradient[j]
        climber.direction[i] = entry


@kernel
def climb(scene: Scene, prices: Prices, fields: Fields, climber: Climber, evaluations: int) -> Real:
    """Climb from `climber.x` for at most that many evaluations, and return the utilities reached."""
    n = prices.origin.size
    m = n + 1
    first_curvature, longest_step = 0.004, 0.25
    _from_layout(climber, n)
    current = _evaluate(scene, prices, fields, climber, climber.z, climber.gradient)
    for i in range(m):
        climber.direction[i] = first_curvature * climber.gradient[i]
        for j in range(m):
            climber.inverse_hessian[i, j] = first_curvature if i == j else 0.0
    alpha = broadcast(1.0)
    for _ in range(evaluations):
        slope = _dot(climber.direction, climber.gradient, m)
        if not any_lane(slope > 1e-5):
            break
        alpha = at_most(alpha, longest_step / sqrt(_dot(climber.direction, climber.direction, m) + 1e-100))
        for i in range(m):
            climber.trial[i] = climber.z[i] + alpha * climber.direction[i]
        reached = _evaluate(scene, prices, fields, climber, climber.trial, climber.trial_gradient)
        accepted = reached > current
        _accept(climber, accepted, m)
        current = where(accepted, reached, current)
        alpha = where(accepted, 1.0, 0.3 * alpha)
    _to_layout(climber, climber.z, n)
    return current
