"""Optimisers that papers on movable antennas compare with. Like the paper's, they see only the latest block."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ma_agents._agent import Agent
from ma_agents._draws import keys_from
from ma_agents._measurement import precisions
from ma_agents._paper.surrogate import Problems, model_arena
from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver, project
from ma_gym._model.config import geometry_of
from ma_gym._simd.threads import over_rows
from ma_gym._support.checks import real_number, whole_number

from .searches import alternate_rows, select_rows, swarm_rows


def _search(
    seen: Observation, receiver: Receiver, layouts: np.ndarray, run: Callable[..., None]
) -> np.ndarray:
    """Call `run(rows, problems, layouts, arena, fields)` on slices of the batch."""
    paths = fewer_rays(seen.path_directions, seen.path_gains, receiver.aperture)
    problems = Problems(precisions(seen.covariance, receiver), *paths)

    def work(start: int, stop: int) -> None:
        rows, fields = slice(start, stop), np.empty((3, receiver.n_antennas), np.complex128)
        run(rows, Problems(*(part[rows] for part in problems)), layouts[rows], model_arena(problems), fields)

    over_rows(work, len(layouts), 16)
    return layouts


class Alternating(Agent):
    """Moves one antenna at a time to the best of places `resolution` apart, between its neighbours."""

    def __init__(
        self, receiver: Receiver, sweeps: int = 1, radius: float = 8.0, resolution: float = 0.02
    ) -> None:
        super().__init__(receiver)
        self.sweeps, self.radius = (
            whole_number("sweeps", sweeps, 1, 10**4),
            real_number("radius", radius, 0, 1024),
        )
        self.resolution = real_number("resolution", resolution, 1e-4, 1024)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        receiver, feasible = self.receiver, geometry_of(self.receiver).convex_set
        limits = feasible.spacing, feasible.length, self.sweeps, self.radius, self.resolution

        def run(_: slice, *shared: Any) -> None:
            alternate_rows(*shared, np.empty((3, receiver.n_antennas)), *limits)

        return _search(seen, receiver, project(seen.positions, receiver), run)


class Selection(Agent):
    """Uses N of the ports on a half-wavelength grid. It makes up to `swaps` a block, each gaining `margin_db`."""

    def __init__(self, receiver: Receiver, swaps: int = 2, margin_db: float = 4.0) -> None:
        super().__init__(receiver)
        self.swaps = whole_number("swaps", swaps, 1, 10**4)
        self.margin_db = real_number("margin_db", margin_db, 0, 100)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        geometry = geometry_of(self.receiver)
        ports = geometry.ports(0.5)
        limits = *ports, self.swaps, 10 ** (self.margin_db / 10) + 1e-9

        def run(_: slice, *shared: Any) -> None:
            select_rows(*shared, np.empty((3, geometry.n_antennas)), *limits)

        return _search(seen, self.receiver, geometry.on_ports(seen.positions, ports), run)


class ParticleSwarm(Agent):
    """Kennedy and Eberhart's swarm, with inertia, projected onto the rail. `pull` is toward both kinds of best."""

    def __init__(
        self,
        receiver: Receiver,
        particles: int = 40,
        iterations: int = 40,
        radius: float = 0.25,
        inertia: float = 0.7,
        pull: float = 1.5,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver)
        self.particles = whole_number("particles", particles, 1, 10**4)
        self.iterations = whole_number("iterations", iterations, 0, 10**5)
        self.radius, self.inertia = (
            real_number("radius", radius, 0, 1024),
            real_number("inertia", inertia, 0, 1),
        )
        self.pull, self.seed = real_number("pull", pull, 0, 10), whole_number("seed", seed, 0, 2**64 - 1)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        receiver, n, keys = self.receiver, self.receiver.n_antennas, keys_from(seen, block, self.seed)
        feasible = geometry_of(receiver).convex_set
        motion = (
            feasible.spacing,
            feasible.free_travel,
            self.iterations,
            self.radius and max(self.radius, receiver.position_grid or 0.0),  # a shorter move is rounded away
            self.inertia,
            self.pull,
        )

        def run(rows: slice, *shared: Any) -> None:
            swarm = np.empty((3, self.particles, n)), np.zeros(self.particles)
            swarm_rows(*shared, np.empty((2, n)), keys[rows], *swarm, *motion)

        return _search(seen, receiver, project(seen.positions, receiver), run)
