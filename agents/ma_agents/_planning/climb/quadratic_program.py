"""The best step within the constraints, as in sequential quadratic programming.

For the gradient g and the inverse Hessian H, the step d maximises g·d − ½·dᵀH⁻¹d within the boxes, and with
‖o‖² + 2·o·(d_i − d_j) ≥ spacing² for the offset o of each pair of antennas. ‖o‖² is convex, so that holds the true
spacing too, all along the step.

The solution is d = H·(g + f), where f is the sum of the constraints' normals, each times its Lagrange multiplier.
Hildreth's method finds it, by setting one multiplier at a time.
"""

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Reals, row_of
from ma_gym._simd.lanes import any_lane, at_least, at_most, broadcast, fabs, where
from ma_gym._simd.points import along, dot, n_axes

from .constraints import Accuracy, Constraints, point_in
from .vectors import add_multiple


@kernel
def constrain_step(
    constraints: Constraints, z: Reals, inverse_hessian: Reals, step: Reals, accuracy: Accuracy
) -> None:
    """Turn the free step H·g from z into the best one within the constraints, in place."""
    _apply_last_multipliers(constraints, z, inverse_hessian, step)
    tolerance = accuracy.tolerance * constraints.region.spacing
    for _ in range(accuracy.max_sweeps):
        pairs_changed = _update_pair_multipliers(constraints, z, inverse_hessian, step, tolerance)
        boxes_changed = _update_box_multipliers(constraints, z, inverse_hessian, step, tolerance)
        if not (pairs_changed or boxes_changed):
            break


@kernel
def clear_multipliers(constraints: Constraints) -> None:
    """Each step starts from the last one's multipliers, so a new climb must clear them."""
    for k in range(constraints.size):
        constraints.box_multipliers[k] = 0.0
    for k in range(constraints.n_antennas * constraints.n_antennas):
        constraints.pair_multipliers[k] = 0.0


@kernel
def _apply_last_multipliers(constraints: Constraints, z: Reals, inverse_hessian: Reals, step: Reals) -> None:
    """Add H·f to the step. The last step's multipliers are nearly right for this one too."""
    axes = n_axes(constraints.low)
    f = constraints.scratch
    for k in range(constraints.size):
        f[k] = constraints.box_multipliers[k]
    for i in range(constraints.n_antennas):
        for j in range(i):
            offset = point_in(constraints, z, i) - point_in(constraints, z, j)
            push = constraints.pair_multipliers[i, j] * offset
            for axis in range(axes):
                f[axes * i + axis] += along(push, axis)
                f[axes * j + axis] -= along(push, axis)
    for k in range(constraints.size):
        if any_lane(fabs(f[k]) > 0.0):
            add_multiple(step, f[k], row_of(inverse_hessian, k), constraints.size)


@kernel
def _update_box_multipliers(
    constraints: Constraints, z: Reals, inverse_hessian: Reals, step: Reals, tolerance: float
) -> bool:
    """Set each coordinate's multiplier in turn, so that its step ends in the box. Returns whether any changed."""
    axes = n_axes(constraints.low)
    changed = False
    for i in range(constraints.n_antennas):
        for axis in range(axes):
            k = axes * i + axis
            low = along(constraints.low[i], axis)
            high = along(constraints.high[i], axis)
            free_end = z[k] + step[k] - inverse_hessian[k, k] * constraints.box_multipliers[k]
            end = at_most(at_least(free_end, low), high)
            correction = end - z[k] - step[k]
            if any_lane(fabs(correction) > tolerance):
                rise = correction / inverse_hessian[k, k]
                constraints.box_multipliers[k] += rise
                add_multiple(step, rise, row_of(inverse_hessian, k), constraints.size)
                changed = True
    return changed


@kernel
def _update_pair_multipliers(
    constraints: Constraints, z: Reals, inverse_hessian: Reals, step: Reals, tolerance: float
) -> bool:
    """Set each pair's multiplier in turn, so that its step keeps the spacing. Returns whether any changed."""
    axes = n_axes(constraints.low)
    spacing = constraints.region.spacing
    effect = constraints.scratch  # what a unit of the pair's multiplier adds to the step
    changed = False
    for i in range(constraints.n_antennas):
        for j in range(i):
            offset = point_in(constraints, z, i) - point_in(constraints, z, j)
            relative_step = point_in(constraints, step, i) - point_in(constraints, step, j)
            slack = 0.5 * (dot(offset, offset) - spacing * spacing) + dot(offset, relative_step)
            multiplier = constraints.pair_multipliers[i, j]
            # The slack must not be negative, and must be zero if the multiplier is positive.
            violation = where(multiplier > 0.0, fabs(slack), 0.0 - slack)
            if not any_lane(violation > tolerance * spacing):
                continue

            for k in range(constraints.size):
                entry = broadcast(0.0)
                for axis in range(axes):
                    difference = inverse_hessian[axes * i + axis, k] - inverse_hessian[axes * j + axis, k]
                    entry += along(offset, axis) * difference
                effect[k] = entry
            relative_effect = point_in(constraints, effect, i) - point_in(constraints, effect, j)
            slack_per_unit = dot(offset, relative_effect)
            rise = 0.0 - at_most(slack / slack_per_unit, multiplier)  # a multiplier never falls below zero
            constraints.pair_multipliers[i, j] = multiplier + rise
            add_multiple(step, rise, effect, constraints.size)
            changed = True
    return changed
