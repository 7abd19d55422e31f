"""A user's `Channel` as arrays of one batch, which kernels can take."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ma_gym._support.checks import finite_array

from .channel import (
    Channel,
    ImpairedChannel,
    SampledChannel,
    arrays_of,
    may_have_users,
    new_channel,
    objective_of,
    on_plane,
    rays_of,
    refuse_overrides,
)
from .config import MAX_POWER_DB, Receiver
from .points import as_coordinates, is_planar

_RAYS = ("path_directions", "path_gains", "jammer_directions", "jammer_gains")
_IDEAL = {"chain_gains": 1, "position_errors": 0, "coupling": 0, "noise_power": 1}


def from_rays(
    rays: Sequence[np.ndarray], objective: str | None, *impairments: Any, kind: Any = Channel
) -> Channel:
    """The inverse of `rays_of`. A single user loses its axis, and the objective with it."""
    directions, gains, jammer_directions, jammer_gains = rays
    if gains.shape[-2] == 1:
        directions, gains, objective = directions[..., 0, :], gains[..., 0, :], None
    arrays = as_coordinates(directions), gains, as_coordinates(jammer_directions), jammer_gains
    return new_channel(kind, objective, *arrays, *impairments)


def with_rays(channel: Channel, rays: Sequence[np.ndarray]) -> Channel:
    return from_rays(rays, objective_of(channel), *arrays_of(channel)[4:], kind=type(channel))


def check_directions(name: str, directions: np.ndarray) -> None:
    if np.abs(directions).max(initial=0) > 1 + 1e-6:
        raise ValueError(
            f"{name} holds pairs (cos el·sin az, sin el), which lie within the unit circle. Convert the angles."
            if is_planar(directions)
            else f"{name} holds sines of angles, from -1 to 1. Convert degrees with np.sin(np.radians(...))."
        )


def check_levels(name: str, gains: np.ndarray) -> None:
    if np.abs(gains).max(initial=0) > 10 ** (MAX_POWER_DB / 20 + 1):
        raise ValueError(f"{name} put a path far more than {MAX_POWER_DB:g} dB over the noise. Lower them.")


def _as_receivers(name: str, channel: Channel, receiver: Receiver) -> Channel:
    """With the receiver's objective, if it is a channel for that receiver's region and users."""
    if on_plane(channel) != (planar := receiver.aperture_y is not None):
        raise ValueError(
            f"{name} is not for a plane, where each array of directions has its gains' shape and a last axis of 2."
            if planar
            else f"{name} is for a plane, and the receiver has a rail. Give it aperture_y."
        )
    has_users = objective_of(channel) or (receiver.n_users > 1 and may_have_users(channel))
    if (count := channel.path_gains.shape[-2] if has_users else 1) != receiver.n_users:
        raise ValueError(
            f"{name} has {count} user{'s' * (count != 1)}, but n_users={receiver.n_users}. With several, path_gains "
            "is (..., K, L)."
        )
    return channel.with_objective(receiver.objective) if has_users else channel


def flat_channel(name: str, channel: Any, receiver: Receiver) -> tuple[Channel, tuple[int, ...]]:
    """Fresh arrays with one leading axis, and the shape of the batch that their own leading axes broadcast to."""
    if not isinstance(channel, Channel):
        raise ValueError(
            f"{name} must be a ma_gym.Channel, as reveal_channel() returns; not {type(channel).__name__}."
        )
    refuse_overrides(channel, "the compiled code")
    fields = (*_RAYS, *_IDEAL) if isinstance(channel, ImpairedChannel) else _RAYS
    given = [
        finite_array(
            f"{name}.{field}",
            getattr(channel, field),
            np.complex128 if "gains" in field or field == "coupling" else np.float64,
        )
        for field in fields
    ]
    misshapen = ValueError(
        f"{name} needs paths of shape (..., L) and jammers of shape (..., I, P), for one batch; not "
        f"{', '.join(str(array.shape) for array in given)}."
    )
    if min(given[0].ndim, given[1].ndim) < 1 or min(given[2].ndim, given[3].ndim) < 2:
        raise misshapen
    channel = _as_receivers(
        name, new_channel(kind := _kind_of([channel]), channel._objective, *given), receiver
    )
    arrays, axes = [*rays_of(channel), *given[4:]], (2, 2, 2, 2, 1, 1 + on_plane(channel), 0, 0)
    leading = [array.shape[: array.ndim - count] for array, count in zip(arrays, axes, strict=False)]
    paths, rays = arrays[0].shape[-2:], arrays[2].shape[-2:]
    try:
        batch = np.broadcast_shapes(*leading)
    except ValueError:
        raise misshapen from None
    if (paths, rays) != (arrays[1].shape[-2:], arrays[3].shape[-2:]) or 0 in (*batch, *paths, rays[1]):
        raise misshapen
    if kind is Channel:
        check_directions(f"{name}.path_directions", arrays[0])
        check_directions(f"{name}.jammer_directions", arrays[2])
    size, shapes = (
        int(np.prod(batch)),
        (array.shape[len(lead) :] for array, lead in zip(arrays, leading, strict=True)),
    )
    flat = [
        np.broadcast_to(array, batch + shape).reshape(size, *shape).copy()
        for array, shape in zip(arrays, shapes, strict=True)
    ]
    return from_rays(flat[:4], receiver.objective, *flat[4:], kind=kind), batch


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

    rays = rays_of(channel)
    return with_rays(
        channel,
        [pad(each, n_paths) for each in rays[:2]] + [pad(each, n_jammers, n_rays) for each in rays[2:]],
    )


def sizes_of(channel: Channel) -> tuple[int, ...]:
    return channel.path_gains.shape[-1], *channel.jammer_gains.shape[-2:]


def stack_channels(channels: Sequence[Channel]) -> Channel:
    if len(objectives := set(map(objective_of, channels))) > 1:
        raise ValueError(
            "The rows of this batch have different objectives, and one Channel can't hold them. Reveal it once "
            "every row has been reset."
        )
    sizes = np.max([sizes_of(channel) for channel in channels], axis=0)
    alike = [padded(channel, *sizes) for channel in channels]
    arrays = [np.stack([getattr(channel, field) for channel in alike]) for field in _RAYS]
    if impaired := next((channel for channel in channels if isinstance(channel, ImpairedChannel)), None):
        for field, ideal in _IDEAL.items():
            absent = np.full_like(getattr(impaired, field), ideal)
            arrays.append(np.stack([getattr(channel, field, absent) for channel in channels]))
    return new_channel(_kind_of(channels), objectives.pop(), *arrays)
