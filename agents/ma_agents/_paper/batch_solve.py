"""Any of the solvers, over a range of rows."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import by_type, entry

from . import line_search, trust_region
from .steps import FeasibleSet, Results
from .surrogate import PROBLEMS, Problems, model_of

_solve = by_type({trust_region.Options: trust_region.ptrso, line_search.Options: line_search.ascend})


@entry(
    problems=PROBLEMS,
    feasible=(None, None, "real[2, N]"),
    results=("real[B, N]", "real[B]", "int[B]", "int[B]", "real[B, K, N]"),
    fields="complex[3, N]",
    vectors="real[V, N]",
)
def solve_rows(
    problems: Problems,
    feasible: FeasibleSet,
    options: Any,
    results: Results,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The type of `options` picks the solver. `vectors` has N more rows than `N_VECTORS`, for PNM's Hessian."""
    for row in range(start, stop):
        model = model_of(problems, row, arena, fields, vectors)
        outcome = _solve(options, model, feasible, results.positions[row], results.iterates[row], vectors[2:])
        results.values[row], results.statuses[row], results.iterations[row] = outcome
