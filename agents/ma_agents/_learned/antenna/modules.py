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
from .layout.draft import CROWDS, Draft, Turns
from .layout.network import Prepared, TurnScores
from .memory.forecast_kernel import DOUBT, SINR
from .memory.layer import Memory
from .network import Encoder, Encoding, Head

__all__ = ["Encoding", "PortHead", "SharedLayers"]

_MOST_WIDTH = 4096
_HEAD_SHRINKAGE = 0.05  # a factor on the head's first weights, so that all choices start about as likely

# The layout head starts as a softmax over the forecast, with a bonus for doubt. From an even start, most moves lose,
# and it learns to stand still before it learns where to go.
_FIRST_SINR_WEIGHT = 1.0
_FIRST_DOUBT_WEIGHT = 1.2
_FIRST_CROWDING_WEIGHT = -0.7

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
        _shrink(self)


class MemoryLayers(Memory, nn.Module):
    """`Memory`, with new weights, which leave its gates near their starting values."""

    def __init__(self) -> None:
        nn.Module.__init__(self)
        Memory.__init__(self, TorchLayers(self))
        _shrink(self.get_submodule("gates.2"), *self.gain_outputs)  # type: ignore[arg-type]

    @property
    def _weights(self) -> Tensor:
        """Some of them, for their device and precision."""
        return next(self.parameters())


class TurnLayers(TurnScores, nn.Module):
    """`TurnScores`, with new weights."""

    def __init__(self, width: int, has_memory: bool) -> None:
        nn.Module.__init__(self)
        TurnScores.__init__(self, TorchLayers(self), width, has_memory)
        _shrink(self.get_submodule("input_query"), self.get_submodule("port_query"))
        query = self.get_parameter("input_query.bias").data
        query[CROWDS] += _FIRST_CROWDING_WEIGHT
        if has_memory:
            query[SINR] += _FIRST_SINR_WEIGHT
            query[DOUBT] += _FIRST_DOUBT_WEIGHT

    def _log_chances(self, prepared: Prepared, turns: Turns, antennas: slice = slice(None)) -> Tensor:
        """(B, X, M + 1), for inputs that are NumPy arrays or tensors."""
        like = prepared.antennas
        tensors = Turns(*(torch.as_tensor(each, dtype=like.dtype, device=like.device) for each in turns))
        return self._logits(prepared, tensors, antennas).log_softmax(dim=-1)

    @torch.no_grad()
    def _take_turns(self, prepared: Prepared, draft: Draft, deterministic: bool) -> Tensor:
        """Fill the draft with drawn choices, or the likeliest. Returns their joint log-probabilities, (B,)."""
        choose = _likeliest_choices if deterministic else draw_choices
        log_prob = prepared.antennas.new_zeros(len(draft.positions))
        for antenna in range(draft.positions.shape[1]):
            log_chances = self._log_chances(prepared, draft.next_turn(), slice(antenna, antenna + 1))[:, 0]
            choices = choose(log_chances)
            log_prob += log_chances.gather(1, choices[:, None])[:, 0]
            draft.choose(choices.cpu().numpy())
        return log_prob


def log_prob_of(log_chances: Tensor, choices: Tensor) -> Tensor:
    """(B,): that of each row's N choices together, from each turn's log-probabilities, (B, N, M + 1)."""
    return log_chances.gather(2, choices.long()[..., None]).sum(dim=(1, 2))


def entropy_of(log_chances: Tensor) -> Tensor:
    """(B,): the sum over the turns that were taken, which is an unbiased estimate of the layout's entropy."""
    chances = log_chances.softmax(dim=2)  # `exp` is slow on the barred choices, where it underflows
    return -(chances * log_chances).sum(dim=(1, 2))


@torch.no_grad()
def _shrink(*modules: nn.Module) -> None:
    for module in modules:
        for parameter in module.parameters():
            parameter.mul_(_HEAD_SHRINKAGE)


def _likeliest_choices(log_chances: Tensor) -> Tensor:
    return log_chances.argmax(dim=1)


def draw_choices(log_chances: Tensor) -> Tensor:
    """One choice from each row of log-probabilities, by inverting its distribution function.

    That takes one random number for a row, where torch's own sampler takes one for each choice.
    """
    cumulative = log_chances.softmax(dim=1).cumsum(dim=1)
    total = cumulative[:, -1:]  # 1, but for rounding
    # Above zero, so that a first choice with no probability is never drawn.
    shares = 1 - torch.rand(len(cumulative), 1, device=cumulative.device)
    return torch.searchsorted(cumulative, shares * total)[:, 0]
