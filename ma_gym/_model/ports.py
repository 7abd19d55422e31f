"""The discrete move: one antenna goes to one port of a grid, or all stay."""

import numpy as np

from ma_gym._support.checks import is_multiple, real_number

from .config import Receiver, geometry_of
from .points import longest_step

_MOST_CHOICES = 2**20


class PortGrid:
    """With M ports, the choice n·M + m moves antenna n to port m, and N·M stays. Layouts are points, (B, N)."""

    def __init__(self, receiver: Receiver, pitch: float) -> None:
        self.geometry, self.pitch = geometry_of(receiver), real_number("pitch", pitch, 1e-4, 1024)
        if (grid := receiver.position_grid) is not None and (
            self.pitch < grid / 2 or not is_multiple(self.pitch, grid)
        ):
            raise ValueError(
                f"pitch={self.pitch:g} must be a whole multiple of position_grid={grid:g}, such as "
                f"{self.geometry.on_grid(self.pitch):g}."
            )
        if receiver.n_antennas * np.prod(self.geometry.sides / self.pitch + 1) > _MOST_CHOICES:
            raise ValueError(f"pitch={self.pitch:g} gives over a million moves in this region. Raise it.")
        self.lattice = self.geometry.lattice(self.pitch)
        self.ports = self.lattice.ravel()
        self.stay = receiver.n_antennas * len(self.ports)
        # Without a slow motor any port can be reached, since on a rail the antennas in between move up.
        self.reach = receiver.step_limit if receiver.step_limit < receiver.free_travel else np.inf

    def nearest_ports(self, layouts: np.ndarray) -> np.ndarray:
        """Their numbers."""
        rows, columns = (
            np.minimum(np.rint(along / self.pitch), count - 1).clip(0).astype(np.intp)
            for along, count in zip((layouts.imag, layouts.real), self.lattice.shape, strict=True)
        )
        return rows * self.lattice.shape[1] + columns

    def allowed(self, layouts: np.ndarray) -> np.ndarray:
        """For each choice, (B, N·M + 1): whether one step completes it, at `min_spacing` from the other antennas."""
        offsets, rounding = layouts[:, :, None] - self.ports, self.geometry.tolerance
        distances = np.abs(offsets)
        close = distances < self.geometry.min_spacing - rounding
        moves = (close.sum(axis=1, keepdims=True) == close) & (distances > rounding)
        if self.reach < np.inf:
            moves &= longest_step(offsets[..., None]) <= self.reach + rounding
        return np.concatenate([moves.reshape(len(layouts), -1), np.ones((len(layouts), 1), np.bool_)], axis=1)

    def after(self, layouts: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """The layouts that the choices (B,) lead to."""
        rows, targets = np.flatnonzero(choices < self.stay), layouts.copy()
        antennas, ports = np.divmod(choices[rows], len(self.ports))
        targets[rows, antennas] = self.ports[ports]
        return self.geometry.in_order(targets)

    def choices_between(self, layouts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The inverse of `after`, for targets in any order. It is −1 where no choice leads to them."""
        rows, rounding = np.arange(len(layouts)), min(10 * self.geometry.tolerance, self.pitch / 20)
        apart = np.abs(layouts[:, :, None] - targets[:, None])
        vacated, arrivals = apart.min(axis=2), apart.min(axis=1)
        new = targets[rows, arrivals.argmax(axis=1)]
        ports, moved = self.nearest_ports(new), (vacated > rounding).sum(axis=1)
        single = (moved == 1) & (np.abs(self.ports[ports] - new) <= rounding)
        return np.where(
            single, vacated.argmax(axis=1) * len(self.ports) + ports, np.where(moved, -1, self.stay)
        )

    def shared_out(self, targets: np.ndarray, layouts: np.ndarray) -> np.ndarray:
        """Slow antennas trade targets, so that none has far to go or stands in another's way."""
        return targets if self.reach == np.inf else self.geometry.assigned(targets, layouts)
