"""Searches without a model, which use only the measured ĝ."""

import copy
from typing import Any

import numpy as np

from ma_agents._agent import State
from ma_agents._draws import keys_from, random_layouts
from ma_agents._measurement import keep_best, measured_db
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import real_number, whole_number

from .open_loop import Random


class _BlackBox(Random):
    """Tries layouts, and spends the last `settle` blocks at the best one measured."""

    def __init__(self, receiver: Receiver, settle: int, seed: int) -> None:
        super().__init__(receiver, seed)
        self.settle = whole_number("settle", settle, 1, 10**6)

    def new_memory(self, size: int) -> State:
        return np.full(size, -np.inf), np.zeros((size, *self._geometry.shape))

    def _propose(self, seen: Observation, block: np.ndarray, measured: np.ndarray, memory: Any) -> np.ndarray:
        raise NotImplementedError

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        best_value, best = memory[:2]
        measured = measured_db(seen, self.receiver)
        keep_best(best_value, best, measured, seen.positions)
        # With a limit on steps, stray no further than the blocks that are left can undo.
        spare = np.maximum(self.receiver.n_blocks - self.settle - block, 0) * self.receiver.step_limit
        spare = spare.reshape(-1, *[1] * self._geometry.axes)
        return np.clip(
            as_coordinates(self._propose(seen, block, measured, memory)), best - spare, best + spare
        )


class RandomSearch(_BlackBox):
    """Tries a point `spread` of the way from the best layout so far to a uniformly random one."""

    def __init__(self, receiver: Receiver, spread: float = 1.0, settle: int = 1, seed: int = 0) -> None:
        super().__init__(receiver, settle, seed)
        self.spread = real_number("spread", spread, 0, 1)

    def _propose(self, seen: Observation, block: np.ndarray, measured: np.ndarray, memory: Any) -> np.ndarray:
        best, keys = self._geometry.points(memory[1]), keys_from(seen, block, self.seed)
        return best + self.spread * (random_layouts(keys, best, self._geometry) - best)


class CMAES(_BlackBox):
    """CMA-ES from the `cmaes` library, started from antennas spread evenly. A block is one trial."""

    def __init__(
        self, receiver: Receiver, sigma: float = 0.2, population: int = 4, settle: int = 1, seed: int = 0
    ) -> None:
        super().__init__(receiver, settle, seed)
        self.sigma = real_number("sigma", sigma, 1e-6, 1e3)
        self.population = whole_number("population", population, 4, 1000)

    def new_memory(self, size: int) -> State:
        generation = size, self.population
        samples = np.zeros((*generation, max(self.receiver.ula.size, 2)))  # the library needs two dimensions
        return *super().new_memory(size), np.full(size, None), samples, np.zeros(generation)

    def _propose(self, seen: Observation, block: np.ndarray, measured: np.ndarray, memory: Any) -> np.ndarray:
        from cmaes import CMA

        optimisers, samples, values = memory[2:]
        geometry = self._geometry
        rows, member = np.arange(len(block)), block % self.population
        values[rows, member - 1] = measured
        keys = keys_from(seen, block, self.seed)
        for row in rows[member == 0]:
            seed = int(keys[row]) % 2**32
            if block[row] == 0:
                optimiser = CMA(
                    np.resize(as_coordinates(geometry.even_layout), samples.shape[2]),
                    self.sigma,
                    seed=seed,
                    population_size=self.population,
                )
            else:
                optimiser = copy.deepcopy(optimisers[row])  # the caller's state stays as it was
                optimiser.tell(list(zip(samples[row], -values[row], strict=True)))
                optimiser.reseed_rng(seed)
            optimisers[row], samples[row] = optimiser, [optimiser.ask() for _ in range(self.population)]
        targets = geometry.from_flat(samples[rows, member, : self.receiver.ula.size])
        return repaired(geometry.assigned(targets, geometry.points(seen.positions)), self.receiver)
