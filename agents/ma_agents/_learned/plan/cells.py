"""The cells that the policy plans on."""

import math

import numpy as np

from ma_gym import Receiver

_CELLS_A_WAVELENGTH, _PORTS_A_WAVELENGTH = 32, 8
_USUAL_LENGTH, _MOST_LENGTH = 16.0, 160.0


class Cells:
    """The first stretch of the rail, in cells that divide `min_spacing`. A layout is a rising row of cells."""

    def __init__(self, receiver: Receiver) -> None:
        packed, grid = float(receiver.ula[-1]), receiver.position_grid or 0.0
        self.length = min(receiver.aperture, max(_USUAL_LENGTH, packed + min(packed, _USUAL_LENGTH)))
        if self.length > _MOST_LENGTH:
            raise ValueError(
                f"ppo-plan models up to {_MOST_LENGTH:g} wavelengths of rail, and {receiver.n_antennas} antennas at "
                f"min_spacing={receiver.min_spacing:g} need {self.length:g}. Lower one, or choose another agent."
            )
        if 2 * grid * _CELLS_A_WAVELENGTH >= 1:
            self.gap = round(receiver.min_spacing / grid)
        else:
            self.gap = math.ceil(receiver.min_spacing * _CELLS_A_WAVELENGTH)
        self.cell = receiver.min_spacing / self.gap
        self.places = self.cell * np.arange(int(self.length / self.cell + 1e-6) + 1)
        self.stride = max(round(1 / (_PORTS_A_WAVELENGTH * self.cell)), 1)
        self.ula = self.gap * np.arange(receiver.n_antennas)

    def nearest(self, positions: np.ndarray) -> np.ndarray:
        slack = np.rint(positions / self.cell).astype(np.int64) - self.ula
        return np.maximum.accumulate(slack, axis=1).clip(0, len(self.places) - 1 - self.ula[-1]) + self.ula
