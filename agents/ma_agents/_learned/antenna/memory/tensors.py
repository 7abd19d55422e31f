"""The memory's blocks and state as tensors. This file loads torch, so only `ma_agents.nn` and training reach it."""

import numpy as np
import torch
from torch import Tensor

from ma_agents._learned.antenna.inputs import BlockView
from ma_gym import Observation

from .blocks import Block, measured_covariance
from .forecast import Forecast
from .layer import MemoryState, blank_state

_LOSS_FLOOR = 0.05  # about the prediction loss that sampling noise alone gives


def prediction_objective(losses: Tensor) -> Tensor:
    """What training minimises. Under the logarithm, calm and changing channels weigh alike."""
    return (losses + _LOSS_FLOOR).log().mean()


def _like_weights(array: np.ndarray, weights: Tensor) -> Tensor:
    """On their device and at their precision, whether the array is real or complex."""
    dtype = weights.dtype
    if np.iscomplexobj(array):
        dtype = dtype.to_complex()
    return torch.from_numpy(array).to(weights.device, dtype)


def block_for(block: Block, weights: Tensor) -> Block:
    return Block(*(_like_weights(each, weights) for each in block))


def blank_state_for(size: int, view: BlockView, weights: Tensor) -> MemoryState:
    return MemoryState(*(_like_weights(each, weights) for each in blank_state(size, view)))


def _in_single_precision(tensor: Tensor) -> np.ndarray:
    single = torch.complex64 if tensor.is_complex() else torch.float32
    return tensor.detach().to("cpu", single).contiguous().numpy()


def has_had(state: MemoryState, view: BlockView, seen: Observation) -> bool:
    """Whether the latest block in that state is this one."""
    return np.allclose(_in_single_precision(state.measured[:, 0]), measured_covariance(view, seen))


def forecast_from(state: MemoryState, view: BlockView, seen: Observation) -> Forecast:
    return Forecast(view, seen, _in_single_precision(state.covariance), _in_single_precision(state.coverage))


def flat_size(view: BlockView) -> int:
    """The numbers in one episode's row of `flattened`."""
    return sum(each.view(np.float32).size for each in blank_state(1, view))


def flattened(state: MemoryState) -> Tensor:
    """One row of real numbers for each episode, as libraries keep a recurrent state."""
    parts = [torch.view_as_real(part) if part.is_complex() else part for part in state]
    return torch.cat([part.flatten(1) for part in parts], dim=1)


def unflattened(rows: Tensor, view: BlockView) -> MemoryState:
    blanks = blank_state(1, view)
    pieces = rows.split([blank.view(np.float32).size for blank in blanks], dim=1)
    parts = []
    for piece, blank in zip(pieces, blanks, strict=True):
        if np.iscomplexobj(blank):
            piece = torch.complex(piece[:, 0::2], piece[:, 1::2])
        parts.append(piece.unflatten(1, blank.shape[1:]))
    return MemoryState(*parts)
