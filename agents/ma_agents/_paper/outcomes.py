"""How a solver reports where it ended, and why."""

from typing import NamedTuple

import numpy as np

# A status is an index into STATUS_NAMES.
STATUS_NAMES = ("stationary", "max_iterations", "stalled")
STATIONARY, MAX_ITERATIONS, STALLED = range(len(STATUS_NAMES))


class SolvedRows(NamedTuple):
    """A solver's outcome for each row of a batch. Layouts are points."""

    positions: np.ndarray  # (B, N)
    values: np.ndarray  # (B,)
    statuses: np.ndarray  # (B,)
    iterations: np.ndarray  # (B,)
    iterates: np.ndarray  # (B, steps, N), if they were asked for. A row's are valid up to its `iterations`
