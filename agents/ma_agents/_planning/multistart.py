"""Global and local searches on a batch of given channels."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, Bits, counting, lane
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.points import length, n_axes
from ma_gym._simd.streams import open_stream

from .arrival import SPARE_ROWS, assign
from .climb import height
from .grid import explore_grid
from .objective import Prices
from .region import Region
from .scenes import SCENES, Scene, Scenes, scene_of
from .search import Search, best_lane, choose, explore, new_search
from .trips import TRIPS, Trips, trip_of
from .walls import in_box

_ROUNDS_PER_RESTART = 32, 128  # on a rail, and on a plane
_SPARE = f"point[{SPARE_ROWS}, N]"


class Plan(NamedTuple):
    """For each row."""

    keys: np.ndarray
    rounds: np.ndarray
    travel_prices: np.ndarray
    delay_prices: np.ndarray
    incumbents: np.ndarray  # (B, 8, N)
    targets: np.ndarray  # (B, N): the present layout on entry
    regrets: np.ndarray  # (B, 8) how far each incumbent's utility falls short of the target's


@kernel
def _improve(
    scene: Scene,
    prices: Prices,
    search: Search,
    incumbents: np.ndarray,
    stream: Bits,
    rounds: int,
    coarse: bool | None,
) -> None:
    # The search among ports knows nothing of what the way there costs, or who is in it.
    way_matters = prices.travel > 0 or search.climber.trip.step < np.inf
    if coarse is None or way_matters:
        explore(scene, prices, search, incumbents, stream, rounds)
    if coarse is not None:
        explore_grid(scene, prices, search, incumbents, stream, rounds)


@entry(
    scenes=SCENES,
    keys="word[B]",
    trips=TRIPS,
    targets="point[B, N]",
    incumbents=f"point[{WIDTH}, N]",
    spare=_SPARE,
)
def global_search_rows(
    scenes: Scenes,
    region: Region,
    keys: np.ndarray,
    trips: Trips,
    rounds: int,
    targets: np.ndarray,
    incumbents: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Replace each row of `targets` by any that is found whose trip ends better."""
    n, n_jammers, each = (
        targets.shape[1],
        scenes.jammer_gains.shape[1],
        _ROUNDS_PER_RESTART[n_axes(spare) - 1],
    )
    for row in range(start, stop):
        scene = scene_of(scenes, row, n_jammers)
        trip = trip_of(trips, row, region)
        prices = Prices(trip.origin, 0.0, 0.0, 0.0)
        search = new_search(arena, spare, n_jammers, scenes.path_gains.shape[1], region, trip)
        for done in range(0, rounds, each):
            for start_index in range(WIDTH):
                for i in range(n):
                    incumbents[start_index, i] = trip.origin[i]
            stream = open_stream(gather(keys, (row, row + 1), 0), counting(float(done * WIDTH)), 0)
            _improve(scene, prices, search, incumbents, stream, min(rounds - done, each), region.coarse)
            choose(scene, prices, search, incumbents, 0.0, targets[row])


@entry(
    scenes=SCENES,
    counts="int[B] <= I",
    trips=TRIPS,
    plan=(
        "word[B]",
        "int[B]",
        "real[B]",
        "real[B]",
        f"point[B, {WIDTH}, N]",
        "point[B, N]",
        f"real[B, {WIDTH}]",
    ),
    spare=_SPARE,
)
def replan_rows(
    scenes: Scenes,
    counts: np.ndarray,
    trips: Trips,
    plan: Plan,
    region: Region,
    margin: float,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Go on with each row's incumbents, on the first `counts[row]` jammers of its scene."""
    for row in range(start, stop):
        count, target = counts[row], plan.targets[row]
        scene = scene_of(scenes, row, count)
        trip = trip_of(trips, row, region)
        prices = Prices(trip.origin, plan.travel_prices[row], trips.step_limits[row], plan.delay_prices[row])
        search = new_search(arena, spare, count, scenes.path_gains.shape[1], region, trip)
        stream = open_stream(gather(plan.keys, (row, row + 1), 0), counting(0.0), 0)
        _improve(scene, prices, search, plan.incumbents[row], stream, plan.rounds[row], region.coarse)
        regrets = choose(scene, prices, search, plan.incumbents[row], margin, target)
        for index in range(WIDTH):
            plan.regrets[row, index] = lane(regrets, index)


@kernel
def _ascend_locally(
    scene: Scene, prices: Prices, search: Search, iterations: int, layouts: np.ndarray
) -> None:
    """Projected gradient ascent, with steps too short to leave the hill. The lanes try eight lengths.

    It starts at the origin, and leaves the summit in `layouts` (8, N), with two choices of which antenna goes where.
    """
    climber, spare, sharpness = search.climber, search.spare, 6
    x, gradient, trip = climber.x, climber.x_gradient, climber.trip
    layout = layouts[0]
    n = layout.size
    for i in range(n):
        layout[i] = trip.origin[i]
        x[i] = layout[i]
    current, best = lane(height(scene, prices, search.fields, climber, sharpness), 0), 0
    for _ in range(iterations):
        steepest = 1e-100
        for i in range(n):
            steepest = max(steepest, lane(length(gradient[i]), best))
        for trial in range(WIDTH):
            for i in range(n):
                spare[trial, i] = layout[i] + lane(0.05 / 3.0**trial * gradient[i] / steepest, best)
            # A plane's repair measures the reach from the layout that it falls back on.
            fallback = layout if trip.reach == np.inf else trip.origin
            repair(x)(spare[trial], fallback, climber.region, 0.0, trip.reach, spare[WIDTH:])
        for i in range(n):
            x[i] = in_box(climber.walls, gather(spare, (0, WIDTH), i), i)
        values = height(scene, prices, search.fields, climber, sharpness)
        best = best_lane(values)
        if not lane(values, best) > current + 1e-8:
            break
        current = lane(values, best)
        for i in range(n):
            layout[i] = lane(x[i], best)
    for i in range(n):
        x[i] = layout[i]
    assign(x)(climber.walls, trip, x)
    for i in range(n):
        as_climbed = layout[i]
        scatter(layouts, (0, WIDTH), i, x[i])
        layouts[WIDTH - 1, i] = as_climbed


@entry(
    scenes=SCENES,
    trips=TRIPS,
    targets="point[B, N]",
    incumbents=f"point[{WIDTH}, N]",
    spare=_SPARE,
)
def local_ascent_rows(
    scenes: Scenes,
    region: Region,
    trips: Trips,
    iterations: int,
    targets: np.ndarray,
    incumbents: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """As `global_search_rows`, but with one candidate: the top of the hill that the origin stands on."""
    n_jammers = scenes.jammer_gains.shape[1]
    for row in range(start, stop):
        scene = scene_of(scenes, row, n_jammers)
        trip = trip_of(trips, row, region)
        prices = Prices(trip.origin, 0.0, 0.0, 0.0)
        search = new_search(arena, spare, n_jammers, scenes.path_gains.shape[1], region, trip)
        _ascend_locally(scene, prices, search, iterations, incumbents)
        choose(scene, prices, search, incumbents, 0.0, targets[row])
