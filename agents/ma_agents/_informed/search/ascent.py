"""Ascent to a local maximum through feasible layouts, with gradients by finite differences.

Here a layout is also a *vector*: the row of its D coordinates, which are N on a rail and 2N on a plane.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._model.points import as_coordinates

from .landscape import Landscape, best_of

# In wavelengths. It is far under a null's width, and far over the rounding of a score in single precision.
_DIFFERENCE_STEP = 1e-5
# In wavelengths: the move along the gradient from which its feasible part is read.
_PROBE_STEP = 1e-4
# The lengths that a step tries: as shares of the quasi-Newton step, and along the gradient in wavelengths.
_NEWTON_SHARES = np.array([2.0, 1.0, 0.3, 0.05])
_GRADIENT_STEPS = np.array([2e-2, 3e-3, 3e-4])
# In wavelengths, along an axis. A longer step could leave the hill that it starts on.
_LONGEST_STEP = 0.2
# In dB. An ascent ends with a step that gains less.
_CONVERGED_DB = 1e-5
# The cosine between a step and the gradient's fall, under which the pair says nothing of the curvature.
_LEAST_COSINE = 1e-6
_TINY = 1e-30  # stands for a zero divisor


class _Climbers(NamedTuple):
    """The rows that are still ascending."""

    rows: np.ndarray  # (R,) their numbers in the batch
    gradients: np.ndarray  # (R, D) before the last step
    steps: np.ndarray  # (R, D) the last step, or zeros
    inverses: np.ndarray  # (R, D, D) estimates of the negative Hessian's inverse, or zeros at first


def _vectors(layouts: np.ndarray) -> np.ndarray:
    return as_coordinates(layouts).reshape(*layouts.shape[:-1], -1)


def _longest(vectors: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(vectors).max(axis=-1, keepdims=True), _TINY)


def _feasible_gradients(landscape: Landscape, layouts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The gradients (B, D), less the parts that push against an edge, the reach or another antenna."""
    geometry = landscape.geometry
    nudges = geometry.from_flat(_DIFFERENCE_STEP * np.eye(geometry.axes * geometry.n_antennas))
    rises = landscape.levels(layouts + nudges[:, None]) - levels
    gradients = np.ascontiguousarray(rises.T) / _DIFFERENCE_STEP
    scales = _PROBE_STEP / _longest(gradients)
    probes = landscape.feasible(layouts + geometry.from_flat(scales * gradients), on_grid=False)
    return _vectors(probes - layouts) / scales


def _updated_inverses(inverses: np.ndarray, steps: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """BFGS: H ← (I − ρ·s·yᵀ)·H·(I − ρ·y·sᵀ) + ρ·s·sᵀ, with ρ = 1/sᵀy, for a step s and the gradient's fall y."""
    curvatures = np.vecdot(steps, falls)
    squared_falls = np.vecdot(falls, falls)
    is_concave = curvatures > _LEAST_COSINE * np.sqrt(np.vecdot(steps, steps) * squared_falls)
    identity = np.eye(steps.shape[-1])

    is_first = is_concave & ~inverses.any(axis=(1, 2))
    first_scales = curvatures / np.maximum(squared_falls, _TINY)
    inverses = np.where(is_first[:, None, None], first_scales[:, None, None] * identity, inverses)

    scaled_steps = steps * (is_concave / np.maximum(curvatures, _TINY))[:, None]  # zeros leave H as it is
    factors = identity - scaled_steps[:, :, None] * falls[:, None]
    return factors @ inverses @ factors.mT + scaled_steps[:, :, None] * steps[:, None]


def _trial_steps(gradients: np.ndarray, inverses: np.ndarray) -> np.ndarray:
    """The steps (M, B, D) to try. Those along the gradient serve where a limit spoils the quasi-Newton step."""
    newton_steps = np.vecdot(inverses, gradients[:, None])
    newton_steps *= np.minimum(_LONGEST_STEP / _NEWTON_SHARES.max() / _longest(newton_steps), 1)
    along_newton = _NEWTON_SHARES[:, None, None] * newton_steps
    along_gradient = _GRADIENT_STEPS[:, None, None] * (gradients / _longest(gradients))
    return np.concatenate([along_newton, along_gradient])


def ascend(landscape: Landscape, starts: np.ndarray, max_iterations: int) -> np.ndarray:
    """The local maxima uphill of feasible layouts (M, B, N), ignoring any grid."""
    _, size, n_antennas = starts.shape
    geometry = landscape.geometry
    layouts = starts.reshape(-1, n_antennas).copy()
    levels = landscape.levels(starts).ravel()
    zeros = np.zeros(_vectors(layouts).shape)
    climbers = _Climbers(np.arange(len(layouts)), zeros, zeros, zeros[:, :, None] * zeros[:, None])

    for _ in range(max_iterations):
        rows = climbers.rows
        theirs = landscape[rows % size]
        present = layouts[rows]
        gradients = _feasible_gradients(theirs, present, levels[rows])
        inverses = _updated_inverses(climbers.inverses, climbers.steps, climbers.gradients - gradients)
        trials = present + geometry.from_flat(_trial_steps(gradients, inverses))
        trials = theirs.feasible(trials, on_grid=False)
        best, best_levels = best_of(trials, theirs.levels(trials))

        rises = best_levels - levels[rows]
        is_higher = rises > 0
        layouts[rows[is_higher]] = best[is_higher]
        levels[rows[is_higher]] = best_levels[is_higher]
        goes_on = rises > _CONVERGED_DB
        if not goes_on.any():
            break
        steps = _vectors(best - present)
        climbers = _Climbers(rows[goes_on], gradients[goes_on], steps[goes_on], inverses[goes_on])
    return layouts.reshape(starts.shape)
