"""A user's `Channel` as arrays of one batch, which kernels can take."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ma_gym._support.checks import finite_array

from .channel import Channel, ImpairedChannel, SampledChannel

_AXES = {"path_directions": 1, "path_gains": 1, "jammer_directions": 2, "jammer_gains": 2}
_IMPAIRMENTS = {"chain_gains": 1, "position_errors": 1, "coupling": 0, "noise_power": 0}


def check_directions(name: str, directions: np.ndarray) -> None:
    if np.abs(directions).max(initial=0) > 1 + 1e-6:
        raise ValueError(
            f"{name} holds sines of angles, from -1 to 1. Convert degrees with np.sin(np.radians(...))."
        )


def flat_channel(name: str, channel: Any) -> tuple[Channel, tuple[int, ...]]:
    """Fresh arrays with one leading axis, and the shape of the batch that their own leading axes broadcast to."""
    if not isinstance(channel, Channel):
        raise ValueError(
            f"{name} must be a ma_gym.Channel, as reveal_channel() returns; not {type(channel).__name__}."
        )
    fields = _AXES | _IMPAIRMENTS if isinstance(channel, ImpairedChannel) else _AXES
    arrays = [
        finite_array(
            f"{name}.{field}",
            getattr(channel, field),
            np.complex128 if "gains" in field or field == "coupling" else np.float64,
        )
        for field in fields
    ]
    leading = [array.shape[: array.ndim - axes] for array, axes in zip(arrays, fields.values(), strict=True)]
    paths, rays = arrays[0].shape[-1:], arrays[2].shape[-2:]
    try:
        batch = np.broadcast_shapes(*leading)
    except ValueError:
        batch = None
    if (
        batch is None
        or (len(paths), len(rays)) != (1, 2)
        or (paths, rays) != (arrays[1].shape[-1:], arrays[3].shape[-2:])
        or 0 in (*batch, *paths, rays[1])
    ):
        raise ValueError(
            f"{name} needs paths of shape (..., L) and jammers of shape (..., I, P), for one batch; not "
            f"{', '.join(str(array.shape) for array in arrays)}."
        )
    if (kind := _kind_of([channel])) is Channel:
        check_directions(f"{name}.path_directions", arrays[0])
        check_directions(f"{name}.jammer_directions", arrays[2])
    size, shapes = (
        int(np.prod(batch)),
        (array.shape[len(lead) :] for array, lead in zip(arrays, leading, strict=True)),
    )
    flat = (
        np.broadcast_to(array, batch + shape).reshape(size, *shape).copy()
        for array, shape in zip(arrays, shapes, strict=True)
    )
    return kind(*flat), batch


def _kind_of(channels: Sequence[Channel]) -> type[Channel]:
    """The simplest class that can hold them all."""
    for kind in ImpairedChannel, SampledChannel:
        if any(isinstance(channel, kind) for channel in channels):
            return kind
    return Channel


def padded(channel: Channel, n_paths: int, n_jammers: int, n_rays: int) -> Channel:
    """With silent paths and jammers added, up to these sizes."""

    def pad(array: np.ndarray, *sizes: int) -> np.ndarray:
        if array.shape[-len(sizes) :] == sizes:
            return array
        after = [(0, size - present) for size, present in zip(sizes, array.shape[-len(sizes) :], strict=True)]
        return np.pad(array, [(0, 0)] * (array.ndim - len(sizes)) + after)

    return dataclasses.replace(
        channel,
        path_directions=pad(channel.path_directions, n_paths),
        path_gains=pad(channel.path_gains, n_paths),
        jammer_directions=pad(channel.jammer_directions, n_jammers, n_rays),
        jammer_gains=pad(channel.jammer_gains, n_jammers, n_rays),
    )


def sizes_of(channel: Channel) -> tuple[int, ...]:
    return channel.path_gains.shape[-1], *channel.jammer_gains.shape[-2:]


def stack_channels(channels: Sequence[Channel]) -> Channel:
    sizes = np.max([sizes_of(channel) for channel in channels], axis=0)
    alike = [padded(channel, *sizes) for channel in channels]
    arrays = [np.stack([getattr(channel, field) for channel in alike]) for field in _AXES]
    if impaired := next((channel for channel in channels if isinstance(channel, ImpairedChannel)), None):
        for field, ideal in zip(_IMPAIRMENTS, (1, 0, 0, 1), strict=True):
            absent = np.full_like(getattr(impaired, field), ideal)
            arrays.append(np.stack([getattr(channel, field, absent) for channel in channels]))
    return _kind_of(channels)(*arrays)
