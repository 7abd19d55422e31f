"""The multistart search: in each round every lane makes a new start, climbs from it, and keeps the better layout."""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_agents._planning.climb.bfgs import ClimbEffort, climb
from ma_agents._planning.climb.constraints import Accuracy, confine
from ma_agents._planning.score.multiuser import SHARP, SHARPEST, SOFT
from ma_agents._planning.score.prices import MovePrices
from ma_gym._kernels.state import MIN_RATE
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Bits, Real, any_lane, broadcast
from ma_gym._simd.points import along, n_axes, point
from ma_gym._simd.streams import uniform_pair
from ma_gym._simd.transfers import gather, scatter

from .arrival import may_miss
from .judging import judge
from .ports import lay_ports
from .starts import make_start, repair_start
from .workspace import ALL_LANES, Search, copy_layouts, keep_better

# A round's rough climb need only rank the maxima.
_ROUGH_EVALUATIONS_ON_RAIL = 14
_ROUGH_EVALUATIONS_ON_PLANE = 15
_ROUGH_ACCURACY = Accuracy(max_sweeps=3, tolerance=2e-3)
# The fine climb at the end follows a narrow null to its maximum, to about a float32 action's rounding.
_FINE_EVALUATIONS_ON_RAIL = 40
_FINE_EVALUATIONS_ON_PLANE = 80
_FINE_ACCURACY = Accuracy(max_sweeps=30, tolerance=2e-7)
# The fine climb may restart, but should take no great share of a short search's time.
_ROUNDS_PER_RESTART = 10
_MAX_RESTARTS = 3

# An axis has this many more ports than pitches, so that a shifted lattice still reaches both edges.
EDGE_PORTS = 2
_LEAST_PITCHES = 1e-9  # so that an axis with only those two divides nothing by zero

_ROUNDINGS = 16  # of one maximum to the grid. They take about as long as its climb
_ROUNDING_LOSS_DB = 1.0  # a maximum that loses less to the grid is not worth that time
_FIRST_ROUNDING_DRAW = 2**40  # beyond all the draws of `make_start`
# The spread of those roundings, in grid steps. A shift of all antennas keeps the nulls, so it may be wider.
_COMMON_SHIFT = 2.0
_OWN_SHIFT = 0.5
_MIDDLE = 0.5 + 0.5j  # of a pair of uniform draws


@kernel
def search_by_climbs(
    channel: ChannelRow, prices: MovePrices, search: Search, candidates: np.ndarray, stream: Bits, rounds: int
) -> None:
    """Improve the layouts in `candidates` (8, N), in place, by that many rounds of eight starts."""
    n = prices.origin.size
    x = search.climber.x
    region = search.climber.region
    is_planar = n_axes(x) == 2

    # Each lane's ports are shifted at random, so together the lanes cover the region more finely.
    pitch_x = along(region.corner, 0) / (region.port_columns - EDGE_PORTS + _LEAST_PITCHES)
    pitch_y = along(region.corner, 1) / (region.port_rows - EDGE_PORTS + _LEAST_PITCHES)
    lay_ports(channel, search, point(x, complex(pitch_x, pitch_y)), point(x, uniform_pair(stream, 0)))

    # A rough climb from the candidates themselves, and then one from each round's starts.
    evaluations = _ROUGH_EVALUATIONS_ON_PLANE if is_planar else _ROUGH_EVALUATIONS_ON_RAIL
    rough = ClimbEffort(evaluations, sharpness=SOFT, accuracy=_ROUGH_ACCURACY, max_restarts=0)
    for i in range(n):
        x[i] = gather(candidates, ALL_LANES, i)
    repair_start(search)
    copy_layouts(x, search.incumbents, n)
    utilities = _climb_and_keep(channel, prices, search, rough, stream, 0, broadcast(-np.inf))
    for round_index in range(rounds):
        make_start(channel, search, stream, round_index)
        repair_start(search)
        utilities = _climb_and_keep(channel, prices, search, rough, stream, 1 + round_index, utilities)

    # A fine climb from the incumbents. The worst rate gets a second, on a sharper minimum.
    evaluations = _FINE_EVALUATIONS_ON_PLANE if is_planar else _FINE_EVALUATIONS_ON_RAIL
    restarts = min(rounds // _ROUNDS_PER_RESTART, _MAX_RESTARTS)
    n_stages = 2 if region.objective == MIN_RATE else 1
    for stage in range(n_stages):
        sharpness = SHARP if stage == 0 else SHARPEST
        fine = ClimbEffort(evaluations, sharpness, _FINE_ACCURACY, restarts)
        copy_layouts(search.incumbents, x, n)
        if not may_miss(region, search.climber.trip):
            # The utilities then come from a rougher climb, which overrates a layout, and not from `judge`.
            utilities = broadcast(-np.inf)
        utilities = _climb_and_keep(channel, prices, search, fine, stream, 1 + rounds + stage, utilities)

    for i in range(n):
        scatter(candidates, ALL_LANES, i, search.incumbents[i])


@kernel
def _climb_and_keep(
    channel: ChannelRow,
    prices: MovePrices,
    search: Search,
    effort: ClimbEffort,
    stream: Bits,
    climb_index: int,
    utilities: Real,
) -> Real:
    """Climb from `climber.x`. A lane keeps its maximum if the trip there ends above its incumbent's utility.

    Returns the incumbents' new utilities. `climb_index` gives each climb its own draws from the stream.
    """
    n = prices.origin.size
    climber = search.climber
    x = climber.x
    climbed = climb(x)(channel, prices, search.beamformer, climber, effort)
    needs_judging = may_miss(climber.region, climber.trip) and any_lane(climbed > utilities)
    if not needs_judging:
        return keep_better(search, climbed, utilities, n)

    copy_layouts(x, search.maxima, n)
    utilities = keep_better(search, judge(channel, prices, search), utilities, n)
    if climber.region.grid > 0 and any_lane(climbed > utilities + _ROUNDING_LOSS_DB):
        utilities = _try_roundings(channel, prices, search, stream, climb_index, utilities)
    return utilities


@kernel
def _try_roundings(
    channel: ChannelRow, prices: MovePrices, search: Search, stream: Bits, climb_index: int, utilities: Real
) -> Real:
    """Judge random layouts of the grid near `search.maxima`, keep the better, and return the new utilities.

    The grid's nearest layout may miss a narrow null, while another one close by happens to keep it.
    """
    n = prices.origin.size
    climber = search.climber
    x = climber.x
    for attempt in range(_ROUNDINGS):
        first_draw = _FIRST_ROUNDING_DRAW + (climb_index * _ROUNDINGS + attempt) * (n + 1)
        common_shift = _COMMON_SHIFT * point(x, uniform_pair(stream, first_draw + n) - _MIDDLE)
        for i in range(n):
            own_shift = _OWN_SHIFT * point(x, uniform_pair(stream, first_draw + i) - _MIDDLE)
            x[i] = search.maxima[i] + climber.region.grid * (common_shift + own_shift)
        confine(x)(climber.constraints, x, _ROUGH_ACCURACY)
        utilities = keep_better(search, judge(channel, prices, search), utilities, n)
    return utilities
