"""The model of point sources: a direction and a power for each jammer."""

from typing import NamedTuple

import numpy as np

from ma_agents._measurement import rounding_loading
from ma_agents._planning.objective import Scenes
from ma_agents._planning.rays import fewer_rays
from ma_gym import Channel, Receiver
from ma_gym._simd.memory import new_arena
from ma_gym._simd.threads import over_rows

from .belief import Belief
from .likelihood import History, blocks_size
from .memory import Memory
from .spectrum import DIRECTION, POWER, Estimate, fit_rows, hedge_rows, new_workspace

_BLUR = 0.004  # extra uncertainty in sin φ: about changing jammers, and after the first block alone


class Points(NamedTuple):
    sources: np.ndarray  # (B, 3, K)
    counts: np.ndarray  # (B,)


def blank_points(max_sources: int, size: int) -> Points:
    return Points(np.zeros((size, 3, max_sources)), np.zeros(size, np.int64))


def spectrum_of(points: Points) -> tuple[np.ndarray, np.ndarray]:
    used = np.arange(points.sources.shape[2]) < points.counts[:, None]
    return np.clip(points.sources[:, DIRECTION], -1, 1) * used, points.sources[:, POWER] * used


def power_along(points: Points, places: np.ndarray) -> np.ndarray:
    """(B, M). A plane wave is as strong everywhere."""
    return spectrum_of(points)[1].sum(axis=1, keepdims=True).repeat(len(places), axis=1)


def expected_of(points: Points, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
    """The user's response and R_{i+n} in the newest block."""
    directions, powers = spectrum_of(points)
    channel = Channel(
        memory.path_directions, memory.path_gains, directions[..., None], np.sqrt(powers + 0j)[..., None]
    )
    return channel.user_response(memory.layouts[:, 0]), channel.interference_covariance(memory.layouts[:, 0])


def fit_points(
    points: Points, history: History, memory: Memory, block: np.ndarray, receiver: Receiver
) -> Belief:
    """Bring `points` up to date, in place."""
    size, max_sources = len(block), points.sources.shape[2]
    paths = fewer_rays(memory.path_directions, memory.path_gains, receiver.aperture)
    estimate, misfit, rounding = Estimate(*paths, *points), np.empty(size), rounding_loading(receiver)

    def work(start: int, stop: int) -> None:
        workspace = new_workspace(max_sources, receiver.aperture)
        arena = new_arena(blocks_size(receiver.n_antennas, history.layouts.shape[1], max_sources))
        fit_rows(
            history, estimate, block, receiver.n_snapshots, rounding, misfit, workspace, arena, start, stop
        )

    over_rows(work, size, 2)
    shape, counts = (size, 2 * max_sources, 1), np.empty(size, np.int64)
    jammers = np.empty(shape), np.empty(shape, np.complex128)
    hedge_rows(estimate, _BLUR * (memory.changing | (block == 0)), receiver.aperture, *jammers, counts)
    hedged = Scenes(*paths, *jammers, np.zeros(size, np.complex128))
    directions, powers = (each[:, : max(points.counts.max(), 1), None] for each in spectrum_of(points))
    return Belief(Channel(*paths, directions, np.sqrt(powers + 0j)), hedged, counts, misfit)
