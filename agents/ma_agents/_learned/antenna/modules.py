"""network.py as torch modules. This file loads torch, so only `ma_agents.nn`, `ma_agents.sb3` and training reach it.

Each module inherits its forward pass, and does not hold it as `Trainable` does. So a layer that a user replaces or
unpickles is the one that runs.
"""

import torch
from torch import Tensor, nn
from torch.utils._pytree import _register_namedtuple

from ma_agents._learned.torch_layers import TorchLayers
from ma_gym._support.checks import whole_number

from .inputs import Sizes
from .network import Encoder, Encoding, Head

__all__ = ["Encoding", "PortHead", "SharedLayers", "draw_choices"]

_MOST_WIDTH = 4096
_HEAD_SHRINKAGE = 0.05  # a factor on the head's first weights, so that all choices start about as likely

# Without a name for the encoder's result, `torch.export.save` refuses it. Users' files hold this one.
_register_namedtuple(Encoding, serialized_type_name="ma_agents.nn.Encoding")


class SharedLayers(Encoder, nn.Module):
    """`Encoder`, with new weights."""

    def __init__(self, sizes: Sizes, width: int) -> None:
        nn.Module.__init__(self)
        self.width = whole_number("width", width, 1, _MOST_WIDTH)
        Encoder.__init__(self, TorchLayers(self), sizes, self.width)


class PortHead(Head, nn.Module):
    """From an `Encoding` to logits, (..., N·M + 1), in the order of `PortSelection`'s actions.

    A move's logit is a score for taking that antenna plus a score for that port. A port has a score of its own for its
    nearest antenna, whose move there is a shift. Moves that would break `min_spacing` get no probability.

    Args:
        width: that of the `AntennaEncoder` whose encodings it reads.

    Examples:
        >>> import gymnasium as gym
        >>> import torch
        >>> from ma_agents.nn import AntennaEncoder, PortHead
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=4)
        >>> observations, _ = envs.reset(seed=0)
        >>> encoding = AntennaEncoder(envs)(torch.from_numpy(observations))
        >>> PortHead()(encoding).shape  # 8 antennas times 33 ports, and staying
        torch.Size([4, 265])
    """

    def __init__(self, width: int = 32) -> None:
        nn.Module.__init__(self)
        Head.__init__(self, TorchLayers(self), width)
        with torch.no_grad():
            for parameter in self.parameters():
                parameter.mul_(_HEAD_SHRINKAGE)


def draw_choices(log_chances: Tensor) -> Tensor:
    """One choice from each row of log-probabilities, by inverting its distribution function.

    That takes one random number for a row, where torch's own sampler takes one for each choice.
    """
    cumulative = log_chances.softmax(dim=1).cumsum(dim=1)
    total = cumulative[:, -1:]  # 1, but for rounding
    # Above zero, so that a first choice with no probability is never drawn.
    shares = 1 - torch.rand(len(cumulative), 1, device=cumulative.device)
    return torch.searchsorted(cumulative, shares * total)[:, 0]
