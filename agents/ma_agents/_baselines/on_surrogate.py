"""Optimisers that papers on movable antennas compare with. Like the paper's, they see only the latest block.

With `true_rates` they leave R̂ aside, and maximise the score that the users' paths alone give.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ma_agents._agent import Agent
from ma_agents._draws import keys_from
from ma_agents._measurement import hears_jammers, precisions
from ma_agents._paper.surrogate import Problems, model_scratch
from ma_agents._planning.objective import fields_size
from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._model.constants import OBJECTIVES
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import over_rows
from ma_gym._support.checks import one_of, real_number, whole_number

from .objectives import Rates
from .searches import alternate_rows, select_rows, swarm_rows


class _Search(Agent):
    def __init__(self, receiver: Receiver, true_rates: bool | None) -> None:
        super().__init__(receiver)
        self.true_rates = bool(one_of("true_rates", true_rates, (None, False, True)))

    def _rates(self) -> Rates | None:
        receiver = self.receiver
        if is_one_rail_and_user(receiver) and not self.true_rates:
            return None
        arena = new_arena(fields_size(receiver.n_antennas, 0, receiver.n_users))
        return Rates(self.true_rates, OBJECTIVES.index(receiver.objective), arena)

    def _search(self, seen: Observation, layouts: np.ndarray, run: Callable[..., None]) -> np.ndarray:
        """Call `run(rows, *arguments)` on slices of the batch, with the arguments that all searches share."""
        paths = fewer_rays(*user_paths(seen, self.receiver), self.receiver.aperture)
        problems, bounds = Problems(precisions(seen.covariance, self.receiver), *paths), self._geometry.bounds

        def work(start: int, stop: int) -> None:
            rows, vectors = slice(start, stop), np.empty((3, layouts.shape[1]), layouts.dtype)
            some = Problems(*(part[rows] for part in problems))
            run(rows, some, layouts[rows], *model_scratch(problems), vectors, self._rates(), bounds)

        over_rows(work, len(layouts), max(16 // self.receiver.n_users, 1))
        return as_coordinates(layouts)

    def _anchors(self, seen: Observation) -> np.ndarray:
        return repaired(self._geometry.points(seen.positions), self.receiver)


class Alternating(_Search):
    """Moves one antenna at a time to the best of the free places, `resolution` apart, that it can reach."""

    def __init__(
        self,
        receiver: Receiver,
        sweeps: int = 1,
        radius: float = 8.0,
        resolution: float = 0.02,
        true_rates: bool | None = None,
    ) -> None:
        super().__init__(receiver, true_rates)
        self.sweeps, self.radius = (
            whole_number("sweeps", sweeps, 1, 10**4),
            real_number("radius", radius, 0, 1024),
        )
        self.resolution = real_number("resolution", resolution, 1e-4, 1024)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        def run(_: slice, *shared: Any) -> None:
            alternate_rows(*shared, self.sweeps, self.radius, self.resolution)

        return self._search(seen, self._anchors(seen), run)


class Selection(_Search):
    """Uses N of the ports on a half-wavelength grid. It makes up to `swaps` a block, each gaining `margin_db`."""

    def __init__(
        self, receiver: Receiver, swaps: int = 2, margin_db: float = 4.0, true_rates: bool | None = None
    ) -> None:
        super().__init__(receiver, true_rates)
        self.swaps = whole_number("swaps", swaps, 1, 10**4)
        self.margin_db = real_number("margin_db", margin_db, 0, 100)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        geometry = self._geometry
        ports = geometry.ports(0.5)

        def run(_: slice, *shared: Any) -> None:
            select_rows(*shared, ports, self.swaps, 10 ** (self.margin_db / 10) + 1e-9)

        return self._search(seen, geometry.on_ports(geometry.points(seen.positions), ports), run)


class ParticleSwarm(_Search):
    """Kennedy and Eberhart's swarm, with inertia, repaired as a step is. `pull` is toward both kinds of best."""

    def __init__(
        self,
        receiver: Receiver,
        particles: int = 40,
        iterations: int = 40,
        radius: float = 0.25,
        inertia: float = 0.7,
        pull: float = 1.5,
        seed: int = 0,
        true_rates: bool | None = None,
    ) -> None:
        super().__init__(receiver, true_rates)
        self.particles = whole_number("particles", particles, 1, 10**4)
        self.iterations = whole_number("iterations", iterations, 0, 10**5)
        self.radius, self.inertia = (
            real_number("radius", radius, 0, 1024),
            real_number("inertia", inertia, 0, 1),
        )
        self.pull, self.seed = real_number("pull", pull, 0, 10), whole_number("seed", seed, 0, 2**64 - 1)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        keys, layouts = keys_from(seen, block, self.seed), self._anchors(seen)
        # A shorter move is rounded away.
        radius = self.radius and max(self.radius, self.receiver.position_grid or 0.0)

        def run(rows: slice, *shared: Any) -> None:
            anchors = layouts[rows].view(np.float64)
            swarm = np.empty((3, self.particles, anchors.shape[1]))
            arrays = keys[rows], anchors, swarm, swarm[0].view(layouts.dtype), np.zeros(self.particles)
            swarm_rows(*shared, *arrays, self.iterations, radius, self.inertia, self.pull)

        return self._search(seen, layouts, run)


class ByWhatItHears(Agent):
    """One search for the blocks that hold jammers, and another, on the true rates, for those that don't."""

    def __init__(self, jammed: _Search, clear: _Search) -> None:
        super().__init__(jammed.receiver)
        self.jammed, self.clear = jammed, clear

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        targets, jammed = np.empty(seen.positions.shape), hears_jammers(seen, self.receiver)
        for rows, search in (jammed, self.jammed), (~jammed, self.clear):
            if rows.any():
                targets[rows] = search.choose(
                    Observation(*(each[rows] for each in vars(seen).values())), block[rows], ()
                )
        return targets
