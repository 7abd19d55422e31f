"""The public `Surrogate`, which checks its arguments and calls the kernels of compiled/quadratic_model.py."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._agent import RANGE_TOLERANCE
from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import layout_points
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array
from ma_gym._support.warnings import warn

from .compiled.batch import Evaluation, evaluate
from .compiled.quadratic_model import SurrogateRows

# As a share of R̂'s first diagonal entry. It lets single precision's rounding pass.
_HERMITIAN_TOLERANCE = 1e-4


def _check_shapes(seen: Observation, batch: tuple[int, ...], receiver: Receiver) -> None:
    covariance_shape = (*batch, receiver.n_antennas, receiver.n_antennas)
    gains_shape = seen.path_gains.shape
    shape_before_paths = batch
    directions_shape = gains_shape
    paths_text = "(..., L)"
    if receiver.n_users > 1:
        shape_before_paths = (*batch, receiver.n_users)
        paths_text = "(..., K, L)"
    if geometry_of(receiver).planar:
        directions_shape = (*gains_shape, 2)
        paths_text += ", with directions in pairs"

    gains_fit = len(gains_shape) > 0 and gains_shape[:-1] == shape_before_paths
    directions_fit = seen.path_directions.shape == directions_shape
    if not (gains_fit and directions_fit and seen.covariance.shape == covariance_shape):
        raise ValueError(
            f"For positions of shape {seen.positions.shape}, covariance must be {covariance_shape} and the paths "
            f"{paths_text}, not {seen.covariance.shape}, {seen.path_directions.shape} and {gains_shape}."
        )


def _check_values(seen: Observation) -> None:
    if np.abs(seen.path_directions).max(initial=0) > 1 + RANGE_TOLERANCE:
        warn(
            "path_directions lie beyond ±1. They are sines of angles: convert degrees with np.sin(np.radians(...))."
        )
    # The first row and column are enough to show a covariance that was formed without the conjugate.
    first_row = seen.covariance[..., 0, :]
    first_column = seen.covariance[..., :, 0]
    allowed = _HERMITIAN_TOLERANCE * np.abs(first_column[..., :1])
    if (np.abs(first_row - first_column.conj()) > allowed).any():
        raise ValueError("covariance must be Hermitian, as ma_gym.beamforming.sample_covariance makes it.")


def _surrogate_rows(seen: Observation, receiver: Receiver) -> SurrogateRows:
    directions, gains = user_paths(seen, receiver)
    shape = (-1, receiver.n_users, gains.shape[-1])
    return SurrogateRows(
        precisions=precisions(seen.covariance, receiver),
        directions=directions.reshape(shape).copy(),
        gains=gains.reshape(shape).copy(),
    )


class Surrogate:
    """The paper's surrogate ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x), for one block or a batch.

    h₀(x) is the user's response at the layout x. The sample covariance R̂ is frozen at the layout where it was
    measured, the anchor. With several users, ĝ is the sum of theirs.

    The solvers call a subclass's own `value` and `gradient`, which it must override together.

    Args:
        seen: an `ma_gym.Observation`, from `ma_gym.decode` or built by hand. It may have leading batch axes.
        receiver: the receiver's settings, or an environment or `Config` that has them.

    Attributes:
        anchor: the observed layouts, (..., N) or (..., N, 2) on a plane, in wavelengths.
        receiver: the receiver's settings.

    Raises:
        ValueError: if `seen` is a flat observation, if its arrays are not finite or don't fit each other and the
            receiver, or if its covariance is not Hermitian.

    Examples:
        With noise alone in R̂, and one path of gain 1, ĝ is the number of antennas.

        >>> import numpy as np
        >>> import ma_gym
        >>> from ma_agents.solvers import Surrogate
        >>> seen = ma_gym.Observation(np.eye(2), positions=[0, 0.5], path_directions=[0.3], path_gains=[1])
        >>> surrogate = Surrogate(seen, ma_gym.Receiver(n_antennas=2))
        >>> round(float(surrogate.value([0, 1.5])), 3)
        2.0
    """

    def __init__(self, seen: Observation, receiver: Receiver) -> None:
        if not hasattr(seen, "covariance"):
            raise ValueError(
                "Surrogate takes an ma_gym.Observation. For a flat one, pass ma_gym.decode(it, receiver)."
            )
        self.receiver = receiver_of(receiver)
        self._anchor_points = layout_points("positions", seen.positions, self.receiver)
        self.anchor = as_coordinates(self._anchor_points)
        seen = Observation(
            covariance=finite_array("covariance", seen.covariance, np.complex128),
            positions=self.anchor,
            path_directions=finite_array("path_directions", seen.path_directions),
            path_gains=finite_array("path_gains", seen.path_gains, np.complex128),
        )
        _check_shapes(seen, self._anchor_points.shape[:-1], self.receiver)
        _check_values(seen)
        self._surrogate_rows = _surrogate_rows(seen, self.receiver)

    def _evaluate(self, positions: ArrayLike, vector_points: np.ndarray | float = 0.0) -> Evaluation:
        """The layouts and the vectors broadcast to one for each anchor."""
        layouts = np.empty_like(self._anchor_points, order="C")
        layouts[...] = layout_points("positions", positions, self.receiver)
        vectors = np.empty_like(layouts)
        vectors[...] = vector_points
        return evaluate(self._surrogate_rows, layouts, vectors)

    def value(self, positions: ArrayLike) -> np.ndarray:
        """The surrogate ĝ(x).

        Args:
            positions: one layout, or one for each anchor: (..., N), or (..., N, 2) on a plane, in wavelengths.

        Returns:
            ĝ for each anchor, (...), as a ratio and not in dB.

        Raises:
            ValueError: if `positions` is not finite or has another shape.
        """
        return self._evaluate(positions).values

    def gradient(self, positions: ArrayLike) -> np.ndarray:
        """The gradient ∇ĝ(x) = 2·Re{Jᴴ·R̂⁻¹·h₀}, where J = ∂h₀/∂x.

        Args:
            positions: one layout, or one for each anchor: (..., N), or (..., N, 2) on a plane, in wavelengths.

        Returns:
            ĝ's rise per wavelength along each coordinate, with the shape of `anchor`.

        Raises:
            ValueError: if `positions` is not finite or has another shape.
        """
        return as_coordinates(self._evaluate(positions).gradients)

    def hessian_product(self, positions: ArrayLike, vector: ArrayLike) -> np.ndarray:
        """The product ∇²ĝ(x)·v, in O(N²) and without forming the Hessian.

        Args:
            positions: one layout, or one for each anchor: (..., N), or (..., N, 2) on a plane, in wavelengths.
            vector: v, likewise.

        Returns:
            The product, with the shape of `anchor`.

        Raises:
            ValueError: if `positions` or `vector` is not finite or has another shape.
        """
        vector_points = layout_points("vector", vector, self.receiver)
        return as_coordinates(self._evaluate(positions, vector_points).hessian_products)
