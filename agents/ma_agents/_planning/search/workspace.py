"""The memory of a search, and the small steps that all the searches share."""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.climb.bfgs import Climber, climber_size, new_climber
from ma_agents._planning.region import Region
from ma_agents._planning.score.beamformer import Beamformer, beamformer_size, new_beamformer
from ma_agents._planning.trips import Trip
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, complexes
from ma_gym._simd.lanes import WIDTH, Real, at_least, lane, where
from ma_gym._simd.points import Points, points

# The environment's repair takes plain arrays, and not lanes. `spare` has a row for each lane's layout, and then these.
REPAIR_SCRATCH = WIDTH  # two rows
LAST_LAYOUT = WIDTH + 2
NEXT_LAYOUT = WIDTH + 3
N_SPARE_ROWS = WIDTH + 4

ALL_LANES = (0, WIDTH)  # the rows to `gather` or `scatter`, of an array with a layout for each lane


class Search(NamedTuple):
    beamformer: Beamformer
    climber: Climber  # its `x` holds the layouts that are being worked on
    incumbents: Points
    maxima: Points  # of the last climb, before any rounding
    ports: Points  # candidate positions, all over the region
    port_responses: Complexes  # [port, source]
    antenna_responses: Complexes  # [antenna, source] for the search on a grid
    n_ports: int
    spare: np.ndarray  # (N_SPARE_ROWS, N) points


def search_size(n: int, n_jammers: int, n_users: int, region: Region) -> int:
    """The most real lane values that `new_search` takes from an arena."""
    axes = 2 if isinstance(region.corner, complex) else 1
    n_ports = region.port_columns * region.port_rows
    n_points = 2 * n + n_ports
    n_responses = (n_ports + n) * (n_jammers + n_users)
    own = axes * n_points + 2 * n_responses
    return beamformer_size(n, n_jammers, n_users) + climber_size(n, axes) + own


@kernel
def new_search(
    arena: np.ndarray, spare: np.ndarray, n_jammers: int, n_users: int, region: Region, trip: Trip
) -> Search:
    n = trip.origin.size
    n_ports = region.port_columns * region.port_rows
    arena[0] = 0  # frees the last search's arrays
    return Search(
        beamformer=new_beamformer(arena, trip.origin, n_jammers, n_users, region.objective),
        climber=new_climber(arena, region, trip),
        incumbents=points(trip.origin, arena, n, 1),
        maxima=points(trip.origin, arena, n, 1),
        ports=points(trip.origin, arena, n_ports, 1),
        port_responses=complexes(arena, n_ports, n_jammers + n_users),
        antenna_responses=complexes(arena, n, n_jammers + n_users),
        n_ports=n_ports,
        spare=spare,
    )


@kernel
def copy_layouts(source: Points, target: Points, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@kernel
def best_lane(values: Real) -> int:
    best = 0
    for i in range(1, WIDTH):
        if lane(values, i) > lane(values, best):
            best = i
    return best


@kernel
def keep_better(search: Search, reached: Real, utilities: Real, n: int) -> Real:
    """Make `climber.x` the incumbent in each lane where the utility it has `reached` beats the incumbent's.

    `utilities` are the incumbents' before, and the result is theirs after.
    """
    is_better = reached > utilities
    for i in range(n):
        search.incumbents[i] = where(is_better, search.climber.x[i], search.incumbents[i])
    return at_least(reached, utilities)
