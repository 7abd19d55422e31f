"""The projection onto the rail."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import at_least, at_most, broadcast
from ma_gym._simd.memory import Reals


@kernel
def project(layout: np.ndarray, spacing: float, free_travel: float, pools: np.ndarray) -> None:
    """Project a layout in place by bounded PAVA, in O(N). `pools` is scratch of shape (2, N).

    With y_n = x_n − n·d the constraints read 0 ≤ y_0 ≤ … ≤ y_{N−1} ≤ free travel.
    """
    n_pools = 0
    for n in range(layout.size):
        level, size = layout[n] - n * spacing, 1.0
        while n_pools > 0 and pools[0, n_pools - 1] > level:
            n_pools -= 1
            merged = size + pools[1, n_pools]
            level = (level * size + pools[0, n_pools] * pools[1, n_pools]) / merged
            size = merged
        pools[0, n_pools], pools[1, n_pools] = level, size
        n_pools += 1
    n = 0
    for pool in range(n_pools):
        level = min(max(pools[0, pool], 0.0), free_travel)
        for _ in range(int(pools[1, pool])):
            layout[n] = level + n * spacing
            n += 1


@kernel
def project_lanes(layouts: Reals, spacing: float, free_travel: float, slack: Reals, n: int) -> None:
    """`project` for eight layouts, without its branches.

    y_i is the max over j ≤ i of the min over k ≥ i of mean(y_j … y_k). `slack` is scratch for 2N values.
    """
    for i in range(n):
        slack[i], layouts[i] = layouts[i] - i * spacing, 0.0
    for j in range(n):
        total, least = broadcast(0.0), broadcast(free_travel)
        for k in range(j, n):
            total += slack[k]
            slack[n + k] = total * (1 / (k - j + 1))
        for k in range(n - 1, j - 1, -1):
            least = at_most(least, slack[n + k])
            layouts[k] = at_least(layouts[k], least)
    for i in range(n):
        layouts[i] += i * spacing


@kernel
def snap(layout: np.ndarray, spacing: float, grid: float) -> None:
    """Round a feasible layout to the grid. It stays feasible, as the spacing is a whole number of steps."""
    level = 0.0
    for n in range(layout.size):
        # Rounding errors could send two touching antennas to opposite sides of a half step.
        level = max(level, np.rint((layout[n] - n * spacing) / grid) * grid)
        layout[n] = level + n * spacing
