"""The search on a coarse grid, where rounding spoils a local maximum: antennas take the best free port in turn."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, Bits, broadcast, counting, rint, where
from ma_gym._simd.memory import gather, row_of, scatter
from ma_gym._simd.points import dot, point, stretched
from ma_gym._simd.streams import uniform, uniform_pair

from .arrival import assign
from .objective import Prices
from .scenes import Scene, receive
from .search import Search, best_port, copy, judge, keep_better, lay_ports


@kernel
def _hear(scene: Scene, search: Search, antenna: int) -> None:
    responses = row_of(search.port_responses, search.n_ports + antenna)
    receive(scene, search.climber.x[antenna], responses, search.fields.slopes)


@kernel
def _move_to_best_port(scene: Scene, search: Search, antenna: int, n: int) -> None:
    x, n_jammers = search.climber.x, len(scene.jammer_gains)
    for i in range(n):
        for source in range(n_jammers + len(scene.path_gains)):
            heard = search.port_responses[search.n_ports + i, source]
            search.fields.responses[i, source] = heard * (0.0 if i == antenna else 1.0)
    present, x[antenna] = x[antenna], np.inf
    box = search.climber.walls.low[antenna], search.climber.walls.high[antenna]
    x[antenna] = best_port(search, box, search.climber.region.spacing - 1e-9, 0.0, present, n_jammers)
    _hear(scene, search, antenna)


@kernel
def _kick(search: Search, stream: Bits, draw: int, n: int) -> None:
    """Send some antennas to random ports, where those are free. Later lanes send more."""
    x, region = search.climber.x, search.climber.region
    walls, clearance = search.climber.walls, region.spacing - 1e-9
    for i in range(n):
        counts = (walls.high[i] - walls.low[i]) * (1 / region.grid) + point(x, 1 + 1j)
        anywhere = stretched(counts, point(x, uniform_pair(stream, draw + 2 * i)))
        port = rint(walls.low[i] * (1 / region.grid) + anywhere - point(x, 0.5 + 0.5j)) * region.grid
        sent = uniform(stream, draw + 2 * i + 1) < counting(5.0) * (0.65 / WIDTH)
        for j in range(n):
            if j != i:
                sent = sent & (dot(x[j] - port, x[j] - port) > clearance * clearance)
        x[i] = where(sent, port, x[i])


@kernel
def explore_grid(
    scene: Scene, prices: Prices, search: Search, incumbents: np.ndarray, stream: Bits, rounds: int
) -> None:
    """As `explore`. The ports are judged without prices or coupling, and the result with them."""
    n, x, region = prices.origin.size, search.climber.x, search.climber.region
    lay_ports(scene, search, point(x, complex(region.grid, region.grid)), point(x, broadcast(0j)))
    for i in range(n):
        x[i] = gather(incumbents, (0, WIDTH), i)
    values = judge(scene, prices, search)
    copy(x, search.kept, n)
    for round_ in range(rounds + 1):
        copy(search.kept, x, n)
        if round_:
            _kick(search, stream, 2 * n * round_, n)
        for i in range(n):
            _hear(scene, search, i)
        for turn in range(2 * n):
            _move_to_best_port(scene, search, (turn + round_) % n, n)
        assign(x)(search.climber.walls, search.climber.trip, x)
        values = keep_better(search, judge(scene, prices, search), values, n)
    for i in range(n):
        scatter(incumbents, (0, WIDTH), i, search.kept[i])
