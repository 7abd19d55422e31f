"""Where antennas may stand. Agents ask a `Geometry` for this, so that they need not know its shape."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .arrays import Array, as_like, namespace, without_gradient
from .points import as_coordinates, as_points

_MOST_PORTS = 4096  # on a plane


class Bounds(NamedTuple):
    """A geometry, as kernels take it. They tell a plane by its corner, which is complex."""

    spacing: float
    free_travel: float
    corner: float | complex
    grid: float  # 0 for none


@dataclasses.dataclass(frozen=True)
class Geometry(abc.ABC):
    """The feasible layouts of so many antennas, as the points of points.py. `grid` is a `position_grid`."""

    n_antennas: int
    corner: Any  # the point opposite the origin
    min_spacing: float
    grid: float | None

    planar: ClassVar[bool]

    @property
    def axes(self) -> int:
        return 1 + self.planar

    @property
    def dtype(self) -> Any:
        return np.complex128 if self.planar else np.float64

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a layout as users see it."""
        return (self.n_antennas, 2)[: self.axes]

    @property
    def sides(self) -> np.ndarray:
        return as_coordinates(np.array([self.corner])).ravel()

    @property
    def tolerance(self) -> float:
        """Positions that are closer differ only by an observation's rounding."""
        return 1e-6 * max(self.corner.real, self.corner.imag)

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.min_spacing, self.free_travel, self.corner, self.grid or 0.0)

    def points(self, coordinates: Array) -> Array:
        return as_points(coordinates, self.planar)

    def from_flat(self, values: np.ndarray) -> np.ndarray:
        """Points from their coordinates in a row, as an action has them."""
        return self.points(values.reshape(*values.shape[:-1], *self.shape))

    @property
    @abc.abstractmethod
    def columns(self) -> int:
        """The antennas in a row of `start`. It is 0 if they don't fit."""

    @property
    @abc.abstractmethod
    def start(self) -> np.ndarray:
        """The layout at a reset."""

    @property
    @abc.abstractmethod
    def free_travel(self) -> float:
        """The longest move along an axis that an antenna can need."""

    @property
    @abc.abstractmethod
    def even_layout(self) -> np.ndarray:
        """The antennas spread evenly, with room on every side of each."""

    @abc.abstractmethod
    def project(self, targets: Array, precision: float) -> Array:
        """The nearest feasible layouts, with gradients. `precision` is the targets' machine epsilon."""

    @abc.abstractmethod
    def assigned(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Targets (B, N) in any order, each given to the antenna that is best placed for it at `origins`."""

    @abc.abstractmethod
    def in_order(self, targets: np.ndarray) -> np.ndarray:
        """The same places, each with its own antenna wherever antennas can pass each other."""

    @abc.abstractmethod
    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        """Uniform targets, from a draw on [0, 1) for each coordinate. A plane's may need repair."""

    @abc.abstractmethod
    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        """A target from edge to edge. As `unevenness` goes from 0 to 1, its gaps go from equal to random."""

    @abc.abstractmethod
    def ports(self, pitch: float) -> np.ndarray:
        """Candidate positions that can all be used at once, as near to that pitch as the limits allow."""

    @abc.abstractmethod
    def on_ports(self, layouts: np.ndarray, ports: np.ndarray) -> np.ndarray:
        """Each antenna of (B, N) at a port of its own, near where it stands."""

    def on_grid(self, pitch: float) -> float:
        """The pitch, rounded down to a step of the grid."""
        return pitch if self.grid is None else self.grid * max(math.floor(pitch / self.grid + 1e-6), 1)

    def lattice(self, pitch: float) -> np.ndarray:
        """Points that far apart, from the origin over the whole region, as (rows, columns). A rail has one row."""
        along_x = _steps(self.corner.real, pitch)[None]
        return along_x + 1j * _steps(self.corner.imag, pitch)[:, None] if self.planar else along_x


def _steps(length: float, pitch: float) -> np.ndarray:
    return np.arange(math.floor(length / pitch + 1e-6) + 1) * pitch


def _isotonic(values: Array) -> Array:
    """The nearest rising sequence: y_i = max over j ≤ i of min over k ≥ i of the mean of values j … k."""
    xp, n = namespace(values), values.shape[-1]
    counts = as_like(np.arange(1.0, n + 1) - np.arange(n)[:, None], values)
    least = xp.cumsum(values[..., None, :] * (counts > 0), -1) / xp.clip(counts, 1.0, None)
    for shift in (2**power for power in range((n - 1).bit_length())):  # a running minimum, from the right
        least = xp.concat([xp.minimum(least[..., :-shift], least[..., shift:]), least[..., -shift:]], axis=-1)
    return xp.max(xp.where(counts > 0, least, xp.full_like(least, -math.inf)), axis=-2)


class Rail(Geometry):
    """A line, on which the antennas keep their order.

    Its feasible set is convex: the slacks y_n = x_n − n·d obey 0 ≤ y_0 ≤ … ≤ y_{N−1} ≤ `free_travel`.
    """

    planar = False

    @property
    def columns(self) -> int:
        return self.n_antennas * ((self.n_antennas - 1) * self.min_spacing <= self.corner * (1 + 1e-12))

    @property
    def start(self) -> np.ndarray:
        return np.arange(self.n_antennas) * self.min_spacing

    @property
    def free_travel(self) -> float:
        return max(self.corner - (self.n_antennas - 1) * self.min_spacing, 0.0)

    @property
    def even_layout(self) -> np.ndarray:
        return self.start + self.free_travel * (np.arange(self.n_antennas) + 0.5) / self.n_antennas

    def project(self, targets: Array, precision: float) -> Array:
        """Isotonic regression of the slacks, clipped to the rail. Antennas that are pushed together form a pool.

        A pool shares its gradient, and has none where an end holds it. Antennas that merely touch are free.
        """
        xp, start, free = namespace(targets), as_like(self.start, targets), self.free_travel
        slack = targets - start
        fitted = _isotonic(fixed := without_gradient(slack))
        size = xp.max(xp.abs(without_gradient(targets)), axis=-1, keepdims=True)
        rounding = 4 * precision * xp.clip(size, self.corner, None)
        # The running sum of the residuals is each gap's Lagrange multiplier. A pool ends where it is zero.
        ends = xp.astype(xp.cumsum(fixed - fitted, -1) <= rounding, slack.dtype)
        pools = xp.cumsum(ends, -1) - ends
        together = xp.astype(pools[..., None] == pools[..., None, :], slack.dtype)
        means = (together @ slack[..., None])[..., 0] / xp.sum(together, axis=-1)
        loose = (fitted >= -rounding) & (fitted <= free + rounding) & (free > 0)
        return xp.clip(fitted, 0.0, free) + start + loose * (means - without_gradient(means))

    def assigned(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return self.in_order(targets)

    def in_order(self, targets: np.ndarray) -> np.ndarray:
        return np.sort(targets, axis=-1)

    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        return self.start + self.free_travel * np.sort(uniforms, axis=-1)

    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        even = np.linspace(0, 1, self.n_antennas)
        uneven = even.copy()
        uneven[1:-1] = np.sort(uniforms[: len(even[1:-1])])
        return self.start + self.free_travel * (even + unevenness * (uneven - even))

    def ports(self, pitch: float) -> np.ndarray:
        pitch = min(max(pitch, self.min_spacing), self.corner / max(self.n_antennas - 1, 1))
        return self.lattice(self.on_grid(pitch)).ravel()

    def on_ports(self, layouts: np.ndarray, ports: np.ndarray) -> np.ndarray:
        index = np.arange(self.n_antennas)
        skipped = np.maximum.accumulate(np.rint(layouts / ports[1]) - index, axis=-1)
        return (skipped.clip(0, len(ports) - self.n_antennas) + index) * ports[1]


def _nearest_of(places: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """A place of its own for each of the origins (B, N), with the least sum of squared distances."""
    from scipy.optimize import linear_sum_assignment  # at the top it would slow every start

    rows = zip(np.broadcast_to(places, (len(origins), places.shape[-1])), origins, strict=True)
    return np.stack([each[linear_sum_assignment(np.abs(row[:, None] - each) ** 2)[1]] for each, row in rows])


class Plane(Geometry):
    """A rectangle, in which any two antennas stay `min_spacing` apart. That set is not convex."""

    planar = True

    @property
    def room(self) -> tuple[int, int]:
        """The columns and rows of a full grid at `min_spacing`."""
        columns, rows = (math.floor(side / self.min_spacing * (1 + 1e-12)) + 1 for side in self.sides)
        return columns, rows

    @property
    def columns(self) -> int:
        """The squarest full grid that fits, wide before high. Failing that, one whose last row is short."""
        n, (most_columns, most_rows) = self.n_antennas, self.room
        fitting = [count for count in range(1, min(most_columns, n) + 1) if count * most_rows >= n]
        return min(fitting, key=lambda count: (n % count > 0, count + -(-n // count), -count), default=0)

    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Each antenna's column and row, (N, 2), and how many there are of both."""
        places = np.stack(np.divmod(np.arange(self.n_antennas), self.columns)[::-1], axis=-1)
        return places, places.max(axis=0) + 1

    @property
    def start(self) -> np.ndarray:
        return self.points(self._grid()[0] * self.min_spacing)

    @property
    def free_travel(self) -> float:
        return max(self.corner.real, self.corner.imag)

    @property
    def even_layout(self) -> np.ndarray:
        places, counts = self._grid()
        spare = np.maximum(self.sides - (counts - 1) * self.min_spacing, 0)
        return self.points(places * self.min_spacing + spare * (places + 0.5) / counts)

    def project(self, targets: Array, precision: float) -> Array:
        raise ValueError(
            "On a plane the repair of a layout jumps, so it has no gradient. Differentiate sinr_db, and repair each "
            "step's result with ma_gym.project."
        )

    def assigned(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return _nearest_of(targets, origins)

    def in_order(self, targets: np.ndarray) -> np.ndarray:
        return targets

    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        return self.points(uniforms.reshape(*uniforms.shape[:-1], *self.shape) * self.sides)

    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        places, counts = self._grid()
        even = self.points(self.sides * places / np.maximum(counts - 1, 1))
        return even + unevenness * (_nearest_of(self.random_layouts(uniforms), even[None])[0] - even)

    def ports(self, pitch: float) -> np.ndarray:
        sparsest = min(
            self.sides / np.maximum(self._grid()[1] - 1, 1e-9)
        )  # at which the start's grid still fits
        densest = max(self.min_spacing, math.sqrt(self.sides.prod() / _MOST_PORTS))
        return self.lattice(self.on_grid(min(max(pitch, densest), sparsest))).ravel()

    def on_ports(self, layouts: np.ndarray, ports: np.ndarray) -> np.ndarray:
        return _nearest_of(ports, layouts)
