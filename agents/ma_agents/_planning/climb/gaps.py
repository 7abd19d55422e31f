"""A rail's layout as N + 1 free numbers z, whose squares share out the free travel among the gaps and the two ends.

    x_i = i·spacing + slack_i,    slack_i = free_travel·(z_0² + … + z_i²) / ‖z‖²

Every z is feasible, so where all of the rail is within reach a climb has no constraint to mind.
"""

from typing import NamedTuple

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Reals
from ma_gym._simd.lanes import Real, at_least, broadcast, sqrt

from .vectors import inner_product

# In wavelengths. A closed gap is opened this far, since z = 0 has no gradient and would stay closed.
_LEAST_GAP = 1e-3
_LEAST_FREE_TRAVEL = 1e-100  # so that a full rail divides nothing by zero


class Gaps(NamedTuple):
    size: int  # of z
    spacing: float
    free_travel: float


@kernel
def to_gaps(gaps: Gaps, x: Reals, z: Reals) -> None:
    """Fill z for the layouts x, which need only be sorted."""
    n = gaps.size - 1
    previous_slack = broadcast(0.0)
    for i in range(n):
        slack = x[i] - i * gaps.spacing
        z[i] = sqrt(at_least(slack - previous_slack, _LEAST_GAP))
        previous_slack = at_least(slack, previous_slack)
    z[n] = sqrt(at_least(gaps.free_travel - previous_slack, _LEAST_GAP))


@kernel
def from_gaps(gaps: Gaps, z: Reals, x: Reals) -> Real:
    """Fill the layouts x for z. Returns the scale free_travel / ‖z‖², which turns z_i² into wavelengths."""
    scale = gaps.free_travel / inner_product(z, z, gaps.size)
    slack = broadcast(0.0)
    for i in range(gaps.size - 1):
        slack += scale * z[i] * z[i]
        x[i] = slack + i * gaps.spacing
    return scale


@kernel
def to_gap_gradient(gaps: Gaps, x: Reals, x_gradient: Reals, z: Reals, scale: Real, gradient: Reals) -> None:
    """Fill the gradient in z by the chain rule, for the `scale` that `from_gaps` returned.

    A wider gap shifts the antennas beyond it, and shrinks every slack in proportion.
    """
    n = gaps.size - 1
    stretch_slope = broadcast(0.0)
    for i in range(n):
        stretch_slope += x_gradient[i] * (x[i] - i * gaps.spacing)
    stretch_slope *= 1 / max(gaps.free_travel, _LEAST_FREE_TRAVEL)
    shift_slope = broadcast(0.0)
    for i in range(n, -1, -1):
        if i < n:  # the last gap has no antenna beyond it
            shift_slope += x_gradient[i]
        gradient[i] = 2.0 * scale * z[i] * (shift_slope - stretch_slope)
