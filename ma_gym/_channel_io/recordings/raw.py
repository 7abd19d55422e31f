"""A recording before it is cleaned, and its takes while they are."""

from typing import NamedTuple

import numpy as np


class RawRecording(NamedTuple):
    """The user's own numbers with their axes in order, in any unit of length, and with NaN for what was missed.

    A take is one set of readings of all sources, at one frequency and in one place. If the recording names its users,
    each take is a scene. Otherwise the sources take turns to be the first user, and a take gives a scene for each.
    """

    coordinates: np.ndarray  # (1 or takes, M, 1 to 3)
    readings: np.ndarray  # (takes, sources, M). Named users come first
    n_users: int  # in each scene
    n_jammers: int
    users_take_turns: bool

    @property
    def n_takes(self) -> int:
        return self.readings.shape[0]

    @property
    def n_sources(self) -> int:
        return self.readings.shape[1]

    @property
    def scenes_per_take(self) -> int:
        return self.n_sources if self.users_take_turns else 1


class MeasuredTakes(NamedTuple):
    """Takes that were measured at the same positions, in wavelengths."""

    positions: np.ndarray  # (M,) points
    readings: np.ndarray  # (takes, sources, M)
