"""The torch twins of the networks in `ma_agents`. Each maps a batch of flat inputs to action means, or to logits."""

from typing import Any

import torch
from torch import Tensor, nn

from ma_agents._learned.networks import N_SUMMARY, SUMMARY_WIDTH
from ma_agents._learned.views import N_CONTEXT, RelocateView, ShiftView
from ma_gym import Receiver

from .pairs import PairScores, summarise


def perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), nn.Linear(width, outputs)
    )


class PlainNetwork(nn.Module):
    """An MLP on the standardised observation."""

    mean: Tensor
    scale: Tensor

    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.layers = perceptron(inputs, width, outputs)

    def forward(self, observations: Tensor) -> Tensor:
        return self.layers((observations - self.mean) / self.scale)


class ShiftNetwork(nn.Module):
    """One small network for every antenna, which also hears from its neighbours and from the whole array.

    `extra` more inputs for each antenna may follow the features. The result is (B, N · outputs).
    """

    def __init__(self, width: int, outputs: int = 1, extra: int = 0) -> None:
        super().__init__()
        self.own = nn.Linear(ShiftView.N_FEATURES + extra, width)
        self.context = nn.Linear(N_CONTEXT, width, bias=False)
        self.mix = nn.Linear(3 * width, width)
        self.pooled = nn.Linear(width, width, bias=False)
        self.out = nn.Linear(width, outputs)

    def forward(self, features: Tensor, extra: Tensor | None = None) -> Tensor:
        antennas = features[:, N_CONTEXT:].unflatten(1, (-1, ShiftView.N_FEATURES))
        if extra is not None:
            antennas = torch.cat([antennas, extra[..., None]], dim=2)
        hidden = torch.relu(self.own(antennas) + self.context(features[:, :N_CONTEXT])[:, None])
        padded = nn.functional.pad(hidden, (0, 0, 1, 1))
        local = torch.cat([padded[:, :-2], hidden, padded[:, 2:]], dim=2)
        return self.out(torch.relu(self.mix(local) + self.pooled(hidden.mean(dim=1))[:, None])).flatten(1)


def _planes(features: Tensor) -> Tensor:
    return features[:, N_CONTEXT:].unflatten(1, (RelocateView.N_FEATURES, -1))


def summarise_moves(features: Tensor) -> Tensor:
    """The context, and each feature's mean and its largest value over the free ports."""
    return torch.cat([features[:, :N_CONTEXT], summarise(_planes(features))], dim=1)


class RelocateNetwork(nn.Module):
    """One tiny network scores every pair of an antenna and a port; another scores staying and going back."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.pair = nn.Linear(RelocateView.N_FEATURES, width, bias=False)
        self.out = nn.Linear(width, 1, bias=False)
        self.whole = perceptron(N_SUMMARY, SUMMARY_WIDTH, width + 2)

    def forward(self, features: Tensor, summary: Tensor | None = None) -> Tensor:
        planes, whole = (
            _planes(features),
            self.whole(summarise_moves(features) if summary is None else summary),
        )
        # The factor lets small weights make a sharp choice among hundreds of moves.
        weights = torch.cat([self.pair.weight.T, 4 * self.out.weight])
        return torch.cat([PairScores.apply(planes, weights, whole[:, 2:]), 4 * whole[:, :2]], dim=1)


def new_network(design: dict[str, Any], receiver: Receiver) -> nn.Module:
    if design["moves"] == "plain":
        return PlainNetwork(
            receiver.observation_space.shape[0], design["width"], receiver.action_space.shape[0]
        )
    return RelocateNetwork(design["width"]) if design["moves"] == "reseat" else ShiftNetwork(design["width"])
