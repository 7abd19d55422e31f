"""Open-loop agents, which ignore what they receive."""

import numpy as np

from ma_agents._agent import Agent, State
from ma_agents._draws import MAX_SEED, keys_from, random_layouts
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import rounded
from ma_gym._model.points import as_coordinates
from ma_gym._simd.streams import mix, uniforms
from ma_gym._support.checks import real_number, whole_number


class Uniform(Agent):
    """The agent `ula`: it stays at the uniform array, against which every gain is measured.

    Args:
        receiver: the receiver's settings.
    """

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._layout = self._geometry.start

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        layout = as_coordinates(self._layout)
        # Rounding in the observation must not nudge an array that is already in place.
        is_in_place = np.abs(seen.positions - layout) < self._geometry.tolerance
        return np.where(is_in_place, seen.positions, layout)


class Sparse(Uniform):
    """The agent `sparse`: a fixed array from edge to edge.

    The defaults are a rail's. `ma_agents.make` may have others for a plane.

    Args:
        receiver: the receiver's settings.
        unevenness: from 0, for equal gaps, to 1, for random ones.
        seed: picks the random gaps.
    """

    def __init__(self, receiver: Receiver, unevenness: float = 0.0, seed: int = 0) -> None:
        super().__init__(receiver)
        self.unevenness = real_number("unevenness", unevenness, 0, 1)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        key = mix(np.array([self.seed], np.uint64))
        (draws,) = uniforms(key, self.receiver.ula.size)
        self._layout = rounded(self._geometry.spanning_layout(draws, self.unevenness), self.receiver)


class Random(Agent):
    """The agent `random`: it heads for a new, uniformly random layout in each block.

    Args:
        receiver: the receiver's settings.
        seed: picks the random draws.
    """

    def __init__(self, receiver: Receiver, seed: int = 0) -> None:
        super().__init__(receiver)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        keys = keys_from(seen, block, self.seed)
        origins = self._geometry.points(seen.positions)
        return as_coordinates(random_layouts(keys, origins, self._geometry))
