"""The search on a coarse grid, where rounding spoils a local maximum: antennas take the best free port in turn."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, Bits, at_least, at_most, broadcast, counting, fabs, rint, where
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.streams import uniform

from .objective import Prices, Scene, beamform, receive, utility
from .search import Region, Search, port_gain, sort_layout


@kernel
def _move_to_best_port(scene: Scene, region: Region, search: Search, antenna: int, n: int) -> None:
    x, fields, n_jammers = search.climber.x, search.fields, len(scene.jammer_gains)
    for i in range(n):
        for source in range(n_jammers + 1):
            fields.responses[i, source] = search.port_responses[search.n_ports + i, source] * (
                0.0 if i == antenna else 1.0
            )
    beamform(fields, n, n_jammers)
    best_gain, best_port = broadcast(0.0), x[antenna]
    x[antenna] = np.inf
    for port in range(search.n_ports):
        clearance = broadcast(np.inf)
        for i in range(n):
            clearance = at_most(clearance, fabs(x[i] - port * region.grid))
        gain = port_gain(fields, search.port_responses, port, search.overlap, n, n_jammers)
        gain = where(clearance > region.spacing - 1e-9, gain, 0.0)
        best_port = where(gain > best_gain, port * region.grid, best_port)
        best_gain = at_least(gain, best_gain)
    x[antenna] = best_port
    receive(scene, best_port, search.port_responses, fields.slopes, search.n_ports + antenna, 0)


@kernel
def _kick(region: Region, search: Search, stream: Bits, draw: int, n: int) -> None:
    """Send some antennas to random ports, where those are free. Later lanes send more."""
    x = search.climber.x
    for i in range(n):
        port = rint(search.n_ports * uniform(stream, draw + 2 * i) - 0.5) * region.grid
        sent = uniform(stream, draw + 2 * i + 1) < counting(5.0) * (0.65 / WIDTH)
        for j in range(n):
            if j != i:
                sent = sent & (fabs(x[j] - port) > region.spacing - 1e-9)
        x[i] = where(sent, port, x[i])


@kernel
def explore_grid(
    scene: Scene,
    prices: Prices,
    region: Region,
    search: Search,
    incumbents: np.ndarray,
    stream: Bits,
    rounds: int,
) -> None:
    """As `explore`. The ports are judged without prices or coupling, and the result with them."""
    n, x, fields = prices.origin.size, search.climber.x, search.fields
    for port in range(search.n_ports):
        receive(scene, broadcast(port * region.grid), search.port_responses, fields.slopes, port, 0)
    slack = broadcast(0.0)
    for i in range(n):
        steps = rint((gather(incumbents, (0, WIDTH), i) - i * region.spacing) * (1 / region.grid))
        slack = at_least(slack, steps * region.grid)
        search.kept[i] = slack + i * region.spacing
    values = utility(scene, prices, fields, search.kept, search.climber.x_gradient)
    for round_ in range(rounds + 1):
        for i in range(n):
            x[i] = search.kept[i]
        if round_:
            _kick(region, search, stream, 2 * n * round_, n)
        for i in range(n):
            receive(scene, x[i], search.port_responses, fields.slopes, search.n_ports + i, 0)
        for turn in range(2 * n):
            _move_to_best_port(scene, region, search, (turn + round_) % n, n)
        sort_layout(x, n)
        reached = utility(scene, prices, fields, x, search.climber.x_gradient)
        for i in range(n):
            search.kept[i] = where(reached > values, x[i], search.kept[i])
        values = at_least(reached, values)
    for i in range(n):
        scatter(incumbents, (0, WIDTH), i, search.kept[i])
