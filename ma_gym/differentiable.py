"""The true SINR, the projection onto the rail and `decode`, with gradients.

They take torch tensors or JAX arrays, and work under `torch.func.vmap`, `jax.jit` and `jax.grad`. NumPy arrays
and lists become torch tensors. The work is done in double precision, which JAX needs `jax_enable_x64` for.
"""

import functools
import importlib.util
import sys
from typing import Any

import numpy as np

from ._episodes.wrapped import receiver_of
from ._model.arrays import Array, as_arrays, as_like, library_of, namespace
from ._model.channel import Channel, on_plane, rays_of
from ._model.config import Receiver, geometry_of
from ._model.observation import Observation, unpack
from ._support.checks import finite_array, missing_extra

if not any(sys.modules.get(name) or importlib.util.find_spec(name) for name in ("torch", "jax")):
    raise missing_extra("ma_gym.differentiable", "train")

__all__ = ["decode", "project", "sinr_db"]


def _torch_default() -> Array:
    """A tensor on torch's default device."""
    try:
        import torch
    except ImportError as error:
        raise missing_extra("ma_gym.differentiable on NumPy arrays", "train") from error
    return torch.empty(0)


def _traceable(name: str, value: Any, *others: Any) -> tuple[Array, Any]:
    """In double precision, in torch or JAX; and the type to answer in. A NumPy array joins the others' device."""
    if not library_of(value):
        like = next(filter(library_of, others), None)
        value = as_like(finite_array(name, value), _torch_default() if like is None else like)
    (array,) = as_arrays((name, value, np.float64), finite=True)
    return array, value.dtype if namespace(value).isdtype(value.dtype, "real floating") else array.dtype


def _check_shape(layouts: Array, n_antennas: int | None) -> None:
    if layouts.ndim == 0 or layouts.shape[-1] != (n_antennas or max(layouts.shape[-1], 1)):
        raise ValueError(
            f"positions must have shape (..., {n_antennas or 'antennas'}), not {tuple(layouts.shape)}."
        )


def sinr_db(channel: Channel, positions: Any) -> Array:
    """`channel.sinr_db(positions)`: σ_s²·h₀ᴴR_{i+n}⁻¹h₀ in dB, in the positions' type, with its gradient in them.

    Args:
        channel: what `reveal_channel()` returns. It holds the jammers, so it may enter a loss but no policy's input.
        positions: layouts (..., N) in wavelengths, or (..., N, 2) on a plane.
            Their leading axes broadcast against a batch of channels.
    """
    if not isinstance(channel, Channel):
        raise ValueError(
            f"channel must be what env.unwrapped.reveal_channel() returns, not a {type(channel).__name__}."
        )
    layouts, dtype = _traceable("positions", positions, *vars(channel).values())
    _check_shape(layouts, None)
    try:
        leading = layouts.shape[: -1 - on_plane(channel)]
        np.broadcast_shapes(tuple(leading), batch := tuple(rays_of(channel)[1].shape[:-2]))
    except ValueError:
        raise ValueError(
            f"positions of shape {tuple(layouts.shape)} don't fit a batch of {batch} channels. Give a layout for each."
        ) from None
    return namespace(layouts).astype(channel.sinr_db(layouts), dtype)


def project(positions: Any, receiver: Receiver) -> Array:
    """`ma_gym.project`: the nearest layouts (..., N) that keep their order, their spacing and the rail.

    Antennas that it pushes together share their gradient, and those that it holds at an end have none. Those that
    merely touch count as free, so at a feasible layout the Jacobian is the identity. As `ma_gym.project` does, it
    leaves out the rounding to a `position_grid`. A plane's repair has no gradient, and is refused.
    """
    geometry, (layouts, dtype) = geometry_of(receiver_of(receiver)), _traceable("positions", positions)
    _check_shape(layouts, None if geometry.planar else geometry.n_antennas)
    xp = namespace(layouts)
    return xp.astype(geometry.project(layouts, float(xp.finfo(dtype).eps)), dtype)


@functools.cache
def _let_transforms_return_observations(library: str) -> None:
    if library == "jax":
        sys.modules["jax"].tree_util.register_dataclass(Observation)
    else:
        importlib.import_module("torch.export").register_dataclass(Observation)


def decode(observation: Any, config: Receiver) -> Observation:
    """`ma_gym.decode`, for a network's input: the `Observation` holds tensors, in double precision."""
    flat, _ = _traceable("observation", observation)
    _let_transforms_return_observations(str(library_of(flat)))
    return unpack(flat, receiver_of(config))
