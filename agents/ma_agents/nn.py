"""`AntennaPolicy`'s network, as plain torch modules for any library. No weight's shape depends on the environment."""

from typing import Any

import numpy as np

from ma_gym import decode
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.observation import is_unscaled
from ma_gym._support.checks import missing_extra

try:
    import torch
except ImportError as error:
    raise missing_extra("ma_agents.nn", "train") from error

from ._learned.antenna.inputs import BLOCK_SIZES, BlockView, Inputs
from ._learned.antenna.modules import Encoding, PortHead, SharedLayers

__all__ = ["AntennaEncoder", "Encoding", "PortHead"]


class AntennaEncoder(SharedLayers):
    """Turns the environment's own observations, (B, size), into a vector for each antenna and each port.

    Its inputs are closed forms of the present block. They are computed on the CPU, so no gradient reaches the
    observation. It refuses observations that a normaliser has changed.

    Args:
        env: any environment of ours, or a `Receiver`. Only the receiver's settings are kept.
        width: of the layers.
        pitch: between ports, in wavelengths. By default 0.25, or what `min_spacing`, `position_grid` or a large region
            call for. `PortSelection(env, encoder.pitch)` has the same ports.
    """

    _version = 1  # of the inputs' meaning. torch saves it with the weights

    def __init__(self, env: Any, width: int = 32, pitch: float | None = None) -> None:
        super().__init__(BLOCK_SIZES, width)
        self._view = BlockView(receiver_of(env), pitch)
        self.receiver, self.pitch = self._view.receiver, self._view.grid.pitch

    def _read(self, observations: torch.Tensor) -> tuple[Encoding, np.ndarray]:
        """With the antennas' positions, as points."""
        if torch.jit.is_tracing():
            raise ValueError(
                "AntennaEncoder computes its inputs outside torch, so a trace would freeze them. Use it as it is."
            )
        flat = torch.as_tensor(observations).numpy(force=True)
        if flat.ndim != 2 or not len(flat):
            raise ValueError(
                f"observations must be a batch, (B, size), not of shape {flat.shape}. Reshape them."
            )
        seen = decode(flat, self.receiver)
        if not is_unscaled(flat, self.receiver):
            raise ValueError(
                "This is not the environment's own observation: a normaliser or another wrapper has changed it, and "
                "R̂ can't be read from it. Leave that wrapper out, or give VecNormalize norm_obs=False."
            )
        positions, like = self._view.grid.geometry.points(seen.positions), self.port.weight
        tensors: Any = map(torch.from_numpy, self._view.block_inputs(seen, positions))
        if not like.is_cpu or like.dtype != torch.float32:
            tensors = (each.to(like if each.is_floating_point() else like.device) for each in tensors)
        return self.encode(Inputs(*tensors)), positions

    def forward(self, observations: torch.Tensor) -> Encoding:
        return self._read(observations)[0]

    def _load_from_state_dict(self, state_dict: Any, prefix: str, local_metadata: Any, *rest: Any) -> None:
        if local_metadata.get("version", 1) > self._version:
            raise ValueError(
                "These weights are for a later AntennaEncoder, with other inputs. Upgrade ma-antijam-gym."
            )
        super()._load_from_state_dict(state_dict, prefix, local_metadata, *rest)
