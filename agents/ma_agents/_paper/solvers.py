"""The public solvers. Each holds its parameters, and hands an objective to compiled/ or to plain/."""

from __future__ import annotations

import dataclasses
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import real_number, whole_number

from .compiled.batch import solve_compiled
from .objective import Objective
from .outcomes import STATUS_NAMES, SolvedRows
from .plain.batch import solve_plain
from .plain.problem import Problem
from .solve_arguments import (
    check_objective,
    feasible_starts,
    hessian_product_of,
    is_papers_surrogate,
    receiver_for,
)
from .solver_parameters import LineSearchParameters, SolverParameters, TrustRegionParameters


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where a solver ended. A batch adds its leading dimensions to each shape.

    Attributes:
        positions: (N,) in wavelengths, or (N, 2) on a plane.
        value: the objective there.
        status: "stationary", "max_iterations", or "stalled" where a line search found no rise.
        iterations: how many iterations the solver took.
        iterates: with `keep_iterates`, the start and each iteration's layout: (max_iterations + 1, N), or
            (max_iterations + 1, N, 2) on a plane. The solution repeats to fill the array. Otherwise None.
    """

    positions: np.ndarray
    value: np.ndarray
    status: np.ndarray
    iterations: np.ndarray
    iterates: np.ndarray | None


def _padded_iterates(solved: SolvedRows, length: int) -> np.ndarray:
    """Each row's iterates as points (B, length, N), with its last one repeated to the end."""
    indices = np.minimum(np.arange(length), solved.iterations[:, None])
    return np.take_along_axis(solved.iterates, indices[..., None], axis=1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Solver:
    max_iterations: int
    tolerance: float = 1e-6

    # The lowest and the highest value of each real parameter.
    _RANGES: ClassVar[dict[str, tuple[float, float]]] = {"tolerance": (0, 1e6)}

    def __post_init__(self) -> None:
        # The checks also convert, so that the kernels get the same types however a number was given.
        checked: dict[str, float] = {
            "max_iterations": whole_number("max_iterations", self.max_iterations, 1, 10**6)
        }
        for name, (low, high) in self._RANGES.items():
            checked[name] = real_number(name, getattr(self, name), low, high)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _parameters(self) -> SolverParameters:
        raise NotImplementedError

    def solve(
        self,
        surrogate: Objective,
        *,
        start: ArrayLike | None = None,
        receiver: Receiver | None = None,
        keep_iterates: bool = False,
    ) -> Solution:
        """Climb to a local maximum: over the rail, or over the convex set round the start on a plane.

        A gradient that doesn't match the value at the start gets a warning. An objective of your own whose slope
        round the start is below 0.01, as a power in watts may be, is climbed in a unit that makes it about 1.

        Args:
            surrogate: a `Surrogate`, which runs compiled; or any `Objective`, with `value` and `gradient`, and
                optionally `hessian_product`.
            start: layouts (..., N) in wavelengths, or (..., N, 2) on a plane, which are made feasible first. By
                default the objective's `anchor`, or else the ULA.
            receiver: says where the antennas may stand. By default the objective's `receiver`.
            keep_iterates: whether the `Solution` holds every iterate.

        Returns:
            A `Solution`, with the batch dimensions of the start, or of a `Surrogate`'s anchors.

        Raises:
            ValueError: if the objective lacks a method or a receiver, if it returns a wrong shape or a value that
                is not finite, or if `start` or `receiver` doesn't fit it.
        """
        check_objective(surrogate)
        receiver = receiver_for(surrogate, receiver)
        starts = feasible_starts(surrogate, start, receiver)
        parameters = self._parameters()
        if is_papers_surrogate(surrogate):
            bounds = geometry_of(receiver).bounds
            solved = solve_compiled(parameters, surrogate._surrogate_rows, starts, bounds, keep_iterates)
        else:
            problem = Problem(surrogate, hessian_product_of(surrogate), starts, receiver)
            solved = solve_plain(parameters, problem, keep_iterates)

        batch = starts.shape[:-1]
        iterates = None
        if keep_iterates:
            length = self.max_iterations + 1
            padded = _padded_iterates(solved, length)
            iterates = as_coordinates(padded.reshape(*batch, length, receiver.n_antennas))
        return Solution(
            positions=as_coordinates(solved.positions.reshape(starts.shape)),
            value=solved.values.reshape(batch),
            status=np.array(STATUS_NAMES)[solved.statuses].reshape(batch),
            iterations=solved.iterations.reshape(batch),
            iterates=iterates,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class PTRSO(_Solver):
    """Projected trust-region surrogate optimisation: the paper's Algorithm 1.

    Each iteration maximises a quadratic model of the objective within a radius, and projects that step onto the
    feasible set. The step's ratio ρ is the objective's rise over the rise that the model predicts. It decides
    whether the step is taken, and how the radius changes.

    Args:
        max_iterations: the paper's K_max.
        tolerance: ε₁. The solver stops where the projected gradient is this short.
        initial_radius: Δ₀, the trust region's first radius, in wavelengths.
        max_radius: Δ_max, its largest radius, in wavelengths.
        accept_ratio: η. A step is taken if its ratio passes this.
        shrink_ratio: η₁. At or below this ratio the region shrinks.
        grow_ratio: η₂. At or above this ratio the region grows, if the step reached its edge.
        shrink_factor: γ₁, which multiplies a radius that shrinks.
        grow_factor: γ₂, which multiplies a radius that grows.
        cauchy_fraction: κ₀. The Cauchy step replaces a step that promises less than this share of its rise.

    Raises:
        ValueError: if a parameter is out of its range, if η < η₁ < η₂ doesn't hold, or if Δ₀ exceeds Δ_max.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_gym
        >>> from ma_agents.solvers import PTRSO, Surrogate
        >>> env = gym.make("MAAntiJam-v0")
        >>> observation, info = env.reset(seed=0)
        >>> surrogate = Surrogate(ma_gym.decode(observation, env), env)
        >>> solution = PTRSO(initial_radius=0.25, max_iterations=10).solve(surrogate, keep_iterates=True)
        >>> solution.iterates.shape
        (11, 8)
        >>> bool(solution.value > surrogate.value(surrogate.anchor))
        True
    """

    max_iterations: int = 50
    initial_radius: float = 4.0
    max_radius: float = 4.0
    accept_ratio: float = 0.0
    shrink_ratio: float = 0.25
    grow_ratio: float = 0.75
    shrink_factor: float = 0.25
    grow_factor: float = 2.0
    cauchy_fraction: float = 0.5

    _RANGES: ClassVar = _Solver._RANGES | {
        "initial_radius": (1e-9, 1e6),
        "max_radius": (1e-9, 1e6),
        "accept_ratio": (0, 1),
        "shrink_ratio": (0, 1),
        "grow_ratio": (0, 1),
        "shrink_factor": (1e-3, 0.999),
        "grow_factor": (1, 1e3),
        "cauchy_fraction": (1e-9, 1),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.accept_ratio < self.shrink_ratio < self.grow_ratio:
            raise ValueError("PTRSO needs accept_ratio < shrink_ratio < grow_ratio.")
        if self.initial_radius > self.max_radius:
            raise ValueError(
                f"initial_radius={self.initial_radius:g} exceeds max_radius={self.max_radius:g}. Set both."
            )

    def _parameters(self) -> SolverParameters:
        return TrustRegionParameters(**vars(self))


@dataclasses.dataclass(frozen=True, kw_only=True)
class PGD(_Solver):
    """Projected gradient ascent with Armijo backtracking, one of the paper's baselines.

    Each iteration moves to Proj(x + α·g), for the gradient g. It shortens α until the objective rises by enough.

    Args:
        max_iterations: the most steps.
        tolerance: the solver stops where the projected gradient is this short.
        initial_step: the α that each line search tries first.
        backtrack_factor: multiplies an α that fails.
        armijo_fraction: the share of the linear prediction by which a step must raise the objective.

    Raises:
        ValueError: if a parameter is out of its range.
    """

    max_iterations: int = 50
    initial_step: float = 0.25
    backtrack_factor: float = 0.5
    armijo_fraction: float = 1e-4

    _NEWTON: ClassVar = False
    _RANGES: ClassVar = _Solver._RANGES | {
        "initial_step": (1e-9, 1e9),
        "backtrack_factor": (1e-3, 0.95),
        "armijo_fraction": (0, 0.999),
    }

    def _parameters(self) -> SolverParameters:
        return LineSearchParameters(**vars(self), newton=self._NEWTON)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PNM(PGD):
    """The projected Newton method with Armijo backtracking, one of the paper's baselines.

    Each iteration moves to Proj(x + α·p). The direction p solves (s·I − H)·p = g, for the gradient g, the Hessian H
    and a shift s that makes the matrix positive definite. Where the projection turns p downhill, the solver takes
    a gradient step.

    Args:
        max_iterations: the most steps.
        tolerance: the solver stops where the projected gradient is this short.
        initial_step: the α that each line search tries first. 1 is Newton's full step.
        backtrack_factor: multiplies an α that fails.
        armijo_fraction: the share of the linear prediction by which a step must raise the objective.

    Raises:
        ValueError: if a parameter is out of its range.
    """

    initial_step: float = 1.0

    _NEWTON: ClassVar = True
