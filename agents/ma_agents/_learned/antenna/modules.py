"""The network in torch. Only `ma_agents.nn` and training import this file."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ma_gym._support.checks import whole_number

from .inputs import RULED_OUT, SHARPNESS, Inputs, Sizes


class Encoding(NamedTuple):
    """What `AntennaEncoder` returns, for B observations of N antennas, with M ports.

    Attributes:
        antennas: (B, N, width).
        ports: (B, M, width), in the order of `PortSelection.ports`.
        summary: (B, 2·width), of the whole array. A critic can start from it.
        nearest: (B, 1, M), the number of the antenna that is nearest to each port.
        barred: (B, M, 2). The first is 1 where that antenna may not move there, and the second where no other may.
    """

    antennas: Tensor
    ports: Tensor
    summary: Tensor
    nearest: Tensor
    barred: Tensor


class SharedLayers(nn.Module):
    """One network for all antennas and one for all ports. Both are told a summary of the array."""

    def __init__(self, sizes: Sizes, width: int) -> None:
        super().__init__()
        n_antenna_inputs, n_port_inputs, n_context_inputs = sizes
        self.width = width = whole_number("width", width, 1, 4096)
        self.antenna = nn.Linear(n_antenna_inputs, width)
        self.whole = nn.Linear(n_context_inputs + 2 * width, 2 * width)
        self.told = nn.Linear(2 * width, 2 * width)
        self.antenna_mix = nn.Linear(width, width, bias=False)
        self.port = nn.Linear(n_port_inputs, width, bias=False)
        self.port_mix = nn.Linear(width, width)

    def encode(self, inputs: Inputs) -> Encoding:
        own = self.antenna(inputs.antennas).relu()
        summary = self.whole(torch.cat([inputs.context, own.mean(dim=1), own.amax(dim=1)], dim=1)).relu_()
        to_antennas, to_ports = self.told(summary).unsqueeze(1).chunk(2, dim=2)
        antennas = (self.antenna_mix(own) + to_antennas).relu_()
        ports = self.port_mix((self.port(inputs.ports) + to_ports).relu_()).relu()
        return Encoding(antennas, ports, summary, inputs.nearest, inputs.barred)


class PortHead(nn.Module):
    """From an `Encoding` to logits, (B, N·M + 1), in the order of `PortSelection`'s actions.

    A move's logit is a score for taking that antenna plus a score for that port. A port has a score of its own for its
    nearest antenna, whose move there is a shift. Moves that would break `min_spacing` get no probability.
    """

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.leave, self.arrive, self.stay = nn.Linear(width, 1), nn.Linear(width, 2), nn.Linear(2 * width, 1)
        with torch.no_grad():  # all choices start about as likely
            for parameter in self.parameters():
                parameter.mul_(0.05)

    def forward(self, encoding: Encoding) -> Tensor:
        shifts, jumps = self.arrive(encoding.ports).add(encoding.barred, alpha=RULED_OUT).mT.chunk(2, dim=1)
        moves = (self.leave(encoding.antennas) + jumps).scatter_(1, encoding.nearest, shifts)
        return torch.cat([moves.flatten(1), self.stay(encoding.summary)], dim=1).mul_(SHARPNESS)


def draw_choices(log_chances: Tensor) -> Tensor:
    """One from each row. It takes one random number for a row, where torch's own sampler takes one for each choice."""
    bounds = log_chances.softmax(dim=1).cumsum(dim=1)
    return torch.searchsorted(
        bounds, (1 - torch.rand(len(bounds), 1, device=bounds.device)) * bounds[:, -1:]
    )[:, 0]
