"""Searches without gradients on the paper's surrogate. Each improves the rows of `layouts` in place."""

from typing import Any

import numpy as np

from ma_agents._paper.surrogate import PROBLEMS, RESPONSE, SOLVED, Problems, QuadraticModel, model_of, value
from ma_gym._kernels.projection import project
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, abs2, broadcast, counting, lane
from ma_gym._simd.memory import gather
from ma_gym._simd.streams import open_stream, uniform

_SHARED: dict[str, Any] = {"problems": PROBLEMS, "layouts": "real[B, N]", "fields": "complex[3, N]"}


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _best_place(
    model: QuadraticModel, x: np.ndarray, antenna: int, low: float, high: float, step: float
) -> float:
    """With the others fixed, ĝ is a·|h|² + 2·Re{h*·b} and a constant, in this antenna's response h."""
    value(model, x)
    own, present = model.precision[antenna, antenna].real, model.fields[RESPONSE, antenna]
    others = model.fields[SOLVED, antenna] - own * present
    best, place = own * abs(present) ** 2 + 2 * (present.conjugate() * others).real, x[antenna]
    count = int((high - low) / step) + 2
    for first in range(0, count, WIDTH):
        places, response = low + counting(float(first)) * ((high - low) / (count - 1)), broadcast(0j)
        for path in range(model.gains.size):
            response += model.gains[path] * cis(places * model.directions[path])
        values = own * abs2(response) + 2.0 * (response * others.conjugate()).real
        for i in range(min(WIDTH, count - first)):
            if lane(values, i) > best + 1e-9 * abs(best):
                best, place = lane(values, i), lane(places, i)
    return place


@entry(**_SHARED, vectors="real[3, N]")
def alternate_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    spacing: float,
    aperture: float,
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
                low = max(x[i - 1] + spacing if i else 0.0, anchor[i] - radius)
                high = min(x[i + 1] - spacing if i < n - 1 else aperture, anchor[i] + radius)
                if high > low:
                    before, x[i] = x[i], _best_place(model, x, i, low, high, step)
                    moved |= x[i] != before
            if not moved:
                break


@kernel
def _swapped(x: np.ndarray, dropped: int, added: float, out: np.ndarray) -> None:
    _copy(x, out)
    i = dropped
    while i > 0 and out[i - 1] > added:
        out[i], i = out[i - 1], i - 1
    while i < x.size - 1 and out[i + 1] < added:
        out[i], i = out[i + 1], i + 1
    out[i] = added


@entry(**_SHARED, vectors="real[3, N]")
def select_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    pitch: float,
    n_ports: int,
    swaps: int,
    least_gain: float,
) -> None:
    """Layouts lie on ports `pitch` apart. Make the best swap of a used port for a free one, again and again."""
    trial = vectors[2]
    for row in range(len(layouts)):
        model, x = model_of(problems, row, arena, fields, vectors), layouts[row]
        for _ in range(swaps):
            best, dropped, added = value(model, x) * least_gain, -1, 0.0
            for i in range(x.size):
                for port in range(n_ports):
                    free = True
                    for j in range(x.size):
                        free &= abs(x[j] - port * pitch) > 0.5 * pitch
                    if free:
                        _swapped(x, i, port * pitch, trial)
                        reached = value(model, trial)
                        if reached > best:
                            best, dropped, added = reached, i, port * pitch
            if dropped < 0:
                break
            _swapped(x, dropped, added, x)


@entry(**_SHARED, vectors="real[2, N]", keys="word[B]", swarm="real[3, P, N]", records="real[P]")
def swarm_rows(
    problems: Problems,
    layouts: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    keys: np.ndarray,
    swarm: np.ndarray,
    records: np.ndarray,
    spacing: float,
    free_travel: float,
    iterations: int,
    radius: float,
    inertia: float,
    pull: float,
) -> None:
    """The first particle starts at the anchor. The others start, and all stay, within `radius` of it."""
    places, speeds, bests = swarm[0], swarm[1], swarm[2]
    for row in range(len(layouts)):
        model, anchor, leader, draw = model_of(problems, row, arena, fields, vectors), layouts[row], 0, 0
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
                project(x, spacing, free_travel, vectors)
                reached = value(model, x)
                if reached > records[particle] or iteration == 0:
                    records[particle] = reached
                    _copy(x, bests[particle])
                    leader = particle if reached > records[leader] else leader
        _copy(bests[leader], anchor)
