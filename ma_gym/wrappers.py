"""Wrappers that change what a policy sees or how far it moves, for single and batched environments."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import batch_space

from ._episodes.origin import origin_of, with_wrapper
from ._episodes.wrapped import GuardsSettings, live_receiver, positions_of, receiver_of, single_spaces
from ._kernels.layouts import scale_action
from ._layouts import action_toward
from ._model.config import Receiver
from ._model.points import as_coordinates
from ._model.ports import PortGrid
from ._support.checks import real_number
from ._support.warnings import warn

__all__ = [
    "CovarianceOnly",
    "PortSelection",
    "ScaleAction",
    "VectorCovarianceOnly",
    "VectorPortSelection",
    "VectorScaleAction",
]


def _covariance_space(receiver: Receiver) -> Box:
    space, size = receiver.observation_space, receiver.n_antennas**2 + 1
    return Box(space.low[:size], space.high[:size], dtype=space.low.dtype.type)


class CovarianceOnly(GuardsSettings, gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Cuts the observation down to R̂: its N² scaled entries, and their scale in dB."""

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        space = self.observation_space = _covariance_space(receiver_of(env))
        self.action_space = with_wrapper(env.action_space, env.action_space, "CovarianceOnly")
        self._size = space.shape[0]

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return observation[: self._size].copy()


class VectorCovarianceOnly(GuardsSettings, VectorObservationWrapper):
    """`CovarianceOnly` for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        space = self.single_observation_space = _covariance_space(receiver_of(env))
        self.observation_space = batch_space(space, env.num_envs)
        actions = env.single_action_space
        self.single_action_space = with_wrapper(actions, actions, "CovarianceOnly")
        self._size = space.shape[0]

    def observations(self, observations: np.ndarray) -> np.ndarray:
        return observations[:, : self._size].copy()


def _scaled_space(actions: Space, wavelengths: float) -> Space:
    for name, _ in (origin_of(actions) or {}).get("wrappers", ()):
        if name in ("ScaleAction", "Features", "PortSelection"):
            warn(
                f"{name} has set the size of the moves already, so these will be shorter than "
                f"wavelengths={wavelengths:g}. Give that to the inner wrapper, and leave this one out."
            )
    return with_wrapper(actions, actions, "ScaleAction", wavelengths=wavelengths)


class ScaleAction(GuardsSettings, gymnasium.ActionWrapper, RecordConstructorArgs):
    """Makes an action of 1 move an antenna by `wavelengths`, or by `max_step` if that is less."""

    def __init__(self, env: gymnasium.Env, wavelengths: float) -> None:
        RecordConstructorArgs.__init__(self, wavelengths=wavelengths)
        super().__init__(env)
        self._wavelengths, self._receiver = (
            real_number("wavelengths", wavelengths, 1e-6, 1024),
            live_receiver(env),
        )
        self.action_space = _scaled_space(env.action_space, self._wavelengths)

    def action(self, action: np.ndarray) -> np.ndarray:
        return scale_action(action, self._wavelengths, self._receiver())


class VectorScaleAction(GuardsSettings, VectorActionWrapper):
    """`ScaleAction` for a vector environment."""

    def __init__(self, env: VectorEnv, wavelengths: float) -> None:
        super().__init__(env)
        self._wavelengths, self._receiver = (
            real_number("wavelengths", wavelengths, 1e-6, 1024),
            live_receiver(env),
        )
        self.single_action_space = _scaled_space(env.single_action_space, self._wavelengths)

    def actions(self, actions: np.ndarray) -> np.ndarray:
        return scale_action(actions, self._wavelengths, self._receiver())


class _PortChoices:
    """What both forms of `PortSelection` do. It reads the layouts from the environment, so it keeps no state."""

    env: Any

    def _lay_ports(self, pitch: float) -> Discrete:
        inner, self._receiver = single_spaces(self.env)[1], live_receiver(self.env)
        noted = dict((origin_of(inner) or {}).get("wrappers", ()))
        if inner != self._receiver().action_space or noted.keys() & {"ScaleAction", "Features"}:
            raise ValueError(
                "PortSelection moves the antennas by the environment's own action, which another wrapper has "
                "changed. Leave that wrapper out."
            )
        self._laid_for, self._grid = self._receiver(), PortGrid(self._receiver(), pitch)
        if self._grid.pitch > self._grid.reach + self._grid.geometry.tolerance:
            warn(
                f"With max_step={self._grid.reach:g}, no antenna can reach the next port. Lower "
                f"pitch={self._grid.pitch:g}, or make the environment with max_step=None."
            )
        return with_wrapper(Discrete(self._grid.stay + 1), inner, "PortSelection", pitch=self._grid.pitch)

    def _layouts(self) -> np.ndarray:
        if (receiver := self._receiver()) is not self._laid_for:  # after `reconfigure`
            grid = PortGrid(receiver, self._grid.pitch)
            if not np.array_equal(grid.ports, self._grid.ports):
                raise ValueError(
                    "The ports are laid out for one aperture. For another, wrap a new environment."
                )
            self._laid_for, self._grid = receiver, grid
        return positions_of(self.env)

    def _masks(self) -> np.ndarray:
        layouts = self._layouts()
        return self._grid.allowed(layouts)

    def _moves(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        layouts, choices = self._layouts(), np.asarray(actions)
        stay, rows = self._grid.stay, np.arange(len(layouts))
        if (
            choices.shape != shape
            or choices.dtype.kind not in "iu"
            or choices.min() < 0
            or choices.max() > stay
        ):
            each = f" for each of the {len(rows)} environments" * bool(shape)
            raise ValueError(f"action must be a whole number from 0 to {stay}{each}, not {actions!r}.")
        choices = choices.astype(np.intp).ravel()
        targets = self._grid.after(
            layouts, np.where(self._grid.allowed(layouts)[rows, choices], choices, stay)
        )
        return action_toward(as_coordinates(targets), as_coordinates(layouts), self._laid_for)

    @property
    def ports(self) -> np.ndarray:
        """Their positions in wavelengths: (M,), or (M, 2) on a plane, row by row."""
        return as_coordinates(self._grid.ports.copy())


class PortSelection(_PortChoices, GuardsSettings, gymnasium.ActionWrapper, RecordConstructorArgs):
    """A discrete action, as for fluid antennas: n·M + m moves antenna n to port m of M, and the last action stays.

    The ports are a grid of that `pitch`, in wavelengths, from the origin. On a rail the antennas are numbered from left
    to right after each move. An action that `action_masks` rules out stays.
    """

    def __init__(self, env: gymnasium.Env, pitch: float = 0.25) -> None:
        RecordConstructorArgs.__init__(self, pitch=pitch)
        super().__init__(env)
        self.action_space = self._lay_ports(pitch)

    def action(self, action: Any) -> np.ndarray:
        return self._moves(action, ())[0]

    def action_masks(self) -> np.ndarray:
        """False where the port is the antenna's own, within `min_spacing` of another, or beyond `max_step`."""
        return self._masks()[0]


class VectorPortSelection(_PortChoices, GuardsSettings, VectorActionWrapper):
    """`PortSelection` for a vector environment."""

    def __init__(self, env: VectorEnv, pitch: float = 0.25) -> None:
        super().__init__(env)
        self.single_action_space = self._lay_ports(pitch)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> np.ndarray:
        return self._moves(actions, (self.num_envs,))

    def action_masks(self) -> np.ndarray:
        """A row of `PortSelection.action_masks` for each environment."""
        return self._masks()
