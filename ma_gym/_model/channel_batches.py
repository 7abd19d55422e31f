"""A user's `Channel` as arrays of one batch, which kernels can take."""

import math
from collections.abc import Sequence

import numpy as np

from ma_gym._support.checks import finite_array

from .channel import (
    Channel,
    ImpairedChannel,
    Rays,
    SampledChannel,
    arrays_of,
    dtype_of_field,
    may_have_users,
    new_channel,
    objective_of,
    on_plane,
    rays_of,
    refuse_overrides,
)
from .config import MAX_POWER_DB, Receiver
from .points import LARGEST_DIRECTION, as_coordinates, is_planar

# The further fields of an `ImpairedChannel`, each with the value at which it has no effect.
_IDEAL_HARDWARE = {"chain_gains": 1, "position_errors": 0, "coupling": 0, "noise_power": 1}
# A random gain can lie far over its mean, so a path may have ten times the amplitude of the strongest setting.
_LARGEST_GAIN = 10 * 10 ** (MAX_POWER_DB / 20)

Shape = tuple[int, ...]


def from_rays(
    rays: Sequence[np.ndarray], objective: str | None, *impairments: np.ndarray, kind: type[Channel] = Channel
) -> Channel:
    """The inverse of `rays_of`. A single user loses its axis, and the objective with it."""
    directions, gains, jammer_directions, jammer_gains = rays
    n_users = gains.shape[-2]
    if n_users == 1:
        directions = directions[..., 0, :]
        gains = gains[..., 0, :]
        objective = None
    arrays = as_coordinates(directions), gains, as_coordinates(jammer_directions), jammer_gains
    return new_channel(kind, objective, *arrays, *impairments)


def _impairments_of(channel: Channel) -> list[np.ndarray]:
    """The arrays that follow the four of its paths."""
    return arrays_of(channel)[len(Rays._fields) :]


def _simplest_class(channels: Sequence[Channel]) -> type[Channel]:
    """The simplest of our classes that can hold them all."""
    for kind in ImpairedChannel, SampledChannel:
        if any(isinstance(channel, kind) for channel in channels):
            return kind
    return Channel


# One flat batch


def flat_channel(name: str, channel: object, receiver: Receiver) -> tuple[Channel, Shape]:
    """Check a user's channel against the receiver, and copy it into a batch with exactly one leading axis.

    Also returns the shape to which the channel's own leading axes broadcast. `name` is the channel's, for errors.
    """
    if not isinstance(channel, Channel):
        raise ValueError(
            f"{name} must be a ma_gym.Channel, as reveal_channel() returns; not {type(channel).__name__}."
        )
    refuse_overrides(channel, "the compiled code")
    channel = _finite_copy(name, channel)
    if not _has_axes_of_paths(channel):
        raise _shape_error(name, channel)
    channel = _for_receiver(name, channel, receiver)

    rays = rays_of(channel)
    arrays = [*rays, *_impairments_of(channel)]
    batch_shapes, row_shapes = _split_shapes(arrays, on_plane(channel))
    try:
        batch = np.broadcast_shapes(*batch_shapes)
    except ValueError:
        raise _shape_error(name, channel) from None
    if 0 in batch or not _has_matching_paths(rays):
        raise _shape_error(name, channel)
    if type(channel) is Channel:  # the other classes may hold the rays of measured fields
        _check_directions(f"{name}.path_directions", rays.path_directions)
        _check_directions(f"{name}.jammer_directions", rays.jammer_directions)

    flat = [_flattened(array, batch, row) for array, row in zip(arrays, row_shapes, strict=True)]
    flat_rays = flat[: len(rays)]
    flat_impairments = flat[len(rays) :]
    return from_rays(flat_rays, receiver.objective, *flat_impairments, kind=type(channel)), batch


def _finite_copy(name: str, channel: Channel) -> Channel:
    """A channel of one of our own classes, whose arrays are finite, NumPy's, and in double precision."""
    fields = list(Rays._fields)
    if isinstance(channel, ImpairedChannel):
        fields += _IDEAL_HARDWARE
    arrays = [
        finite_array(f"{name}.{field}", getattr(channel, field), dtype_of_field(field)) for field in fields
    ]
    return new_channel(_simplest_class([channel]), channel._objective, *arrays)


def _has_axes_of_paths(channel: Channel) -> bool:
    """Whether the user's arrays have at least the axis L, and the jammers' the axes I and P."""
    user_axes = min(channel.path_directions.ndim, channel.path_gains.ndim)
    jammer_axes = min(channel.jammer_directions.ndim, channel.jammer_gains.ndim)
    return user_axes >= 1 and jammer_axes >= 2


def _has_matching_paths(rays: Rays) -> bool:
    """Whether directions and gains agree in (K, L) and in (I, P), and no size but I is zero."""
    n_users, n_paths = rays.path_gains.shape[-2:]
    n_jammers, n_jammer_paths = rays.jammer_gains.shape[-2:]
    return (
        rays.path_directions.shape[-2:] == (n_users, n_paths)
        and rays.jammer_directions.shape[-2:] == (n_jammers, n_jammer_paths)
        and min(n_users, n_paths, n_jammer_paths) > 0
    )


def _shape_error(name: str, channel: Channel) -> ValueError:
    shapes = ", ".join(str(array.shape) for array in arrays_of(channel))
    return ValueError(
        f"{name} needs paths of shape (..., L) and jammers of shape (..., I, P), for one batch; not {shapes}."
    )


def _for_receiver(name: str, channel: Channel, receiver: Receiver) -> Channel:
    """The channel with the receiver's objective. One for another region or number of users is refused."""
    receiver_has_plane = receiver.aperture_y is not None
    if receiver_has_plane and not on_plane(channel):
        raise ValueError(
            f"{name} is not for a plane, where each array of directions has its gains' shape and a last axis of 2."
        )
    if on_plane(channel) and not receiver_has_plane:
        raise ValueError(f"{name} is for a plane, and the receiver has a rail. Give it aperture_y.")

    has_users_axis = objective_of(channel) or (receiver.n_users > 1 and may_have_users(channel))
    n_users = channel.path_gains.shape[-2] if has_users_axis else 1
    if n_users != receiver.n_users:
        users = "1 user" if n_users == 1 else f"{n_users} users"
        raise ValueError(
            f"{name} has {users}, but n_users={receiver.n_users}. With several, path_gains is (..., K, L)."
        )
    return channel.with_objective(receiver.objective) if has_users_axis else channel


def _split_shapes(arrays: Sequence[np.ndarray], planar: bool) -> tuple[list[Shape], list[Shape]]:
    """The shapes of a channel's rays and any impairments, each split into the batch's axes and those of one row."""
    row_axes = dict.fromkeys(Rays._fields, 2)
    row_axes |= {"chain_gains": 1, "position_errors": 2 if planar else 1, "coupling": 0, "noise_power": 0}
    batch_shapes = []
    row_shapes = []
    for array, n_axes in zip(arrays, row_axes.values(), strict=False):
        batch_shape = array.shape[: array.ndim - n_axes]
        batch_shapes.append(batch_shape)
        row_shapes.append(array.shape[len(batch_shape) :])
    return batch_shapes, row_shapes


def _flattened(array: np.ndarray, batch: Shape, row: Shape) -> np.ndarray:
    """A copy that is broadcast to the batch, whose axes then become one."""
    return np.broadcast_to(array, batch + row).reshape(math.prod(batch), *row).copy()


def _check_directions(name: str, directions: np.ndarray) -> None:
    if np.abs(directions).max(initial=0) <= LARGEST_DIRECTION:
        return
    if is_planar(directions):
        raise ValueError(
            f"{name} holds pairs (cos el·sin az, sin el), which lie within the unit circle. Convert the angles."
        )
    raise ValueError(
        f"{name} holds sines of angles, from -1 to 1. Convert degrees with np.sin(np.radians(...))."
    )


def check_levels(name: str, gains: np.ndarray) -> None:
    """Refuse gains beside which double precision would lose the noise."""
    if np.abs(gains).max(initial=0) > _LARGEST_GAIN:
        raise ValueError(f"{name} put a path far more than {MAX_POWER_DB:g} dB over the noise. Lower them.")


# Channels of different sizes in one batch


def sizes_of(channel: Channel) -> tuple[int, int, int]:
    """(L, I, P), as `padded` takes them."""
    n_jammers, n_jammer_paths = channel.jammer_gains.shape[-2:]
    return channel.path_gains.shape[-1], n_jammers, n_jammer_paths


def _padded_array(array: np.ndarray, sizes: Shape) -> np.ndarray:
    """The array with zeros appended, until its last axes have these sizes."""
    full_shape = array.shape[: -len(sizes)] + sizes
    if array.shape == full_shape:
        return array
    return np.pad(array, [(0, full - size) for size, full in zip(array.shape, full_shape, strict=True)])


def padded(channel: Channel, n_paths: int, n_jammers: int, n_jammer_paths: int) -> Channel:
    """The channel with silent paths and jammers added, up to those sizes: L, I and P."""
    rays = rays_of(channel)
    padded_rays = Rays(
        _padded_array(rays.path_directions, (n_paths,)),
        _padded_array(rays.path_gains, (n_paths,)),
        _padded_array(rays.jammer_directions, (n_jammers, n_jammer_paths)),
        _padded_array(rays.jammer_gains, (n_jammers, n_jammer_paths)),
    )
    return from_rays(padded_rays, objective_of(channel), *_impairments_of(channel), kind=type(channel))


def stack_channels(channels: Sequence[Channel]) -> Channel:
    """One batch of single channels. Smaller ones are padded, and ideal ones beside impaired ones get ideal hardware."""
    objectives = set(map(objective_of, channels))
    if len(objectives) > 1:
        raise ValueError(
            "The rows of this batch have different objectives, and one Channel can't hold them. Reveal it once "
            "every row has been reset."
        )
    largest_sizes = np.max([sizes_of(channel) for channel in channels], axis=0)
    alike = [padded(channel, *largest_sizes) for channel in channels]
    arrays = [np.stack([getattr(channel, field) for channel in alike]) for field in Rays._fields]

    impaired = [channel for channel in channels if isinstance(channel, ImpairedChannel)]
    if impaired:
        for field, ideal_value in _IDEAL_HARDWARE.items():
            ideal = np.full_like(getattr(impaired[0], field), ideal_value)
            arrays.append(np.stack([getattr(channel, field, ideal) for channel in channels]))
    return new_channel(_simplest_class(channels), objectives.pop(), *arrays)
