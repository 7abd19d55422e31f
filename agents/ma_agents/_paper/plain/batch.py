"""Runs a plain solver until every row of its batch has stopped."""

import numpy as np

from ma_agents._paper.outcomes import SolvedRows
from ma_agents._paper.solver_parameters import SolverParameters, TrustRegionParameters

from .line_search import ascend
from .probes import check_gradient, scale_for
from .problem import RUNNING, Problem
from .trust_region import ptrso


def solve_plain(parameters: SolverParameters, problem: Problem, keep_iterates: bool) -> SolvedRows:
    """The type of `parameters` picks the solver."""
    check_gradient(problem)
    problem.scale = scale_for(problem)
    if isinstance(parameters, TrustRegionParameters):
        iterates = ptrso(parameters, problem)
    else:
        iterates = ascend(parameters, problem)

    latest = next(iterates)
    kept = [latest.x]
    iterations = np.zeros(len(latest.x), np.int64)
    for latest in iterates:
        running = latest.status[:, 0] == RUNNING
        if not running.any():
            break
        iterations[running] += 1
        if keep_iterates:
            kept.append(latest.x)
    return SolvedRows(
        positions=problem.as_points(latest.x),
        values=(latest.value / problem.scale)[:, 0],
        statuses=latest.status[:, 0],
        iterations=iterations,
        iterates=problem.as_points(np.stack(kept, axis=1)),
    )
