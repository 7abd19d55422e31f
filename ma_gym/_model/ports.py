"""The discrete move: one antenna goes to one port of a grid, or all stay."""

import numpy as np

from ma_gym._support.checks import is_multiple, real_number

from .config import FINEST_GRID, MAX_LENGTH, Receiver, geometry_of
from .points import longest_step

_MOST_CHOICES = 2**20  # a mask, and a policy's logits, hold a value for each in every row
_NO_CHOICE = -1
# Two positions are the same within so many of the geometry's tolerances, since a target has been rounded in both an
# observation and an action. On a fine grid the limit is a small share of the pitch.
_SAME_PLACE_IN_TOLERANCES = 10
_PITCH_OVER_SAME_PLACE = 20


class PortGrid:
    """With M ports, the choice n·M + m moves antenna n to port m, and N·M stays. Layouts are points, (batch, N).

    Attributes:
        geometry: the receiver's.
        pitch: the distance between neighbouring ports, in wavelengths.
        lattice: the ports as points, (rows, columns). A rail has one row.
        ports: the same, row by row, (M,).
        stay: the last choice, N·M.
        reach: how far an antenna can move along an axis in one step. It is infinite without a slow motor.
    """

    def __init__(self, receiver: Receiver, pitch: float) -> None:
        self.geometry = geometry_of(receiver)
        self.pitch = real_number("pitch", pitch, FINEST_GRID, MAX_LENGTH)
        self._check_pitch()
        self.lattice = self.geometry.lattice(self.pitch)
        self.ports = self.lattice.ravel()
        self.stay = receiver.n_antennas * len(self.ports)
        # Without a slow motor any port can be reached, since on a rail the antennas in between move up.
        has_slow_motor = receiver.step_limit < receiver.free_travel
        self.reach = receiver.step_limit if has_slow_motor else np.inf

    def _check_pitch(self) -> None:
        grid = self.geometry.grid
        if grid is not None and (self.pitch < grid / 2 or not is_multiple(self.pitch, grid)):
            raise ValueError(
                f"pitch={self.pitch:g} must be a whole multiple of position_grid={grid:g}, such as "
                f"{self.geometry.on_grid(self.pitch):g}."
            )
        n_ports = np.prod(self.geometry.sides / self.pitch + 1)
        if self.geometry.n_antennas * n_ports > _MOST_CHOICES:
            raise ValueError(f"pitch={self.pitch:g} gives over a million moves in this region. Raise it.")

    def nearest_ports(self, layouts: np.ndarray) -> np.ndarray:
        """The number of the port that is nearest to each position."""
        n_rows, n_columns = self.lattice.shape
        rows = np.rint(layouts.imag / self.pitch).clip(0, n_rows - 1).astype(np.intp)
        columns = np.rint(layouts.real / self.pitch).clip(0, n_columns - 1).astype(np.intp)
        return rows * n_columns + columns

    def allowed(self, layouts: np.ndarray) -> np.ndarray:
        """For each choice, (batch, N·M + 1): whether one step completes it, at `min_spacing` from other antennas."""
        tolerance = self.geometry.tolerance
        offsets = layouts[:, :, None] - self.ports  # (batch, N, M)
        distances = np.abs(offsets)
        is_close = distances < self.geometry.min_spacing - tolerance
        # No other antenna is close to a port where the number of close ones is this antenna's own 0 or 1.
        is_clear = is_close.sum(axis=1, keepdims=True) == is_close
        can_move = is_clear & (distances > tolerance)
        if self.reach < np.inf:
            can_move &= longest_step(offsets[..., None]) <= self.reach + tolerance
        can_stay = np.ones((len(layouts), 1), np.bool_)
        return np.concatenate([can_move.reshape(len(layouts), -1), can_stay], axis=1)

    def after(self, layouts: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """The layouts that the choices (batch,) lead to."""
        moving_rows = np.flatnonzero(choices < self.stay)
        antennas, ports = np.divmod(choices[moving_rows], len(self.ports))
        targets = layouts.copy()
        targets[moving_rows, antennas] = self.ports[ports]
        return self.geometry.in_order(targets)

    def choices_between(self, layouts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The inverse of `after`, for targets in any order. It is −1 where no choice leads to them."""
        tolerance = min(
            _SAME_PLACE_IN_TOLERANCES * self.geometry.tolerance, self.pitch / _PITCH_OVER_SAME_PLACE
        )
        distances = np.abs(layouts[:, :, None] - targets[:, None])
        to_nearest_target = distances.min(axis=2)  # for each antenna
        to_nearest_antenna = distances.min(axis=1)  # for each target
        n_moved = (to_nearest_target > tolerance).sum(axis=1)

        # If one antenna has moved, it is the farthest from any target, and its target the farthest from any antenna.
        antennas = to_nearest_target.argmax(axis=1)
        new_places = targets[np.arange(len(layouts)), to_nearest_antenna.argmax(axis=1)]
        ports = self.nearest_ports(new_places)
        is_on_port = np.abs(self.ports[ports] - new_places) <= tolerance

        choices = np.where((n_moved == 1) & is_on_port, antennas * len(self.ports) + ports, _NO_CHOICE)
        return np.where(n_moved == 0, self.stay, choices)

    def assigned(self, targets: np.ndarray, layouts: np.ndarray) -> np.ndarray:
        """The targets, which slow antennas trade, so that none has far to go or stands in another's way."""
        if self.reach == np.inf:
            return targets
        return self.geometry.assigned(targets, layouts)
