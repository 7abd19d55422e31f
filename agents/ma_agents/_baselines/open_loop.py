"""Open-loop agents, which ignore what they receive."""

from typing import Any

import numpy as np

from ma_agents._agent import Agent
from ma_agents._draws import keys_from, random_layouts
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import on_grid
from ma_gym._simd.streams import mix, uniforms
from ma_gym._support.checks import real_number, whole_number


class Uniform(Agent):
    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._layout = self.receiver.ula

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        # Rounding in the observation must not nudge an array that is already in place.
        in_place = np.abs(seen.positions - self._layout) < 1e-6 * self.receiver.aperture
        return np.where(in_place, seen.positions, self._layout)


class Sparse(Uniform):
    """A fixed array from end to end. `unevenness` goes from equal gaps to the random ones that `seed` picks."""

    def __init__(self, receiver: Receiver, unevenness: float = 0.0, seed: int = 0) -> None:
        super().__init__(receiver)
        self.unevenness, self.seed = (
            real_number("unevenness", unevenness, 0, 1),
            whole_number("seed", seed, 0, 2**64 - 1),
        )
        even = np.linspace(0, 1, self.receiver.n_antennas)
        uneven = even.copy()
        uneven[1:-1] = np.sort(uniforms(mix(np.array([self.seed], np.uint64)), len(even[1:-1]))[0])
        shares = even + self.unevenness * (uneven - even)
        self._layout = on_grid(self.receiver.ula + self.receiver.free_travel * shares, self.receiver)


class Random(Agent):
    def __init__(self, receiver: Receiver, seed: int = 0) -> None:
        super().__init__(receiver)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        return random_layouts(keys_from(seen, block, self.seed), self.receiver)
