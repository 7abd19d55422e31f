"""The convex set that the solvers stay in, and the projection (37) onto it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_gym._kernels.motion.rail import project
from ma_gym._simd.jit import kernel
from ma_gym._simd.points import by_axes

from .polytope import Polytope, centre_on, new_polytope, project_onto

if TYPE_CHECKING:  # a real import would make these kernels stale with each change to the geometry
    from ma_gym._model.geometry import Bounds


class FeasibleSet(NamedTuple):
    """All of a rail's feasible layouts, which is the paper's set. On a plane, a convex part round the anchor."""

    spacing: float
    free_travel: float
    corner: float | complex
    pools: np.ndarray  # (2, N) scratch for a rail's projection
    polytope: Polytope | None  # None on a rail


FEASIBLE_SET_SHAPES = (None, None, None, "real[2, N]")


def new_feasible_set(bounds: "Bounds", n_antennas: int) -> FeasibleSet:
    """The set holds its own scratch, so each thread needs one."""
    is_planar = isinstance(bounds.corner, complex)
    return FeasibleSet(
        spacing=bounds.spacing,
        free_travel=bounds.free_travel,
        corner=bounds.corner,
        pools=np.empty((2, n_antennas)),
        polytope=new_polytope(n_antennas) if is_planar else None,
    )


@kernel
def _ignore_anchor(polytope: None, anchor: np.ndarray) -> None:
    """A rail's set is the same for every anchor."""


@kernel
def _onto_rail(feasible: FeasibleSet, x: np.ndarray) -> None:
    """The isotonic regression (38), by pooling adjacent violators (PAVA)."""
    project(x, feasible.spacing, feasible.free_travel, feasible.pools)


@kernel
def _onto_polytope(feasible: FeasibleSet, x: np.ndarray) -> None:
    project_onto(feasible.polytope, x, feasible.spacing, feasible.corner)  # type: ignore[arg-type]


# set_anchor(x)(feasible.polytope, anchor) must come before any projection.
set_anchor = by_axes(_ignore_anchor, centre_on)
# make_feasible(x)(feasible, x) projects x in place.
make_feasible = by_axes(_onto_rail, _onto_polytope)


@kernel
def projected_step(
    feasible: FeasibleSet, x: np.ndarray, scale: float, direction: np.ndarray, step: np.ndarray
) -> None:
    """step = Proj(x + scale·direction) − x."""
    for i in range(x.size):
        step[i] = x[i] + scale * direction[i]
    make_feasible(x)(feasible, step)
    for i in range(x.size):
        step[i] -= x[i]
