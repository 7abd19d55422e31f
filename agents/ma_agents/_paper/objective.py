"""A user's objective and its feasible set, as the solvers in plain.py take them.

Their vectors are (B, M): a row for each problem, with all of a layout's M coordinates in it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn

from .batch_solve import project_rows
from .steps import feasible_set

# In wavelengths. Objectives vary over about 0.1, and one in single precision must still show a difference.
_DIFFERENCE_STEP = 1e-4
_PROBE_STEP = 1e-3
# Of the predicted rise: wide enough for a kink, and too narrow for a wrong sign or unit.
_PROBE_TOLERANCE = 0.5
_PROBE_FLOOR = 1e-5  # of the value: smaller rises may be rounding

HessianProduct = Callable[[np.ndarray, np.ndarray], ArrayLike]


class Objective(Protocol):
    """What a solver maximises. Positions have the shape of the start: (..., N), or (..., N, 2) on a plane.

    It may also have:

    - `hessian_product(positions, vector)`, with the shape of the positions. Without it, PTRSO and PNM take
      differences of the gradient, up to 10⁻⁴ wavelengths outside the feasible set.
    - `receiver` and `anchor`, as a `Surrogate` has. They stand in for `solve`'s `receiver` and `start`.
    """

    def value(self, positions: np.ndarray) -> ArrayLike:
        """One number for each layout, (...). Higher is better."""

    def gradient(self, positions: np.ndarray) -> ArrayLike:
        """The value's gradient, per wavelength, with the shape of the positions."""


def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(B, 1), so that it scales each row's vector."""
    return np.sum(left * right, axis=1, keepdims=True)


def lengths(vectors: np.ndarray) -> np.ndarray:
    """(B, 1)."""
    return np.sqrt(dots(vectors, vectors))


def quotient(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is 0, as it is in rows that have stopped."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=denominator != 0)


class Problem:
    """Checks all that the objective returns. `anchors` are the feasible starts, as points (..., N)."""

    def __init__(
        self,
        objective: Objective,
        hessian_product: HessianProduct | None,
        anchors: np.ndarray,
        receiver: Receiver,
    ) -> None:
        self._objective = objective
        self._hessian_product = hessian_product
        self.n_antennas = receiver.n_antennas
        self._geometry = geometry_of(receiver)
        self._feasible = feasible_set(*self._geometry.bounds[:3], self.n_antennas)
        self._batch = anchors.shape[:-1]
        self._shape = self._batch + self._geometry.shape
        self._anchors = anchors.reshape(-1, receiver.n_antennas)
        self.start = self._vectors(self._anchors).copy()

    def _vectors(self, points: np.ndarray) -> np.ndarray:
        return as_coordinates(points).reshape(len(points), self._geometry.axes * self.n_antennas)

    def _layouts(self, vectors: np.ndarray) -> np.ndarray:
        return vectors.reshape(self._shape).copy()  # the objective may write to it

    def _checked(self, method: str, result: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        name = f"What {type(self._objective).__name__}.{method} returns"
        array = finite_array(name, result)
        if array.shape != shape:
            raise ValueError(
                f"{name} must have the shape {shape} for positions of shape {self._shape}, not {array.shape}."
            )
        return array

    def value(self, x: np.ndarray) -> np.ndarray:
        """(B, 1)."""
        result = self._objective.value(self._layouts(x))
        return self._checked("value", result, self._batch).reshape(len(x), 1)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        result = self._objective.gradient(self._layouts(x))
        return self._checked("gradient", result, self._shape).reshape(x.shape)

    def hessian_product(self, x: np.ndarray, vector: np.ndarray) -> np.ndarray:
        if self._hessian_product is not None:
            result = self._hessian_product(self._layouts(x), self._layouts(vector))
            return self._checked("hessian_product", result, self._shape).reshape(x.shape)
        size = lengths(vector)
        move = _DIFFERENCE_STEP * quotient(1.0, size) * vector
        change = self.gradient(x + move) - self.gradient(x - move)
        return size * change / (2 * _DIFFERENCE_STEP)

    def projected_step(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Proj(x + move) − x, onto the rail, or onto the convex set round the start on a plane."""
        points = self._geometry.from_flat(x + move)
        project_rows(self._feasible, self._anchors, points)
        return self._vectors(points) - x

    def check_gradient(self) -> None:
        """Warn if it is not the value's. A solver would then stop at once, and take the start for a maximum."""
        x = self.start
        value = self.value(x)
        gradient = self.gradient(x)
        step = self.projected_step(x, _PROBE_STEP * quotient(1.0, lengths(gradient)) * gradient)
        predicted = dots((gradient + self.gradient(x + step)) / 2, step)
        rise = self.value(x + step) - value
        allowed = _PROBE_TOLERANCE * np.abs(predicted) + _PROBE_FLOOR * np.abs(value)
        is_wrong = (np.abs(rise - predicted) > allowed) & (lengths(step) > _PROBE_STEP / 100)
        if is_wrong.any():
            warn(
                f"{type(self._objective).__name__}.gradient predicts a rise of {predicted[is_wrong][0]:.3g} for a "
                f"short step from the start, and its value changes by {rise[is_wrong][0]:.3g}. Check the gradient's "
                "sign and scale: the solvers maximise, and lengths are in wavelengths."
            )
