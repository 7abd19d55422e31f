"""Wrappers that change what a policy sees or how far it moves, for single and batched environments."""

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import batch_space

from ._episodes.origin import origin_of, with_wrapper
from ._episodes.wrapped import GuardsSettings, live_receiver, receiver_of
from ._kernels.layouts import scale_action
from ._model.config import Receiver
from ._support.checks import real_number
from ._support.warnings import warn

__all__ = ["CovarianceOnly", "ScaleAction", "VectorCovarianceOnly", "VectorScaleAction"]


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
        if name in ("ScaleAction", "Features"):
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
