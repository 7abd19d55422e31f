"""Tells whether a channel has changed since a plan was made for it."""

import numpy as np

from ma_gym import Channel
from ma_gym._model.channel import ImpairedChannel, arrays_of, rays_of
from ma_gym._simd.streams import GOLDEN, mix


def _hashes(parts: list[np.ndarray]) -> np.ndarray:
    # Adding 0j makes each part complex, and turns −0 into 0, which has other bits.
    columns = [part.reshape(len(part), part[0].size) + 0j for part in parts]
    words = np.concatenate(columns, axis=1).view(np.uint64)
    place_keys = np.arange(1, words.shape[1] + 1, dtype=np.uint64) * GOLDEN
    return mix(words + place_keys).sum(axis=1)


def whole_hashes(channel: Channel) -> np.ndarray:
    """For each row, a hash of all its arrays."""
    return _hashes(arrays_of(channel))


def wave_hashes(channel: Channel, with_silent_jammers: bool) -> np.ndarray:
    """For each row, a hash of all that the best true positions depend on. Only a score can need silent jammers."""
    path_directions, path_gains, jammer_directions, jammer_gains = rays_of(channel)
    if not with_silent_jammers:
        jammer_directions = np.where(jammer_gains == 0, 0, jammer_directions)
    parts = [path_directions, path_gains, jammer_directions, jammer_gains]
    if isinstance(channel, ImpairedChannel):
        parts.append(channel.coupling)
    return _hashes(parts)
