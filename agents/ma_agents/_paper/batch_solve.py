"""Any of the solvers, over a range of rows; and their projection, for those in plain.py."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import by_type, entry

from . import line_search, trust_region
from .steps import N_VECTORS, FeasibleSet, Results, anchor_at, projection_of
from .surrogate import FIELDS, PROBLEMS, Problems, model_of

_solve = by_type({trust_region.Options: trust_region.ptrso, line_search.Options: line_search.ascend})


@entry(
    problems=PROBLEMS,
    feasible=(None, None, None, "real[2, N]"),
    results=("point[B, N]", "real[B]", "int[B]", "int[B]", "point[B, I, N]"),
    fields=FIELDS,
    matrices="real[3, M, M]",
    vectors=f"point[{N_VECTORS}, N]",
)
def solve_rows(
    problems: Problems,
    feasible: FeasibleSet,
    options: Any,
    results: Results,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    matrices: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The type of `options` picks the solver. `matrices` are for PNM's Hessian."""
    for row in range(start, stop):
        model = model_of(problems, row, arena, fields, vectors)
        x = results.positions[row]
        anchor_at(x)(feasible.polytope, x)
        outcome = _solve(options, model, feasible, x, results.iterates[row], vectors[3:], matrices)
        results.values[row], results.statuses[row], results.iterations[row] = outcome


@entry(feasible=(None, None, None, "real[2, N]"), anchors="point[B, N]", layouts="point[B, N]")
def project_rows(feasible: FeasibleSet, anchors: np.ndarray, layouts: np.ndarray) -> None:
    """In place, each onto the feasible set round its anchor."""
    for row in range(len(layouts)):
        x = layouts[row]
        anchor_at(x)(feasible.polytope, anchors[row])
        projection_of(x)(feasible, x)
