"""The true SINR and the projection onto the rail in torch, with gradients. They need the `train` extra."""

import math
from typing import Any

from ._episodes.wrapped import receiver_of
from ._model.channel import Channel, ImpairedChannel
from ._model.config import Receiver
from ._model.constants import COUPLING_FLOOR
from ._support.checks import finite_array, missing_extra

try:
    import torch
except ImportError as error:
    raise missing_extra("ma_gym.differentiable", "train") from error

__all__ = ["project", "sinr_db"]


def _layouts(positions: Any, n_antennas: int | None) -> tuple[torch.Tensor, torch.dtype]:
    """In double precision, and the type to answer in."""
    if not isinstance(positions, torch.Tensor):
        positions = torch.from_numpy(finite_array("positions", positions))
    if positions.is_complex() or not torch.isfinite(positions).all():
        raise ValueError("positions must be real and finite. Check the network's output for NaN.")
    if positions.ndim == 0 or positions.shape[-1] != (n_antennas or max(positions.shape[-1], 1)):
        raise ValueError(
            f"positions must have shape (..., {n_antennas or 'antennas'}), not {tuple(positions.shape)}."
        )
    return positions.double(), positions.dtype if positions.is_floating_point() else torch.float64


def _turns(turns: torch.Tensor) -> torch.Tensor:
    return torch.complex(torch.cos(2 * math.pi * turns), torch.sin(2 * math.pi * turns))


def _coupling(layouts: torch.Tensor, strength: torch.Tensor) -> torch.Tensor:
    identity = torch.eye(layouts.shape[-1], device=layouts.device)
    distance = (layouts[..., None] - layouts[..., None, :]).abs()
    shape = 0.5 * _turns(-distance) / distance.clamp(min=COUPLING_FLOOR)
    return identity + (1 - identity) * strength[..., None, None] * shape


def sinr_db(channel: Channel, positions: Any) -> torch.Tensor:
    """`channel.sinr_db(positions)`: σ_s²·h₀ᴴR_{i+n}⁻¹h₀ in dB, with its gradient in the positions.

    Args:
        channel: what `reveal_channel()` returns. It holds the jammers, so it may enter a loss but no policy's input.
        positions: layouts (..., N) in wavelengths. Their leading axes broadcast against a batch of channels.

    The work is done in double precision, and the result has the positions' type.
    """
    if not isinstance(channel, Channel):
        raise ValueError(
            f"channel must be what env.unwrapped.reveal_channel() returns, not a {type(channel).__name__}."
        )
    impaired = isinstance(channel, ImpairedChannel)
    layouts, dtype = _layouts(positions, vars(channel)["chain_gains"].shape[-1] if impaired else None)
    known = {name: torch.tensor(array.copy(), device=layouts.device) for name, array in vars(channel).items()}
    try:
        torch.broadcast_shapes(layouts.shape[:-1], batch := channel.path_gains.shape[:-1])
    except RuntimeError:
        raise ValueError(
            f"positions of shape {tuple(layouts.shape)} don't fit a batch of {batch} channels. Give a layout for each."
        ) from None
    if impaired:
        layouts = layouts + known["position_errors"]
    directions, gains = known["path_directions"][..., None, :], known["path_gains"][..., None, :]
    user = (gains * _turns(layouts[..., None] * directions)).sum(dim=-1, keepdim=True)
    directions, gains = known["jammer_directions"][..., None, :, :], known["jammer_gains"][..., None, :, :]
    jammers = (gains * _turns(layouts[..., None, None] * directions)).sum(dim=-1)
    if impaired:  # the chains' gains scale signal and noise alike
        coupling = _coupling(layouts, known["coupling"])
        user, jammers = coupling @ user, coupling @ jammers
    covariance = jammers @ jammers.mH + torch.eye(layouts.shape[-1], device=layouts.device)
    sinr = (user.conj() * torch.linalg.solve(covariance, user)).real.sum(dim=(-2, -1))
    return (10 * torch.log10(sinr.clamp(min=1e-30))).to(dtype)


def _isotonic(values: torch.Tensor) -> torch.Tensor:
    """The nearest rising sequence: y_i = max over j ≤ i of min over k ≥ i of the mean of values j … k."""
    index = torch.arange(values.shape[-1], device=values.device)
    counts = index - index[:, None] + 1
    means = (values[..., None, :] * (counts > 0)).cumsum(dim=-1) / counts.clamp(min=1)
    least = means.flip(-1).cummin(dim=-1).values.flip(-1)
    return least.masked_fill(counts <= 0, -math.inf).amax(dim=-2)


def project(positions: Any, receiver: Receiver) -> torch.Tensor:
    """`ma_gym.project`: the nearest layouts (..., N) that keep their order, their spacing and the rail.

    Antennas that it pushes together share their gradient, and those that it holds at an end have none. Those that
    merely touch count as free, so at a feasible layout the Jacobian is the identity. As `ma_gym.project` does, it
    leaves out the rounding to a `position_grid`.
    """
    receiver = receiver_of(receiver)
    layouts, dtype = _layouts(positions, receiver.n_antennas)
    ula = torch.from_numpy(receiver.ula).to(layouts.device)
    slack, free = layouts - ula, receiver.free_travel
    with torch.no_grad():
        fitted = _isotonic(slack)
        rounding = (
            4 * torch.finfo(dtype).eps * layouts.abs().amax(dim=-1, keepdim=True).clamp(min=receiver.aperture)
        )
        # The running sum of the residuals is each gap's Lagrange multiplier. A pool ends where it is zero.
        ends = (slack - fitted).cumsum(dim=-1) <= rounding
        pools = ends.cumsum(dim=-1) - ends.long()
        together = (pools[..., None] == pools[..., None, :]).double()
        loose = (fitted >= -rounding) & (fitted <= free + rounding) & (free > 0)
    means = (together @ slack[..., None])[..., 0] / together.sum(dim=-1)
    return (fitted.clamp(0, free) + ula + loose * (means - means.detach())).to(dtype)
