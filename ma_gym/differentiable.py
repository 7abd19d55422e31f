"""The true SINR, the projection onto the rail and `decode`, with gradients.

They take torch tensors or JAX arrays, and work under `torch.func.vmap`, `jax.jit` and `jax.grad`. NumPy arrays
and lists become torch tensors. The work is done in double precision, which JAX needs `jax_enable_x64` for.
"""

import functools
import importlib.util
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._episodes.wrapped import receiver_of
from ._model.arrays import Array, as_arrays, in_library_of, library_of, namespace
from ._model.channel import Channel, on_plane, rays_of
from ._model.config import Receiver, geometry_of
from ._model.observation import Observation, PilotObservation, unpack
from ._support.checks import finite_array, missing_extra

if not any(sys.modules.get(name) or importlib.util.find_spec(name) for name in ("torch", "jax")):
    raise missing_extra("ma_gym.differentiable", "train")

__all__ = ["decode", "project", "sinr_db"]


def sinr_db(channel: Channel, positions: Array) -> Array:
    """The true SINR of layouts, σ_s²·h₀ᴴ·R_{i+n}⁻¹·h₀, with its gradient in them. It calls `channel.sinr_db`.

    It stays the SINR under a scenario with a score. For that score's gradient, write the score in torch or JAX on
    `Channel`'s methods, which take their arrays, and call it yourself.

    Args:
        channel: what `reveal_channel()` returns. It holds the jammers, so it may enter a loss but no policy's input.
        positions: layouts (..., N) in wavelengths, or (..., N, 2) on a plane. Their leading axes broadcast against a
            batch of channels.

    Returns:
        The SINR in dB, (...), in the positions' library and type.

    Raises:
        ValueError: if `channel` is no `Channel`, or the positions are not finite or don't fit it.

    Examples:
        >>> import torch
        >>> import ma_gym
        >>> from ma_gym import differentiable
        >>> channel = ma_gym.Channel([0.0], [1.0], [[0.5]], [[10.0]])
        >>> positions = torch.tensor([0.0, 0.5], requires_grad=True)
        >>> differentiable.sinr_db(channel, positions).backward()
        >>> positions.grad.sign().tolist()  # the SINR rises as the antennas part
        [-1.0, 1.0]
    """
    if not isinstance(channel, Channel):
        raise ValueError(
            f"channel must be what env.unwrapped.reveal_channel() returns, not a {type(channel).__name__}."
        )
    layouts, result_dtype = _as_tensor("positions", positions, beside=vars(channel).values())
    _require_some_antennas(layouts)
    _check_batches_fit(channel, tuple(layouts.shape))
    return namespace(layouts).astype(channel.sinr_db(layouts), result_dtype)


def project(positions: Array, receiver: Receiver) -> Array:
    """`ma_gym.project` with its gradient: the nearest layouts that keep their order, their spacing and the rail.

    Antennas that the projection pushes together share their gradient, and those that it holds at an end have none.
    Those that merely touch count as free, so at a feasible layout the Jacobian is the identity. As `ma_gym.project`
    does, it leaves out the rounding to a `position_grid`.

    Args:
        positions: in wavelengths, (..., N).
        receiver: the receiver's settings, or an environment.

    Returns:
        Feasible layouts, (..., N), in the positions' library and type.

    Raises:
        ValueError: if the positions have another shape or are not finite; or on a plane, whose repair has no gradient.

    Examples:
        >>> import torch
        >>> import ma_gym
        >>> from ma_gym import differentiable
        >>> targets = torch.tensor([1.0, 1.0, 3.0], requires_grad=True)
        >>> layout = differentiable.project(targets, ma_gym.Receiver(n_antennas=3))
        >>> layout[0].backward()
        >>> layout.tolist(), targets.grad.tolist()
        ([0.75, 1.25, 3.0], [0.5, 0.5, 0.0])
    """
    geometry = geometry_of(receiver_of(receiver))
    layouts, result_dtype = _as_tensor("positions", positions)
    shape = tuple(layouts.shape)
    if geometry.planar:
        _require_some_antennas(layouts)
    elif shape[-1:] != geometry.shape:
        raise ValueError(f"positions must have shape (..., {geometry.n_antennas}), not {shape}.")
    xp = namespace(layouts)
    epsilon = float(xp.finfo(result_dtype).eps)
    return xp.astype(geometry.project(layouts, epsilon), result_dtype)


def decode(observation: Array, config: Receiver) -> Observation:
    """`ma_gym.decode` for a network's input, with gradients.

    Args:
        observation: (..., size), as the environment gave it.
        config: the environment's `Config`, its `Receiver`, or the environment itself.

    Returns:
        An `Observation` that holds arrays of the observation's library, in double precision.

    Raises:
        ValueError: if the observation is not finite, or has another size than these settings give.

    Examples:
        >>> import torch
        >>> import ma_gym
        >>> from ma_gym import differentiable
        >>> seen = differentiable.decode(torch.zeros(5, 98), ma_gym.Receiver())
        >>> seen.covariance.shape, seen.covariance.dtype
        (torch.Size([5, 8, 8]), torch.complex128)
    """
    flat, _ = _as_tensor("observation", observation)
    _register_observation_class(library_of(flat))
    return unpack(flat, receiver_of(config))


def _as_tensor(name: str, value: Array, beside: Iterable[object] = ()) -> tuple[Array, Any]:
    """The value in torch or JAX, in double precision; and the dtype to answer in, which is its own if it had a float's.

    A list or a NumPy array joins the library and the device of any tensor `beside` it, or else torch's default.
    """
    if not library_of(value):
        array = finite_array(name, value)
        like = next(filter(library_of, beside), None)
        value = in_library_of(array, _default_tensor() if like is None else like)
    (tensor,) = as_arrays((name, value, np.float64), finite=True)
    is_float = namespace(value).isdtype(value.dtype, "real floating")
    return tensor, value.dtype if is_float else tensor.dtype


def _default_tensor() -> Array:
    """A tensor on torch's default device."""
    try:
        import torch
    except ImportError as error:
        raise missing_extra("ma_gym.differentiable on NumPy arrays", "train") from error
    return torch.empty(0)


def _require_some_antennas(layouts: Array) -> None:
    if layouts.ndim == 0 or layouts.shape[-1] == 0:
        raise ValueError(f"positions must have shape (..., antennas), not {tuple(layouts.shape)}.")


def _check_batches_fit(channel: Channel, positions_shape: tuple[int, ...]) -> None:
    layouts_batch = positions_shape[:-2] if on_plane(channel) else positions_shape[:-1]
    channels_batch = tuple(rays_of(channel).path_gains.shape[:-2])
    try:
        np.broadcast_shapes(layouts_batch, channels_batch)
    except ValueError:
        raise ValueError(
            f"positions of shape {positions_shape} don't fit a batch of {channels_batch} channels. Give a layout for "
            "each."
        ) from None


@functools.cache
def _register_observation_class(library: str) -> None:
    """Let a function under the library's vmap or jit return an `Observation`. A class may be registered only once."""
    for kind in Observation, PilotObservation:
        if library == "jax":
            sys.modules["jax"].tree_util.register_dataclass(kind)
        else:
            importlib.import_module("torch.export").register_dataclass(kind)
