"""New starts for a climb, made from the incumbents."""

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.score.beamformer import fill_responses
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, Bits, Real, at_least, at_most, counting, fabs, rint, where
from ma_gym._simd.points import n_axes, point, stretched
from ma_gym._simd.streams import uniform, uniform_pair

from .arrival import assign, settle
from .ports import best_port
from .workspace import Search

# How far a start departs from its incumbent. These three were tuned.
_RELOCATIONS = 2  # how many antennas of each start move to their best ports
# An antenna's chance of a random position rises toward this, as the square of the lane.
_MAX_SCATTER_CHANCE = 0.5
_CLEARANCE = 0.6  # a port's least distance from the antennas, in spacings. The start's repair makes the rest

_ANY_MERIT = -1.0  # below every port's, so that some port is always taken


@kernel
def make_start(channel: ChannelRow, search: Search, stream: Bits, round_index: int) -> None:
    """Set `climber.x` to the incumbents, with some antennas scattered at random and two moved to their best ports.

    Later lanes scatter more antennas. The stream's draw 0 is left to the caller.
    """
    x = search.climber.x
    constraints = search.climber.constraints
    n = constraints.n_antennas
    first_draw = 1 + round_index * (2 * n + _RELOCATIONS)

    lane_middle = counting(0.5)
    scatter_chance = lane_middle * lane_middle * (_MAX_SCATTER_CHANCE / WIDTH**2)
    for i in range(n):
        draw = first_draw + 2 * i
        box_sides = constraints.high[i] - constraints.low[i]
        random_position = constraints.low[i] + stretched(box_sides, point(x, uniform_pair(stream, draw)))
        is_scattered = uniform(stream, draw + 1) < scatter_chance
        x[i] = where(is_scattered, random_position, search.incumbents[i])

    for relocation in range(_RELOCATIONS):
        random_antenna = rint(n * uniform(stream, first_draw + 2 * n + relocation) - 0.5)
        _relocate(channel, search, random_antenna)


@kernel
def _relocate(channel: ChannelRow, search: Search, antenna: Real) -> None:
    """Take one antenna out of `climber.x`, and put it at the free port where it adds the most.

    Each lane has its own `antenna`, so the index is a real number.
    """
    x = search.climber.x
    constraints = search.climber.constraints
    responses = search.beamformer.responses
    n = constraints.n_antennas
    n_jammers = len(channel.jammer_gains)
    fill_responses(channel, x, search.beamformer, n)
    for i in range(n):
        is_chosen = fabs(antenna - i) < 0.5
        for source in range(n_jammers + len(channel.path_gains)):
            responses[i, source] = where(is_chosen, 0j, responses[i, source])

    # The antennas may trade their targets, so the port may lie anywhere in the hull of their boxes.
    low = constraints.low[0]
    high = constraints.high[0]
    for i in range(1, n):
        low = at_most(low, constraints.low[i])
        high = at_least(high, constraints.high[i])
    clearance = _CLEARANCE * constraints.region.spacing
    port = best_port(search, low, high, clearance, _ANY_MERIT, x[0], n_jammers)
    for i in range(n):
        is_chosen = fabs(antenna - i) < 0.5
        x[i] = where(is_chosen, port, x[i])


@kernel
def repair_start(search: Search) -> None:
    """Make any positions in `climber.x` fit to climb from. On a rail they need only be in order."""
    climber = search.climber
    x = climber.x
    assign(x)(climber.constraints, climber.trip, x)
    if n_axes(x) == 2:
        settle(x)(climber.constraints, climber.trip, x, 0.0, search.spare)
