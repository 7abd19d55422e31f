"""Channels as the search's kernels take them: plain arrays, with directions as points."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel

_MIRROR_TOLERANCE = 1e-14  # two directions whose sum is smaller are opposite but for rounding


class ChannelRows(NamedTuple):
    """A channel for each row of a batch, with K users of L paths, and I jammers of P paths."""

    path_directions: np.ndarray  # (B, K, L)
    path_gains: np.ndarray  # (B, K, L)
    jammer_directions: np.ndarray  # (B, I, P)
    jammer_gains: np.ndarray  # (B, I, P)
    coupling: np.ndarray  # (B,) as in `ImpairedChannel`, and 0 for none


CHANNEL_SHAPES = ("point[B, K, L]", "complex[B, K, L]", "point[B, I, P]", "complex[B, I, P]", "complex[B]")


class ChannelRow(NamedTuple):
    """One row of `ChannelRows`, and two facts about its jammers that let their rays be summed faster."""

    path_directions: np.ndarray
    path_gains: np.ndarray
    jammer_directions: np.ndarray
    jammer_gains: np.ndarray
    coupling: complex
    # Whether there are several jammers, all with the same directions, as in a fitted field.
    common_directions: bool
    mirrored: bool  # whether those directions, read backward, are the same with the other sign


@kernel
def channel_row(channels: ChannelRows, row: int, n_jammers: int) -> ChannelRow:
    """That row, with its first `n_jammers` jammers."""
    directions = channels.jammer_directions[row, :n_jammers]
    n_rays = directions.shape[1]
    common_directions = n_jammers > 1
    for jammer in range(1, n_jammers):
        for ray in range(n_rays):
            common_directions &= directions[jammer, ray] == directions[0, ray]
    mirrored = common_directions
    if common_directions:
        for ray in range(n_rays):
            mirrored &= abs(directions[0, ray] + directions[0, n_rays - 1 - ray]) < _MIRROR_TOLERANCE
    return ChannelRow(
        path_directions=channels.path_directions[row],
        path_gains=channels.path_gains[row],
        jammer_directions=directions,
        jammer_gains=channels.jammer_gains[row, :n_jammers],
        coupling=channels.coupling[row],
        common_directions=common_directions,
        mirrored=mirrored,
    )
