"""The expert whose only model is point sources."""

import numpy as np

from ma_agents._agent import State
from ma_gym import Receiver
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import whole_number

from .expert import Expert
from .memory import Memory
from .points import blank_points, expected_of, power_along, spectrum_of
from .spectrum import Points


class Parametric(Expert):
    """See docs/agents.md for the method.

    Args:
        effort: scales the number of starts in each block's search.
        forgetting: a block's weight relative to the next one's. None keeps all until the jammers are seen to change.
        margin_db: the predicted gain below which it stays put.
        surveys: blocks that it may spend, at high SINR, on layouts chosen for what they reveal.
        max_sources: the most jammers that the fit may use.
        seed: for the search's starts.
    """

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        surveys: int = 1,
        max_sources: int = 24,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver, effort, forgetting, margin_db, surveys, seed)
        self.max_sources = whole_number("max_sources", max_sources, 1, 256)

    def spectrum(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The jammers that a state believes in: directions sin φ and powers over the noise, each (B, max_sources).

        Unused places have zero power. On a plane the directions end in an axis of 2, as a `Channel`'s do.
        """
        directions, powers = spectrum_of(Points(*self._parts_of(state)[1]))
        return as_coordinates(directions), powers

    def _new_model(self, size: int) -> State:
        return blank_points(self.max_sources, size, self._geometry.axes)

    def _decide(self, memory: Memory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return self._decide_on_points(memory, Points(*model), block, keys)[0]

    def _expected(self, memory: Memory, model: State) -> tuple[np.ndarray, np.ndarray]:
        return expected_of(Points(*model), memory)

    def _interference(self, memory: Memory, model: State, places: np.ndarray) -> np.ndarray:
        return power_along(Points(*model), places)
