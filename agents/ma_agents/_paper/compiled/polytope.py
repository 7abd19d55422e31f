"""The convex set round a layout on a plane, and the projection onto it. Points are complex.

Each pair's distance is replaced by its component along their offset in the anchor, which is never longer. So every
layout in the set is feasible, and so is each straight path within it. On a rail this would be the paper's own set.

A constraint reads normal·(x_first − x_second) ≥ its bound, for two antennas. One at an edge of the plane has no second
antenna. The projection is Goldfarb and Idnani's dual active-set method, for the identity as its Hessian.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.plane import scaled, squared
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.linalg.symmetric import solve, solve_lower

_EDGE = -1  # in place of a constraint's second antenna
_NO_SLOT = -1
# Below these, a number is rounding: a violation in wavelengths, the squared length of the part of a new normal that
# the active ones don't span, and an active normal's coefficient in a new one.
_NEGLIGIBLE_VIOLATION = 1e-10
_NEGLIGIBLE_REMAINDER = 1e-9
_NEGLIGIBLE_COEFFICIENT = 1e-12
_LEAST_PIVOT = 1e-300  # keeps the factor's diagonal positive
# Exact arithmetic would end by itself. This guards against cycles by rounding.
_MAX_STEPS_PER_ANTENNA = 100


class Polytope(NamedTuple):
    """The anchor's offsets, and a list of constraints: the active ones, and then the one that is being added."""

    # (N, N): at [i, j], for j < i, the unit vector from antenna j to i in the anchor.
    unit_offsets: np.ndarray
    first_antennas: np.ndarray
    second_antennas: np.ndarray
    normals: np.ndarray
    multipliers: np.ndarray  # Lagrange's
    coefficients: np.ndarray  # of the active normals in the new one
    factor: np.ndarray  # the Cholesky factor of the normals' Gram matrix


def new_polytope(n_antennas: int) -> Polytope:
    # The active constraints are independent, so there are no more of them than coordinates. One more is being added.
    n_slots = 2 * n_antennas + 1
    return Polytope(
        unit_offsets=np.empty((n_antennas, n_antennas), np.complex128),
        first_antennas=np.empty(n_slots, np.int64),
        second_antennas=np.empty(n_slots, np.int64),
        normals=np.empty(n_slots, np.complex128),
        multipliers=np.empty(n_slots),
        coefficients=np.empty(n_slots),
        factor=np.empty((n_slots, n_slots)),
    )


@kernel
def centre_on(polytope: Polytope, anchor: np.ndarray) -> None:
    for i in range(len(anchor)):
        for j in range(i):
            offset = anchor[i] - anchor[j]
            polytope.unit_offsets[i, j] = scaled(1 / np.sqrt(squared(offset)), offset)


@kernel
def project_onto(polytope: Polytope, x: np.ndarray, spacing: float, corner: complex) -> None:
    """Project x in place.

    Each step moves x toward the most violated constraint, while the active ones stay met with equality. A full step
    reaches that constraint and makes it active. A partial step ends earlier, where an active constraint's multiplier
    falls to zero, and drops that constraint.
    """
    n_active = 0
    violation = _list_most_violated(polytope, x, spacing, corner, n_active)
    for _ in range(_MAX_STEPS_PER_ANTENNA * len(x)):
        if violation < _NEGLIGIBLE_VIOLATION:
            return
        remainder = _extend_factor(polytope, n_active)
        solve(polytope.factor, polytope.coefficients, n_active)

        # A step is the rise in the new constraint's multiplier. A normal that the active ones span has no full step.
        step = np.inf
        if remainder > _NEGLIGIBLE_REMAINDER and n_active < 2 * len(x):
            step = violation / remainder
        dropped = _NO_SLOT
        for slot in range(n_active):
            coefficient = polytope.coefficients[slot]
            if coefficient > _NEGLIGIBLE_COEFFICIENT and polytope.multipliers[slot] < step * coefficient:
                step = polytope.multipliers[slot] / coefficient
                dropped = slot
        if step == np.inf:  # the anchor itself misses a constraint by rounding
            return

        for slot in range(n_active):
            _raise_multiplier(polytope, x, slot, -step * polytope.coefficients[slot])
        _raise_multiplier(polytope, x, n_active, step)
        if dropped == _NO_SLOT:
            n_active += 1
            violation = _list_most_violated(polytope, x, spacing, corner, n_active)
        else:
            _drop(polytope, dropped, n_active)
            n_active -= 1
            violation -= step * remainder


@inlined
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def _list_most_violated(
    polytope: Polytope, x: np.ndarray, spacing: float, corner: complex, slot: int
) -> float:
    """Put the constraint that x violates most into that slot, and return the violation in wavelengths."""
    worst = 0.0
    first, second = 0, _EDGE
    normal = 0j
    for i in range(len(x)):
        beyond = x[i] - corner
        # For each edge, how far the antenna lies beyond it, and the normal that points inward.
        left = (-x[i].real, 1 + 0j)
        bottom = (-x[i].imag, 1j)
        right = (beyond.real, -1 + 0j)
        top = (beyond.imag, -1j)
        for violation, inward in (left, bottom, right, top):
            if violation > worst:
                worst = violation
                first, second = i, _EDGE
                normal = inward
        for j in range(i):
            violation = spacing - _dot(polytope.unit_offsets[i, j], x[i] - x[j])
            if violation > worst:
                worst = violation
                first, second = i, j
                normal = polytope.unit_offsets[i, j]
    polytope.first_antennas[slot] = first
    polytope.second_antennas[slot] = second
    polytope.normals[slot] = normal
    polytope.multipliers[slot] = 0.0
    return worst


@kernel
def _extend_factor(polytope: Polytope, slot: int) -> float:
    """Fill that slot's row of the factor, and leave its row of the Gram matrix in `coefficients`.

    Returns the squared length of the part of its normal that the earlier normals don't span.
    """
    row = polytope.factor[slot]
    first = polytope.first_antennas[slot]
    second = polytope.second_antennas[slot]
    for other in range(slot + 1):
        # A normal acts on its first antenna with the sign +, and on its second with −.
        overlap = 0
        if first == polytope.first_antennas[other]:
            overlap += 1
        if first == polytope.second_antennas[other]:
            overlap -= 1
        if second == polytope.first_antennas[other]:
            overlap -= 1
        if second == polytope.second_antennas[other] and second != _EDGE:
            overlap += 1
        row[other] = overlap * _dot(polytope.normals[slot], polytope.normals[other])
        polytope.coefficients[other] = row[other]
    solve_lower(polytope.factor, row, 0, slot)
    remainder = row[slot]
    for other in range(slot):
        remainder -= row[other] * row[other]
    row[slot] = np.sqrt(max(remainder, _LEAST_PIVOT))
    return remainder


@kernel
def _raise_multiplier(polytope: Polytope, x: np.ndarray, slot: int, amount: float) -> None:
    """Add to a constraint's multiplier, and move its antennas along its normal to match."""
    polytope.multipliers[slot] += amount
    move = scaled(amount, polytope.normals[slot])
    x[polytope.first_antennas[slot]] += move
    if polytope.second_antennas[slot] != _EDGE:
        x[polytope.second_antennas[slot]] -= move


@kernel
def _drop(polytope: Polytope, dropped: int, n_active: int) -> None:
    """Take an active constraint off the list. The later ones move up, and so does the one that is being added."""
    for slot in range(dropped, n_active):
        polytope.first_antennas[slot] = polytope.first_antennas[slot + 1]
        polytope.second_antennas[slot] = polytope.second_antennas[slot + 1]
        polytope.normals[slot] = polytope.normals[slot + 1]
        polytope.multipliers[slot] = polytope.multipliers[slot + 1]
        is_active = slot < n_active - 1
        if is_active:
            _extend_factor(polytope, slot)
