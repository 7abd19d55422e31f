"""Where antennas may stand. Agents ask a `Geometry` for this, so that they need not know its shape."""

import abc
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, as_like, namespace, without_gradient


class ConvexSet(NamedTuple):
    """Layouts whose slacks y_n = x_n − n·spacing obey 0 ≤ y_0 ≤ … ≤ y_{N−1} ≤ free_travel, within a length."""

    spacing: float
    free_travel: float
    length: float


class Ports(NamedTuple):
    """Candidate positions 0, pitch, 2·pitch, …"""

    pitch: float
    n_ports: int


@dataclasses.dataclass(frozen=True)
class Geometry(abc.ABC):
    """The feasible layouts of so many antennas. Lengths are in wavelengths, and `grid` is a `position_grid`."""

    n_antennas: int
    aperture: float
    min_spacing: float
    grid: float | None

    @property
    def tolerance(self) -> float:
        """Positions that are closer differ only by an observation's rounding."""
        return 1e-6 * self.aperture

    @property
    @abc.abstractmethod
    def start(self) -> np.ndarray:
        """The layout at a reset."""

    @property
    @abc.abstractmethod
    def free_travel(self) -> float:
        """The longest move that an antenna can need."""

    @property
    @abc.abstractmethod
    def even_layout(self) -> np.ndarray:
        """The antennas spread evenly, with room on every side of each."""

    @property
    @abc.abstractmethod
    def convex_set(self) -> ConvexSet:
        """Feasible layouts, between which a gradient method may go in straight lines."""

    @abc.abstractmethod
    def project(self, targets: Array, precision: float) -> Array:
        """Repair any targets to the nearest feasible layouts. `precision` is the targets' machine epsilon."""

    @abc.abstractmethod
    def assigned(self, positions: np.ndarray) -> np.ndarray:
        """Positions in any order, each given to the antenna that can reach it."""

    @abc.abstractmethod
    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        """Uniform over the feasible set, from a draw on [0, 1) for each coordinate."""

    @abc.abstractmethod
    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        """From edge to edge. As `unevenness` goes from 0 to 1, its gaps go from equal to those of the draws."""

    @abc.abstractmethod
    def ports(self, pitch: float) -> Ports:
        """As near to that pitch as the spacing, the aperture and the grid allow."""

    @abc.abstractmethod
    def on_ports(self, layouts: np.ndarray, ports: Ports) -> np.ndarray:
        """Each antenna at a port of its own, near where it stands."""


def _isotonic(values: Array) -> Array:
    """The nearest rising sequence: y_i = max over j ≤ i of min over k ≥ i of the mean of values j … k."""
    xp, n = namespace(values), values.shape[-1]
    counts = as_like(np.arange(1.0, n + 1) - np.arange(n)[:, None], values)
    least = xp.cumsum(values[..., None, :] * (counts > 0), -1) / xp.clip(counts, 1.0, None)
    for shift in (2**power for power in range((n - 1).bit_length())):  # a running minimum, from the right
        least = xp.concat([xp.minimum(least[..., :-shift], least[..., shift:]), least[..., -shift:]], axis=-1)
    return xp.max(xp.where(counts > 0, least, xp.full_like(least, -math.inf)), axis=-2)


class Rail(Geometry):
    """A line from 0 to `aperture`, on which the antennas keep their order. Its feasible set is convex."""

    @property
    def start(self) -> np.ndarray:
        return np.arange(self.n_antennas) * self.min_spacing

    @property
    def free_travel(self) -> float:
        return max(self.aperture - (self.n_antennas - 1) * self.min_spacing, 0.0)

    @property
    def even_layout(self) -> np.ndarray:
        return self.start + self.free_travel * (np.arange(self.n_antennas) + 0.5) / self.n_antennas

    @property
    def convex_set(self) -> ConvexSet:
        return ConvexSet(self.min_spacing, self.free_travel, self.aperture)

    def project(self, targets: Array, precision: float) -> Array:
        """Isotonic regression of the slacks, clipped to the rail. Antennas that are pushed together form a pool.

        A pool shares its gradient, and has none where an end holds it. Antennas that merely touch are free.
        """
        xp, start, free = namespace(targets), as_like(self.start, targets), self.free_travel
        slack = targets - start
        fitted = _isotonic(fixed := without_gradient(slack))
        size = xp.max(xp.abs(without_gradient(targets)), axis=-1, keepdims=True)
        rounding = 4 * precision * xp.clip(size, self.aperture, None)
        # The running sum of the residuals is each gap's Lagrange multiplier. A pool ends where it is zero.
        ends = xp.astype(xp.cumsum(fixed - fitted, -1) <= rounding, slack.dtype)
        pools = xp.cumsum(ends, -1) - ends
        together = xp.astype(pools[..., None] == pools[..., None, :], slack.dtype)
        means = (together @ slack[..., None])[..., 0] / xp.sum(together, axis=-1)
        loose = (fitted >= -rounding) & (fitted <= free + rounding) & (free > 0)
        return xp.clip(fitted, 0.0, free) + start + loose * (means - without_gradient(means))

    def assigned(self, positions: np.ndarray) -> np.ndarray:
        return np.sort(positions, axis=-1)

    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        return self.start + self.free_travel * np.sort(uniforms, axis=-1)

    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        even = np.linspace(0, 1, self.n_antennas)
        uneven = even.copy()
        uneven[1:-1] = np.sort(uniforms[: len(even[1:-1])])
        return self.start + self.free_travel * (even + unevenness * (uneven - even))

    def ports(self, pitch: float) -> Ports:
        pitch = min(max(pitch, self.min_spacing), self.aperture / max(self.n_antennas - 1, 1))
        if self.grid is not None:
            pitch = self.grid * max(math.floor(pitch / self.grid + 1e-6), 1)
        return Ports(pitch, math.floor(self.aperture / pitch + 1e-6) + 1)

    def on_ports(self, layouts: np.ndarray, ports: Ports) -> np.ndarray:
        index = np.arange(self.n_antennas)
        skipped = np.maximum.accumulate(np.rint(layouts / ports.pitch) - index, axis=-1)
        return (skipped.clip(0, ports.n_ports - self.n_antennas) + index) * ports.pitch
