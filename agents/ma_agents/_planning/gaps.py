"""A rail's layout as N + 1 free numbers z, whose squares share out the free travel among the gaps and the two ends.

Every z is feasible, so where all of the rail is within reach a climb has no limit to mind.
"""

from typing import NamedTuple

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, at_least, broadcast, sqrt
from ma_gym._simd.memory import Reals


class Gaps(NamedTuple):
    size: int  # of z
    spacing: float
    free_travel: float


@kernel
def inner(a: Reals, b: Reals, m: int) -> Real:
    result = broadcast(0.0)
    for i in range(m):
        result += a[i] * b[i]
    return result


@kernel
def to_gaps(gaps: Gaps, x: Reals, z: Reals) -> None:
    """Takes any sorted layout. A closed gap is opened a little, since z = 0 has no gradient."""
    n, previous = gaps.size - 1, broadcast(0.0)
    for i in range(n + 1):
        slack = x[i] - i * gaps.spacing if i < n else broadcast(gaps.free_travel)
        z[i] = sqrt(at_least(slack - previous, 1e-3))
        previous = at_least(slack, previous)


@kernel
def from_gaps(gaps: Gaps, z: Reals, x: Reals) -> Real:
    """Returns the travel that a unit of z² stands for."""
    share, slack = gaps.free_travel / inner(z, z, gaps.size), broadcast(0.0)
    for i in range(gaps.size - 1):
        slack += share * z[i] * z[i]
        x[i] = slack + i * gaps.spacing
    return share


@kernel
def gap_slopes(gaps: Gaps, x: Reals, slopes: Reals, z: Reals, share: Real, gradient: Reals) -> None:
    """The gradient in z, from the `slopes` in x."""
    n = gaps.size - 1
    stretch, behind = broadcast(0.0), broadcast(0.0)
    for i in range(n):
        stretch += slopes[i] * (x[i] - i * gaps.spacing)
    stretch *= 1 / max(gaps.free_travel, 1e-100)
    for i in range(n, -1, -1):
        if i < n:
            behind += slopes[i]
        gradient[i] = 2.0 * share * z[i] * (behind - stretch)
