"""Open-loop agents, which ignore what they receive."""

from typing import Any

import numpy as np

from ma_agents._agent import Agent
from ma_agents._draws import keys_from, random_layouts
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import rounded
from ma_gym._model.points import as_coordinates
from ma_gym._simd.streams import mix, uniforms
from ma_gym._support.checks import real_number, whole_number


class Uniform(Agent):
    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._layout = self._geometry.start

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        # Rounding in the observation must not nudge an array that is already in place.
        layout = as_coordinates(self._layout)
        return np.where(np.abs(seen.positions - layout) < self._geometry.tolerance, seen.positions, layout)


class Sparse(Uniform):
    """A fixed array from edge to edge. `unevenness` goes from equal gaps to the random ones that `seed` picks."""

    def __init__(self, receiver: Receiver, unevenness: float = 0.0, seed: int = 0) -> None:
        super().__init__(receiver)
        self.unevenness, self.seed = (
            real_number("unevenness", unevenness, 0, 1),
            whole_number("seed", seed, 0, 2**64 - 1),
        )
        (draws,) = uniforms(mix(np.array([self.seed], np.uint64)), as_coordinates(self._layout).size)
        self._layout = rounded(self._geometry.spanning_layout(draws, self.unevenness), self.receiver)


class Random(Agent):
    def __init__(self, receiver: Receiver, seed: int = 0) -> None:
        super().__init__(receiver)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        origins = self._geometry.points(seen.positions)
        return as_coordinates(random_layouts(keys_from(seen, block, self.seed), origins, self._geometry))
