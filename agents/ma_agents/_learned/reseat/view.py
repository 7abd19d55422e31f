"""Features for each pair of an antenna and a port, and the choice among those pairs."""

from collections.abc import Iterable

import numpy as np
from gymnasium.spaces import Discrete

from ma_agents._agent import State
from ma_agents._learned.features.rows import IS_FREE, N_CONTEXT, N_PAIR_FEATURES
from ma_agents._learned.features.view import FeatureMemory, FeatureView
from ma_gym import Receiver, action_toward
from ma_gym._model.arrays import Array
from ma_gym._model.config import geometry_of

_PORT_WIDTH = 0.1  # wavelengths within which a port counts as one of an expert's
_STAY_WEIGHT = 0.05  # in a label. A move weighs up to 1, so staying wins once no move makes progress


def pair_features(rows: Array) -> Array:
    """The part of the rows after the context, as (B, N_PAIR_FEATURES, N·M)."""
    return rows[:, N_CONTEXT:].reshape(len(rows), N_PAIR_FEATURES, -1)


def _closeness(places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For places (B, P): a Gaussian of the distance to the nearest of the targets (B, N), which is 1 on a target."""
    distances = np.abs(places[..., None] - targets[:, None]).min(axis=2)
    return np.exp(-0.5 * (distances / _PORT_WIDTH) ** 2)


class ReseatView(FeatureView):
    """With N antennas and M ports, the choice n·M + m moves antenna n to port m.

    The choice N·M stays, and N·M + 1 goes back to the best layout measured. `wavelengths` is not used.
    """

    relocates = True

    def __init__(self, receiver: Receiver, wavelengths: float, omit: Iterable[str]) -> None:
        super().__init__(receiver, omit)
        self._n_pairs = receiver.n_antennas * len(self.ports)
        self._stay = self._n_pairs
        self._go_back = self._n_pairs + 1
        self.observation_space = self._space_of_rows(N_PAIR_FEATURES * self._n_pairs)
        self.action_space = Discrete(self._go_back + 1)

    def _check_choices(self, choices: np.ndarray, size: int) -> None:
        are_whole_numbers = choices.shape == (size,) and choices.dtype.kind in "iu"
        if not are_whole_numbers or (choices < 0).any() or (choices > self._go_back).any():
            raise ValueError(f"action must be a whole number from 0 to {self._go_back} for each environment.")

    def actions(self, outputs: np.ndarray, memory: State) -> np.ndarray:
        memory = FeatureMemory(*memory)
        choices = np.asarray(outputs)
        self._check_choices(choices, len(memory.positions))
        targets = memory.positions.copy()
        if "best" not in self.omit:
            going_back = choices == self._go_back
            targets[going_back] = memory.best_layout[going_back]
        moving = choices < self._n_pairs
        antennas, ports = np.divmod(choices[moving], len(self.ports))
        targets[moving, antennas] = self.ports[ports]
        targets = geometry_of(self.receiver).assigned(targets, memory.positions)
        return action_toward(targets, memory.positions, self.receiver)

    def label_choices(self, features: np.ndarray, positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Spread the label over every move that takes a misplaced antenna to a port of the expert's layout.

        Good layouts have many modes, and their mean is a poor one, so there is no single action to regress on.
        """
        size = len(targets)
        at_ports = _closeness(np.broadcast_to(self.ports, (size, len(self.ports))), targets)
        at_antennas = _closeness(positions, targets)
        progress = np.maximum(at_ports[:, None, :] - at_antennas[:, :, None], 0)  # (B, N, M)
        is_free = pair_features(features)[:, IS_FREE]

        weights = np.zeros((size, self._go_back + 1))
        weights[:, : self._n_pairs] = progress.reshape(size, -1) ** 2 * is_free
        weights[:, self._stay] = _STAY_WEIGHT
        return weights / weights.sum(axis=1, keepdims=True)
