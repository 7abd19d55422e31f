"""A policy at work in one environment, with what it needs from there: masks, an encoder's task, or the true channel."""

from typing import Any, NamedTuple

import numpy as np

from ma_agents._informed.agent import connected
from ma_agents._learned.antenna.task import Task, scoring_on
from ma_gym._episodes.wrapped import layers, receiver_of
from ma_gym.wrappers import PortSelection, VectorPortSelection

from .blame import blaming
from .callables import asks_for
from .masks import MASKS, Masks, masks_for
from .sb3 import SB3Agent
from .wrapping import AnyEnv


class Actor(NamedTuple):
    """Every command plays a policy through one of these."""

    policy: Any  # for an informed agent, the copy that is connected to the environment
    masks: Masks | None  # if it asks for them
    task: Task
    name: str  # in messages

    def predict(self, observations: Any, state: Any, starts: np.ndarray | None) -> Any:
        keywords = {}
        if self.masks is not None:
            keywords[MASKS] = self.masks()
        with scoring_on(self.task), blaming(self.name):
            return self.policy.predict(observations, state, starts, deterministic=True, **keywords)


def _pitch_of(env: AnyEnv) -> float | None:
    """The ports' spacing in any `PortSelection` round that environment."""
    for layer in layers(env):
        if isinstance(layer, PortSelection | VectorPortSelection):
            return layer._grid.pitch
    return None


def actor_for(policy: Any, name: str, env: AnyEnv) -> Actor:
    """`env` has all the policy's wrappers on, and a model of Stable-Baselines3 is fitted to it already."""
    receiver = receiver_of(env)
    if isinstance(policy, SB3Agent):
        # It has learnt to act through its wrappers' ports, whatever the pitch of an encoder in it.
        return Actor(policy, policy.masks, Task(receiver), name)
    masks = masks_for(name, asks_for(policy), env)
    return Actor(connected(policy, env), masks, Task(receiver, _pitch_of(env)), name)
