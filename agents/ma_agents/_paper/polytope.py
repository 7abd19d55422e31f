"""The convex set round a layout on a plane, and the projection onto it. Points are complex.

Each pair's distance is replaced by its component along their offset in the anchor, which is never longer. So every
layout in the set is feasible, and so is each straight path within it. On a rail this would be the paper's own set.
The projection is Goldfarb and Idnani's dual active-set method, for the identity as its Hessian.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.motion.plane import scaled, squared
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.linalg.symmetric import solve, solve_lower

_WALL = -1  # in place of a limit's second antenna


class Polytope(NamedTuple):
    """A limit reads normal·(x_first − x_second) ≥ its bound. Those that are active are listed first."""

    offsets: np.ndarray  # (N, N) the anchor's, of length 1
    ends: np.ndarray  # (2N + 1, 2) the first and the second antenna
    normals: np.ndarray
    multipliers: np.ndarray
    shares: np.ndarray  # of the active normals in a new one
    factor: np.ndarray  # of the active normals' Gram matrix


def new_polytope(n: int) -> Polytope:
    size = 2 * n + 1
    arrays = np.empty((size, 2), np.int64), np.empty(size, np.complex128), np.empty(size), np.empty(size)
    return Polytope(np.empty((n, n), np.complex128), *arrays, np.empty((size, size)))


@kernel
def centre_on(polytope: Polytope, anchor: np.ndarray) -> None:
    for i in range(len(anchor)):
        for j in range(i):
            polytope.offsets[i, j] = scaled(
                1 / np.sqrt(squared(anchor[i] - anchor[j])), anchor[i] - anchor[j]
            )


@inlined
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def _most_violated(polytope: Polytope, x: np.ndarray, spacing: float, corner: complex, place: int) -> float:
    """List that limit at `place`, and return by how much x misses it."""
    worst, first, second, normal = 0.0, 0, _WALL, 0j
    for i in range(len(x)):
        beyond = x[i] - corner
        for lack, inward in (
            (-x[i].real, 1 + 0j),
            (-x[i].imag, 1j),
            (beyond.real, -1 + 0j),
            (beyond.imag, -1j),
        ):
            if lack > worst:
                worst, first, second, normal = lack, i, _WALL, inward
        for j in range(i):
            lack = spacing - _dot(polytope.offsets[i, j], x[i] - x[j])
            if lack > worst:
                worst, first, second, normal = lack, i, j, polytope.offsets[i, j]
    polytope.ends[place, 0], polytope.ends[place, 1], polytope.normals[place] = first, second, normal
    polytope.multipliers[place] = 0.0
    return worst


@kernel
def _extend_factor(polytope: Polytope, place: int) -> float:
    """Fill that row, and return the squared length of the part of its normal that the earlier ones lack."""
    row, first, second = polytope.factor[place], polytope.ends[place, 0], polytope.ends[place, 1]
    for k in range(place + 1):
        one, other = polytope.ends[k, 0], polytope.ends[k, 1]
        overlap = (first == one) - (first == other) - (second == one) + (second == other and other != _WALL)
        row[k] = polytope.shares[k] = overlap * _dot(polytope.normals[place], polytope.normals[k])
    solve_lower(polytope.factor, row, 0, place)
    rest = row[place]
    for k in range(place):
        rest -= row[k] * row[k]
    row[place] = np.sqrt(max(rest, 1e-300))
    return rest


@kernel
def _push(polytope: Polytope, x: np.ndarray, place: int, amount: float) -> None:
    polytope.multipliers[place] += amount
    x[polytope.ends[place, 0]] += scaled(amount, polytope.normals[place])
    if polytope.ends[place, 1] != _WALL:
        x[polytope.ends[place, 1]] -= scaled(amount, polytope.normals[place])


@kernel
def _drop(polytope: Polytope, place: int, count: int) -> None:
    for k in range(place, count):
        polytope.ends[k, 0], polytope.ends[k, 1] = polytope.ends[k + 1, 0], polytope.ends[k + 1, 1]
        polytope.normals[k], polytope.multipliers[k] = polytope.normals[k + 1], polytope.multipliers[k + 1]
        if k < count - 1:
            _extend_factor(polytope, k)


@kernel
def project_onto(polytope: Polytope, x: np.ndarray, spacing: float, corner: complex) -> None:
    """In place. It meets one limit after another, and drops an earlier one whose multiplier falls to zero."""
    count, lack = 0, _most_violated(polytope, x, spacing, corner, 0)
    for _ in range(100 * len(x)):  # a guard against cycles by rounding
        if lack < 1e-10:
            return
        rest = _extend_factor(polytope, count)
        solve(polytope.factor, polytope.shares, count)
        amount, dropped = lack / rest if rest > 1e-9 and count < 2 * len(x) else np.inf, -1
        for k in range(count):
            if polytope.shares[k] > 1e-12 and polytope.multipliers[k] < amount * polytope.shares[k]:
                amount, dropped = polytope.multipliers[k] / polytope.shares[k], k
        if amount == np.inf:  # the anchor itself misses a limit by rounding
            return
        for k in range(count + 1):
            _push(polytope, x, k, amount if k == count else -amount * polytope.shares[k])
        if dropped < 0:
            count += 1
            lack = _most_violated(polytope, x, spacing, corner, count)
        else:
            _drop(polytope, dropped, count)
            count, lack = count - 1, lack - amount * rest
