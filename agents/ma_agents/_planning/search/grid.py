"""The search on a coarse grid, where rounding spoils a local maximum: antennas take the best free port in turn."""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.score.prices import MovePrices
from ma_agents._planning.score.responses import receive
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import row_of
from ma_gym._simd.lanes import WIDTH, Bits, broadcast, counting, rint, where
from ma_gym._simd.points import dot, point, stretched
from ma_gym._simd.streams import uniform, uniform_pair
from ma_gym._simd.transfers import gather, scatter

from .arrival import assign
from .judging import judge
from .ports import best_port, lay_ports
from .workspace import ALL_LANES, Search, copy_layouts, keep_better

# These three were tuned. In lane l, an antenna is scattered with the chance (offset + l)·step: 41% to 98%.
_SCATTER_CHANCE_OFFSET = 5.0
_SCATTER_CHANCE_STEP = 0.65 / WIDTH
_SWEEPS = 2  # over all the antennas, in each round

# In wavelengths. It lets a port that is exactly the spacing from an antenna count as free.
_SPACING_TOLERANCE = 1e-9


@kernel
def search_on_grid(
    channel: ChannelRow, prices: MovePrices, search: Search, candidates: np.ndarray, stream: Bits, rounds: int
) -> None:
    """Improve the layouts in `candidates` (8, N), in place: first as they are, and then from that many new starts.

    Ports are compared without prices or coupling, and each round's result is judged with them.
    """
    n = prices.origin.size
    climber = search.climber
    x = climber.x
    grid = climber.region.grid
    no_shift = point(x, broadcast(0j))
    lay_ports(channel, search, point(x, complex(grid, grid)), no_shift)
    for i in range(n):
        x[i] = gather(candidates, ALL_LANES, i)
    utilities = judge(channel, prices, search)
    copy_layouts(x, search.incumbents, n)

    for round_index in range(rounds + 1):
        copy_layouts(search.incumbents, x, n)
        if round_index > 0:
            _scatter_on_grid(search, stream, round_index)
        for i in range(n):
            _update_responses(channel, search, i)
        for move in range(_SWEEPS * n):
            antenna = (round_index + move) % n  # each round begins with another one
            _move_to_best_port(channel, search, antenna)
        assign(x)(climber.constraints, climber.trip, x)
        utilities = keep_better(search, judge(channel, prices, search), utilities, n)

    for i in range(n):
        scatter(candidates, ALL_LANES, i, search.incumbents[i])


@kernel
def _update_responses(channel: ChannelRow, search: Search, antenna: int) -> None:
    """Fill that antenna's row of `antenna_responses`, for where it stands in `climber.x`."""
    responses = row_of(search.antenna_responses, antenna)
    receive(channel, search.climber.x[antenna], responses, search.beamformer.slopes)


@kernel
def _move_to_best_port(channel: ChannelRow, search: Search, antenna: int) -> None:
    """Take that antenna out of `climber.x`, and put it at the free port in its box where it adds the most."""
    x = search.climber.x
    constraints = search.climber.constraints
    n_jammers = len(channel.jammer_gains)
    for source in range(n_jammers + len(channel.path_gains)):
        for i in range(constraints.n_antennas):
            search.beamformer.responses[i, source] = search.antenna_responses[i, source]
        search.beamformer.responses[antenna, source] = 0.0

    present = x[antenna]
    x[antenna] = np.inf  # so that it is in no port's way
    low = constraints.low[antenna]
    high = constraints.high[antenna]
    clearance = constraints.region.spacing - _SPACING_TOLERANCE
    x[antenna] = best_port(search, low, high, clearance, 0.0, present, n_jammers)
    _update_responses(channel, search, antenna)


@kernel
def _scatter_on_grid(search: Search, stream: Bits, round_index: int) -> None:
    """Send some antennas of `climber.x` to random ports in their boxes, where those are free."""
    x = search.climber.x
    constraints = search.climber.constraints
    n = constraints.n_antennas
    grid = constraints.region.grid
    clearance = constraints.region.spacing - _SPACING_TOLERANCE
    scatter_chance = counting(_SCATTER_CHANCE_OFFSET) * _SCATTER_CHANCE_STEP
    for i in range(n):
        draw = 2 * (n * round_index + i)
        ports_per_axis = (constraints.high[i] - constraints.low[i]) * (1 / grid) + point(x, 1 + 1j)
        steps_into_box = stretched(ports_per_axis, point(x, uniform_pair(stream, draw)))
        steps = constraints.low[i] * (1 / grid) + steps_into_box
        port = rint(steps - point(x, 0.5 + 0.5j)) * grid  # rounded down
        is_sent = uniform(stream, draw + 1) < scatter_chance
        for j in range(n):
            if j != i:
                offset = x[j] - port
                is_sent = is_sent & (dot(offset, offset) > clearance * clearance)
        x[i] = where(is_sent, port, x[i])
