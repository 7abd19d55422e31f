"""What the paper's solvers share: their results, and feasible steps. A vector has a point for each antenna."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.motion.rail import project
from ma_gym._simd.jit import kernel
from ma_gym._simd.points import by_axes

from .polytope import Polytope, centre_on, new_polytope, project_onto

STATUSES = ("stationary", "max_iterations", "stalled")
STATIONARY, MAX_ITERATIONS, STALLED = range(3)
MAX_BACKTRACKS = 40
NO_STEP = 1e-14  # wavelengths: a shorter step is the projection's rounding
EDGE_SHARE = 1 - 1e-6  # a step of this share of the radius has reached the trust region's edge
FIRST_SHIFT = 0.01  # of the Hessian's largest diagonal entry: where PNM's doubling starts
N_VECTORS = 10  # rows of scratch that a solver may use


class FeasibleSet(NamedTuple):
    """Convex: the whole rail, or on a plane the part round the anchor."""

    spacing: float
    free_travel: float
    corner: float | complex
    pools: np.ndarray  # scratch for a rail's projection
    polytope: Polytope | None  # a plane's


def feasible_set(spacing: float, free_travel: float, corner: float | complex, n: int) -> FeasibleSet:
    """With scratch of its own, for one thread."""
    polytope = new_polytope(n) if isinstance(corner, complex) else None
    return FeasibleSet(spacing, free_travel, corner, np.empty((2, n)), polytope)


class Results(NamedTuple):
    positions: np.ndarray  # (B, N): the start on entry, the solution on return
    values: np.ndarray  # (B,)
    statuses: np.ndarray  # (B,)
    iterations: np.ndarray  # (B,)
    iterates: np.ndarray  # (B, K_max + 1, N), or (B, 0, N) to keep none


@kernel
def _keep_rail(polytope: None, anchor: np.ndarray) -> None:
    pass


@kernel
def _onto_rail(feasible: FeasibleSet, x: np.ndarray) -> None:
    project(x, feasible.spacing, feasible.free_travel, feasible.pools)


@kernel
def _onto_polytope(feasible: Any, x: np.ndarray) -> None:
    project_onto(feasible.polytope, x, feasible.spacing, feasible.corner)


anchor_at = by_axes(_keep_rail, centre_on)
projection_of = by_axes(_onto_rail, _onto_polytope)


@kernel
def projected_step(
    feasible: FeasibleSet, x: np.ndarray, scale: float, direction: np.ndarray, step: np.ndarray
) -> None:
    """step = Proj(x + scale·direction) − x."""
    for i in range(x.size):
        step[i] = x[i] + scale * direction[i]
    projection_of(x)(feasible, step)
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
