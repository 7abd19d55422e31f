"""Point sources as the experts use them: the fit of a batch, and what the fitted sources predict."""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.user_forecast import forecast_paths
from ma_agents._measurement import rounding_loading
from ma_agents._planning.channel_rows import ChannelRows
from ma_agents._planning.rays import fewer_rays
from ma_gym import Channel, Receiver
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import geometry_of
from ma_gym._model.geometry import Geometry
from ma_gym._model.signals import covariance, response
from ma_gym._simd.lane_arrays import new_arena
from ma_gym._simd.threads import over_rows

from .fit import RecentBlocks, fit_rows, new_fit_scratch
from .hedging import hedge_rows
from .likelihood import packed_blocks_size
from .table import DIRECTION, POWER, ROWS_PER_AXIS, PointSources, blank_tables

_FORGETTING = 0.05  # a block's weight relative to the next one's, once the jammers are seen to change. Tuned
_NEGLIGIBLE_WEIGHT = 1e-4  # a block that weighs less is left out, to save time
_EXTRA_DIRECTION_ERROR = 0.004  # in sin φ, for jammers that change and for a fit to one block alone. Tuned


class PointEstimate(NamedTuple):
    """What a fit of point sources says of each row's next block."""

    channel: Channel  # the best estimate
    # The same with uncertain jammers spread in angle, which is what the search plans on.
    hedged_channels: ChannelRows
    n_hedged_jammers: np.ndarray  # (B,) in use in `hedged_channels`; later places are not read
    misfits: np.ndarray  # (B,)


def blank_point_sources(max_sources: int, size: int, axes: int) -> PointSources:
    return PointSources(blank_tables(size, max_sources, axes), np.zeros(size, np.int64))


def recent_blocks(
    memory: ExpertMemory, block: np.ndarray, receiver: Receiver, forgetting: float | None
) -> RecentBlocks:
    """The remembered blocks, each weighted by `forgetting` to the power of its age. None picks that for each row."""
    if forgetting is None:
        factors = np.where(memory.jammers_change, _FORGETTING, 1.0)
    else:
        factors = np.full(len(block), forgetting)
    ages = np.arange(memory.layouts.shape[1])
    weights = factors[:, None] ** ages
    lengths = np.minimum(block + 1, (weights > _NEGLIGIBLE_WEIGHT).sum(axis=1))
    snapshots = receiver.n_snapshots * weights
    return RecentBlocks(memory.covariances, memory.layouts, memory.users, snapshots, lengths)


def fit_point_sources(
    sources: PointSources, recent: RecentBlocks, memory: ExpertMemory, block: np.ndarray, receiver: Receiver
) -> PointEstimate:
    """Fit `sources` to the recent blocks, in place, and join them to the users' forecast paths."""
    misfits = _fit_on_threads(sources, recent, block, receiver)
    user_rays = fewer_rays(*forecast_paths(memory), receiver.aperture)

    directions, powers = spectrum_of(sources)
    n_used = max(sources.counts.max(), 1)
    jammer_rays = directions[:, :n_used, None], np.sqrt(powers[:, :n_used, None] + 0j)
    channel = from_rays((*user_rays, *jammer_rays), receiver.objective)

    extra_errors = np.where(memory.jammers_change | (block == 0), _EXTRA_DIRECTION_ERROR, 0.0)
    channels, n_jammers = _hedged_channels(sources, extra_errors, user_rays, geometry_of(receiver))
    return PointEstimate(channel, channels, n_jammers, misfits)


def _fit_on_threads(
    sources: PointSources, recent: RecentBlocks, block: np.ndarray, receiver: Receiver
) -> np.ndarray:
    """Run the fit's kernel on every row, and return the misfits (B,)."""
    size, _, max_sources = sources.tables.shape
    arena_size = packed_blocks_size(receiver.n_antennas, recent.layouts.shape[1], max_sources)
    sides = geometry_of(receiver).sides
    rounding = rounding_loading(receiver)
    misfits = np.empty(size)

    def fit(start: int, stop: int) -> None:
        scratch = new_fit_scratch(max_sources, sides)
        arena = new_arena(arena_size)
        fit_rows(recent, sources, block, receiver.n_snapshots, rounding, misfits, scratch, arena, start, stop)

    over_rows(fit, size, rows_per_thread=2)
    return misfits


def _hedged_channels(
    sources: PointSources,
    extra_errors: np.ndarray,
    user_rays: tuple[np.ndarray, np.ndarray],
    geometry: Geometry,
) -> tuple[ChannelRows, np.ndarray]:
    """The channels to plan on, and the number of jammers (B,) in each."""
    size, _, max_sources = sources.tables.shape
    most_jammers = (1 + geometry.axes) * max_sources  # if every source is spread
    directions = np.empty((size, most_jammers, 1), geometry.dtype)
    gains = np.empty((size, most_jammers, 1), np.complex128)
    n_jammers = np.empty(size, np.int64)
    hedge_rows(sources, extra_errors, geometry.corner, directions, gains, n_jammers)
    no_coupling = np.zeros(size, np.complex128)
    return ChannelRows(*user_rays, directions, gains, no_coupling), n_jammers


def spectrum_of(sources: PointSources) -> tuple[np.ndarray, np.ndarray]:
    """The directions and the powers, each (B, most sources), with zeros in the unused places."""
    _, n_rows, max_sources = sources.tables.shape
    directions = sources.tables[:, DIRECTION]
    y_row = DIRECTION + ROWS_PER_AXIS
    if y_row < n_rows:
        directions = directions + 1j * sources.tables[:, y_row]
    directions = directions / np.maximum(np.abs(directions), 1)  # the fit lets a sine go past 1
    in_use = np.arange(max_sources) < sources.counts[:, None]
    return np.where(in_use, directions, 0), np.where(in_use, sources.tables[:, POWER], 0)


def total_power_at(sources: PointSources, places: np.ndarray) -> np.ndarray:
    """The sources' total power, (B, places). A plane wave is equally strong everywhere."""
    _, powers = spectrum_of(sources)
    return powers.sum(axis=1, keepdims=True).repeat(len(places), axis=1)


def modelled_block(sources: PointSources, memory: ExpertMemory) -> tuple[np.ndarray, np.ndarray]:
    """The users' responses (B, K, N) and R_{i+n} (B, N, N) in the newest block."""
    directions, powers = spectrum_of(sources)
    layouts = memory.present_layouts[:, None]
    users = response(layouts, memory.path_directions, memory.path_gains)
    jammers = response(layouts, directions[..., None], np.sqrt(powers + 0j)[..., None])
    noise = np.eye(layouts.shape[-1])
    return users, covariance(jammers, noise)
