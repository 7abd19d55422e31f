"""`AntennaPolicy`'s network, as plain torch modules for any library. No weight's shape depends on the environment."""

import functools
import math
from typing import Any

import numpy as np

from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._support.checks import missing_extra
from ma_gym._support.warnings import warn

try:
    import torch
except ImportError as error:
    raise missing_extra("ma_agents.nn", "train") from error

from ._adapters.torch_modules import moved_to
from ._adapters.wrapping import LOOP_REMEDY, AnyEnv
from ._learned.antenna.inputs import BLOCK_SIZES, BlockView, Inputs
from ._learned.antenna.modules import Encoding, PortHead, SharedLayers
from ._learned.antenna.task import Task, misfit_of, present_task
from ._learned.antenna.tensors import inputs_of

__all__ = ["AntennaEncoder", "Encoding", "PortHead"]

_fitted_view = functools.lru_cache(maxsize=16)(BlockView)  # a suite has 13 tasks


class AntennaEncoder(SharedLayers):
    """Turns the environment's own observations into a vector for each antenna and each port.

    A port is a candidate position. The inputs of the layers are closed forms of the present block. They are computed
    on the module's device in double precision, and no gradient reaches the observation. The module passes
    `torch.export.export`, `torch.compile(fullgraph=True)` and `torch.func.vmap`.

    While `ma_train` scores a policy that holds an encoder, the encoder reads the observations by that run's settings,
    and warns if they are not its own. An exported encoder can't tell, and keeps the settings that it was built for.

    Args:
        env: any environment of ours, or a `Receiver`. Only the receiver's settings are kept.
        width: the units in a layer.
        pitch: the spacing of the ports, in wavelengths. By default 0.25, or what `min_spacing`, `position_grid` or a
            large region call for. `PortSelection(env, encoder.pitch)` has the same ports.

    Attributes:
        receiver: the settings that it was built for.
        pitch: the spacing that its ports have, in wavelengths.

    Raises:
        ValueError: if `width` or `pitch` is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> import torch
        >>> from ma_agents.nn import AntennaEncoder
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=4)
        >>> observations, _ = envs.reset(seed=0)
        >>> encoding = AntennaEncoder(envs, width=16)(torch.from_numpy(observations))
        >>> encoding.antennas.shape, encoding.ports.shape
        (torch.Size([4, 8, 16]), torch.Size([4, 33, 16]))
    """

    _version = 1  # of the inputs' meaning. torch saves it with the weights
    _asked_pitch: float | None = None  # for a module that was pickled without it

    def __init__(self, env: AnyEnv | Receiver, width: int = 32, pitch: float | None = None) -> None:
        super().__init__(BLOCK_SIZES, width)
        self._view = BlockView(receiver_of(env), pitch)
        self.receiver = self._view.receiver
        self.pitch = self._view.grid.pitch
        self._asked_pitch = pitch

    def _view_for(self, task: Task | None) -> BlockView:
        """The view that reads that task's observations.

        Positions are observed as shares of the aperture, so an observation itself can't tell of another receiver.
        """
        view = self._view
        if task is None:
            return view
        if misfit_of(self.receiver, vars(task.receiver)):
            view = self._view_for_another_receiver(task)
        if task.pitch is not None and not math.isclose(task.pitch, view.grid.pitch):
            raise ValueError(
                f"An AntennaEncoder has ports {view.grid.pitch:g} wavelengths apart, and PortSelection has pitch="
                f"{task.pitch:g}, so a choice would name another port. Give both one pitch. {LOOP_REMEDY}"
            )
        return view

    @torch.compiler.disable(reason="This AntennaEncoder was built for other settings. Score it uncompiled.")
    def _view_for_another_receiver(self, task: Task) -> BlockView:
        misfit = misfit_of(self.receiver, vars(task.receiver))
        if task.user_drives:
            warn(
                f"An AntennaEncoder was {misfit}, so it will misread. In the loop, build the policy for the "
                "environment that you are given, and load the weights into it."
            )
            return self._view
        warn(f"An AntennaEncoder was {misfit}. Its weights are scored on this run's ports and motor.")
        pitch = self._asked_pitch
        if task.pitch == self.pitch:  # `PortSelection` was given this encoder's ports
            pitch = self.pitch
        return _fitted_view(task.receiver, pitch)

    def _read(self, observations: torch.Tensor) -> tuple[Encoding, torch.Tensor | np.ndarray, BlockView]:
        """The encoding, the antennas' positions as points, and the view that read them."""
        view = self._view_for(present_task())
        if torch.jit.is_tracing():
            raise ValueError("torch.jit.trace can't record AntennaEncoder's inputs. Use torch.export.export.")
        weights = self.port.weight
        inputs, positions = inputs_of(observations, view, weights.device)
        if not weights.is_cpu or weights.dtype != torch.float32:
            inputs = Inputs(*(moved_to(tensor, weights) for tensor in inputs))
        return self.encode(inputs), positions, view

    def forward(self, observations: torch.Tensor) -> Encoding:
        """Encode observations.

        Args:
            observations: the environment's own, (..., size), with any leading axes or none.

        Returns:
            The vectors, with the same leading axes, on the module's device and at its precision.

        Raises:
            ValueError: if the observations have another size, or under `torch.jit.trace`. In a plain call on the CPU,
                also if a normaliser has changed them. Elsewhere no value is read, and such a row's vectors are NaN.
        """
        encoding, _, _ = self._read(observations)
        return encoding

    def _load_from_state_dict(self, state_dict: Any, prefix: str, local_metadata: Any, *rest: Any) -> None:
        if local_metadata.get("version", 1) > self._version:
            raise ValueError(
                "These weights are for a later AntennaEncoder, with other inputs. Upgrade ma-antijam-gym."
            )
        super()._load_from_state_dict(state_dict, prefix, local_metadata, *rest)
