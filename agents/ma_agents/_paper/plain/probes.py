"""Tries a user's objective round the start, for two things that would make a solver take the start for a maximum.

One is a wrong gradient. The other is a unit, such as watts, in which the whole gradient is below the tolerance.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._support.warnings import warn

from .problem import Problem
from .rows import divide_or_zero, dots, norms

# In wavelengths: the step by which the gradient is checked.
_PROBE_STEP = 1e-3
# A probe that the projection cuts shorter than this shows nothing.
_SHORTEST_PROBE = _PROBE_STEP / 100
# A share of the predicted change: too narrow for a wrong sign or unit.
_PROBE_TOLERANCE = 0.5
# Smaller changes may be rounding. These are shares of the value, and of the largest change that any probe finds.
_SHARE_OF_VALUE = 1e-5
_SHARE_OF_LARGEST_CHANGE = 0.05
# In wavelengths: far enough from a start that is a maximum to find the objective's usual slope.
_SLOPE_STEP = 0.1
# For each wavelength. The solvers' tolerances and steps suit slopes of about 1, as those of levels in dB.
_LEAST_SLOPE = 1e-2


class _Probe(NamedTuple):
    """One short step from the start. Each part is (B, 1)."""

    length: np.ndarray
    change: np.ndarray  # of the value
    predicted_at_start: np.ndarray  # by the gradient there
    predicted_at_end: np.ndarray


def _steps(problem: Problem, gradient: np.ndarray, length: float) -> list[np.ndarray]:
    """Feasible steps from the start, both ways along the gradient and along a direction that doesn't depend on it.

    From the feasible set's boundary, where the ULA stands, one of the two ways may have no room.
    """
    # It rises from one coordinate to the next, so it leads inward from the ULA.
    spreading = np.broadcast_to(np.sqrt(1.0 + np.arange(gradient.shape[1])), gradient.shape)
    steps = []
    for direction in gradient, -gradient, spreading, -spreading:
        move = length * divide_or_zero(1.0, norms(direction)) * direction
        steps.append(problem.projected_step(problem.start, move))
    return steps


def check_gradient(problem: Problem) -> None:
    """Warn if the gradient mispredicts a short step from the start."""
    x = problem.start
    value = problem.value(x)
    gradient = problem.gradient(x)
    probes = []
    for step in _steps(problem, gradient, _PROBE_STEP):
        change = problem.value(x + step) - value
        probes.append(
            _Probe(norms(step), change, dots(gradient, step), dots(problem.gradient(x + step), step))
        )
    largest_change = np.max([np.abs(probe.change) for probe in probes], axis=0)
    rounding = _SHARE_OF_VALUE * np.abs(value) + _SHARE_OF_LARGEST_CHANGE * largest_change

    for probe in probes:
        # Across a kink the two predictions differ, and the change lies between them.
        low = np.minimum(probe.predicted_at_start, probe.predicted_at_end)
        high = np.maximum(probe.predicted_at_start, probe.predicted_at_end)
        predicted = np.clip(probe.change, low, high)
        allowed = _PROBE_TOLERANCE * np.abs(predicted) + rounding
        is_wrong = (np.abs(probe.change - predicted) > allowed) & (probe.length > _SHORTEST_PROBE)
        if is_wrong.any():
            warn(
                f"{problem.name}.gradient predicts a change of {predicted[is_wrong][0]:.3g} for a short step from "
                f"the start, and its value changes by {probe.change[is_wrong][0]:.3g}. Check the gradient's sign "
                "and scale: the solvers maximise, and lengths are in wavelengths."
            )
            return


def scale_for(problem: Problem) -> np.ndarray:
    """Each row's factor (B, 1): 1, or for a very flat objective the one that brings its slope to about 1.

    It is a power of two, so that dividing by it gives the objective's own values back, bit for bit.
    """
    gradient = problem.gradient(problem.start)
    slope = norms(gradient)
    if (slope >= _LEAST_SLOPE).all():
        return np.ones(slope.shape)
    for step in _steps(problem, gradient, _SLOPE_STEP):
        slope = np.maximum(slope, norms(problem.gradient(problem.start + step)))
    _, exponent = np.frexp(slope)  # 0 for a slope of 0
    return np.where(slope < _LEAST_SLOPE, np.ldexp(1.0, -exponent), 1.0)
