"""`AntennaPolicy`'s network, as plain torch modules for any library. No weight's shape depends on the environment."""

import functools
import math
from typing import Any

import numpy as np

from ma_gym import decode
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.observation import is_unscaled
from ma_gym._support.checks import missing_extra
from ma_gym._support.warnings import warn

try:
    import torch
except ImportError as error:
    raise missing_extra("ma_agents.nn", "train") from error

from ._adapters.wrapping import LOOP_REMEDY
from ._learned.antenna.inputs import BLOCK_SIZES, BlockView, Inputs
from ._learned.antenna.modules import Encoding, PortHead, SharedLayers
from ._learned.antenna.task import Task, misfit_of, present_task

__all__ = ["AntennaEncoder", "Encoding", "PortHead"]

_fitted_view = functools.lru_cache(maxsize=16)(BlockView)  # a suite has 13 tasks


class AntennaEncoder(SharedLayers):
    """Turns the environment's own observations, (B, size), into a vector for each antenna and each port.

    Its inputs are closed forms of the present block. They are computed on the CPU, so no gradient reaches the
    observation. It refuses observations that a normaliser has changed. While `ma_train` scores a policy that holds
    it, it reads the observations by that run's settings, and warns if they are not its own.

    Args:
        env: any environment of ours, or a `Receiver`. Only the receiver's settings are kept.
        width: of the layers.
        pitch: between ports, in wavelengths. By default 0.25, or what `min_spacing`, `position_grid` or a large region
            call for. `PortSelection(env, encoder.pitch)` has the same ports.
    """

    _version = 1  # of the inputs' meaning. torch saves it with the weights
    _asked_pitch: float | None = None  # for a module that was pickled without it

    def __init__(self, env: Any, width: int = 32, pitch: float | None = None) -> None:
        super().__init__(BLOCK_SIZES, width)
        self._view = BlockView(receiver_of(env), pitch)
        self.receiver, self.pitch = self._view.receiver, self._view.grid.pitch
        self._asked_pitch = pitch

    def _view_for(self, task: Task | None) -> BlockView:
        """Positions are observed as shares of the aperture, so the observation can't tell of another receiver."""
        view = self._view
        if task is None:
            return view
        if misfit := misfit_of(self.receiver, vars(task.receiver)):
            if task.user_drives:
                warn(
                    f"An AntennaEncoder was {misfit}, so it will misread. In the loop, build the policy for the "
                    "environment that you are given, and load the weights into it."
                )
            else:
                warn(f"An AntennaEncoder was {misfit}. Its weights are scored on this run's ports and motor.")
                view = _fitted_view(
                    task.receiver, self.pitch if task.pitch == self.pitch else self._asked_pitch
                )
        if task.pitch is not None and not math.isclose(task.pitch, view.grid.pitch):
            raise ValueError(
                f"An AntennaEncoder has ports {view.grid.pitch:g} wavelengths apart, and PortSelection has pitch="
                f"{task.pitch:g}, so a choice would name another port. Give both one pitch. {LOOP_REMEDY}"
            )
        return view

    def _read(self, observations: torch.Tensor) -> tuple[Encoding, np.ndarray, BlockView]:
        """With the antennas' positions, as points, and the view that read them."""
        view = self._view_for(present_task())
        if torch.jit.is_tracing():
            raise ValueError(
                "AntennaEncoder computes its inputs outside torch, so a trace would freeze them. Use it as it is."
            )
        flat = torch.as_tensor(observations).numpy(force=True)
        if flat.ndim != 2 or not len(flat):
            raise ValueError(
                f"observations must be a batch, (B, size), not of shape {flat.shape}. Reshape them."
            )
        seen = decode(flat, view.receiver)
        if not is_unscaled(flat, view.receiver):
            raise ValueError(
                "This is not the environment's own observation: a normaliser or another wrapper has changed it, and "
                "R̂ can't be read from it. Leave that wrapper out, or give VecNormalize norm_obs=False."
            )
        positions, like = view.grid.geometry.points(seen.positions), self.port.weight
        tensors: Any = map(torch.from_numpy, view.block_inputs(seen, positions))
        if not like.is_cpu or like.dtype != torch.float32:
            tensors = (each.to(like if each.is_floating_point() else like.device) for each in tensors)
        return self.encode(Inputs(*tensors)), positions, view

    def forward(self, observations: torch.Tensor) -> Encoding:
        return self._read(observations)[0]

    def _load_from_state_dict(self, state_dict: Any, prefix: str, local_metadata: Any, *rest: Any) -> None:
        if local_metadata.get("version", 1) > self._version:
            raise ValueError(
                "These weights are for a later AntennaEncoder, with other inputs. Upgrade ma-antijam-gym."
            )
        super()._load_from_state_dict(state_dict, prefix, local_metadata, *rest)
