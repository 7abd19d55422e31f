"""The search on a coarse grid, where a rounded summit is no summit: antennas take the best free seat in turn."""

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import WIDTH, Bits, at_least, at_most, counting, fabs, rint, spread, where
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.streams import uniform

from .objective import Prices, Scene, beamform, receive, utility
from .search import Geometry, Search, seat_gain, sort_layout


@kernel
def _move_to_best_seat(scene: Scene, geometry: Geometry, search: Search, antenna: int, n: int) -> None:
    x, fields, n_jammers = search.climber.x, search.fields, len(scene.jammer_gains)
    for i in range(n):
        for source in range(n_jammers + 1):
            fields.responses[i, source] = search.seat_responses[search.n_seats + i, source] * (
                0.0 if i == antenna else 1.0
            )
    beamform(fields, n, n_jammers)
    best_gain, best_seat = spread(0.0), x[antenna]
    x[antenna] = np.inf
    for seat in range(search.n_seats):
        clearance = spread(np.inf)
        for i in range(n):
            clearance = at_most(clearance, fabs(x[i] - seat * geometry.grid))
        gain = seat_gain(fields, search.seat_responses, seat, search.overlap, n, n_jammers)
        gain = where(clearance > geometry.spacing - 1e-9, gain, 0.0)
        best_seat = where(gain > best_gain, seat * geometry.grid, best_seat)
        best_gain = at_least(gain, best_gain)
    x[antenna] = best_seat
    receive(scene, best_seat, search.seat_responses, fields.slopes, search.n_seats + antenna, 0)


@kernel
def _kick(geometry: Geometry, search: Search, stream: Bits, draw: int, n: int) -> None:
    """Send some antennas to random seats, where those are free. Chains further along the lanes send more."""
    x = search.climber.x
    for i in range(n):
        seat = rint(search.n_seats * uniform(stream, draw + 2 * i) - 0.5) * geometry.grid
        sent = uniform(stream, draw + 2 * i + 1) < counting(5.0) * (0.65 / WIDTH)
        for j in range(n):
            if j != i:
                sent = sent & (fabs(x[j] - seat) > geometry.spacing - 1e-9)
        x[i] = where(sent, seat, x[i])


@kernel
def explore_grid(
    scene: Scene,
    prices: Prices,
    geometry: Geometry,
    search: Search,
    chains: np.ndarray,
    stream: Bits,
    rounds: int,
) -> None:
    """As `explore`. The seats are judged without prices or coupling, and the result with them."""
    n, x, fields = prices.origin.size, search.climber.x, search.fields
    for seat in range(search.n_seats):
        receive(scene, spread(seat * geometry.grid), search.seat_responses, fields.slopes, seat, 0)
    slack = spread(0.0)
    for i in range(n):
        steps = rint((gather(chains, (0, WIDTH), i) - i * geometry.spacing) * (1 / geometry.grid))
        slack = at_least(slack, steps * geometry.grid)
        search.kept[i] = slack + i * geometry.spacing
    values = utility(scene, prices, fields, search.kept, search.climber.x_gradient)
    for round_ in range(rounds + 1):
        for i in range(n):
            x[i] = search.kept[i]
        if round_:
            _kick(geometry, search, stream, 2 * n * round_, n)
        for i in range(n):
            receive(scene, x[i], search.seat_responses, fields.slopes, search.n_seats + i, 0)
        for turn in range(2 * n):
            _move_to_best_seat(scene, geometry, search, (turn + round_) % n, n)
        sort_layout(x, n)
        reached = utility(scene, prices, fields, x, search.climber.x_gradient)
        for i in range(n):
            search.kept[i] = where(reached > values, x[i], search.kept[i])
        values = at_least(reached, values)
    for i in range(n):
        scatter(chains, (0, WIDTH), i, search.kept[i])
