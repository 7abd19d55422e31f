"""The receiver against a jammer who plays too, on a single environment or a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ma_gym._model.config import most_jammers
from ma_gym._support.checks import real_number

from .jammer import Move, checked_actions, jammers_view, spaces_of
from .scenario import Scenario


class Game:
    """Reset `env` itself, and all its rows at once."""

    def __init__(self, make: Callable[..., Any], jammer_speed_deg: float, **keywords: Any) -> None:
        self.degrees = real_number("jammer_speed_deg", jammer_speed_deg, 0, 90)
        scenario = keywords.get("scenario")
        self.env = make(**keywords | {"scenario": Scenario() if scenario is None else scenario})
        if not most_jammers(self.env.config):
            raise ValueError("The game needs a jammer. Set n_jammers to 1 or more.")
        self.observation_space, self.action_space = spaces_of(self.env.config)

    def jammers_observations(self) -> np.ndarray:
        """(B, size)."""
        world = self.env._world
        return jammers_view(world.reveal(False), world.last_block(world.all_rows), self.degrees)

    def step(self, receivers_actions: Any, jammers_actions: Any) -> Any:
        """Returns what `env.step` does."""
        world, shape = self.env._world, (*self.env.action_space.shape[:-1], *self.action_space.shape)
        world.opponent = Move(checked_actions(jammers_actions, shape).reshape(world.size, -1), self.degrees)
        try:
            return self.env.step(receivers_actions)
        finally:
            world.opponent = None
