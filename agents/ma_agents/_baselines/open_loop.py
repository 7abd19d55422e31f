"""Open-loop agents, which ignore what they receive."""

from typing import Any

import numpy as np

from ma_agents._agent import Agent
from ma_agents._draws import keys_from, random_layouts
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import on_grid
from ma_gym._model.config import geometry_of
from ma_gym._simd.streams import mix, uniforms
from ma_gym._support.checks import real_number, whole_number


class Uniform(Agent):
    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._geometry = geometry_of(self.receiver)
        self._layout = self._geometry.start

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        # Rounding in the observation must not nudge an array that is already in place.
        in_place = np.abs(seen.positions - self._layout) < self._geometry.tolerance
        return np.where(in_place, seen.positions, self._layout)


class Sparse(Uniform):
    """A fixed array from end to end. `unevenness` goes from equal gaps to the random ones that `seed` picks."""

    def __init__(self, receiver: Receiver, unevenness: float = 0.0, seed: int = 0) -> None:
        super().__init__(receiver)
        self.unevenness, self.seed = (
            real_number("unevenness", unevenness, 0, 1),
            whole_number("seed", seed, 0, 2**64 - 1),
        )
        (draws,) = uniforms(mix(np.array([self.seed], np.uint64)), self._layout.size)
        self._layout = on_grid(self._geometry.spanning_layout(draws, self.unevenness), self.receiver)


class Random(Agent):
    def __init__(self, receiver: Receiver, seed: int = 0) -> None:
        super().__init__(receiver)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        return random_layouts(keys_from(seen, block, self.seed), self.receiver)
