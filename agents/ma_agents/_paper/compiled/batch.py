"""Python's ways into the kernels, each over the rows of a batch: solving, evaluating ĝ, and projecting."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_agents._paper.outcomes import SolvedRows
from ma_agents._paper.solver_parameters import LineSearchParameters, SolverParameters, TrustRegionParameters
from ma_gym._simd.jit import by_type, entry
from ma_gym._simd.threads import over_rows

from . import line_search, trust_region
from .feasible_set import FEASIBLE_SET_SHAPES, FeasibleSet, make_feasible, new_feasible_set, set_anchor
from .quadratic_model import (
    SCRATCH_SHAPES,
    SURROGATE_SHAPES,
    ModelScratch,
    SurrogateRows,
    expand,
    hessian_product,
    model_of,
    new_model_scratch,
    value,
)

if TYPE_CHECKING:  # a real import would make these kernels stale with each change to the geometry
    from ma_gym._model.geometry import Bounds

_N_WORK_ROWS = max(trust_region.N_WORK_ROWS, line_search.N_WORK_ROWS)
_ROWS_PER_THREAD = 32  # one row is solved so fast that fewer aren't worth a thread

_solve = by_type({TrustRegionParameters: trust_region.ptrso, LineSearchParameters: line_search.ascend})


def solve_compiled(
    parameters: SolverParameters,
    surrogates: SurrogateRows,
    starts: np.ndarray,
    bounds: "Bounds",
    keep_iterates: bool,
) -> SolvedRows:
    """The type of `parameters` picks the solver. `starts` are feasible points (..., N), and are overwritten."""
    n = starts.shape[-1]
    n_coordinates = 2 * n if np.iscomplexobj(starts) else n
    positions = starts.reshape(-1, n)
    n_rows = len(positions)
    n_kept = parameters.max_iterations + 1 if keep_iterates else 0
    solved = SolvedRows(
        positions=positions,
        values=np.empty(n_rows),
        statuses=np.empty(n_rows, np.int64),
        iterations=np.empty(n_rows, np.int64),
        iterates=np.empty((n_rows, n_kept, n), starts.dtype),
    )

    def solve_range(start: int, stop: int) -> None:
        feasible = new_feasible_set(bounds, n)
        scratch = new_model_scratch(surrogates)
        work = np.empty((_N_WORK_ROWS, n), starts.dtype)
        matrices = np.empty((line_search.N_MATRICES, n_coordinates, n_coordinates))
        _solve_rows(parameters, surrogates, feasible, solved, scratch, work, matrices, start, stop)

    over_rows(solve_range, n_rows, _ROWS_PER_THREAD)
    return solved


@entry(
    surrogates=SURROGATE_SHAPES,
    feasible=FEASIBLE_SET_SHAPES,
    solved=("point[B, N]", "real[B]", "int[B]", "int[B]", "point[B, I, N]"),
    scratch=SCRATCH_SHAPES,
    work=f"point[{_N_WORK_ROWS}, N]",
    matrices=f"real[{line_search.N_MATRICES}, M, M]",
)
def _solve_rows(
    parameters: SolverParameters,
    surrogates: SurrogateRows,
    feasible: FeasibleSet,
    solved: SolvedRows,
    scratch: ModelScratch,
    work: np.ndarray,
    matrices: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill those rows of `solved`, whose positions hold the starts on entry."""
    for row in range(start, stop):
        model = model_of(surrogates, row, scratch)
        x = solved.positions[row]
        set_anchor(x)(feasible.polytope, x)
        reached, status, iterations = _solve(
            parameters, model, feasible, x, solved.iterates[row], work, matrices
        )
        solved.values[row] = reached
        solved.statuses[row] = status
        solved.iterations[row] = iterations


class Evaluation(NamedTuple):
    values: np.ndarray  # (...) ĝ(x)
    gradients: np.ndarray  # (..., N) ∇ĝ(x), as points
    hessian_products: np.ndarray  # (..., N) ∇²ĝ(x)·v, as points


def evaluate(surrogates: SurrogateRows, layouts: np.ndarray, vectors: np.ndarray) -> Evaluation:
    """Each surrogate at its layout x and vector v. Both are contiguous points (..., N)."""
    n = layouts.shape[-1]
    values = np.empty(layouts.shape[:-1])
    gradients = np.empty_like(layouts)
    products = np.empty_like(layouts)
    rows = Evaluation(values.reshape(-1), gradients.reshape(-1, n), products.reshape(-1, n))
    scratch = new_model_scratch(surrogates)
    _evaluate_rows(surrogates, layouts.reshape(-1, n), vectors.reshape(-1, n), rows, scratch)
    return Evaluation(values, gradients, products)


@entry(
    surrogates=SURROGATE_SHAPES,
    layouts="point[B, N]",
    vectors="point[B, N]",
    out=("real[B]", "point[B, N]", "point[B, N]"),
    scratch=SCRATCH_SHAPES,
)
def _evaluate_rows(
    surrogates: SurrogateRows,
    layouts: np.ndarray,
    vectors: np.ndarray,
    out: Evaluation,
    scratch: ModelScratch,
) -> None:
    for row in range(len(layouts)):
        model = model_of(surrogates, row, scratch)
        x = layouts[row]
        out.values[row] = value(model, x)
        expand(model, x)
        for i in range(x.size):
            out.gradients[row, i] = model.gradient[i]
        hessian_product(model, vectors[row], out.hessian_products[row])


@entry(feasible=FEASIBLE_SET_SHAPES, anchors="point[B, N]", layouts="point[B, N]")
def project_rows(feasible: FeasibleSet, anchors: np.ndarray, layouts: np.ndarray) -> None:
    """Project each layout in place, onto the feasible set round its anchor."""
    for row in range(len(layouts)):
        x = layouts[row]
        set_anchor(x)(feasible.polytope, anchors[row])
        make_feasible(x)(feasible, x)
