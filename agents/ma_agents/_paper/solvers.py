"""What `ma_agents.solvers` offers: checks its arguments, and runs the kernels, or plain.py for a user's objective."""

import dataclasses
from typing import ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import layout_points, repaired
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates
from ma_gym._simd.threads import over_rows
from ma_gym._support.checks import finite_array, real_number, whole_number
from ma_gym._support.warnings import warn

from . import line_search, plain, trust_region
from .batch_solve import solve_rows
from .objective import HessianProduct, Objective, Problem
from .steps import MAX_ITERATIONS, N_VECTORS, STATUSES, Results, feasible_set
from .surrogate import Problems, evaluate_rows, model_scratch

Options = trust_region.Options | line_search.Options
_METHODS = ("value", "gradient", "hessian_product")


class Surrogate:
    """ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x), with R̂ frozen at the observed layout, the anchor.

    For several users it is the sum of theirs. On a plane, layouts and vectors are (..., N, 2).

    The solvers call a subclass's own `value` and `gradient`, which it must override together.
    """

    def __init__(self, seen: Observation, receiver: Receiver) -> None:
        if not hasattr(seen, "covariance"):
            raise ValueError(
                "Surrogate takes an ma_gym.Observation. For a flat one, pass ma_gym.decode(it, receiver)."
            )
        self.receiver = receiver = receiver_of(receiver)
        self._anchor = layout_points("positions", seen.positions, receiver)
        self.anchor = as_coordinates(self._anchor)
        covariance = finite_array("covariance", seen.covariance, np.complex128)
        directions = finite_array("path_directions", seen.path_directions)
        gains = finite_array("path_gains", seen.path_gains, np.complex128)
        batch, n, pair = self._anchor.shape[:-1], receiver.n_antennas, geometry_of(receiver).shape[1:]
        users = (receiver.n_users,) * (receiver.n_users > 1)
        if (
            covariance.shape != (*batch, n, n)
            or gains.shape + pair != directions.shape
            or gains.shape[:-1] != batch + users
            or not gains.ndim
        ):
            raise ValueError(
                f"For positions of shape {self.anchor.shape}, covariance must be {(*batch, n, n)} and the paths "
                f"(..., {'K, ' * len(users)}L){', with directions in pairs' * len(pair)}, not {covariance.shape}, "
                f"{directions.shape} and {gains.shape}."
            )
        if np.abs(directions).max(initial=0) > 1.001:
            warn(
                "path_directions lie beyond ±1. They are sines of angles: convert degrees with np.sin(np.radians(...))."
            )
        if (
            np.abs(covariance[..., 0, :] - covariance[..., :, 0].conj())
            > 1e-4 * np.abs(covariance[..., :1, 0])
        ).any():
            raise ValueError(
                "covariance must be Hermitian, as ma_gym.beamforming.sample_covariance makes it."
            )
        paths = user_paths(Observation(covariance, self.anchor, directions, gains), receiver)
        shape = -1, receiver.n_users, gains.shape[-1]
        self._problems = Problems(
            precisions(covariance, receiver), *(each.reshape(shape).copy() for each in paths)
        )

    def _evaluate(self, positions: ArrayLike, vector: ArrayLike) -> np.ndarray:
        n = self.receiver.n_antennas
        points = np.empty((*self._anchor.shape[:-1], 2, n), dtype := self._anchor.dtype)
        points[..., 0, :], points[..., 1, :] = layout_points("positions", positions, self.receiver), vector
        results = np.empty((*points.shape[:-2], 3, n), dtype)
        scratch = *model_scratch(self._problems), np.empty((3, n), dtype)
        evaluate_rows(self._problems, points.reshape(-1, 2, n), results.reshape(-1, 3, n), *scratch)
        return results

    def value(self, positions: ArrayLike) -> np.ndarray:
        """ĝ at a layout (..., N) for each anchor."""
        return self._evaluate(positions, 0.0)[..., 0, 0].real

    def gradient(self, positions: ArrayLike) -> np.ndarray:
        """The gradient of ĝ there, (..., N)."""
        return as_coordinates(self._evaluate(positions, 0.0)[..., 1, :])

    def hessian_product(self, positions: ArrayLike, vector: ArrayLike) -> np.ndarray:
        """The Hessian of ĝ there times a vector, (..., N)."""
        return as_coordinates(
            self._evaluate(positions, layout_points("vector", vector, self.receiver))[..., 2, :]
        )


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where a solver ended. A batch adds its leading dimensions to each shape.

    Attributes:
        positions: (N,) in wavelengths, or (N, 2) on a plane.
        value: the objective there.
        status: "stationary", "max_iterations", or "stalled" where a line search found no rise.
        iterations: how many it took.
        iterates: (max_iterations + 1, N) with `keep_iterates`, or else None. The solution repeats to fill it.
    """

    positions: np.ndarray
    value: np.ndarray
    status: np.ndarray
    iterations: np.ndarray
    iterates: np.ndarray | None


def _inherited_methods(objective: Objective) -> set[str]:
    """Those of its methods that are still `Surrogate`'s, and so compute ĝ."""
    functions = {name: getattr(getattr(objective, name, None), "__func__", None) for name in _METHODS}
    return {name for name in _METHODS if functions[name] is getattr(Surrogate, name)}


def _is_papers(objective: Objective) -> TypeGuard[Surrogate]:
    """Whether the kernels compute what its methods do."""
    if not isinstance(objective, Surrogate) or any(name in vars(objective) for name in _METHODS):
        return False
    return len(_inherited_methods(objective)) == len(_METHODS)


def _hessian_product_of(objective: Objective) -> HessianProduct | None:
    """None if it has none, or only ĝ's beside a gradient of its own."""
    inherited = _inherited_methods(objective)
    if "hessian_product" in inherited and "gradient" not in inherited:
        return None
    return getattr(objective, "hessian_product", None)


def _check_objective(objective: Objective) -> None:
    kind = type(objective).__name__
    has_methods = all(callable(getattr(objective, name, None)) for name in ("value", "gradient"))
    if not has_methods or isinstance(objective, type):
        raise ValueError(
            "solve takes a Surrogate, as in solve(Surrogate(seen, receiver)), or any object with the methods "
            f"value(positions) and gradient(positions); not a {kind}."
        )
    inherited = _inherited_methods(objective)
    if "gradient" in inherited and "value" not in inherited:
        raise ValueError(
            f"{kind} overrides value, but its gradient is still that of the paper's surrogate. Override gradient too."
        )


def _receiver_for(objective: Objective, given: Receiver | None) -> Receiver:
    if given is None:
        given = getattr(objective, "receiver", None)
    if given is None:
        raise ValueError(
            f"{type(objective).__name__} doesn't say where the antennas may stand. Call "
            "solve(objective, receiver=ma_gym.Receiver(...)), or give it the attribute receiver."
        )
    receiver = receiver_of(given)
    if _is_papers(objective) and geometry_of(receiver).shape != geometry_of(objective.receiver).shape:
        raise ValueError(
            f"receiver has layouts of shape {geometry_of(receiver).shape}, and the surrogate "
            f"{geometry_of(objective.receiver).shape}. Give one with the same antennas and region, or leave it out."
        )
    return receiver


def _starts(objective: Objective, start: ArrayLike | None, receiver: Receiver) -> np.ndarray:
    """Feasible points, (..., N)."""
    if start is None:
        start = getattr(objective, "anchor", receiver.ula)
    points = layout_points("start", start, receiver)
    if _is_papers(objective):
        if points.shape not in (objective._anchor.shape, objective._anchor.shape[-1:]):
            raise ValueError(
                f"start must be one layout, or one for each of the surrogate's anchors, {objective.anchor.shape}; "
                f"not {as_coordinates(points).shape}."
            )
        points = np.broadcast_to(points, objective._anchor.shape)
    return repaired(points, receiver)


def _solve_compiled(
    options: Options, surrogate: Surrogate, starts: np.ndarray, receiver: Receiver, keep_iterates: bool
) -> Results:
    n, geometry = receiver.n_antennas, geometry_of(receiver)
    positions = starts.reshape(-1, n)
    size = len(positions)
    kept = options.max_iterations + 1 if keep_iterates else 0
    results = Results(
        positions,
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty((size, kept, n), geometry.dtype),
    )
    unknowns = geometry.axes * n

    def work(first: int, stop: int) -> None:
        feasible = feasible_set(*geometry.bounds[:3], n)
        scratch = (
            *model_scratch(surrogate._problems),
            np.empty((N_VECTORS, n), geometry.dtype),
            np.empty((3, unknowns, unknowns)),
        )
        solve_rows(surrogate._problems, feasible, options, results, *scratch, first, stop)

    over_rows(work, size, 32)
    return results


def _solve_plainly(
    options: Options, objective: Objective, starts: np.ndarray, receiver: Receiver, keep_iterates: bool
) -> Results:
    problem = Problem(objective, _hessian_product_of(objective), starts, receiver)
    problem.check_gradient()
    if isinstance(options, trust_region.Options):
        iterates = plain.ptrso(options, problem)
    else:
        iterates = plain.ascend(options, problem)
    last = next(iterates)
    path = [last.x]
    iterations = np.zeros(len(last.x), np.int64)
    for last in iterates:
        going = last.status[:, 0] == MAX_ITERATIONS
        if not going.any():
            break
        iterations += going
        if keep_iterates:
            path.append(last.x)
    points = geometry_of(receiver).from_flat
    return Results(
        points(last.x), last.value[:, 0], last.status[:, 0], iterations, points(np.stack(path, axis=1))
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Solver:
    max_iterations: int
    tolerance: float = 1e-6

    _BOUNDS: ClassVar[dict[str, tuple[float, float]]]

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**6)
        )
        for name, bounds in {"tolerance": (0, 1e6), **self._BOUNDS}.items():
            object.__setattr__(self, name, real_number(name, getattr(self, name), *bounds))

    def _options(self) -> Options:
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

        Args:
            surrogate: a `Surrogate`, which runs compiled; or any `Objective`, with `value` and `gradient`, and
                optionally `hessian_product`.
            start: layouts (..., N) in wavelengths, or (..., N, 2) on a plane, which are made feasible first. By
                default the objective's `anchor`, or else the ULA.
            receiver: says where the antennas may stand. By default the objective's `receiver`.
            keep_iterates: whether the `Solution` holds every iterate.
        """
        _check_objective(surrogate)
        receiver = _receiver_for(surrogate, receiver)
        starts = _starts(surrogate, start, receiver)
        batch, n = starts.shape[:-1], receiver.n_antennas
        if _is_papers(surrogate):
            results = _solve_compiled(self._options(), surrogate, starts, receiver, keep_iterates)
        else:
            results = _solve_plainly(self._options(), surrogate, starts, receiver, keep_iterates)
        iterates = None
        if keep_iterates:
            kept = self.max_iterations + 1
            reached = np.minimum(np.arange(kept), results.iterations[:, None])
            passed = np.take_along_axis(results.iterates, reached[..., None], axis=1)
            iterates = as_coordinates(passed.reshape(*batch, kept, n))
        return Solution(
            as_coordinates(results.positions.reshape(*batch, n)),
            results.values.reshape(batch),
            np.array(STATUSES)[results.statuses].reshape(batch),
            results.iterations.reshape(batch),
            iterates,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class PTRSO(_Solver):
    """Projected trust-region surrogate optimisation: the paper's Algorithm 1.

    A step's ratio is its rise in ĝ over the rise that the quadratic model predicts.

    Args:
        max_iterations: the paper's K_max.
        tolerance: ε₁. It stops where the projected gradient is this short.
        initial_radius: Δ₀, the trust region's first radius, in wavelengths.
        max_radius: Δ_max.
        accept_ratio: η. A step is taken if its ratio passes this.
        shrink_ratio: η₁. Below this ratio the region shrinks.
        grow_ratio: η₂. Above this ratio it grows, if the step reached its edge.
        shrink_factor: γ₁.
        grow_factor: γ₂.
        cauchy_fraction: κ₀. The Cauchy step replaces one that promises less than this share of its rise.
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

    _BOUNDS: ClassVar = {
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

    def _options(self) -> Options:
        return trust_region.Options(**vars(self))


@dataclasses.dataclass(frozen=True, kw_only=True)
class PGD(_Solver):
    """Projected gradient ascent with Armijo backtracking.

    Args:
        max_iterations: the most steps.
        tolerance: it stops where the projected gradient is this short.
        initial_step: the multiple of its direction that each line search tries first.
        backtrack_factor: shortens a step that fails.
        armijo_fraction: the share of the linear prediction by which a step must raise ĝ.
    """

    max_iterations: int = 50
    initial_step: float = 0.25
    backtrack_factor: float = 0.5
    armijo_fraction: float = 1e-4

    _NEWTON: ClassVar = False
    _BOUNDS: ClassVar = {
        "initial_step": (1e-9, 1e9),
        "backtrack_factor": (1e-3, 0.95),
        "armijo_fraction": (0, 0.999),
    }

    def _options(self) -> Options:
        return line_search.Options(**vars(self), newton=self._NEWTON)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PNM(PGD):
    """Newton's method on a Hessian shifted until Cholesky succeeds, with a projected line search.

    Where the projection turns Newton's direction downhill, it takes a gradient step. The arguments are `PGD`'s.
    """

    initial_step: float = 1.0

    _NEWTON: ClassVar = True
