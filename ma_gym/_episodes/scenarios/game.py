"""The receiver against a jammer who plays too, on a single environment or a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._model.config import most_jammers

from .jammer import Move, checked_actions, checked_speed, jammers_view, spaces_of
from .scenario import Scenario


class Game:
    """An environment, `env = make(**keywords)`, whose jammers take an action in each step.

    The caller resets `env` itself, all its rows at once. The two spaces are the jammer's, for one row.
    """

    def __init__(self, make: Callable[..., Any], jammer_speed_deg: float, **keywords: Any) -> None:
        self.speed_deg = checked_speed(jammer_speed_deg)
        if keywords.get("scenario") is None:
            # This scenario changes nothing, but only a `ScenarioWorld` takes an opponent.
            keywords["scenario"] = Scenario()
        self.env = make(**keywords)
        if most_jammers(self.env.config) == 0:
            raise ValueError("The game needs a jammer. Set n_jammers to 1 or more.")
        self.observation_space, self.action_space = spaces_of(self.env.config)

    def jammers_observations(self) -> np.ndarray:
        """What the jammer sees of each row's present block, (B, size)."""
        world = self.env._world
        return jammers_view(world.reveal(next_block=False), world.last_block(world.all_rows), self.speed_deg)

    def step(self, receivers_actions: ArrayLike, jammers_actions: ArrayLike) -> tuple[Any, ...]:
        """Make both players' moves at once, and return what `env.step` does."""
        world = self.env._world
        batch_shape = self.env.action_space.shape[:-1]  # () for a single environment
        actions = checked_actions(jammers_actions, (*batch_shape, *self.action_space.shape))
        world.opponent = Move(actions.reshape(world.size, -1), self.speed_deg)
        try:
            return self.env.step(receivers_actions)
        finally:
            world.opponent = None
