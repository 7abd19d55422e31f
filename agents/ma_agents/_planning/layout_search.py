"""Python's way into the layout search, on any channel: a true one or an estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ma_gym import Channel, Receiver
from ma_gym._model.channel import ImpairedChannel, SampledChannel, rays_of
from ma_gym._model.config import geometry_of
from ma_gym._model.constants import OBJECTIVES
from ma_gym._simd.lane_arrays import new_arena
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.threads import over_rows

from .channel_rows import ChannelRows
from .multistart import global_search_rows, local_ascent_rows
from .rays import fewer_rays
from .region import Region
from .search.climbing import EDGE_PORTS
from .search.workspace import N_SPARE_ROWS, search_size
from .trips import Trips


class _PortLimits(NamedTuple):
    """How many ports a search tries along each axis. The values were tuned, for time against gain."""

    per_wavelength: int
    most: int
    most_on_coarse_grid: int


_RAIL_PORTS = _PortLimits(per_wavelength=5, most=256, most_on_coarse_grid=512)
_PLANE_PORTS = _PortLimits(per_wavelength=4, most=32, most_on_coarse_grid=64)
# In wavelengths. On a grid that is no coarser, rounding a local maximum loses little.
_FINE_GRID = 0.05


def region_of(receiver: Receiver, search_grid: bool = True) -> Region:
    """The receiver's region. With `search_grid`, the points of a coarse `position_grid` are its ports."""
    geometry = geometry_of(receiver)
    bounds = geometry.bounds
    limits = _PLANE_PORTS if geometry.planar else _RAIL_PORTS
    finest_affordable_grid = geometry.sides.max() / limits.most_on_coarse_grid
    is_coarse = search_grid and bounds.grid > max(_FINE_GRID, finest_affordable_grid)
    if is_coarse:
        counts = [round(side / bounds.grid) + 1 for side in geometry.sides]
    else:
        counts = [min(int(limits.per_wavelength * side) + EDGE_PORTS, limits.most) for side in geometry.sides]
    # One user's objectives are all the same, and the worst rate's would take a needless second climb.
    objective = receiver.objective if receiver.n_users > 1 else "sum_rate"
    return Region(
        spacing=bounds.spacing,
        free_travel=bounds.free_travel,
        corner=bounds.corner,
        grid=bounds.grid,
        tolerance=geometry.tolerance,
        port_columns=counts[0],
        port_rows=counts[1] if geometry.planar else 1,
        coarse_grid=True if is_coarse else None,
        objective=OBJECTIVES.index(objective),
    )


def position_errors(channel: Channel, receiver: Receiver) -> np.ndarray:
    """Each antenna's position error, as points (B, N)."""
    geometry = geometry_of(receiver)
    if isinstance(channel, ImpairedChannel):
        return geometry.points(channel.position_errors)
    return np.zeros((len(channel.path_gains), receiver.n_antennas), geometry.dtype)


def _channel_rows(channel: Channel, receiver: Receiver) -> ChannelRows:
    """A batch of channels as the kernels take it, with no more rays than the rail needs."""
    path_directions, path_gains, jammer_directions, jammer_gains = rays_of(channel)
    # A sampled field may have directions beyond ±1, which `fewer_rays` can't interpolate.
    may_be_sampled = isinstance(channel, SampledChannel | ImpairedChannel)
    if not (may_be_sampled and np.abs(path_directions).max() > 1):
        path_directions, path_gains = fewer_rays(path_directions, path_gains, receiver.aperture)
        jammer_directions, jammer_gains = fewer_rays(jammer_directions, jammer_gains, receiver.aperture)
    coupling = np.zeros(len(path_gains), np.complex128)
    if isinstance(channel, ImpairedChannel):
        coupling += channel.coupling
    arrays = (path_directions, path_gains, jammer_directions, jammer_gains, coupling)
    return ChannelRows(*map(np.ascontiguousarray, arrays))


def search_scratch(
    channels: ChannelRows, receiver: Receiver, region: Region
) -> tuple[np.ndarray, np.ndarray]:
    """The arena and the spare rows for one thread's search."""
    n = receiver.n_antennas
    n_users = channels.path_gains.shape[1]
    n_jammers = channels.jammer_gains.shape[1]
    arena = new_arena(search_size(n, n_jammers, n_users, region))
    spare = np.empty((N_SPARE_ROWS, n), channels.path_directions.dtype)
    return arena, spare


def _improved_targets(
    search_rows: Callable[..., None],
    channel: Channel,
    receiver: Receiver,
    region: Region,
    targets: np.ndarray,
    *arguments: object,
) -> np.ndarray:
    """A copy of `targets`, after one of multistart.py's searches has worked on it with its own `arguments`."""
    channels = _channel_rows(channel, receiver)
    improved = targets.copy()

    def search_range(start: int, stop: int) -> None:
        candidates = np.empty((WIDTH, receiver.n_antennas), targets.dtype)
        arena, spare = search_scratch(channels, receiver, region)
        search_rows(channels, region, *arguments, improved, candidates, arena, spare, start, stop)

    over_rows(search_range, len(targets), rows_per_thread=1)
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
    """The points (B, N) to head for: the best layout from that many starts, where the trip to it beats `targets`."""
    region = region_of(receiver, search_grid)
    rounds = math.ceil(starts / WIDTH)
    return _improved_targets(global_search_rows, channel, receiver, region, targets, keys, trips, rounds)


def local_maxima(
    channel: Channel, receiver: Receiver, trips: Trips, targets: np.ndarray, max_iterations: int
) -> np.ndarray:
    """The points (B, N) to head for: the local maximum uphill of each origin, where the trip to it beats `targets`."""
    region = region_of(receiver, search_grid=False)
    return _improved_targets(local_ascent_rows, channel, receiver, region, targets, trips, max_iterations)
