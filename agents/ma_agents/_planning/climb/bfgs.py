"""BFGS ascent of the utility. Every layout that it accepts is feasible and within reach.

All lanes take one trial step at a time. A lane whose trial is better moves there, and the others shorten their steps.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.region import Region
from ma_agents._planning.score.beamformer import Beamformer
from ma_agents._planning.score.prices import MovePrices
from ma_agents._planning.score.utility import utility
from ma_agents._planning.trips import Trip
from ma_gym._simd.jit import by_type, kernel
from ma_gym._simd.lane_arrays import Reals, reals
from ma_gym._simd.lanes import Mask, Real, any_lane, at_most, broadcast, sqrt, where
from ma_gym._simd.points import Points, by_axes, points

from .constraints import (
    Accuracy,
    Constraints,
    confine,
    constraints_size,
    from_coordinates,
    new_constraints,
    to_coordinates,
)
from .gaps import Gaps, from_gaps, to_gap_gradient, to_gaps
from .quadratic_program import clear_multipliers, constrain_step
from .vectors import inner_product

# The inverse Hessian starts as a multiple of the identity, in z² a dB: about that of a peak half a wavelength wide.
_FIRST_INVERSE_HESSIAN_OF_GAPS = 0.004
_FIRST_INVERSE_HESSIAN_OF_COORDINATES = 0.012
_LONGEST_STEP = 0.25  # in z. A longer one would leap over a peak
_BACKTRACK_FACTOR = 0.3  # shortens a step that fails
_LEAST_PREDICTED_RISE_DB = 1e-5  # the ascent ends when no lane's full step promises more
_LEAST_RESTART_GAIN_DB = 0.01  # restarts end when no lane has gained more from the last one
_LEAST_CURVATURE = 1e-12  # an update with less would not keep the inverse Hessian positive definite
_SQUARED_NORM_FLOOR = 1e-100  # so that a direction of zeros divides nothing by zero


class ClimbEffort(NamedTuple):
    max_evaluations: int
    sharpness: int  # of the soft minimum that stands for the worst rate
    accuracy: Accuracy
    max_restarts: int  # of a climb on the coordinates


class Climber(NamedTuple):
    """Where a climb may go, and its memory."""

    region: Region
    trip: Trip
    constraints: Constraints
    x: Points  # the layouts: a climb's start on entry, and its local maximum on return
    true_x: Points  # where the antennas truly stand, with their position errors
    x_gradient: Points
    z: Reals  # the unknowns
    gradient: Reals  # in z
    trial: Reals
    trial_gradient: Reals
    direction: Reals
    product: Reals  # scratch for BFGS's update
    inverse_hessian: Reals  # of the negated utility


def climber_size(n: int, axes: int) -> int:
    """The real lane values that `new_climber` takes from an arena."""
    n_unknowns = max(n + 1, axes * n)
    layouts = 3 * axes * n  # from `x` to `x_gradient`
    vectors = 6 * n_unknowns  # from `z` to `product`
    return constraints_size(n, axes) + layouts + vectors + n_unknowns * n_unknowns


@kernel
def new_climber(arena: np.ndarray, region: Region, trip: Trip) -> Climber:
    n = trip.origin.size
    constraints = new_constraints(arena, region, trip)
    n_unknowns = max(n + 1, constraints.size)  # gaps or coordinates, whichever are more
    return Climber(
        region=region,
        trip=trip,
        constraints=constraints,
        x=points(region.corner, arena, n, 1),
        true_x=points(region.corner, arena, n, 1),
        x_gradient=points(region.corner, arena, n, 1),
        z=reals(arena, n_unknowns, 1),
        gradient=reals(arena, n_unknowns, 1),
        trial=reals(arena, n_unknowns, 1),
        trial_gradient=reals(arena, n_unknowns, 1),
        direction=reals(arena, n_unknowns, 1),
        product=reals(arena, n_unknowns, 1),
        inverse_hessian=reals(arena, n_unknowns, n_unknowns),
    )


@kernel
def utility_after_move(
    channel: ChannelRow, prices: MovePrices, beamformer: Beamformer, climber: Climber, sharpness: int
) -> Real:
    """The utility of `climber.x`, once every antenna has moved there. It fills `climber.x_gradient`."""
    for i in range(prices.origin.size):
        climber.true_x[i] = climber.x[i] + climber.trip.errors[i]
    return utility(channel, prices, beamformer, climber.true_x, climber.x_gradient, sharpness)


@kernel
def _evaluate_gaps(
    gaps: Gaps,
    channel: ChannelRow,
    prices: MovePrices,
    beamformer: Beamformer,
    climber: Climber,
    effort: ClimbEffort,
    z: Reals,
    gradient: Reals,
) -> Real:
    """The utility at the gaps z. It fills `gradient`."""
    scale = from_gaps(gaps, z, climber.x)
    result = utility_after_move(channel, prices, beamformer, climber, effort.sharpness)
    to_gap_gradient(gaps, climber.x, climber.x_gradient, z, scale, gradient)
    return result


@kernel
def _evaluate_coordinates(
    constraints: Constraints,
    channel: ChannelRow,
    prices: MovePrices,
    beamformer: Beamformer,
    climber: Climber,
    effort: ClimbEffort,
    z: Reals,
    gradient: Reals,
) -> Real:
    """The utility at the coordinates z, which are first made feasible in place, or −∞ where that fails."""
    x = climber.x
    from_coordinates(constraints, z, x)
    overlap = confine(x)(constraints, x, effort.accuracy)
    to_coordinates(constraints, x, z)
    result = utility_after_move(channel, prices, beamformer, climber, effort.sharpness)
    to_coordinates(constraints, climber.x_gradient, gradient)
    return where(overlap > 0.0, -np.inf, result)


@kernel
def _keep_step(gaps: Gaps, z: Reals, inverse_hessian: Reals, step: Reals, accuracy: Accuracy) -> None:
    """Any gaps are feasible, so the free step stands."""


# The type of their first argument, the unknowns, picks the case.
_evaluate = by_type({Gaps: _evaluate_gaps, Constraints: _evaluate_coordinates})
_constrain = by_type({Gaps: _keep_step, Constraints: constrain_step})


@kernel
def _ascend(
    unknowns: Gaps | Constraints,
    channel: ChannelRow,
    prices: MovePrices,
    beamformer: Beamformer,
    climber: Climber,
    effort: ClimbEffort,
    first_inverse_hessian: float,
) -> Real:
    """Move `climber.z` uphill, and return the utilities that it reaches."""
    size = unknowns.size
    direction = climber.direction
    current = _evaluate(unknowns, channel, prices, beamformer, climber, effort, climber.z, climber.gradient)
    for i in range(size):
        direction[i] = first_inverse_hessian * climber.gradient[i]
        for j in range(size):
            climber.inverse_hessian[i, j] = first_inverse_hessian if i == j else 0.0

    alpha = broadcast(1.0)
    for _ in range(effort.max_evaluations):
        _constrain(unknowns, climber.z, climber.inverse_hessian, direction, effort.accuracy)
        predicted_rise = inner_product(direction, climber.gradient, size)
        if not any_lane(predicted_rise > _LEAST_PREDICTED_RISE_DB):
            break
        direction_norm = sqrt(inner_product(direction, direction, size) + _SQUARED_NORM_FLOOR)
        alpha = at_most(alpha, _LONGEST_STEP / direction_norm)
        for i in range(size):
            climber.trial[i] = climber.z[i] + alpha * direction[i]
        reached = _evaluate(
            unknowns, channel, prices, beamformer, climber, effort, climber.trial, climber.trial_gradient
        )
        accepted = reached > current
        _accept(climber, accepted, size)
        current = where(accepted, reached, current)
        alpha = where(accepted, 1.0, _BACKTRACK_FACTOR * alpha)
    return current


@kernel
def _accept(climber: Climber, accepted: Mask, size: int) -> None:
    """Move the accepted lanes to their trials, update the inverse Hessians H, and set each direction to H·g.

    For the step s and the gradient's fall y, with ρ = 1 / sᵀy, BFGS's update is

        H += s·pᵀ + p·sᵀ,    p = ½·ρ·(1 + ρ·yᵀHy)·s − ρ·H·y.

    In a lane that stays, s and y are zero, and H doesn't change.
    """
    inverse_hessian = climber.inverse_hessian
    s = climber.trial  # s and y take over the trial's memory
    y = climber.trial_gradient
    for i in range(size):
        new_z = where(accepted, climber.trial[i], climber.z[i])
        new_gradient = where(accepted, climber.trial_gradient[i], climber.gradient[i])
        s[i] = new_z - climber.z[i]
        y[i] = climber.gradient[i] - new_gradient
        climber.z[i] = new_z
        climber.gradient[i] = new_gradient

    hy = climber.product
    for i in range(size):
        entry = broadcast(0.0)
        for j in range(size):
            entry += inverse_hessian[i, j] * y[j]
        hy[i] = entry
    curvature = inner_product(s, y, size)
    rho = where(curvature > _LEAST_CURVATURE, 1.0 / curvature, 0.0)
    step_weight = 0.5 * rho * (1.0 + rho * inner_product(y, hy, size))
    p = hy  # p takes over H·y's memory
    for i in range(size):
        p[i] = step_weight * s[i] - rho * hy[i]

    for i in range(size):
        entry = broadcast(0.0)
        for j in range(size):
            inverse_hessian[i, j] += s[i] * p[j] + p[i] * s[j]
            entry += inverse_hessian[i, j] * climber.gradient[j]
        climber.direction[i] = entry


@kernel
def _climb_coordinates(
    channel: ChannelRow, prices: MovePrices, beamformer: Beamformer, climber: Climber, effort: ClimbEffort
) -> Real:
    """Climb on the coordinates, with restarts.

    Where a narrow null meets several constraints, the inverse Hessian grows too ill-conditioned for the quadratic
    program. A restart clears it.
    """
    constraints = climber.constraints
    to_coordinates(constraints, climber.x, climber.z)
    reached = broadcast(-np.inf)
    for _ in range(1 + effort.max_restarts):
        before = reached
        clear_multipliers(constraints)
        reached = _ascend(
            constraints, channel, prices, beamformer, climber, effort, _FIRST_INVERSE_HESSIAN_OF_COORDINATES
        )
        if not any_lane(reached > before + _LEAST_RESTART_GAIN_DB):
            break
    from_coordinates(constraints, climber.z, climber.x)
    return reached


@kernel
def _climb_rail(
    channel: ChannelRow, prices: MovePrices, beamformer: Beamformer, climber: Climber, effort: ClimbEffort
) -> Real:
    """Climb on the gaps, unless the motor's reach limits the antennas."""
    if climber.trip.reach < np.inf:
        return _climb_coordinates(channel, prices, beamformer, climber, effort)
    gaps = Gaps(prices.origin.size + 1, climber.region.spacing, climber.region.free_travel)
    to_gaps(gaps, climber.x, climber.z)
    reached = _ascend(gaps, channel, prices, beamformer, climber, effort, _FIRST_INVERSE_HESSIAN_OF_GAPS)
    from_gaps(gaps, climber.z, climber.x)
    return reached


# climb(x)(channel, prices, beamformer, climber, effort) takes `climber.x` to local maxima, and returns their utilities.
climb = by_axes(_climb_rail, _climb_coordinates)
