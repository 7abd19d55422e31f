"""A target is judged by the utility where the trip to it ends."""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.score.multiuser import EXACT
from ma_agents._planning.score.prices import MovePrices
from ma_agents._planning.score.utility import utility
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, lane
from ma_gym._simd.transfers import gather

from .arrival import arrive, settle
from .workspace import ALL_LANES, Search, best_lane


@kernel
def judge(channel: ChannelRow, prices: MovePrices, search: Search) -> Real:
    """Make `climber.x` targets that the motor can hold, and return the utilities where the trips to them end."""
    climber = search.climber
    x = climber.x
    settle(x)(climber.constraints, climber.trip, x, climber.region.grid, search.spare)
    arrive(climber.region, climber.trip, x, climber.true_x, search.spare)
    return utility(channel, prices, search.beamformer, climber.true_x, climber.x_gradient, EXACT)


@kernel
def choose_target(
    channel: ChannelRow,
    prices: MovePrices,
    search: Search,
    candidates: np.ndarray,
    margin_db: float,
    target: np.ndarray,
) -> Real:
    """Replace `target` (N,) by the best of the `candidates` (8, N), if that is better by more than `margin_db`.

    Returns each candidate's regret: how far its utility falls short of the chosen target's.
    """
    n = target.size
    x = search.climber.x
    for i in range(n):
        x[i] = target[i]
    target_utility = lane(judge(channel, prices, search), 0)

    for i in range(n):
        x[i] = gather(candidates, ALL_LANES, i)
    utilities = judge(channel, prices, search)
    best = best_lane(utilities)
    if lane(utilities, best) > target_utility + margin_db:
        target_utility = lane(utilities, best)
        for i in range(n):
            target[i] = lane(x[i], best)
    return target_utility - utilities
