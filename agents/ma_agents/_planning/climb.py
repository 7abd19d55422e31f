"""BFGS ascent of eight layouts at once, on the free numbers z of region.py. It needs no projection and no branch."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Mask, Real, any_lane, at_most, broadcast, sqrt, where
from ma_gym._simd.memory import Reals, reals
from ma_gym._simd.points import Points, n_axes, points

from .objective import Fields, Prices, utility
from .region import Region, inner, layout_of, pull_back, unknowns_of
from .scenes import Scene


class Effort(NamedTuple):
    evaluations: int  # at most
    stiffness: float  # of a plane's penalty, in dB for a wavelength squared
    sharpness: int  # of the soft minimum that stands for the worst rate


class Climber(NamedTuple):
    region: Region
    size: int  # of z
    x: Points  # the layouts: the start on entry, the local maximum on return
    x_gradient: Points
    z: Reals
    gradient: Reals
    trial: Reals
    trial_gradient: Reals
    direction: Reals
    product: Reals
    inverse_hessian: Reals


def climber_size(n: int, axes: int) -> int:
    return (axes * n + 1) * (axes * n + 9)


@kernel
def new_climber(arena: np.ndarray, n: int, region: Region) -> Climber:
    m = n + 1 if n_axes(region.corner) == 1 else 2 * n
    return Climber(
        region,
        m,
        points(region.corner, arena, n, 1),
        points(region.corner, arena, n, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, 1),
        reals(arena, m, m),
    )


@kernel
def _evaluate(
    scene: Scene, prices: Prices, fields: Fields, climber: Climber, effort: Effort, z: Reals, gradient: Reals
) -> Real:
    n, x, region = prices.origin.size, climber.x, climber.region
    share = layout_of(x)(region, z, x, n)
    result = utility(scene, prices, fields, x, climber.x_gradient, effort.sharpness)
    return result - pull_back(x)(region, x, climber.x_gradient, z, share, effort.stiffness, gradient, n)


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
    curvature = inner(step, change, m)
    rho = where(curvature > 1e-12, 1.0 / curvature, 0.0)
    weight = 0.5 * rho * (1.0 + rho * inner(change, product, m))
    for i in range(m):
        product[i] = weight * step[i] - rho * product[i]
    for i in range(m):
        entry = broadcast(0.0)
        for j in range(m):
            inverse[i, j] += step[i] * product[j] + product[i] * step[j]
            entry += inverse[i, j] * climber.gradient[j]
        climber.direction[i] = entry


@kernel
def climb(scene: Scene, prices: Prices, fields: Fields, climber: Climber, effort: Effort) -> Real:
    """Climb from `climber.x`, and return the utilities reached."""
    n, m, x = prices.origin.size, climber.size, climber.x
    first_curvature, longest_step = 0.004, 0.25
    unknowns_of(x)(climber.region, x, climber.z, n)
    current = _evaluate(scene, prices, fields, climber, effort, climber.z, climber.gradient)
    for i in range(m):
        climber.direction[i] = first_curvature * climber.gradient[i]
        for j in range(m):
            climber.inverse_hessian[i, j] = first_curvature if i == j else 0.0
    alpha = broadcast(1.0)
    for _ in range(effort.evaluations):
        slope = inner(climber.direction, climber.gradient, m)
        if not any_lane(slope > 1e-5):
            break
        alpha = at_most(alpha, longest_step / sqrt(inner(climber.direction, climber.direction, m) + 1e-100))
        for i in range(m):
            climber.trial[i] = climber.z[i] + alpha * climber.direction[i]
        reached = _evaluate(scene, prices, fields, climber, effort, climber.trial, climber.trial_gradient)
        accepted = reached > current
        _accept(climber, accepted, m)
        current = where(accepted, reached, current)
        alpha = where(accepted, 1.0, 0.3 * alpha)
    layout_of(x)(climber.region, climber.z, x, n)
    return current
