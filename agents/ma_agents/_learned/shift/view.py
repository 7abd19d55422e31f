"""Features for each antenna, and a shift of each."""

from collections.abc import Iterable

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.features.rows import N_SHIFT_FEATURES
from ma_agents._learned.features.view import FeatureView
from ma_gym import Receiver
from ma_gym._kernels.layouts import scale_action
from ma_gym._support.checks import real_number

WAVELENGTHS_RANGE = (1e-6, 1024)  # of the longest shift


class ShiftView(FeatureView):
    """An output of ±1 shifts its antenna by `wavelengths`, or as far as the motor allows."""

    relocates = False

    def __init__(self, receiver: Receiver, wavelengths: float, omit: Iterable[str]) -> None:
        super().__init__(receiver, omit)
        self._wavelengths = real_number("wavelengths", wavelengths, *WAVELENGTHS_RANGE)
        self.observation_space = self._space_of_rows(N_SHIFT_FEATURES * receiver.n_antennas)
        self.action_space = receiver.action_space

    def actions(self, outputs: np.ndarray, memory: State) -> np.ndarray:
        return scale_action(outputs, self._wavelengths, self.receiver)
