"""Searches without gradients. Each improves the rows of `layouts`, which are points, in place."""

from typing import Any

import numpy as np

from ma_agents._paper.surrogate import FIELDS, PROBLEMS, Problems, QuadraticModel, model_of
from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, any_lane, broadcast, counting, lane, rect, where
from ma_gym._simd.memory import gather
from ma_gym._simd.points import Point, along, by_axes, dot, n_axes, point
from ma_gym._simd.streams import open_stream, uniform

from .objectives import Rates, score, scores_at

_SHARED: dict[str, Any] = {
    "problems": PROBLEMS,
    "layouts": "point[B, N]",
    "fields": FIELDS,
    "vectors": "point[3, N]",
}


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _between_neighbours(x: np.ndarray, i: int, bounds: Any) -> tuple[float, float]:
    return x[i - 1] + bounds.spacing if i else 0.0, x[
        i + 1
    ] - bounds.spacing if i < x.size - 1 else bounds.corner


@kernel
def _anywhere(x: np.ndarray, i: int, bounds: Any) -> tuple[complex, complex]:
    return 0j, bounds.corner


@kernel
def _in_order(x: np.ndarray, dropped: int, added: float, out: np.ndarray) -> None:
    _copy(x, out)
    i = dropped
    while i > 0 and out[i - 1] > added:
        out[i], i = out[i - 1], i - 1
    while i < x.size - 1 and out[i + 1] < added:
        out[i], i = out[i + 1], i + 1
    out[i] = added


@kernel
def _in_its_place(x: np.ndarray, dropped: int, added: complex, out: np.ndarray) -> None:
    _copy(x, out)
    out[dropped] = added


# The corners of the box in which one antenna can move; and a layout with one of its places swapped for another.
_room, _swapped = by_axes(_between_neighbours, _anywhere), by_axes(_in_order, _in_its_place)


@kernel
def _best_place(
    rates: Rates | None,
    model: QuadraticModel,
    x: np.ndarray,
    antenna: int,
    bounds: Any,
    anchor: Point,
    radius: float,
    step: float,
) -> Point:
    (near, far), place = _room(x)(x, antenna, bounds), x[antenna]
    low, high = max(along(near, 0), along(anchor, 0) - radius), min(along(far, 0), along(anchor, 0) + radius)
    bottom, top = (
        max(along(near, 1), along(anchor, 1) - radius),
        min(along(far, 1), along(anchor, 1) + radius),
    )
    if high <= low:
        return place
    score(rates, model, x, antenna)
    best = lane(scores_at(rates, model, antenna, broadcast(place)), 0)
    columns, rows = int((high - low) / step) + 2, int((top - bottom) / step) + 2 if n_axes(x) == 2 else 1
    for row in range(rows):
        for first in range(0, columns, WIDTH):
            across = low + counting(float(first)) * ((high - low) / (columns - 1))
            places = point(x, rect(across, bottom + row * (top - bottom) / max(rows - 1, 1)))
            values = scores_at(rates, model, antenna, places)
            if not any_lane(values > best):
                continue
            for other in range(x.size if n_axes(x) == 2 else 0):
                if other != antenna:
                    blocked = dot(places - x[other], places - x[other]) < bounds.spacing**2 * (1 - 1e-10)
                    values = where(blocked, -np.inf, values)
            for i in range(min(WIDTH, columns - first)):
                if lane(values, i) > best + 1e-9 * abs(best):
                    best, place = lane(values, i), lane(places, i)
    return place


@entry(**_SHARED)
def alternate_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    rates: Rates | None,
    bounds: Any,
    sweeps: int,
    radius: float,
    step: float,
) -> None:
    n, anchor = layouts.shape[1], vectors[2]
    for row in range(len(layouts)):
        model, x = model_of(problems, row, arena, fields, vectors), layouts[row]
        _copy(x, anchor)
        for _ in range(sweeps):
            moved = False
            for i in range(n - 1, -1, -1):  # from the far end, which has room at the start
                before, x[i] = x[i], _best_place(rates, model, x, i, bounds, anchor[i], radius, step)
                moved |= x[i] != before
            if not moved:
                break


@entry(**_SHARED, ports="point[P]")
def select_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    rates: Rates | None,
    bounds: Any,
    ports: np.ndarray,
    swaps: int,
    least_gain: float,
) -> None:
    """Layouts lie on the ports. Make the best swap of a used port for a free one, again and again."""
    trial = vectors[2]
    for row in range(len(layouts)):
        model, x = model_of(problems, row, arena, fields, vectors), layouts[row]
        for _ in range(swaps):
            best, dropped, added = score(rates, model, x, -1) * least_gain, -1, 0
            for i in range(x.size):
                for port in range(len(ports)):
                    free = True
                    for j in range(x.size):
                        free &= x[j] != ports[port]
                    if free:
                        _swapped(x)(x, i, ports[port], trial)
                        reached = score(rates, model, trial, -1)
                        if reached > best:
                            best, dropped, added = reached, i, port
            if dropped < 0:
                break
            _swapped(x)(x, dropped, ports[added], x)


@entry(
    **_SHARED,
    keys="word[B]",
    anchors="real[B, M]",
    swarm="real[3, P, M]",
    tries="point[P, N]",
    records="real[P]",
)
def swarm_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    rates: Rates | None,
    bounds: Any,
    keys: np.ndarray,
    anchors: np.ndarray,
    swarm: np.ndarray,
    tries: np.ndarray,
    records: np.ndarray,
    iterations: int,
    radius: float,
    inertia: float,
    pull: float,
) -> None:
    """The first particle starts at the anchor. The others start, and all stay, within `radius` of it.

    `anchors` is the memory of `layouts` as coordinates, and `tries` that of `swarm[0]` as points.
    """
    places, speeds, bests = swarm[0], swarm[1], swarm[2]
    for row in range(len(layouts)):
        model, anchor, leader, draw = model_of(problems, row, arena, fields, vectors), anchors[row], 0, 0
        stream = open_stream(gather(keys, (row, row + 1), 0), counting(0.0), 0)
        draws = broadcast(0.0)
        for iteration in range(iterations + 1):
            for particle in range(len(records)):
                x, speed = places[particle], speeds[particle]
                for i in range(x.size):
                    if i % (WIDTH // 2) == 0:
                        draws, draw = uniform(stream, draw), draw + 1
                    own, social = lane(draws, 2 * i % WIDTH), lane(draws, 2 * i % WIDTH + 1)
                    if iteration == 0:
                        x[i], speed[i] = anchor[i] + (radius * (2 * own - 1) if particle else 0.0), 0.0
                    else:
                        toward = own * (bests[particle, i] - x[i]) + social * (bests[leader, i] - x[i])
                        speed[i] = inertia * speed[i] + pull * toward
                        x[i] = min(max(x[i] + speed[i], anchor[i] - radius), anchor[i] + radius)
                repair(tries)(tries[particle], layouts[row], bounds, 0.0, np.inf, vectors)
                reached = score(rates, model, tries[particle], -1)
                if reached > records[particle] or iteration == 0:
                    records[particle] = reached
                    _copy(x, bests[particle])
                    leader = particle if reached > records[leader] else leader
        _copy(bests[leader], anchor)
