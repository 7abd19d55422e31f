"""A user's objective and its feasible set, as the plain solvers take them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._paper.compiled.batch import project_rows
from ma_agents._paper.compiled.feasible_set import new_feasible_set
from ma_agents._paper.objective import HessianProduct, Objective
from ma_agents._paper.outcomes import MAX_ITERATIONS
from ma_gym import Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array

from .rows import divide_or_zero, dots, norms

# In wavelengths. Objectives vary over about 0.1, and one in single precision must still show a difference.
_DIFFERENCE_STEP = 1e-4

# The status of a row that has not stopped. If the iterations run out, it is the row's last.
RUNNING = MAX_ITERATIONS


class Iterate(NamedTuple):
    """Where each row stands after an iteration."""

    x: np.ndarray  # (B, M)
    value: np.ndarray  # (B, 1)
    status: np.ndarray  # (B, 1)


class Problem:
    """An objective on vectors (B, M), with checks of all that it returns, and the projection onto the feasible set.

    `starts` are feasible points (..., N). The objective gets layouts with the same leading axes.
    """

    def __init__(
        self,
        objective: Objective,
        hessian_product: HessianProduct | None,
        starts: np.ndarray,
        receiver: Receiver,
    ) -> None:
        self.name = type(objective).__name__
        self._objective = objective
        self._hessian_product = hessian_product
        self.n_antennas = receiver.n_antennas
        self._geometry = geometry_of(receiver)
        self._feasible_set = new_feasible_set(self._geometry.bounds, self.n_antennas)
        self._batch_shape = starts.shape[:-1]
        self._layouts_shape = self._batch_shape + self._geometry.shape
        self._start_points = starts.reshape(-1, self.n_antennas)
        self.start = self._as_vectors(self._start_points).copy()
        self.scale = np.ones((len(self.start), 1))  # multiplies each row's objective

    def as_points(self, vectors: np.ndarray) -> np.ndarray:
        return self._geometry.from_flat(vectors)

    def _as_vectors(self, points: np.ndarray) -> np.ndarray:
        return as_coordinates(points).reshape(len(points), self._geometry.axes * self.n_antennas)

    def _as_layouts(self, vectors: np.ndarray) -> np.ndarray:
        return vectors.reshape(self._layouts_shape).copy()  # the objective may write to it

    def _checked(self, method: str, result: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        name = f"What {self.name}.{method} returns"
        array = finite_array(name, result)
        if array.shape != shape:
            raise ValueError(
                f"{name} must have the shape {shape} for positions of shape {self._layouts_shape}, "
                f"not {array.shape}."
            )
        return array

    def first_iterate(self) -> Iterate:
        value = self.value(self.start)
        return Iterate(self.start, value, np.full(value.shape, RUNNING))

    def value(self, x: np.ndarray) -> np.ndarray:
        result = self._objective.value(self._as_layouts(x))
        return self.scale * self._checked("value", result, self._batch_shape).reshape(len(x), 1)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        result = self._objective.gradient(self._as_layouts(x))
        return self.scale * self._checked("gradient", result, self._layouts_shape).reshape(x.shape)

    def hessian_product(self, x: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The objective's own product, or else a central difference of the gradient along `vector`."""
        if self._hessian_product is not None:
            result = self._hessian_product(self._as_layouts(x), self._as_layouts(vector))
            return self.scale * self._checked("hessian_product", result, self._layouts_shape).reshape(x.shape)
        length = norms(vector)
        move = _DIFFERENCE_STEP * divide_or_zero(1.0, length) * vector
        change = self.gradient(x + move) - self.gradient(x - move)
        return length * change / (2 * _DIFFERENCE_STEP)

    def projected_step(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Proj(x + move) − x, with Proj of (37): onto the rail, or onto the convex set round the start on a plane."""
        points = self.as_points(x + move)
        project_rows(self._feasible_set, self._start_points, points)
        return self._as_vectors(points) - x


class Expansion(NamedTuple):
    """The objective's quadratic model round x, (33): q(d) = q(0) + gᵀd + ½·dᵀHd, for its gradient g and Hessian H."""

    problem: Problem
    x: np.ndarray
    gradient: np.ndarray

    def hessian_product(self, vector: np.ndarray) -> np.ndarray:
        return self.problem.hessian_product(self.x, vector)

    def increase(self, step: np.ndarray) -> np.ndarray:
        """q(d) − q(0), for the step d."""
        return dots(self.gradient, step) + 0.5 * dots(step, self.hessian_product(step))
