"""Where antennas may stand. Agents ask a `Geometry` for this, so that they need not know its shape."""

import abc
import dataclasses
import math
from typing import ClassVar, NamedTuple

import numpy as np

from .arrays import Array, as_like
from .points import as_coordinates, as_points
from .rail_projection import project_onto_rail

_POSITION_TOLERANCE = 1e-6  # of the region's longer side: a few roundings of a float32 observation
_STEP_TOLERANCE = 1e-6  # of a step, so that 0.3 holds three steps of 0.1 in spite of binary rounding
_FIT_TOLERANCE = 1e-12  # of a side, so that antennas which fill it exactly still fit
_MOST_PORTS = 4096  # roughly, on a plane, where their number grows with the area
_TINY_DIVISOR = 1e-9  # stands for zero gaps, along a side whose length then sets no limit


class Bounds(NamedTuple):
    """A geometry, as kernels take it. They tell a plane by its corner, which is complex."""

    spacing: float
    free_travel: float
    corner: float | complex
    grid: float  # 0 for none


@dataclasses.dataclass(frozen=True)
class Geometry(abc.ABC):
    """The feasible layouts of N antennas. A layout is (..., N), in the points of points.py."""

    n_antennas: int
    corner: Array  # the point opposite the origin: a float on a rail, and a complex number on a plane
    min_spacing: float
    grid: float | None  # the receiver's `position_grid`

    planar: ClassVar[bool]

    @property
    def axes(self) -> int:
        """The coordinates of a point."""
        return 2 if self.planar else 1

    @property
    def dtype(self) -> type[np.inexact]:
        """The type of a point."""
        return np.complex128 if self.planar else np.float64

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a layout as users see it."""
        return (self.n_antennas, 2) if self.planar else (self.n_antennas,)

    @property
    def sides(self) -> np.ndarray:
        """The region's length along each axis."""
        return as_coordinates(np.array([self.corner])).ravel()

    @property
    def tolerance(self) -> float:
        """Positions that are closer than this differ only by an observation's rounding."""
        return _POSITION_TOLERANCE * max(self.corner.real, self.corner.imag)

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.min_spacing, self.free_travel, self.corner, self.grid or 0.0)

    def points(self, coordinates: Array) -> Array:
        """Points from their coordinates, as users see them."""
        return as_points(coordinates, self.planar)

    def from_flat(self, values: Array) -> Array:
        """Points from their coordinates in a row, as an action has them."""
        return self.points(self._unflattened(values))

    def _unflattened(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self.shape)

    def on_grid(self, pitch: float) -> float:
        """The pitch, rounded down to whole steps of the grid, and at least one."""
        if self.grid is None:
            return pitch
        return self.grid * max(_whole_steps(pitch, self.grid), 1)

    def lattice(self, pitch: float) -> np.ndarray:
        """Points that far apart, from the origin over the whole region, as (rows, columns). A rail has one row."""
        along_x = _multiples_up_to(self.corner.real, pitch)[None]
        if not self.planar:
            return along_x
        along_y = _multiples_up_to(self.corner.imag, pitch)[:, None]
        return along_x + 1j * along_y

    @property
    @abc.abstractmethod
    def columns(self) -> int:
        """The number of antennas in a row of `start`, or 0 if the antennas don't fit."""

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
        """Targets (batch, N) in any order, each given to the antenna that is best placed for it at `origins`."""

    @abc.abstractmethod
    def in_order(self, targets: np.ndarray) -> np.ndarray:
        """The same places: sorted on a rail, and as they are on a plane, whose antennas can pass each other."""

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
        """The layouts (batch, N) with each antenna at a port of its own, near where it stands."""


class Rail(Geometry):
    """A line, on which the antennas keep their order.

    Its feasible set is convex: the slacks y_n = x_n − n·d obey 0 ≤ y_0 ≤ … ≤ y_{N−1} ≤ `free_travel`.
    """

    planar = False

    @property
    def _ula_length(self) -> float:
        return (self.n_antennas - 1) * self.min_spacing

    @property
    def columns(self) -> int:
        fits = self._ula_length <= self.corner * (1 + _FIT_TOLERANCE)
        return self.n_antennas if fits else 0

    @property
    def start(self) -> np.ndarray:
        return np.arange(self.n_antennas) * self.min_spacing

    @property
    def free_travel(self) -> float:
        return max(self.corner - self._ula_length, 0.0)

    @property
    def even_layout(self) -> np.ndarray:
        return self.start + self.free_travel * (np.arange(self.n_antennas) + 0.5) / self.n_antennas

    def project(self, targets: Array, precision: float) -> Array:
        return project_onto_rail(
            targets, as_like(self.start, targets), self.free_travel, self.corner, precision
        )

    def assigned(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return self.in_order(targets)

    def in_order(self, targets: np.ndarray) -> np.ndarray:
        return np.sort(targets, axis=-1)

    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        return self.start + self.free_travel * np.sort(uniforms, axis=-1)

    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        even = np.linspace(0, 1, self.n_antennas)
        uneven = even.copy()
        n_inner = max(self.n_antennas - 2, 0)  # the first and the last antenna stay at the ends
        uneven[1:-1] = np.sort(uniforms[:n_inner])
        return self.start + self.free_travel * (even + unevenness * (uneven - even))

    def ports(self, pitch: float) -> np.ndarray:
        widest_pitch = self.corner / max(self.n_antennas - 1, 1)  # which still gives each antenna a port
        pitch = min(max(pitch, self.min_spacing), widest_pitch)
        return self.lattice(self.on_grid(pitch)).ravel()

    def on_ports(self, layouts: np.ndarray, ports: np.ndarray) -> np.ndarray:
        pitch = ports[1]
        antennas = np.arange(self.n_antennas)
        # No two antennas share a port as long as the number of empty ports to their left never falls.
        empty_to_the_left = np.maximum.accumulate(np.rint(layouts / pitch) - antennas, axis=-1)
        n_empty = len(ports) - self.n_antennas
        return (empty_to_the_left.clip(0, n_empty) + antennas) * pitch


class Plane(Geometry):
    """A rectangle, in which any two antennas stay `min_spacing` apart. That set is not convex."""

    planar = True

    @property
    def largest_grid(self) -> tuple[int, int]:
        """The most columns and rows that fit at `min_spacing`."""
        column_gaps, row_gaps = self.sides / self.min_spacing * (1 + _FIT_TOLERANCE)
        return math.floor(column_gaps) + 1, math.floor(row_gaps) + 1

    @property
    def columns(self) -> int:
        """Those of the squarest full grid that fits, wide before high. Failing that, the last row is short."""
        most_columns, most_rows = self.largest_grid
        fewest_columns = math.ceil(self.n_antennas / most_rows)
        candidates = range(fewest_columns, min(most_columns, self.n_antennas) + 1)

        def rank(n_columns: int) -> tuple[bool, int, int]:
            has_short_row = self.n_antennas % n_columns > 0
            n_rows = math.ceil(self.n_antennas / n_columns)
            return has_short_row, n_columns + n_rows, -n_columns

        return min(candidates, key=rank, default=0)

    def _start_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Each antenna's cell in the start layout as (column, row), (N, 2); and the number of columns and rows."""
        rows, columns = np.divmod(np.arange(self.n_antennas), self.columns)
        cells = np.stack([columns, rows], axis=-1)
        return cells, cells.max(axis=0) + 1

    @property
    def start(self) -> np.ndarray:
        cells, _ = self._start_grid()
        return self.points(cells * self.min_spacing)

    @property
    def free_travel(self) -> float:
        return max(self.corner.real, self.corner.imag)

    @property
    def even_layout(self) -> np.ndarray:
        cells, counts = self._start_grid()
        spare_lengths = np.maximum(self.sides - (counts - 1) * self.min_spacing, 0)
        return self.points(cells * self.min_spacing + spare_lengths * (cells + 0.5) / counts)

    def project(self, targets: Array, precision: float) -> Array:
        raise ValueError(
            "On a plane the repair of a layout jumps, so it has no gradient. Differentiate sinr_db, and repair each "
            "step's result with ma_gym.project."
        )

    def assigned(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return _matched_places(targets, origins)

    def in_order(self, targets: np.ndarray) -> np.ndarray:
        return targets

    def random_layouts(self, uniforms: np.ndarray) -> np.ndarray:
        return self.points(self._unflattened(uniforms) * self.sides)

    def spanning_layout(self, uniforms: np.ndarray, unevenness: float) -> np.ndarray:
        cells, counts = self._start_grid()
        even = self.points(self.sides * cells / np.maximum(counts - 1, 1))
        (uneven,) = _matched_places(self.random_layouts(uniforms), even[None])
        return even + unevenness * (uneven - even)

    def ports(self, pitch: float) -> np.ndarray:
        _, counts = self._start_grid()
        # The pitch at which that grid still fits.
        widest_pitch = min(self.sides / np.maximum(counts - 1, _TINY_DIVISOR))
        finest_pitch = max(self.min_spacing, math.sqrt(self.sides.prod() / _MOST_PORTS))
        pitch = min(max(pitch, finest_pitch), widest_pitch)
        return self.lattice(self.on_grid(pitch)).ravel()

    def on_ports(self, layouts: np.ndarray, ports: np.ndarray) -> np.ndarray:
        return _matched_places(ports, layouts)


def _whole_steps(length: float, step: float) -> int:
    return math.floor(length / step + _STEP_TOLERANCE)


def _multiples_up_to(length: float, step: float) -> np.ndarray:
    return np.arange(_whole_steps(length, step) + 1) * step


def _matched_places(places: np.ndarray, layouts: np.ndarray) -> np.ndarray:
    """A place of its own for each antenna of the layouts (batch, N), with the least sum of squared distances.

    `places` has a row for each layout, or one for all.
    """
    from scipy.optimize import linear_sum_assignment  # at the top it would slow every start

    places = np.broadcast_to(places, (len(layouts), places.shape[-1]))
    matched = []
    for candidates, layout in zip(places, layouts, strict=True):
        squared_distances = np.abs(layout[:, None] - candidates) ** 2
        _, chosen = linear_sum_assignment(squared_distances)
        matched.append(candidates[chosen])
    return np.stack(matched)
