"""The cells that the policy plans on."""

import math

import numpy as np

from ma_gym import Receiver

_CELLS_A_WAVELENGTH = 32  # fine enough to place an antenna in a null
_PORTS_A_WAVELENGTH = 8  # the cells that one edit scans. The next edit scans others
_USUAL_LENGTH = 16.0  # wavelengths of rail to plan on. The spectrum's cost grows with the cube of this
_MOST_LENGTH = 160.0
_ROUNDING = 1e-6  # in cells, so that the last cell is kept where the cells divide the length


def _length_to_plan_on(receiver: Receiver) -> float:
    """The usual length, or more where the ULA needs it: twice the ULA's, and at most the usual length beyond it."""
    ula_length = float(receiver.ula[-1])
    needed = ula_length + min(ula_length, _USUAL_LENGTH)
    length = min(receiver.aperture, max(_USUAL_LENGTH, needed))
    if length > _MOST_LENGTH:
        raise ValueError(
            f"ppo-plan models up to {_MOST_LENGTH:g} wavelengths of rail, and {receiver.n_antennas} antennas at "
            f"min_spacing={receiver.min_spacing:g} need {length:g}. Lower one, or choose another agent."
        )
    return length


def _cells_in_min_spacing(receiver: Receiver) -> int:
    """The cells are the motor's own grid, unless that is over twice as fine as they need to be."""
    grid = receiver.position_grid
    if grid and 2 * grid * _CELLS_A_WAVELENGTH >= 1:
        return round(receiver.min_spacing / grid)
    return math.ceil(receiver.min_spacing * _CELLS_A_WAVELENGTH)


class Cells:
    """The first stretch of the rail, in cells that divide `min_spacing`. A layout is a rising row of cells.

    Attributes:
        length: of that stretch, in wavelengths.
        cell: a cell's length, in wavelengths.
        places: (M,) where each cell lies, in wavelengths.
        gap: `min_spacing`, in cells.
        stride: the cells between two that one edit scans.
        ula: (N,) the ULA, in cells.
    """

    def __init__(self, receiver: Receiver) -> None:
        self.length = _length_to_plan_on(receiver)
        self.gap = _cells_in_min_spacing(receiver)
        self.cell = receiver.min_spacing / self.gap
        self.places = self.cell * np.arange(int(self.length / self.cell + _ROUNDING) + 1)
        self.stride = max(round(1 / (_PORTS_A_WAVELENGTH * self.cell)), 1)
        self.ula = self.gap * np.arange(receiver.n_antennas)

    def nearest(self, positions: np.ndarray) -> np.ndarray:
        """Layouts (B, N) in wavelengths, as feasible layouts in cells."""
        # An antenna's slack is its distance from its place in the ULA. In a feasible layout the slacks never fall.
        slack = np.rint(positions / self.cell).astype(np.int64) - self.ula
        most_slack = len(self.places) - 1 - self.ula[-1]
        return np.maximum.accumulate(slack, axis=1).clip(0, most_slack) + self.ula
