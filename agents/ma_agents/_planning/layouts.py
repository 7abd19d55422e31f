"""The layout search, on any channel: a true one or an estimate."""

import numpy as np

from ma_gym import Channel, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import over_rows

from .multistart import global_search_rows
from .objective import Scenes
from .rays import fewer_rays
from .search import Region, search_size

_FINE_GRID = 0.05  # wavelengths; up to here, rounding a maximum loses little
_MOST_PORTS = 512


def region_of(receiver: Receiver, search_grid: bool = True) -> Region:
    feasible, grid = geometry_of(receiver).convex_set, receiver.position_grid or 0.0
    coarse = search_grid and grid > max(_FINE_GRID, feasible.length / _MOST_PORTS)
    return Region(*feasible, grid, round(feasible.length / grid) + 1 if coarse else None)


def scenes_of(channel: Channel, receiver: Receiver) -> Scenes:
    sources = (channel.path_directions, channel.path_gains), (channel.jammer_directions, channel.jammer_gains)
    measured = type(channel) is not Channel and np.abs(channel.path_directions).max() > 1
    user, jammers = (rays if measured else fewer_rays(*rays, receiver.aperture) for rays in sources)
    return Scenes(*user, *jammers, np.zeros(len(user[0]), np.complex128) + getattr(channel, "coupling", 0))


def search_arena(n_jammers: int, receiver: Receiver, region: Region) -> np.ndarray:
    return new_arena(search_size(receiver.n_antennas, n_jammers, region))


def best_layouts(
    channel: Channel,
    receiver: Receiver,
    keys: np.ndarray,
    origins: np.ndarray,
    reaches: np.ndarray,
    starts: int,
    search_grid: bool = True,
) -> np.ndarray:
    scenes, targets = scenes_of(channel, receiver), origins.copy()
    region = region_of(receiver, search_grid)

    def work(start: int, stop: int) -> None:
        scratch = (
            np.empty((WIDTH, receiver.n_antennas)),
            search_arena(scenes.jammer_gains.shape[1], receiver, region),
        )
        rounds = -(-starts // WIDTH)
        global_search_rows(scenes, region, keys, origins, reaches, rounds, targets, *scratch, start, stop)

    over_rows(work, len(targets), 1)
    return targets
