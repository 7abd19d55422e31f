"""Global and local searches on a batch of given channels."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, Bits, counting, lane
from ma_gym._simd.memory import gather
from ma_gym._simd.points import length, n_axes
from ma_gym._simd.streams import open_stream

from .grid import explore_grid
from .objective import Prices, utility
from .region import Region
from .scenes import SCENES, Scene, Scenes, scene_of
from .search import Search, best_lane, choose, explore, new_search

_ROUNDS_PER_RESTART = 32, 128  # on a rail, and on a plane
_SPARE = f"point[{WIDTH + 2}, N]"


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
    if coarse is None or prices.travel > 0 or prices.delay > 0:
        explore(scene, prices, search, incumbents, stream, rounds)
    if coarse is not None:
        explore_grid(scene, prices, search, incumbents, stream, rounds)


@entry(
    scenes=SCENES,
    keys="word[B]",
    origins="point[B, N]",
    reaches="real[B]",
    targets="point[B, N]",
    incumbents=f"point[{WIDTH}, N]",
    spare=_SPARE,
)
def global_search_rows(
    scenes: Scenes,
    region: Region,
    keys: np.ndarray,
    origins: np.ndarray,
    reaches: np.ndarray,
    rounds: int,
    targets: np.ndarray,
    incumbents: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Improve each row of `targets`, keeping each antenna within its row's reach of its origin."""
    n, n_jammers, each = (
        targets.shape[1],
        scenes.jammer_gains.shape[1],
        _ROUNDS_PER_RESTART[n_axes(spare) - 1],
    )
    search = new_search(arena, spare, n_jammers, scenes.path_gains.shape[1], region)
    for row in range(start, stop):
        scene = scene_of(scenes, row, n_jammers)
        prices = Prices(origins[row], 0.0, reaches[row], 100.0 if reaches[row] < region.free_travel else 0.0)
        for done in range(0, rounds, each):
            for start_index in range(WIDTH):
                for i in range(n):
                    incumbents[start_index, i] = origins[row, i]
            stream = open_stream(gather(keys, (row, row + 1), 0), counting(float(done * WIDTH)), 0)
            _improve(scene, prices, search, incumbents, stream, min(rounds - done, each), region.coarse)
            choose(scene, prices, search, incumbents, 0.0, targets[row])


@entry(
    scenes=SCENES,
    counts="int[B] <= I",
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
    plan: Plan,
    region: Region,
    reach: float,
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
        prices = Prices(target, plan.travel_prices[row], reach, plan.delay_prices[row])
        search = new_search(arena, spare, count, scenes.path_gains.shape[1], region)
        stream = open_stream(gather(plan.keys, (row, row + 1), 0), counting(0.0), 0)
        _improve(scene, prices, search, plan.incumbents[row], stream, plan.rounds[row], region.coarse)
        regrets = choose(scene, prices, search, plan.incumbents[row], margin, target)
        for index in range(WIDTH):
            plan.regrets[row, index] = lane(regrets, index)


@entry(scenes=SCENES, layouts="point[B, N]", spare=_SPARE)
def local_ascent_rows(
    scenes: Scenes,
    region: Region,
    iterations: int,
    layouts: np.ndarray,
    arena: np.ndarray,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Projected gradient ascent, with steps too short to leave the hill. The lanes try eight lengths."""
    n, n_jammers, sharpness = layouts.shape[1], scenes.jammer_gains.shape[1], 6
    search = new_search(arena, spare, n_jammers, scenes.path_gains.shape[1], region)
    x, gradient = search.climber.x, search.climber.x_gradient
    for row in range(start, stop):
        scene, layout = scene_of(scenes, row, n_jammers), layouts[row]
        prices = Prices(layout, 0.0, 0.0, 0.0)
        for i in range(n):
            x[i] = layout[i]
        current, best = lane(utility(scene, prices, search.fields, x, gradient, sharpness), 0), 0
        for _ in range(iterations):
            steepest = 1e-100
            for i in range(n):
                steepest = max(steepest, lane(length(gradient[i]), best))
            for trial in range(WIDTH):
                for i in range(n):
                    spare[trial, i] = layout[i] + lane(0.05 / 3.0**trial * gradient[i] / steepest, best)
                repair(x)(spare[trial], layout, region, 0.0, np.inf, spare[WIDTH:])
            for i in range(n):
                x[i] = gather(spare, (0, WIDTH), i)
            values = utility(scene, prices, search.fields, x, gradient, sharpness)
            best = best_lane(values)
            if not lane(values, best) > current + 1e-8:
                break
            current = lane(values, best)
            for i in range(n):
                layout[i] = spare[best, i]
