"""The layout search, on any channel: a true one or an estimate."""

import math
from collections.abc import Callable

import numpy as np

from ma_gym import Channel, Receiver
from ma_gym._model.channel import ImpairedChannel, SampledChannel, rays_of
from ma_gym._model.config import geometry_of
from ma_gym._model.constants import OBJECTIVES
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import over_rows

from .arrival import SPARE_ROWS
from .multistart import global_search_rows, local_ascent_rows
from .rays import fewer_rays
from .region import Region
from .scenes import Scenes
from .search import search_size
from .trips import Trips

_FINE_GRID = 0.05  # wavelengths; up to here, rounding a maximum loses little
# Along each axis of a rail, and of a plane. A coarse grid may have twice as many.
_PORTS_A_WAVELENGTH, _MOST_PORTS = (5, 4), (256, 32)


def region_of(receiver: Receiver, search_grid: bool = True) -> Region:
    geometry, grid = geometry_of(receiver), receiver.position_grid or 0.0
    density, most = _PORTS_A_WAVELENGTH[geometry.planar], _MOST_PORTS[geometry.planar]
    coarse = search_grid and grid > max(_FINE_GRID, geometry.sides.max() / (2 * most))
    counts = [
        round(side / grid) + 1 if coarse else min(int(density * side) + 2, most) for side in geometry.sides
    ]
    objective = OBJECTIVES.index(receiver.objective) * (receiver.n_users > 1)
    return Region(
        *geometry.bounds,
        geometry.tolerance,
        counts[0],
        math.prod(counts[1:]),
        bool(coarse) or None,
        objective,
    )


def scenes_of(channel: Channel, receiver: Receiver) -> Scenes:
    rays = rays_of(channel)
    measured = isinstance(channel, SampledChannel | ImpairedChannel) and np.abs(rays[0]).max() > 1
    user, jammers = (
        each if measured else fewer_rays(*each, receiver.aperture) for each in (rays[:2], rays[2:])
    )
    coupling = np.zeros(len(user[0]), np.complex128) + getattr(channel, "coupling", 0)
    return Scenes(*map(np.ascontiguousarray, (*user, *jammers, coupling)))


def search_scratch(scenes: Scenes, receiver: Receiver, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """The arena, and the spare rows."""
    n, (n_users, n_jammers) = receiver.n_antennas, (each.shape[1] for each in scenes[1:4:2])
    return new_arena(search_size(n, n_jammers, n_users, region)), np.empty((SPARE_ROWS, n), scenes[0].dtype)


def _improved(
    search_rows: Callable[..., None],
    channel: Channel,
    receiver: Receiver,
    region: Region,
    targets: np.ndarray,
    *arguments: object,
) -> np.ndarray:
    """A copy of `targets`, after one of multistart.py's searches has worked on it with its own `arguments`."""
    scenes, improved = scenes_of(channel, receiver), targets.copy()

    def work(start: int, stop: int) -> None:
        incumbents = np.empty((WIDTH, receiver.n_antennas), targets.dtype)
        scratch = search_scratch(scenes, receiver, region)
        search_rows(scenes, region, *arguments, improved, incumbents, *scratch, start, stop)

    over_rows(work, len(targets), 1)
    return improved


def best_layouts(
    channel: Channel,
    receiver: Receiver,
    keys: np.ndarray,
    trips: Trips,
    targets: np.ndarray,
    starts: int,
    search_grid: bool = True,
) -> np.ndarray:
    """The points (B, N) to head for: `targets`, or the best from that many starts where the trip to it ends better."""
    region, rounds = region_of(receiver, search_grid), -(-starts // WIDTH)
    return _improved(global_search_rows, channel, receiver, region, targets, keys, trips, rounds)


def nearest_summits(
    channel: Channel, receiver: Receiver, trips: Trips, targets: np.ndarray, iterations: int
) -> np.ndarray:
    """As `best_layouts`, with one candidate: the top of the hill that the antennas stand on."""
    region = region_of(receiver, search_grid=False)
    return _improved(local_ascent_rows, channel, receiver, region, targets, trips, iterations)
