"""The projection onto the rail.

Antenna i's *offset* from the ULA is y_i = x_i − i·d. In those terms a layout is feasible if
0 ≤ y_0 ≤ … ≤ y_{N−1} ≤ the free travel, so the projection is an isotonic regression with bounds.
"""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Reals
from ma_gym._simd.lanes import at_least, at_most, broadcast

# The rows of `pools`. A pool is a run of antennas that touch, and so share one offset.
_OFFSET = 0
_SIZE = 1


@kernel
def project(layout: np.ndarray, spacing: float, free_travel: float, pools: np.ndarray) -> None:
    """Project a layout in place, in O(N), by pooling adjacent violators (PAVA). `pools` (2, N) is scratch."""
    n_pools = 0
    for i in range(layout.size):
        offset = layout[i] - i * spacing
        size = 1.0
        # Merge with the pool before, at their mean.
        while n_pools > 0 and pools[_OFFSET, n_pools - 1] > offset:
            n_pools -= 1
            merged_size = size + pools[_SIZE, n_pools]
            offset = (offset * size + pools[_OFFSET, n_pools] * pools[_SIZE, n_pools]) / merged_size
            size = merged_size
        pools[_OFFSET, n_pools] = offset
        pools[_SIZE, n_pools] = size
        n_pools += 1
    i = 0
    for pool in range(n_pools):
        offset = min(max(pools[_OFFSET, pool], 0.0), free_travel)
        for _ in range(int(pools[_SIZE, pool])):
            layout[i] = offset + i * spacing
            i += 1


@kernel
def project_lanes(layouts: Reals, spacing: float, free_travel: float, scratch: Reals, n: int) -> None:
    """`project` for eight layouts, in O(N²) but without branches.

    The projected y_i is the max over j ≤ i of the min over k ≥ i of mean(y_j … y_k), within the bounds. `scratch` holds
    2N values: the given offsets, and then the means for one j.
    """
    for i in range(n):
        scratch[i] = layouts[i] - i * spacing
        layouts[i] = 0.0  # it holds the projected offsets until the end
    for j in range(n):
        total = broadcast(0.0)
        for k in range(j, n):
            total += scratch[k]
            scratch[n + k] = total * (1 / (k - j + 1))
        least_mean = broadcast(free_travel)
        for k in range(n - 1, j - 1, -1):
            least_mean = at_most(least_mean, scratch[n + k])
            layouts[k] = at_least(layouts[k], least_mean)
    for i in range(n):
        layouts[i] += i * spacing


@kernel
def snap(layout: np.ndarray, spacing: float, grid: float) -> None:
    """Round a feasible layout to the grid. It stays feasible, as the spacing is a whole number of steps."""
    offset = 0.0
    for i in range(layout.size):
        nearest = np.rint((layout[i] - i * spacing) / grid) * grid
        # Rounding errors could send two touching antennas to opposite sides of a half step.
        offset = max(offset, nearest)
        layout[i] = offset + i * spacing
