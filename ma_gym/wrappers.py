"""Wrappers that change what a policy sees or how far it moves, for single and batched environments.

Each notes itself on its action space, which Stable-Baselines3 saves with a model. So a saved model can be scored
under the wrappers that it was trained with.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ._episodes.origin import origin_of, with_wrapper
from ._episodes.wrapped import GuardsSettings, live_receiver, positions_of, receiver_of, single_spaces
from ._kernels.layouts import scale_action
from ._layouts import action_toward
from ._model.config import MAX_LENGTH, SHORTEST_STEP, Receiver, observation_parts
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

_WRAPPERS_THAT_SCALE_MOVES = ("ScaleAction", "Features")


def _wrappers_noted_on(action_space: Space) -> list[str]:
    """The names of our wrappers that an action space has passed, from the innermost."""
    origin = origin_of(action_space)
    if origin is None:
        return []
    return [name for name, _ in origin["wrappers"]]


def _covariance_space(receiver: Receiver) -> Box:
    parts = observation_parts(receiver)
    size = parts.covariance + parts.covariance_level
    space = receiver.observation_space
    return Box(space.low[:size], space.high[:size], dtype=space.low.dtype.type)


class CovarianceOnly(GuardsSettings, gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Cuts the observation down to the sample covariance R̂: its N² scaled entries, and their scale in dB.

    Args:
        env: one of our environments, whose observation no other wrapper has changed.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.wrappers import CovarianceOnly
        >>> CovarianceOnly(gym.make("MAAntiJam-v0")).observation_space.shape
        (65,)
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        space = _covariance_space(receiver_of(env))
        (self._size,) = space.shape
        self.observation_space = space
        self.action_space = with_wrapper(env.action_space, env.action_space, "CovarianceOnly")

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return observation[: self._size].copy()


class VectorCovarianceOnly(GuardsSettings, VectorObservationWrapper):
    """`CovarianceOnly` for a batch: each row keeps the first N² + 1 values of its observation.

    Args:
        env: a batch of our environments, as `gym.make_vec` returns.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        space = _covariance_space(receiver_of(env))
        (self._size,) = space.shape
        self.single_observation_space = space
        self.observation_space = batch_space(space, env.num_envs)
        actions = env.single_action_space
        self.single_action_space = with_wrapper(actions, actions, "CovarianceOnly")

    def observations(self, observations: np.ndarray) -> np.ndarray:
        return observations[:, : self._size].copy()


def _scaled_space(actions: Space, wavelengths: float) -> Space:
    for name in _wrappers_noted_on(actions):
        if name in (*_WRAPPERS_THAT_SCALE_MOVES, "PortSelection"):
            warn(
                f"{name} has set the size of the moves already, so these will be shorter than "
                f"wavelengths={wavelengths:g}. Give that to the inner wrapper, and leave this one out."
            )
    return with_wrapper(actions, actions, "ScaleAction", wavelengths=wavelengths)


class ScaleAction(GuardsSettings, gymnasium.ActionWrapper, RecordConstructorArgs):
    """Shortens the moves, and leaves the action space as it is.

    Args:
        env: one of our environments.
        wavelengths: how far an action of 1 moves an antenna. If `config.step_limit` is less, that holds.

    Raises:
        ValueError: if `wavelengths` is not from 0.000001 to 1,024.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.wrappers import ScaleAction
        >>> env = ScaleAction(gym.make("MAAntiJam-v0", n_antennas=2), wavelengths=0.25)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.0, 1.0])
        >>> info["positions"].round(3).tolist()
        [0.0, 0.75]
    """

    def __init__(self, env: gymnasium.Env, wavelengths: float) -> None:
        RecordConstructorArgs.__init__(self, wavelengths=wavelengths)
        super().__init__(env)
        self._wavelengths = real_number("wavelengths", wavelengths, SHORTEST_STEP, MAX_LENGTH)
        self._current_receiver = live_receiver(env)
        self.action_space = _scaled_space(env.action_space, self._wavelengths)

    def action(self, action: np.ndarray) -> np.ndarray:
        return scale_action(action, self._wavelengths, self._current_receiver())


class VectorScaleAction(GuardsSettings, VectorActionWrapper):
    """`ScaleAction` for a batch: it shortens the moves of every row.

    Args:
        env: a batch of our environments, as `gym.make_vec` returns.
        wavelengths: how far an action of 1 moves an antenna. If `config.step_limit` is less, that holds.

    Raises:
        ValueError: if `wavelengths` is not from 0.000001 to 1,024.
    """

    def __init__(self, env: VectorEnv, wavelengths: float) -> None:
        super().__init__(env)
        self._wavelengths = real_number("wavelengths", wavelengths, SHORTEST_STEP, MAX_LENGTH)
        self._current_receiver = live_receiver(env)
        self.single_action_space = _scaled_space(env.single_action_space, self._wavelengths)

    def actions(self, actions: np.ndarray) -> np.ndarray:
        return scale_action(actions, self._wavelengths, self._current_receiver())


class _PortChoices:
    """What both forms of `PortSelection` do, on a batch of layouts. Those are read from the environment each time."""

    env: Any  # single or batched

    def _lay_ports(self, pitch: float) -> Discrete:
        """Set up the grid, and return one environment's action space."""
        _, inner_actions = single_spaces(self.env)
        self._current_receiver = live_receiver(self.env)
        receiver = self._current_receiver()
        is_scaled = any(name in _WRAPPERS_THAT_SCALE_MOVES for name in _wrappers_noted_on(inner_actions))
        if inner_actions != receiver.action_space or is_scaled:
            raise ValueError(
                "PortSelection moves the antennas by the environment's own action, which another wrapper has "
                "changed. Leave that wrapper out."
            )
        grid = PortGrid(receiver, pitch)
        if grid.pitch > grid.reach + grid.geometry.tolerance:
            warn(
                f"With max_step={grid.reach:g}, no antenna can reach the next port. Lower pitch={grid.pitch:g}, or "
                "make the environment with max_step=None."
            )
        self._grid = grid
        self._grids_receiver = receiver
        return with_wrapper(Discrete(grid.stay + 1), inner_actions, "PortSelection", pitch=grid.pitch)

    def _follow_reconfigure(self) -> None:
        """Take on a new motor or spacing. Other ports would change the meaning of each action, and are refused."""
        receiver = self._current_receiver()
        if receiver is self._grids_receiver:
            return
        grid = PortGrid(receiver, self._grid.pitch)
        if not np.array_equal(grid.ports, self._grid.ports):
            raise ValueError("The ports are laid out for one aperture. For another, wrap a new environment.")
        self._grid = grid
        self._grids_receiver = receiver

    def _masks(self) -> np.ndarray:
        self._follow_reconfigure()
        return self._grid.allowed(positions_of(self.env))

    def _read_choices(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """The actions as a row of integers. `shape` is () for a single environment, and (num_envs,) for a batch."""
        choices = np.asarray(actions)
        stay = self._grid.stay
        is_well_formed = choices.shape == shape and choices.dtype.kind in "iu"
        if not is_well_formed or choices.min() < 0 or choices.max() > stay:
            each = f" for each of the {shape[0]} environments" if shape else ""
            raise ValueError(f"action must be a whole number from 0 to {stay}{each}, not {actions!r}.")
        return choices.astype(np.intp).ravel()

    def _moves(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """The environment's own actions for these choices, with a row for each. A choice that is ruled out stays."""
        self._follow_reconfigure()
        layouts = positions_of(self.env)
        choices = self._read_choices(actions, shape)
        is_allowed = self._grid.allowed(layouts)[np.arange(len(layouts)), choices]
        targets = self._grid.after(layouts, np.where(is_allowed, choices, self._grid.stay))
        return action_toward(as_coordinates(targets), as_coordinates(layouts), self._grids_receiver)

    @property
    def ports(self) -> np.ndarray:
        """The ports' positions in wavelengths: (M,), or (M, 2) on a plane, row by row."""
        return as_coordinates(self._grid.ports.copy())


class PortSelection(_PortChoices, GuardsSettings, gymnasium.ActionWrapper, RecordConstructorArgs):
    """A discrete action, as for fluid antennas: n·M + m moves antenna n to port m of M, and the last action stays.

    On a rail the antennas are numbered from left to right after each move. An action that `action_masks` rules out
    stays.

    Args:
        env: one of our environments, whose action no other wrapper has changed.
        pitch: the distance between ports, in wavelengths. They form a grid from the origin.

    Raises:
        ValueError: if another wrapper has changed the action, or `pitch` is no multiple of `position_grid` or gives
            over a million moves.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.wrappers import PortSelection
        >>> env = PortSelection(gym.make("MAAntiJam-v0", n_antennas=2, aperture=2), pitch=0.5)
        >>> env.ports.tolist()
        [0.0, 0.5, 1.0, 1.5, 2.0]
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1 * 5 + 4)  # antenna 1 to port 4
        >>> info["positions"].round(3).tolist()
        [0.0, 2.0]
    """

    def __init__(self, env: gymnasium.Env, pitch: float = 0.25) -> None:
        RecordConstructorArgs.__init__(self, pitch=pitch)
        super().__init__(env)
        self.action_space = self._lay_ports(pitch)

    def action(self, action: ArrayLike) -> np.ndarray:
        (moves,) = self._moves(action, shape=())
        return moves

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed at the present layout, as MaskablePPO takes them.

        Returns:
            Booleans, (N·M + 1,). A move is ruled out if its port is the antenna's own, within `min_spacing` of
            another antenna, or beyond `max_step`.
        """
        (mask,) = self._masks()
        return mask


class VectorPortSelection(_PortChoices, GuardsSettings, VectorActionWrapper):
    """`PortSelection` for a batch: the action is one whole number for each row.

    Args:
        env: a batch of our environments, whose action no other wrapper has changed.
        pitch: the distance between ports, in wavelengths. They form a grid from the origin.

    Raises:
        ValueError: as `PortSelection` does.
    """

    def __init__(self, env: VectorEnv, pitch: float = 0.25) -> None:
        super().__init__(env)
        self.single_action_space = self._lay_ports(pitch)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: ArrayLike) -> np.ndarray:
        return self._moves(actions, shape=(self.num_envs,))

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed at each row's present layout.

        Returns:
            Booleans, (num_envs, N·M + 1), with a row of `PortSelection.action_masks` for each environment.
        """
        return self._masks()
