"""A user's own loop round the environment, as an agent. `ma_train` exports and plays it."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ma_gym._support.checks import one_of


@dataclasses.dataclass(frozen=True)
class Loop:
    """An agent that drives the environment itself, with any library, wrappers or masks, while the environment records.

    It goes wherever a policy does in `evaluate`, `benchmark` and `suite`. Nothing about the policy is inferred. A loop
    can read the reward and `info`, so tables mark its row.

    Args:
        play: gets an environment, resets it, and steps it for `env.unwrapped.config.n_blocks` blocks. A reset deals
            the trials, whatever its seed. Resets before the first step are free, and what follows the last block is
            not counted. An episode that is cut short or started again is refused. It is called many times, with
            batches of several sizes, and what it returns is ignored.
        batched: whether `play` gets a batch as `gym.make_vec` makes it, with a trial in each row. If not, it gets one
            environment as `gym.make` makes it, for one episode.

    Raises:
        ValueError: if `play` can't be called, or `batched` is not a bool.

    Examples:
        >>> import ma_train
        >>> def stand_still(env):
        ...     env.reset()
        ...     for _ in range(env.unwrapped.config.n_blocks):
        ...         env.step(0 * env.action_space.sample())
        >>> results = ma_train.evaluate(ma_train.Loop(stand_still, batched=False), trials=10)
    """

    play: Callable[[Any], object]
    batched: bool = True

    def __post_init__(self) -> None:
        if not callable(self.play):
            raise ValueError(f"Loop takes a function that plays an environment, not {self.play!r}.")
        one_of("batched", self.batched, (False, True))

    def __repr__(self) -> str:
        return f"Loop({getattr(self.play, '__name__', type(self.play).__name__)})"
