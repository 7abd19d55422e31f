"""An informed agent's link to the environment that it plays. All that the agent learns of the truth passes here."""

import numpy as np

from ma_gym import Channel, Receiver, Scenario
from ma_gym._episodes.base_env import BaseEnv
from ma_gym._episodes.pending_settings import PendingSettings
from ma_gym._episodes.scenarios.scores import has_score
from ma_gym._episodes.wrapped import (
    CHANGING_WRAPPERS,
    EnvLayer,
    configs_of,
    layers,
    positions_of,
    receiver_of,
    revealer_of,
)
from ma_gym._model.channel_batches import flat_channel
from ma_gym._model.config import geometry_of

HOW_TO_CONNECT = (
    "Make it with the environment that it plays, as in MyAgent(env) or ma_agents.make(name, env). Give evaluate or "
    "benchmark the agent or its class itself, and not a function that calls it."
)
# Wrappers from these packages leave observations alone, unless they are among `CHANGING_WRAPPERS`.
_KNOWN_PACKAGES = ("gymnasium.", "ma_gym.", "ma_train.")
# A few roundings of an observation in single precision.
_OBSERVATION_TOLERANCE = 1e-5


def _passes_observations_on(layer: EnvLayer) -> bool:
    return type(layer).__module__.startswith(_KNOWN_PACKAGES) and not isinstance(layer, CHANGING_WRAPPERS)


def _running_configs(world: EnvLayer) -> list[Receiver]:
    """After `reconfigure`, some rows of a batch may still run under earlier settings."""
    if isinstance(world, PendingSettings):
        return _running_configs(world.old) + _running_configs(world.new)
    return [world.config]


class Connection:
    """Asks one environment, single or batched, for its state as it is at each call. Results are batches."""

    def __init__(self, env: EnvLayer) -> None:
        self._reveal = revealer_of(env)  # which refuses a bare `Receiver`
        self._env = env

    def channel(self, receiver: Receiver, next_block: bool) -> Channel:
        channel, _ = flat_channel("The revealed channel", self._reveal(next_block=next_block), receiver)
        return channel

    def positions(self) -> np.ndarray:
        """Where the antennas report that they stand, as points (B, N)."""
        return positions_of(self._env)

    def scoring_scenario(self) -> Scenario | None:
        """The scenario whose score takes the SINR's place, or None if there is no such score."""
        configs = configs_of(self._env)
        innermost = self._innermost()
        if innermost is not None:
            configs += _running_configs(innermost._world)
        scenarios = [getattr(config, "scenario", None) for config in configs]
        first, *others = [scenario if has_score(scenario) else None for scenario in scenarios]
        if any(other is not first and other != first for other in others):
            raise ValueError(
                "The rows of this batch have different scores, and an informed agent maximises one. Give each score "
                "a batch of its own, or reset every row after reconfigure."
            )
        return first

    def gave(self, observations: np.ndarray, positions: np.ndarray) -> bool:
        """Whether these are the environment's present observations (B, size), whose layouts are `positions`."""
        geometry = geometry_of(receiver_of(self._env))
        true_positions = self.positions()
        if positions.shape != (len(true_positions), *geometry.shape):
            return False
        if np.abs(geometry.points(positions) - true_positions).max() > geometry.tolerance:
            return False

        # A user's wrapper may change the rest of an observation. The layouts then part within one move.
        innermost = self._innermost()
        if innermost is None or not all(map(_passes_observations_on, layers(self._env))):
            return True
        present, *_ = innermost._observe()  # of the first member alone, in a batch of single environments
        given = observations[: len(present)]
        if given.shape != present.shape:
            return False
        return np.allclose(given, present, rtol=_OBSERVATION_TOLERANCE, atol=_OBSERVATION_TOLERANCE)

    def _innermost(self) -> BaseEnv | None:
        """Our own environment inside the wrappers, or None where it is in another process."""
        innermost = layers(self._env)[-1]
        return innermost if isinstance(innermost, BaseEnv) else None
