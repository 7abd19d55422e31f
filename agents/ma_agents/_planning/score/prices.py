"""What it costs to move from the present layout to another."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, at_least, at_most, broadcast, sqrt
from ma_gym._simd.points import Points, dot

# A length ‖v‖ has a corner at zero, which would stall BFGS. It is replaced by √(‖v‖² + s²) − s, for this s in
# wavelengths.
_SMOOTHING = 0.02


class MovePrices(NamedTuple):
    """Both prices are in dB a wavelength."""

    origin: np.ndarray  # (N,) the present layout
    travel: float  # the price of each antenna's distance from its origin
    step_limit: float  # the longest move along an axis that takes only one block
    delay: float  # the further price of the moves beyond that, by their norm over all the antennas


@kernel
def charge_move(prices: MovePrices, x: Points, gradient: Points) -> Real:
    """The cost in dB of moving to the layouts x. Its gradient is subtracted from `gradient`."""
    n = prices.origin.size
    squared_excess = broadcast(_SMOOTHING * _SMOOTHING)
    for i in range(n):
        move = x[i] - prices.origin[i]
        excess = move - at_most(at_least(move, -prices.step_limit), prices.step_limit)
        squared_excess += dot(excess, excess)
    excess_norm = sqrt(squared_excess)

    travel_cost = broadcast(0.0)
    for i in range(n):
        move = x[i] - prices.origin[i]
        excess = move - at_most(at_least(move, -prices.step_limit), prices.step_limit)
        distance = sqrt(dot(move, move) + _SMOOTHING * _SMOOTHING)
        travel_cost += prices.travel * (distance - _SMOOTHING)
        gradient[i] -= prices.travel * move / distance + prices.delay * excess / excess_norm
    return travel_cost + prices.delay * (excess_norm - _SMOOTHING)
