"""Projected gradient ascent from the present layout, with steps too short to pass to another local maximum."""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.climb.bfgs import utility_after_move
from ma_agents._planning.climb.constraints import clip_to_box
from ma_agents._planning.score.multiuser import SHARP
from ma_agents._planning.score.prices import MovePrices
from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, lane
from ma_gym._simd.points import length
from ma_gym._simd.transfers import gather, scatter

from .arrival import assign
from .workspace import ALL_LANES, REPAIR_SCRATCH, Search, best_lane

# The lanes try eight lengths of one step. In the first, the antenna with the steepest slope moves this many
# wavelengths, and each further lane's step is shorter by this ratio.
_LONGEST_MOVE = 0.05
_STEP_RATIO = 3.0
_LEAST_RISE_DB = 1e-8  # the ascent ends when no length gains more
_LEAST_SLOPE = 1e-100  # so that a gradient of zeros divides nothing by zero


@kernel
def ascend_locally(
    channel: ChannelRow, prices: MovePrices, search: Search, max_iterations: int, candidates: np.ndarray
) -> None:
    """Climb from the trip's origin, and leave the local maximum in every row of `candidates` (8, N).

    In the last row each antenna keeps the position that it climbed to. In the others the positions are reassigned.
    """
    climber = search.climber
    x = climber.x
    trip = climber.trip
    n = trip.origin.size
    layout = candidates[WIDTH - 1]
    for i in range(n):
        layout[i] = trip.origin[i]
        x[i] = layout[i]
    best = 0  # the lane that holds `layout` and its gradient
    current = lane(utility_after_move(channel, prices, search.beamformer, climber, SHARP), best)

    for _ in range(max_iterations):
        _fill_trial_steps(search, layout, best)
        utilities = utility_after_move(channel, prices, search.beamformer, climber, SHARP)
        best = best_lane(utilities)
        rises = lane(utilities, best) > current + _LEAST_RISE_DB
        if not rises:
            break
        current = lane(utilities, best)
        for i in range(n):
            layout[i] = lane(x[i], best)

    for i in range(n):
        x[i] = layout[i]
    assign(x)(climber.constraints, trip, x)
    for i in range(n):
        scatter(candidates, (0, WIDTH - 1), i, x[i])


@kernel
def _fill_trial_steps(search: Search, layout: np.ndarray, gradient_lane: int) -> None:
    """Set `climber.x` to eight feasible steps from `layout`, along the gradient that stands in that lane."""
    climber = search.climber
    gradient = climber.x_gradient
    trip = climber.trip
    trials = search.spare
    n = layout.size
    steepest = _LEAST_SLOPE
    for i in range(n):
        steepest = max(steepest, lane(length(gradient[i]), gradient_lane))
    # A plane's repair measures the reach from the layout that it falls back on.
    fallback = layout if trip.reach == np.inf else trip.origin
    for trial in range(WIDTH):
        longest_move = _LONGEST_MOVE / _STEP_RATIO**trial
        for i in range(n):
            trials[trial, i] = layout[i] + lane(longest_move * gradient[i] / steepest, gradient_lane)
        repair(layout)(
            trials[trial], fallback, climber.region, 0.0, trip.reach, search.spare[REPAIR_SCRATCH:]
        )
    for i in range(n):
        climber.x[i] = clip_to_box(climber.constraints, gather(trials, ALL_LANES, i), i)
