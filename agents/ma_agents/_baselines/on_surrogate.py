"""Optimisers that papers on movable antennas compare with. Like the paper's, they see only the latest block."""

from collections.abc import Callable

import numpy as np

from ma_agents._agent import Agent, State
from ma_agents._draws import MAX_SEED, keys_from
from ma_agents._measurement import detects_jammers, precisions
from ma_agents._paper.compiled.quadratic_model import SurrogateRows, new_model_scratch
from ma_agents._planning.rays import fewer_rays
from ma_agents._planning.score.beamformer import beamformer_size
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._model.constants import OBJECTIVES
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates
from ma_gym._simd.lane_arrays import new_arena
from ma_gym._simd.threads import over_rows
from ma_gym._support.checks import one_of, real_number, whole_number

from .searches.alternating import alternate_rows
from .searches.scores import TrueRates
from .searches.selection import select_rows
from .searches.swarm import new_swarm, swarm_rows

_USERS_PER_THREAD = 16  # over all of a thread's rows. Less work isn't worth a thread
_PORT_PITCH = 0.5  # wavelengths, as in the fixed arrays from which antennas are usually selected
_LEAST_RISE = 1e-9  # as a share of the score: a swap that gains less is rounding


class _SurrogateSearch(Agent):
    """A search on the latest block's surrogate, or with `true_rates` on the score that the users' paths alone give."""

    def __init__(self, receiver: Receiver, true_rates: bool | None) -> None:
        super().__init__(receiver)
        self.true_rates = bool(one_of("true_rates", true_rates, (None, False, True)))

    def _new_true_rates(self) -> TrueRates | None:
        """The setting as the kernels take it, with scratch for one thread."""
        receiver = self.receiver
        # The paper's world is spared the compile time. Elsewhere both scores are used, and share one compiled kernel.
        if is_one_rail_and_user(receiver) and not self.true_rates:
            return None
        arena = new_arena(beamformer_size(receiver.n_antennas, n_jammers=0, n_users=receiver.n_users))
        return TrueRates(self.true_rates, OBJECTIVES.index(receiver.objective), arena)

    def _feasible_layouts(self, seen: Observation) -> np.ndarray:
        """The present layouts as fresh points (B, N), with any overlap from the observation's rounding taken out."""
        return repaired(self._geometry.points(seen.positions), self.receiver)

    def _search_in_threads(self, seen: Observation, search: Callable[[slice, SurrogateRows], None]) -> None:
        """Call `search(rows, their surrogates)` on slices that cover the batch."""
        directions, gains = fewer_rays(*user_paths(seen, self.receiver), self.receiver.aperture)
        all_precisions = precisions(seen.covariance, self.receiver)

        def search_range(start: int, stop: int) -> None:
            rows = slice(start, stop)
            search(rows, SurrogateRows(all_precisions[rows], directions[rows], gains[rows]))

        rows_per_thread = max(_USERS_PER_THREAD // self.receiver.n_users, 1)
        over_rows(search_range, len(gains), rows_per_thread)


class Alternating(_SurrogateSearch):
    """The agent `alternating`: it moves one antenna at a time to the free position where the surrogate is highest.

    The defaults are a rail's. `ma_agents.make` has others for a plane, and for its `informed=True`.

    Args:
        receiver: the receiver's settings.
        sweeps: the most passes over the antennas in a block.
        radius: an antenna's longest move along an axis in a block, in wavelengths.
        resolution: the longest distance between the positions that it tries, in wavelengths.
        true_rates: True ignores R̂, and maximises the objective that the users' CSI gives without jammers. With None,
            `ma_agents.make` does so in blocks without jammers, except for one user on a rail.
    """

    def __init__(
        self,
        receiver: Receiver,
        sweeps: int = 1,
        radius: float = 8.0,
        resolution: float = 0.02,
        true_rates: bool | None = None,
    ) -> None:
        super().__init__(receiver, true_rates)
        self.sweeps = whole_number("sweeps", sweeps, 1, 10**4)
        self.radius = real_number("radius", radius, 0, 1024)
        self.resolution = real_number("resolution", resolution, 1e-4, 1024)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        anchors = self._feasible_layouts(seen)
        layouts = anchors.copy()

        def search(rows: slice, surrogates: SurrogateRows) -> None:
            alternate_rows(
                surrogates,
                layouts[rows],
                anchors[rows],
                new_model_scratch(surrogates),
                self._new_true_rates(),
                self._geometry.bounds,
                self.sweeps,
                self.radius,
                self.resolution,
            )

        self._search_in_threads(seen, search)
        return as_coordinates(layouts)


class Selection(_SurrogateSearch):
    """The agent `selection`: it uses N of the ports on a half-wavelength grid, and swaps them by the surrogate.

    The defaults are a rail's. `ma_agents.make` has others for a plane, and for its `informed=True`.

    Args:
        receiver: the receiver's settings.
        swaps: the most swaps of a used port for a free one in a block.
        margin_db: what each swap must gain.
        true_rates: True ignores R̂, and maximises the objective that the users' CSI gives without jammers. With None,
            `ma_agents.make` does so in blocks without jammers, except for one user on a rail.
    """

    def __init__(
        self, receiver: Receiver, swaps: int = 2, margin_db: float = 4.0, true_rates: bool | None = None
    ) -> None:
        super().__init__(receiver, true_rates)
        self.swaps = whole_number("swaps", swaps, 1, 10**4)
        self.margin_db = real_number("margin_db", margin_db, 0, 100)

    @property
    def ports(self) -> np.ndarray:
        """The candidate positions, as points."""
        return self._geometry.ports(_PORT_PITCH)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        geometry = self._geometry
        ports = self.ports
        layouts = geometry.on_ports(geometry.points(seen.positions), ports)
        least_ratio = 10 ** (self.margin_db / 10) + _LEAST_RISE

        def search(rows: slice, surrogates: SurrogateRows) -> None:
            scratch = new_model_scratch(surrogates)
            trial = np.empty(self.receiver.n_antennas, layouts.dtype)
            true_rates = self._new_true_rates()
            select_rows(surrogates, layouts[rows], ports, scratch, trial, true_rates, self.swaps, least_ratio)

        self._search_in_threads(seen, search)
        return as_coordinates(layouts)


class ParticleSwarm(_SurrogateSearch):
    """The agent `pso`: Kennedy and Eberhart's particle swarm, with inertia, on the surrogate.

    Each particle is a layout, and is repaired as the environment repairs a step. The defaults are a rail's.
    `ma_agents.make` has others for a plane, and for its `informed=True`.

    Args:
        receiver: the receiver's settings.
        particles: how many there are.
        iterations: how often each particle moves in a block.
        radius: an antenna's longest move along an axis in a block, in wavelengths. A coarser `position_grid` widens
            it to one step of that grid.
        inertia: the share of its velocity that a particle keeps.
        pull: the strength with which a particle is drawn to its own best layout, and to the swarm's.
        seed: picks the random draws.
        true_rates: True ignores R̂, and maximises the objective that the users' CSI gives without jammers. With None,
            `ma_agents.make` does so in blocks without jammers, except for one user on a rail.
    """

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
        self.radius = real_number("radius", radius, 0, 1024)
        self.inertia = real_number("inertia", inertia, 0, 1)
        self.pull = real_number("pull", pull, 0, 10)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)

    @property
    def widened_radius(self) -> float:
        """The radius, or one step of a coarser grid, since a shorter move would be rounded away."""
        if self.radius == 0:
            return 0.0
        return max(self.radius, self._geometry.bounds.grid)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        keys = keys_from(seen, block, self.seed)
        layouts = self._feasible_layouts(seen)
        bounds = self._geometry.bounds

        def search(rows: slice, surrogates: SurrogateRows) -> None:
            swarm_rows(
                surrogates,
                layouts[rows],
                layouts[rows].view(np.float64),
                keys[rows],
                new_model_scratch(surrogates),
                new_swarm(self.particles, self.receiver.n_antennas, layouts.dtype),
                self._new_true_rates(),
                bounds,
                self.iterations,
                self.widened_radius,
                self.inertia,
                self.pull,
            )

        self._search_in_threads(seen, search)
        return as_coordinates(layouts)


def _select_rows(seen: Observation, rows: np.ndarray) -> Observation:
    return Observation(
        covariance=seen.covariance[rows],
        positions=seen.positions[rows],
        path_directions=seen.path_directions[rows],
        path_gains=seen.path_gains[rows],
    )


class JammerDetectingSearch(Agent):
    """The agent `alternating`, `selection` or `pso` with `true_rates=None`, on a plane or for several users.

    It searches the surrogate in a block whose R̂ shows jammers, and the true rates in any other block.
    `ma_agents.make` passes its parameters to both searches, and `help(agent.jammed)` lists them.

    Args:
        jammed: the search for blocks with jammers.
        clear: the search for blocks without.
    """

    def __init__(self, jammed: _SurrogateSearch, clear: _SurrogateSearch) -> None:
        super().__init__(jammed.receiver)
        self.jammed = jammed
        self.clear = clear

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        targets = np.empty(seen.positions.shape)
        is_jammed = detects_jammers(seen, self.receiver)
        for search, rows in [(self.jammed, is_jammed), (self.clear, ~is_jammed)]:
            if rows.any():
                targets[rows] = search.choose(_select_rows(seen, rows), block[rows], ())
        return targets
