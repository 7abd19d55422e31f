"""What every search on the model works on: a score, and the layouts that the antennas can reach."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from ma_agents._planning.trips import Trips, select_trips
from ma_gym import Channel, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._kernels.motion.repair import repair_rows
from ma_gym._model.channel import ImpairedChannel, rays_of
from ma_gym._model.config import geometry_of
from ma_gym._model.geometry import Geometry
from ma_gym._model.points import as_coordinates

# From a batch of B channels and positions (M, B, N) or (M, B, N, 2), to levels in dB, (M, B).
Score = Callable[[Channel, np.ndarray], np.ndarray]

# A call of the score gets so few layouts that the model's arrays for them hold about this many numbers. That bounds
# the memory, and keeps it in the processor's cache.
_NUMBERS_A_CALL = 2**18
# Rows that are searched side by side. More would take more memory, and save no time.
_ROWS_AT_ONCE = 64
# In dB. A layout that gains less than this differs by rounding.
LEAST_RISE_DB = 1e-7
# In wavelengths. With no longer move than this, the antennas have arrived or are stuck.
_NEGLIGIBLE_MOVE = 1e-9


@dataclasses.dataclass(frozen=True)
class Landscape:
    """A score on B channels, with a trip for each. All the trips have the same number of blocks and step limit."""

    score: Score
    channel: Channel
    receiver: Receiver
    trips: Trips

    def __len__(self) -> int:
        return len(self.trips.origins)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return dataclasses.replace(self, channel=self.channel[rows], trips=select_trips(self.trips, rows))

    @functools.cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.receiver)

    @property
    def reach(self) -> float:
        """The longest move along an axis, in all the blocks that are left. It is infinite if it limits nothing."""
        reach = float(self.trips.blocks[0] * self.trips.step_limits[0])
        return reach if reach < self.geometry.free_travel else np.inf

    def boxes(
        self, around: np.ndarray | None = None, radius: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest corner (B, N) of the part of the region that each antenna can reach.

        With layouts `around`, each box also keeps within `radius` of its antenna's place there.
        """
        geometry = self.geometry
        origins = as_coordinates(self.trips.origins)
        centres = origins if around is None else as_coordinates(around)
        lows = np.maximum(origins - self.reach, centres - radius).clip(0, geometry.sides)
        highs = np.minimum(origins + self.reach, centres + radius).clip(0, geometry.sides)
        return geometry.points(lows), geometry.points(highs)

    def levels(self, layouts: np.ndarray) -> np.ndarray:
        """The scores (M, B) of layouts (M, B, N), if every antenna moves there. They need not be feasible."""
        n_candidates, size, _ = layouts.shape
        most_layouts = self._layouts_a_call()
        n_rows = min(size, most_layouts)
        n_each = most_layouts // n_rows
        levels = np.empty((n_candidates, size))
        for first_row in range(0, size, n_rows):
            rows = slice(first_row, first_row + n_rows)
            channel = self.channel[rows]
            for first in range(0, n_candidates, n_each):
                part = slice(first, first + n_each), rows
                levels[part] = self.score(channel, as_coordinates(layouts[part]))
        return levels

    def _layouts_a_call(self) -> int:
        rays = rays_of(self.channel)
        n_antennas = self.receiver.n_antennas
        n_rays = rays.path_gains[0].size + rays.jammer_gains[0].size
        numbers_a_layout = n_antennas * (n_rays + n_antennas * self.receiver.n_users)
        return max(_NUMBERS_A_CALL // numbers_a_layout, 1)

    def feasible(self, layouts: np.ndarray, on_grid: bool = True) -> np.ndarray:
        """Layouts (..., B, N) near the given ones that keep the region, `min_spacing`, the reach and any grid."""
        geometry = self.geometry
        origins = self.trips.origins
        if not geometry.planar:
            # Antennas keep their order. Clipping a feasible layout to the reach of another leaves it feasible.
            in_region = repaired(np.sort(layouts, axis=-1), self.receiver)
            layouts = np.clip(in_region, origins - self.reach, origins + self.reach)
        return self._repaired(layouts, origins, self.reach, on_grid)

    def _repaired(self, layouts: np.ndarray, last: np.ndarray, reach: float, on_grid: bool) -> np.ndarray:
        """The environment's own repair, for antennas that come from the layouts `last`."""
        geometry = self.geometry
        n_antennas = geometry.n_antennas
        result = np.array(layouts, geometry.dtype, order="C")
        lasts = np.broadcast_to(last, result.shape).reshape(-1, n_antennas).copy()
        grid = geometry.bounds.grid if on_grid else 0.0
        scratch = np.empty((2, n_antennas), geometry.dtype)
        repair_rows(result.reshape(-1, n_antennas), lasts, geometry.bounds, grid, reach, scratch)
        return result

    def final_levels(self, targets: np.ndarray) -> np.ndarray:
        """The scores (M, B) where the trips to feasible targets (M, B, N) really end."""
        trips = self.trips
        ends = self._ends_of_trips(targets)
        # An antenna that stays keeps its present error, and the channel holds the error that it gets by moving.
        stays = np.abs(ends - trips.origins) <= self.geometry.tolerance
        return self.levels(np.where(stays, ends + trips.present_errors - trips.errors, ends))

    def _ends_of_trips(self, targets: np.ndarray) -> np.ndarray:
        """Slow antennas on a plane can block each other. On a rail, each step toward a feasible layout is feasible."""
        step_limit = float(self.trips.step_limits[0])
        if not self.geometry.planar or step_limit >= self.geometry.free_travel:
            return targets
        layouts = np.broadcast_to(self.trips.origins, targets.shape)
        is_moving = np.ones((*targets.shape[:-1], 1), np.bool_)
        for _ in range(self.trips.blocks[0]):
            # The repair holds each move to the step limit, so the far target serves as each step's.
            following = self._repaired(targets, layouts, step_limit, on_grid=True)
            is_moving &= np.abs(following - layouts).max(axis=-1, keepdims=True) > _NEGLIGIBLE_MOVE
            if not is_moving.any():
                break
            layouts = np.where(is_moving, following, layouts)
        return layouts


def landscapes(
    score: Score, channel: Channel, receiver: Receiver, trips: Trips
) -> Iterator[tuple[np.ndarray, Landscape]]:
    """Split a batch into parts that are searched side by side, and give each part's row numbers and landscape."""
    if isinstance(channel, ImpairedChannel):
        channel = dataclasses.replace(channel, position_errors=as_coordinates(trips.errors))
    whole = Landscape(score, channel, receiver, trips)
    for blocks in np.unique(trips.blocks):
        alike = np.flatnonzero(trips.blocks == blocks)
        for first in range(0, len(alike), _ROWS_AT_ONCE):
            rows = alike[first : first + _ROWS_AT_ONCE]
            yield rows, whole[rows]


def best_of(candidates: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best of the candidates (M, B, ...), and its level. The first wins among those that are as good."""
    is_as_good = levels >= levels.max(axis=0) - LEAST_RISE_DB
    best = is_as_good.argmax(axis=0)
    rows = np.arange(len(best))
    return candidates[best, rows], levels[best, rows]
