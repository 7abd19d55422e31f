"""What the paper's solvers share: their results, and feasible steps."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.projection import project
from ma_gym._simd.jit import kernel

STATUSES = ("stationary", "max_iterations", "stalled")
STATIONARY, MAX_ITERATIONS, STALLED = range(3)
MAX_BACKTRACKS = 40
N_VECTORS = 9  # rows of scratch that a solver may use


class FeasibleSet(NamedTuple):
    spacing: float
    free_travel: float
    pools: np.ndarray  # scratch for the projection


class Results(NamedTuple):
    positions: np.ndarray  # (B, N): the start on entry, the solution on return
    values: np.ndarray  # (B,)
    statuses: np.ndarray  # (B,)
    iterations: np.ndarray  # (B,)
    iterates: np.ndarray  # (B, K_max + 1, N), or (B, 0, N) to keep none


@kernel
def projected_step(
    feasible: FeasibleSet, x: np.ndarray, scale: float, direction: np.ndarray, step: np.ndarray
) -> None:
    """step = Proj(x + scale·direction) − x."""
    for i in range(x.size):
        step[i] = x[i] + scale * direction[i]
    project(step, feasible.spacing, feasible.free_travel, feasible.pools)
    for i in range(x.size):
        step[i] -= x[i]


@kernel
def add_scaled(out: np.ndarray, x: np.ndarray, scale: float, direction: np.ndarray) -> None:
    for i in range(x.size):
        out[i] = x[i] + scale * direction[i]


@kernel
def record(iterates: np.ndarray, k: int, x: np.ndarray) -> None:
    if len(iterates):
        for i in range(x.size):
            iterates[k, i] = x[i]
