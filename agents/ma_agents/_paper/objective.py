"""The protocol of what the solvers maximise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

HessianProduct = Callable[[np.ndarray, np.ndarray], ArrayLike]


class Objective(Protocol):
    """What a solver maximises: any object with the methods `value` and `gradient`.

    Positions have the shape of the start: (..., N), or (..., N, 2) on a plane. An objective may also have:

    - `hessian_product(positions, vector)`, with the shape of the positions. Without it, PTRSO and PNM take
      differences of the gradient, up to 10⁻⁴ wavelengths outside the feasible set.
    - `receiver` and `anchor`, as a `Surrogate` has. They stand in for `solve`'s `receiver` and `start`.

    Examples:
        This objective widens an array, by the variance of its positions.

        >>> import ma_gym
        >>> from ma_agents.solvers import PTRSO
        >>> class Spread:
        ...     receiver = ma_gym.Receiver(n_antennas=4, aperture=8)
        ...
        ...     def value(self, positions):
        ...         return positions.var(axis=-1)
        ...
        ...     def gradient(self, positions):
        ...         return (positions - positions.mean(axis=-1, keepdims=True)) / 2
        >>> PTRSO().solve(Spread(), start=[2, 3, 5, 6]).positions.round(3).tolist()
        [0.0, 0.5, 7.5, 8.0]
    """

    def value(self, positions: np.ndarray) -> ArrayLike:
        """The objective's value. Higher is better.

        Args:
            positions: layouts (..., N), or (..., N, 2) on a plane, in wavelengths.

        Returns:
            One finite number for each layout, (...).
        """

    def gradient(self, positions: np.ndarray) -> ArrayLike:
        """The gradient of `value`.

        Args:
            positions: layouts (..., N), or (..., N, 2) on a plane, in wavelengths.

        Returns:
            The value's rise per wavelength along each coordinate, with the shape of `positions`.
        """
