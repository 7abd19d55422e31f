"""What `ma_agents.solvers` offers: checks its arguments, and calls the kernels in this folder."""

import dataclasses
from typing import Any, ClassVar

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

from . import line_search, trust_region
from .batch_solve import solve_rows
from .polytope import new_polytope
from .steps import N_VECTORS, STATUSES, FeasibleSet, Results
from .surrogate import Problems, evaluate_rows, model_scratch


class Surrogate:
    """ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x), with R̂ frozen at the observed layout, the anchor.

    For several users it is the sum of theirs. On a plane, layouts and vectors are (..., N, 2).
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
        value: ĝ there.
        status: "stationary", "max_iterations", or "stalled" where a line search found no rise.
        iterations: how many it took.
        iterates: (max_iterations + 1, N) with `keep_iterates`, or else None. The solution repeats to fill it.
    """

    positions: np.ndarray
    value: np.ndarray
    status: np.ndarray
    iterations: np.ndarray
    iterates: np.ndarray | None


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

    def _options(self) -> Any:
        raise NotImplementedError

    def solve(self, surrogate: Surrogate, *, keep_iterates: bool = False) -> Solution:
        """Maximise the surrogate from its anchor: over the rail, or over the convex set round it on a plane."""
        if not isinstance(surrogate, Surrogate):
            raise ValueError("solve takes a Surrogate, as in solve(Surrogate(seen, receiver)).")
        receiver, batch = surrogate.receiver, surrogate._anchor.shape[:-1]
        n, geometry = receiver.n_antennas, geometry_of(receiver)
        start = repaired(surrogate._anchor, receiver).reshape(-1, n)
        size, kept = len(start), (self.max_iterations + 1) * keep_iterates
        results = Results(
            start,
            np.empty(size),
            np.empty(size, np.int64),
            np.empty(size, np.int64),
            np.empty((size, kept, n), geometry.dtype),
        )
        options, unknowns = self._options(), geometry.axes * n

        def work(first: int, stop: int) -> None:
            feasible = FeasibleSet(
                *geometry.bounds[:3], np.empty((2, n)), new_polytope(n) if geometry.planar else None
            )
            scratch = (
                *model_scratch(surrogate._problems),
                np.empty((N_VECTORS, n), geometry.dtype),
                np.empty((3, unknowns, unknowns)),
            )
            solve_rows(surrogate._problems, feasible, options, results, *scratch, first, stop)

        over_rows(work, size, 32)
        iterates = None
        if keep_iterates:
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

    def _options(self) -> Any:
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

    def _options(self) -> Any:
        return line_search.Options(**vars(self), newton=self._NEWTON)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PNM(PGD):
    """Newton's method on a Hessian shifted until Cholesky succeeds, with a projected line search.

    Where the projection turns Newton's direction downhill, it takes a gradient step. The arguments are `PGD`'s.
    """

    initial_step: float = 1.0

    _NEWTON: ClassVar = True
