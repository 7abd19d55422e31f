"""Searches without a model. Each block tries one layout, and measures ĝ there."""

import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_agents._agent import Agent, State
from ma_agents._draws import MAX_SEED, keys_from, random_layouts
from ma_agents._measurement import keep_best, measured_db
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import real_number, whole_number

if TYPE_CHECKING:
    from cmaes import CMA

# What the `cmaes` library takes.
_CMA_LEAST_DIMENSIONS = 2
_CMA_SEEDS = 2**32


class _BlackBox(Agent):
    """Tries layouts, and spends the last `settle` blocks at the best one measured.

    Its memory holds the best measurement in dB and that layout, and then a subclass's own arrays.
    """

    def __init__(self, receiver: Receiver, settle: int, seed: int) -> None:
        super().__init__(receiver)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self.settle = whole_number("settle", settle, 1, 10**6)

    def new_memory(self, size: int) -> State:
        best_db = np.full(size, -np.inf)
        best_layouts = np.zeros((size, *self._geometry.shape))
        return best_db, best_layouts

    def _propose(
        self,
        seen: Observation,
        block: np.ndarray,
        values_db: np.ndarray,
        best_layouts: np.ndarray,
        own: State,
    ) -> np.ndarray:
        """The points (B, N) to try next. `values_db` is this block's measurement, and `own` the subclass's memory."""
        raise NotImplementedError

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        best_db, best_layouts, *own = memory
        values_db = measured_db(seen, self.receiver)
        keep_best(best_db, best_layouts, values_db, seen.positions)
        proposals = as_coordinates(self._propose(seen, block, values_db, best_layouts, tuple(own)))

        # Stray no farther from the best layout than the blocks before the settling can undo. At the end that is 0.
        spare_blocks = np.maximum(self.receiver.n_blocks - self.settle - block, 0)
        layout_axes = tuple(range(1, best_layouts.ndim))
        reach = np.expand_dims(spare_blocks * self.receiver.step_limit, layout_axes)
        return np.clip(proposals, best_layouts - reach, best_layouts + reach)


class RandomSearch(_BlackBox):
    """The agent `random-search`: it tries random layouts, and ends at the one with the best measured ĝ.

    The defaults are a rail's. `ma_agents.make` may have others for a plane.

    Args:
        receiver: the receiver's settings.
        spread: a try lies this share of the way from the best layout so far to a uniformly random one.
        settle: how many blocks at the end it spends at the best layout.
        seed: picks the random draws.
    """

    def __init__(self, receiver: Receiver, spread: float = 1.0, settle: int = 1, seed: int = 0) -> None:
        super().__init__(receiver, settle, seed)
        self.spread = real_number("spread", spread, 0, 1)

    def _propose(
        self,
        seen: Observation,
        block: np.ndarray,
        values_db: np.ndarray,
        best_layouts: np.ndarray,
        own: State,
    ) -> np.ndarray:
        best = self._geometry.points(best_layouts)
        keys = keys_from(seen, block, self.seed)
        return best + self.spread * (random_layouts(keys, best, self._geometry) - best)


class _Generation(NamedTuple):
    """CMA-ES's own memory."""

    optimisers: np.ndarray  # (B,) objects: the library's `CMA`, or None before the first block
    samples: np.ndarray  # (B, population, coordinates)
    values_db: np.ndarray  # (B, population) as measured so far


class CMAES(_BlackBox):
    """The agent `cma-es`: CMA-ES from the `cmaes` library on the measured ĝ, started from antennas spread evenly.

    Each block tries one member of a generation. The defaults are a rail's. `ma_agents.make` may have others for a
    plane.

    Args:
        receiver: the receiver's settings.
        sigma: the first standard deviation of the tries, in wavelengths.
        population: the members of a generation.
        settle: how many blocks at the end it spends at the best layout.
        seed: picks the random draws.
    """

    def __init__(
        self, receiver: Receiver, sigma: float = 0.2, population: int = 4, settle: int = 1, seed: int = 0
    ) -> None:
        super().__init__(receiver, settle, seed)
        self.sigma = real_number("sigma", sigma, 1e-6, 1e3)
        self.population = whole_number("population", population, 4, 1000)

    @property
    def _dimensions(self) -> int:
        return max(self.receiver.ula.size, _CMA_LEAST_DIMENSIONS)

    def new_memory(self, size: int) -> State:
        generation = _Generation(
            optimisers=np.full(size, None),
            samples=np.zeros((size, self.population, self._dimensions)),
            values_db=np.zeros((size, self.population)),
        )
        return *super().new_memory(size), *generation

    def _propose(
        self,
        seen: Observation,
        block: np.ndarray,
        values_db: np.ndarray,
        best_layouts: np.ndarray,
        own: State,
    ) -> np.ndarray:
        generation = _Generation(*own)
        rows = np.arange(len(block))
        member = block % self.population
        # This block was spent at the member before, which at a generation's start is the last of the old one.
        generation.values_db[rows, member - 1] = values_db

        keys = keys_from(seen, block, self.seed)
        for row in rows[member == 0]:
            seed = int(keys[row]) % _CMA_SEEDS
            if block[row] == 0:
                optimiser = self._new_optimiser(seed)
            else:
                optimiser = copy.deepcopy(generation.optimisers[row])  # the caller's state stays as it was
                losses = -generation.values_db[row]
                optimiser.tell(list(zip(generation.samples[row], losses, strict=True)))
                optimiser.reseed_rng(seed)
            generation.optimisers[row] = optimiser
            generation.samples[row] = [optimiser.ask() for _ in range(self.population)]

        geometry = self._geometry
        targets = geometry.from_flat(generation.samples[rows, member, : self.receiver.ula.size])
        return repaired(geometry.assigned(targets, geometry.points(seen.positions)), self.receiver)

    def _new_optimiser(self, seed: int) -> "CMA":
        from cmaes import CMA  # at the top it would slow every start

        mean = np.resize(as_coordinates(self._geometry.even_layout), self._dimensions)
        return CMA(mean, self.sigma, seed=seed, population_size=self.population)
