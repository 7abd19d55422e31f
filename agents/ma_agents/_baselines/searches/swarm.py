"""Particle swarm optimisation. A particle is a whole layout, as a row of its M coordinates."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_agents._paper.compiled.quadratic_model import (
    SCRATCH_SHAPES,
    SURROGATE_SHAPES,
    ModelScratch,
    SurrogateRows,
    model_of,
)
from ma_gym._kernels.motion.repair import repair
from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH, broadcast, counting, lane
from ma_gym._simd.streams import open_stream, uniform
from ma_gym._simd.transfers import gather

from .scores import NO_ANTENNA, TrueRates, score

if TYPE_CHECKING:  # a real import would make these kernels stale with each change to the geometry
    from ma_gym._model.geometry import Bounds


class Swarm(NamedTuple):
    """The memory of P particles."""

    coordinates: np.ndarray  # (P, M)
    layouts: np.ndarray  # (P, N) the same memory, as points
    velocities: np.ndarray  # (P, M)
    best_coordinates: np.ndarray  # (P, M) of each particle's best layout so far
    best_scores: np.ndarray  # (P,)
    pools: np.ndarray  # (2, N) scratch for the repair


def new_swarm(n_particles: int, n_antennas: int, point_type: np.dtype) -> Swarm:
    layouts = np.empty((n_particles, n_antennas), point_type)
    coordinates = layouts.view(np.float64)
    return Swarm(
        coordinates=coordinates,
        layouts=layouts,
        velocities=np.empty_like(coordinates),
        best_coordinates=np.empty_like(coordinates),
        best_scores=np.zeros(n_particles),
        pools=np.empty((2, n_antennas), point_type),
    )


@entry(
    surrogates=SURROGATE_SHAPES,
    layouts="point[B, N]",
    coordinates="real[B, M]",
    keys="word[B]",
    scratch=SCRATCH_SHAPES,
    swarm=("real[P, M]", "point[P, N]", "real[P, M]", "real[P, M]", "real[P]", "point[2, N]"),
)
def swarm_rows(
    surrogates: SurrogateRows,
    layouts: np.ndarray,
    coordinates: np.ndarray,
    keys: np.ndarray,
    scratch: ModelScratch,
    swarm: Swarm,
    true_rates: TrueRates | None,
    bounds: "Bounds",
    iterations: int,
    radius: float,
    inertia: float,
    pull: float,
) -> None:
    """Replace each layout, the anchor, by the swarm's best. `coordinates` is the same memory as `layouts`.

    The first particle starts at the anchor, and the others at random. All stay within `radius` of it. Each coordinate
    x then moves by v ← inertia·v + pull·(r₁·(its own best − x) + r₂·(the leader's best − x)), for uniform r₁ and r₂.
    """
    for row in range(len(layouts)):
        model = model_of(surrogates, row, scratch)
        anchor = coordinates[row]
        leader = 0  # the particle with the best score so far
        stream = open_stream(gather(keys, (row, row + 1), 0), counting(0.0), 0)
        draws = broadcast(0.0)
        next_draw = 0
        for iteration in range(iterations + 1):  # iteration 0 places the particles
            for particle in range(len(swarm.best_scores)):
                x = swarm.coordinates[particle]
                velocity = swarm.velocities[particle]
                own_best = swarm.best_coordinates[particle]
                leaders_best = swarm.best_coordinates[leader]
                for i in range(x.size):
                    # A draw has a number in each lane, and so serves four coordinates.
                    first_lane = 2 * i % WIDTH
                    if first_lane == 0:
                        draws = uniform(stream, next_draw)
                        next_draw += 1
                    r1 = lane(draws, first_lane)
                    r2 = lane(draws, first_lane + 1)
                    if iteration == 0:
                        offset = radius * (2 * r1 - 1) if particle > 0 else 0.0
                        x[i] = anchor[i] + offset
                        velocity[i] = 0.0
                    else:
                        attraction = r1 * (own_best[i] - x[i]) + r2 * (leaders_best[i] - x[i])
                        velocity[i] = inertia * velocity[i] + pull * attraction
                        x[i] = min(max(x[i] + velocity[i], anchor[i] - radius), anchor[i] + radius)

                layout = swarm.layouts[particle]
                repair(layout)(layout, layouts[row], bounds, 0.0, np.inf, swarm.pools)
                reached = score(true_rates, model, layout, NO_ANTENNA)
                if iteration == 0 or reached > swarm.best_scores[particle]:
                    swarm.best_scores[particle] = reached
                    for i in range(x.size):
                        own_best[i] = x[i]
                    if reached > swarm.best_scores[leader]:
                        leader = particle
        for i in range(anchor.size):
            anchor[i] = swarm.best_coordinates[leader, i]
