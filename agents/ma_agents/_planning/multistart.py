"""Global and local searches on a batch of given channels."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.projection import project
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, Bits, counting, lane
from ma_gym._simd.memory import gather
from ma_gym._simd.streams import open_stream

from .grid import explore_grid
from .objective import SCENES, Prices, Scene, Scenes, scene_of, utility
from .search import Region, Search, best_lane, choose, explore, new_search

_ROUNDS_PER_RESTART = 32


class Plan(NamedTuple):
    """For each row."""

    keys: np.ndarray
    rounds: np.ndarray
    travel_prices: np.ndarray
    delay_prices: np.ndarray
    incumbents: np.ndarray  # (B, 8, N)
    targets: np.ndarray  # (B, N): the present layout on entry


@kernel
def _improve(
    scene: Scene,
    prices: Prices,
    region: Region,
    search: Search,
    incumbents: np.ndarray,
    stream: Bits,
    rounds: int,
    n_ports: int | None,
) -> None:
    if n_ports is None or prices.travel > 0 or prices.delay > 0:
        explore(scene, prices, region, search, incumbents, stream, rounds)
    if n_ports is not None:
        explore_grid(scene, prices, region, search, incumbents, stream, rounds)


@entry(
    scenes=SCENES,
    keys="word[B]",
    origins="real[B, N]",
    reaches="real[B]",
    targets="real[B, N]",
    incumbents=f"real[{WIDTH}, N]",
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
    start: int,
    stop: int,
) -> None:
    """Improve each row of `targets`, keeping each antenna within its row's reach of its origin."""
    n = targets.shape[1]
    arena[0] = 0
    search = new_search(arena, n, scenes.jammer_gains.shape[1], region)
    for row in range(start, stop):
        scene = scene_of(scenes, row, scenes.jammer_gains.shape[1])
        prices = Prices(origins[row], 0.0, reaches[row], 100.0 if reaches[row] < region.free_travel else 0.0)
        for done in range(0, rounds, _ROUNDS_PER_RESTART):
            for start_index in range(WIDTH):
                for i in range(n):
                    incumbents[start_index, i] = origins[row, i]
            stream = open_stream(gather(keys, (row, row + 1), 0), counting(float(done * WIDTH)), 0)
            _improve(
                scene,
                prices,
                region,
                search,
                incumbents,
                stream,
                min(rounds - done, _ROUNDS_PER_RESTART),
                region.n_ports,
            )
            choose(scene, prices, region, search, incumbents, 0.0, targets[row])


@entry(
    scenes=SCENES,
    counts="int[B] <= I",
    plan=("word[B]", "int[B]", "real[B]", "real[B]", f"real[B, {WIDTH}, N]", "real[B, N]"),
)
def replan_rows(
    scenes: Scenes,
    counts: np.ndarray,
    plan: Plan,
    region: Region,
    reach: float,
    margin: float,
    arena: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Go on with each row's incumbents, on the first `counts[row]` jammers of its scene."""
    for row in range(start, stop):
        count, target = counts[row], plan.targets[row]
        scene = scene_of(scenes, row, count)
        prices = Prices(target, plan.travel_prices[row], reach, plan.delay_prices[row])
        arena[0] = 0
        search = new_search(arena, target.size, count, region)
        stream = open_stream(gather(plan.keys, (row, row + 1), 0), counting(0.0), 0)
        _improve(
            scene, prices, region, search, plan.incumbents[row], stream, plan.rounds[row], region.n_ports
        )
        choose(scene, prices, region, search, plan.incumbents[row], margin, target)


@entry(scenes=SCENES, layouts="real[B, N]", trials=f"real[{WIDTH}, N]", pools="real[2, N]")
def local_ascent_rows(
    scenes: Scenes,
    region: Region,
    iterations: int,
    layouts: np.ndarray,
    trials: np.ndarray,
    pools: np.ndarray,
    arena: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Projected gradient ascent, with steps too short to leave the hill. The lanes try eight lengths."""
    n = layouts.shape[1]
    arena[0] = 0
    search = new_search(arena, n, scenes.jammer_gains.shape[1], region)
    x, gradient = search.climber.x, search.climber.x_gradient
    for row in range(start, stop):
        scene, layout = scene_of(scenes, row, scenes.jammer_gains.shape[1]), layouts[row]
        prices = Prices(layout, 0.0, 0.0, 0.0)
        for i in range(n):
            x[i] = layout[i]
        current, best = lane(utility(scene, prices, search.fields, x, gradient), 0), 0
        for _ in range(iterations):
            steepest = 1e-100
            for i in range(n):
                steepest = max(steepest, abs(lane(gradient[i], best)))
            for trial in range(WIDTH):
                for i in range(n):
                    trials[trial, i] = layout[i] + 0.05 / 3.0**trial * lane(gradient[i], best) / steepest
                project(trials[trial], region.spacing, region.free_travel, pools)
            for i in range(n):
                x[i] = gather(trials, (0, WIDTH), i)
            values = utility(scene, prices, search.fields, x, gradient)
            best = best_lane(values)
            if not lane(values, best) > current + 1e-8:
                break
            current = lane(values, best)
            for i in range(n):
                layout[i] = trials[best, i]
