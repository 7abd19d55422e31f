"""The search's entry points. Each works on the rows from `start` to `stop` of a batch of channels.

`arena` and `spare` are the scratch that `search_scratch` makes, and `candidates` (8, N) is scratch too.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, Bits, counting, lane
from ma_gym._simd.points import n_axes
from ma_gym._simd.streams import open_stream
from ma_gym._simd.transfers import gather

from .channel_rows import CHANNEL_SHAPES, ChannelRow, ChannelRows, channel_row
from .region import Region
from .score.prices import MovePrices
from .search.climbing import search_by_climbs
from .search.grid import search_on_grid
from .search.judging import choose_target
from .search.local_ascent import ascend_locally
from .search.workspace import N_SPARE_ROWS, Search, new_search
from .trips import TRIP_SHAPES, Trips, trip_of

# A long search is split into independent runs, each from the present layout, of so many rounds. Both were tuned.
_ROUNDS_PER_RUN_ON_RAIL = 32
_ROUNDS_PER_RUN_ON_PLANE = 128

_CANDIDATES_SHAPE = f"point[{WIDTH}, N]"
_SPARE_SHAPE = f"point[{N_SPARE_ROWS}, N]"


class ReplanRows(NamedTuple):
    """What `replan_rows` takes and updates, for each row of a batch."""

    keys: np.ndarray  # (B,) of the random draws
    rounds: np.ndarray  # (B,) of eight starts each
    travel_prices: np.ndarray  # (B,) as in `MovePrices`
    delay_prices: np.ndarray  # (B,) likewise
    incumbents: np.ndarray  # (B, 8, N) the candidates, which are improved in place
    targets: np.ndarray  # (B, N) the present layout on entry, and the chosen one on return
    # (B, 8) on return, how far each incumbent's utility falls short of the target's, in dB.
    regrets: np.ndarray


_PLAN_SHAPES = (
    "word[B]",
    "int[B]",
    "real[B]",
    "real[B]",
    f"point[B, {WIDTH}, N]",
    "point[B, N]",
    f"real[B, {WIDTH}]",
)


@kernel
def _improve(
    channel: ChannelRow,
    prices: MovePrices,
    search: Search,
    candidates: np.ndarray,
    stream: Bits,
    rounds: int,
    coarse_grid: bool | None,
) -> None:
    """Improve the candidates by climbs, by the search among a coarse grid's ports, or by both.

    `coarse_grid` is the region's. Numba drops a branch on None only where that value is an argument.
    """
    # The search among ports knows nothing of what the way there costs, or which antennas are in it.
    way_matters = prices.travel > 0 or search.climber.trip.step_limit < np.inf
    if coarse_grid is None or way_matters:
        search_by_climbs(channel, prices, search, candidates, stream, rounds)
    if coarse_grid is not None:
        search_on_grid(channel, prices, search, candidates, stream, rounds)


@entry(
    channels=CHANNEL_SHAPES,
    keys="word[B]",
    trips=TRIP_SHAPES,
    targets="point[B, N]",
    candidates=_CANDIDATES_SHAPE,
    spare=_SPARE_SHAPE,
)
def global_search_rows(
    channels: ChannelRows,
    region: Region,
    keys: np.ndarray,
    trips: Trips,
    rounds: int,
    targets: np.ndarray,
    candidates: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Replace each row of `targets` by the best layout of that many rounds, if the trip to it ends better."""
    n_users = channels.path_gains.shape[1]
    n_jammers = channels.jammer_gains.shape[1]
    rounds_per_run = _ROUNDS_PER_RUN_ON_PLANE if n_axes(targets) == 2 else _ROUNDS_PER_RUN_ON_RAIL
    for row in range(start, stop):
        channel = channel_row(channels, row, n_jammers)
        trip = trip_of(trips, row, region)
        free_moves = MovePrices(trip.origin, travel=0.0, step_limit=0.0, delay=0.0)
        search = new_search(arena, spare, n_jammers, n_users, region, trip)
        key = gather(keys, (row, row + 1), 0)
        for rounds_done in range(0, rounds, rounds_per_run):
            for candidate in range(WIDTH):
                for i in range(trip.origin.size):
                    candidates[candidate, i] = trip.origin[i]
            # Each run and each lane has a stream of its own.
            stream = open_stream(key, counting(float(rounds_done * WIDTH)), 0)
            run_rounds = min(rounds - rounds_done, rounds_per_run)
            _improve(channel, free_moves, search, candidates, stream, run_rounds, region.coarse_grid)
            choose_target(channel, free_moves, search, candidates, 0.0, targets[row])


@entry(
    channels=CHANNEL_SHAPES,
    trips=TRIP_SHAPES,
    targets="point[B, N]",
    candidates=_CANDIDATES_SHAPE,
    spare=_SPARE_SHAPE,
)
def local_ascent_rows(
    channels: ChannelRows,
    region: Region,
    trips: Trips,
    max_iterations: int,
    targets: np.ndarray,
    candidates: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Replace each row of `targets` by the local maximum uphill of its origin, if the trip to it ends better."""
    n_users = channels.path_gains.shape[1]
    n_jammers = channels.jammer_gains.shape[1]
    for row in range(start, stop):
        channel = channel_row(channels, row, n_jammers)
        trip = trip_of(trips, row, region)
        free_moves = MovePrices(trip.origin, travel=0.0, step_limit=0.0, delay=0.0)
        search = new_search(arena, spare, n_jammers, n_users, region, trip)
        ascend_locally(channel, free_moves, search, max_iterations, candidates)
        choose_target(channel, free_moves, search, candidates, 0.0, targets[row])


@entry(
    channels=CHANNEL_SHAPES,
    counts="int[B] <= I",
    trips=TRIP_SHAPES,
    plan=_PLAN_SHAPES,
    spare=_SPARE_SHAPE,
)
def replan_rows(
    channels: ChannelRows,
    counts: np.ndarray,
    trips: Trips,
    plan: ReplanRows,
    region: Region,
    margin_db: float,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Search on from each row's incumbents, with the first `counts[row]` jammers of its channel.

    The best one becomes the row's target if it is better by more than `margin_db`, with the cost of the move.
    """
    n_users = channels.path_gains.shape[1]
    for row in range(start, stop):
        n_jammers = counts[row]
        channel = channel_row(channels, row, n_jammers)
        trip = trip_of(trips, row, region)
        prices = MovePrices(
            trip.origin, plan.travel_prices[row], trips.step_limits[row], plan.delay_prices[row]
        )
        search = new_search(arena, spare, n_jammers, n_users, region, trip)
        key = gather(plan.keys, (row, row + 1), 0)
        stream = open_stream(key, counting(0.0), 0)  # its own for each lane
        candidates = plan.incumbents[row]
        _improve(channel, prices, search, candidates, stream, plan.rounds[row], region.coarse_grid)
        regrets = choose_target(channel, prices, search, candidates, margin_db, plan.targets[row])
        for candidate in range(WIDTH):
            plan.regrets[row, candidate] = lane(regrets, candidate)
