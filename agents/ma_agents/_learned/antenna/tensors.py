"""From a tensor of observations to the network's inputs: by the kernel where that can run, and else by the formulas.

This file loads torch, so only `ma_agents.nn` reaches it.
"""

import numpy as np
import torch
from torch import Tensor
from torch.fx.experimental.proxy_tensor import get_proxy_mode

from ma_gym import Observation, decode
from ma_gym._model.observation import is_unscaled, unpack
from ma_gym._support.warnings import warn

from . import formulas
from .inputs import BlockView, Inputs, view_described_by

NOT_OUR_OBSERVATION = (
    "This is not the environment's own observation: a normaliser or another wrapper has changed it, and R̂ can't be "
    "read from it. Leave that wrapper out, or give VecNormalize norm_obs=False."
)
# The oldest that the `train` extra allows. A torch that was installed before may be older.
_OLDEST_TORCH = "2.13"


def inputs_of(
    observations: Tensor | np.ndarray, view: BlockView, device: torch.device
) -> tuple[Inputs, Tensor | np.ndarray]:
    """The inputs for a module on that device, in single precision, and the antennas' positions as points."""
    if device.type == "mps":  # which has no double precision
        device = torch.device("cpu")
    flat = torch.as_tensor(observations, device=device).detach()
    if _kernel_can_read(flat):
        return _by_kernel(flat.numpy(), view)
    *inputs, positions = _by_formulas(flat, view.description)
    return Inputs(*inputs), positions


def _is_fake(flat: Tensor) -> bool:
    """Whether it is a stand-in without values, such as torch traces a function with."""
    return type(flat) is not Tensor


def _kernel_can_read(flat: Tensor) -> bool:
    """Whether the tensor has values in the host's memory, and nothing is recording what is done with them."""
    if torch.compiler.is_compiling() or get_proxy_mode() is not None:
        return False
    is_mapped = torch.func.debug_unwrap(flat) is not flat
    has_rows = flat.ndim > 0 and flat.numel() > 0
    return flat.is_cpu and has_rows and not _is_fake(flat) and not is_mapped


def _decoded(rows: np.ndarray, view: BlockView) -> Observation:
    seen = decode(rows, view.receiver)
    if not is_unscaled(rows, view.receiver).all():
        raise ValueError(NOT_OUR_OBSERVATION)
    return seen


def seen_on_host(observations: Tensor | np.ndarray, view: BlockView) -> Observation:
    """A batch of observations, decoded in NumPy."""
    rows = torch.as_tensor(observations).detach().cpu().numpy()
    if rows.ndim != 2 or not len(rows):
        raise ValueError(f"observations must be a batch, (B, size), not of shape {rows.shape}. Reshape them.")
    return _decoded(rows, view)


def _by_kernel(flat: np.ndarray, view: BlockView) -> tuple[Inputs, np.ndarray]:
    batch = flat.shape[:-1]
    seen = _decoded(flat.reshape(-1, flat.shape[-1]), view)
    positions = view.grid.geometry.points(seen.positions)
    arrays = [each.reshape(batch + each.shape[1:]) for each in view.block_inputs(seen, positions)]
    return Inputs(*map(torch.from_numpy, arrays)), positions.reshape(*batch, -1)


# `torch.compile` can't follow the Python that derives ports and sizes from a receiver. This makes it run that Python
# and record the tensors' operations, as `torch.export` does. It then allows only plain values as arguments.
@torch.compiler.allow_in_graph
def _by_formulas(flat: Tensor, description: str) -> tuple[Tensor, ...]:
    """The fields of `Inputs`, and then the positions."""
    # Under torch 2.11 `is_compiling` is False in here, so only the tensor tells that it is being compiled.
    if _is_fake(flat) and torch.__version__ < _OLDEST_TORCH:  # torch compares it as a version
        warn(
            f"AntennaEncoder needs torch {_OLDEST_TORCH} or later to be compiled: torch 2.11's compiler gets one of "
            f"its inputs wrong. This is torch {torch.__version__}. Upgrade it, or leave the encoder uncompiled."
        )
    view = view_described_by(description)
    flat = flat.double()
    # To raise an error, the host would have to read the values. So a row that the kernel refuses gives NaN.
    is_ours = is_unscaled(flat, view.receiver) & flat.isfinite().all(dim=-1)
    seen = unpack(flat.where(is_ours[..., None], torch.nan), view.receiver)
    inputs = formulas.block_inputs(view, seen)
    singles = [each.float() if each.is_floating_point() else each for each in inputs]
    return *singles, view.grid.geometry.points(seen.positions)
