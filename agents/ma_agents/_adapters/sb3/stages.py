"""The two wrappers whose work an agent does itself, so that it can be scored on a batch of any size."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize

Observations = np.ndarray | dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Normalize:
    """A frozen `VecNormalize`."""

    statistics: "VecNormalize"
    detail: str = "in memory"  # or the file. Tables give it
    kind = "VecNormalize"

    def __call__(
        self, observations: Observations, memory: None, starts: np.ndarray
    ) -> tuple[Observations, None]:
        return self.statistics.normalize_obs(observations), None


@dataclasses.dataclass(frozen=True)
class Stack:
    """`VecFrameStack` on flat observations: the newest frame comes last, and an episode starts on zeros."""

    n_frames: int
    kind = "VecFrameStack"

    @property
    def detail(self) -> int:
        """What tables give."""
        return self.n_frames

    def __call__(
        self, observations: np.ndarray, last_stack: np.ndarray | None, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        size, width = observations.shape
        stack = np.zeros((size, self.n_frames * width), observations.dtype)
        if last_stack is not None:
            stack[~starts, :-width] = last_stack[~starts, width:]
        stack[:, -width:] = observations
        return stack, stack


# A stage takes observations, its memory and the flags of episodes that start. It returns observations and its memory.
Stage = Normalize | Stack
