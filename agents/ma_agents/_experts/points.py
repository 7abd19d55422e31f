"""The model of point sources: a direction and a power for each jammer."""

import numpy as np

from ma_agents._measurement import rounding_loading
from ma_agents._planning.rays import fewer_rays
from ma_agents._planning.scenes import Scenes
from ma_gym import Receiver
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import geometry_of
from ma_gym._model.signals import covariance, response
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import over_rows

from .belief import Belief
from .likelihood import AXIS, DIRECTION, POWER, History, blocks_size
from .memory import Memory
from .spectrum import Points, fit_rows, hedge_rows, new_workspace
from .users import foreseen_paths

_BLUR = 0.004  # extra uncertainty in sin φ: about changing jammers, and after the first block alone


def blank_points(max_sources: int, size: int, axes: int) -> Points:
    return Points(np.zeros((size, 1 + AXIS * axes, max_sources)), np.zeros(size, np.int64))


def spectrum_of(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Directions as points, and powers."""
    used, directions = (
        np.arange(points.sources.shape[2]) < points.counts[:, None],
        points.sources[:, DIRECTION],
    )
    if points.sources.shape[1] > DIRECTION + AXIS:
        directions = directions + 1j * points.sources[:, DIRECTION + AXIS]
    return directions / np.maximum(np.abs(directions), 1) * used, points.sources[:, POWER] * used


def power_along(points: Points, places: np.ndarray) -> np.ndarray:
    """(B, M). A plane wave is as strong everywhere."""
    return spectrum_of(points)[1].sum(axis=1, keepdims=True).repeat(len(places), axis=1)


def expected_of(points: Points, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
    """The users' responses (B, K, N) and R_{i+n} in the newest block."""
    (directions, powers), layouts = spectrum_of(points), memory.layouts[:, :1]
    jammers = response(layouts, directions[..., None], np.sqrt(powers + 0j)[..., None])
    return response(layouts, memory.path_directions, memory.path_gains), covariance(
        jammers, np.eye(layouts.shape[2])
    )


def fit_points(
    points: Points, history: History, memory: Memory, block: np.ndarray, receiver: Receiver
) -> Belief:
    """Bring `points` up to date, in place. The belief is about the next block."""
    size, max_sources, geometry = len(block), points.sources.shape[2], geometry_of(receiver)
    paths = fewer_rays(*foreseen_paths(memory), receiver.aperture)
    misfit, rounding = np.empty(size), rounding_loading(receiver)

    def work(start: int, stop: int) -> None:
        workspace = new_workspace(max_sources, geometry.sides)
        arena = new_arena(blocks_size(receiver.n_antennas, history.layouts.shape[1], max_sources))
        fit_rows(
            history, points, block, receiver.n_snapshots, rounding, misfit, workspace, arena, start, stop
        )

    over_rows(work, size, 2)
    shape, counts = (size, (1 + geometry.axes) * max_sources, 1), np.empty(size, np.int64)
    jammers = np.empty(shape, geometry.dtype), np.empty(shape, np.complex128)
    hedge_rows(points, _BLUR * (memory.changing | (block == 0)), geometry.corner, *jammers, counts)
    hedged = Scenes(*paths, *jammers, np.zeros(size, np.complex128))
    directions, powers = (each[:, : max(points.counts.max(), 1), None] for each in spectrum_of(points))
    return Belief(
        from_rays((*paths, directions, np.sqrt(powers + 0j)), receiver.objective), hedged, counts, misfit
    )
