"""The paper's surrogate ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x) and its derivatives, with R̂ frozen at the anchor.

For several users it is the sum of theirs. Positions, directions and the gradient are points.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd import points
from ma_gym._simd.elementary import TWO_PI, cis
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, Complex, Real, broadcast, rect
from ma_gym._simd.memory import Complexes, complexes, gather, new_arena, scatter
from ma_gym._simd.points import along, n_axes, point


class Problems(NamedTuple):
    """A batch of surrogates."""

    precisions: np.ndarray  # (B, N, N) R̂⁻¹
    directions: np.ndarray  # (B, K, L)
    gains: np.ndarray  # (B, K, L)


PROBLEMS = ("complex[B, N, N]", "point[B, K, L]", "complex[B, K, L]")
FIELDS = "complex[K, 4, N]"


class QuadraticModel(NamedTuple):
    """One surrogate, and its quadratic model q_k at the point last given to `expand`. The lanes are antennas."""

    precision: np.ndarray
    directions: np.ndarray
    gains: np.ndarray
    columns: Complexes  # [group of eight rows, column] of R̂⁻¹
    slopes: Complexes  # b, [group, user and axis]
    rays: Complexes  # [group, user and path] at the point last given to `value`
    fields: np.ndarray  # (K, 4, N) complex, with the rows named below
    gradient: np.ndarray
    diagonal: np.ndarray  # (2, N): the Hessian's term for each antenna alone, a row for each axis


RESPONSE, SOLVED, SLOPE = range(3)  # h₀, R̂⁻¹h₀, and b for each axis


def model_scratch(problems: Problems) -> tuple[np.ndarray, np.ndarray]:
    """The arena and the fields."""
    n, (n_users, n_paths) = problems.precisions.shape[1], problems.gains.shape[1:]
    return new_arena(2 * -(-n // WIDTH) * (n + n_users * (n_paths + 2))), np.empty(
        (n_users, 4, n), np.complex128
    )


@kernel
def model_of(
    problems: Problems, row: int, arena: np.ndarray, fields: np.ndarray, vectors: np.ndarray
) -> QuadraticModel:
    """Takes the first three rows of `vectors`."""
    n, groups, gains = fields.shape[2], (fields.shape[2] + WIDTH - 1) // WIDTH, problems.gains[row]
    arena[0] = 0
    columns = complexes(arena, groups, n)
    for group in range(groups):
        for j in range(n):
            columns[group, j] = gather(problems.precisions[row], (WIDTH * group, n), j)
    slopes, rays = complexes(arena, groups, 2 * len(gains)), complexes(arena, groups, gains.size)
    return QuadraticModel(
        problems.precisions[row],
        problems.directions[row],
        gains,
        columns,
        slopes,
        rays,
        fields,
        vectors[0],
        vectors[1:3],
    )


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(a.size):
        for axis in range(n_axes(a)):
            result += along(a[i], axis) * along(b[i], axis)
    return result


@inlined
def _times(lanes: Complex, real: float, imag: float) -> Complex:
    return rect(lanes.real * real - lanes.imag * imag, lanes.real * imag + lanes.imag * real)


@inlined
def _twice_inner(a: Complex, b: Complex) -> Real:
    """2·Re{a*·b}."""
    return 2.0 * (a.real * b.real + a.imag * b.imag)


@inlined
def respond(model: QuadraticModel, x: np.ndarray, user: int) -> None:
    """Fill in that user's response at x."""
    n, n_paths = x.size, model.gains.shape[1]
    for first in range(0, n, WIDTH):
        positions, response = gather(x, (first, n), 0), broadcast(0j)
        for path in range(n_paths):
            ray = model.gains[user, path] * cis(points.dot(positions, model.directions[user, path]))
            model.rays[first // WIDTH, user * n_paths + path] = ray
            response += ray
        scatter(model.fields[user, RESPONSE], (first, n), 0, response)


@kernel
def value(model: QuadraticModel, x: np.ndarray) -> float:
    """ĝ(x), in O(N² + N·L) for each user. Leaves the quadratic model as it is."""
    n, result = x.size, 0.0
    for user in range(len(model.gains)):
        respond(model, x, user)
        responses, solutions = model.fields[user, RESPONSE], model.fields[user, SOLVED]
        for first in range(0, n, WIDTH):
            solved = broadcast(0j)
            for j in range(n):
                solved += _times(model.columns[first // WIDTH, j], responses[j].real, responses[j].imag)
            scatter(solutions, (first, n), 0, solved)
        for i in range(n):
            result += (responses[i].conjugate() * solutions[i]).real
    return result


@kernel
def expand(model: QuadraticModel, x: np.ndarray) -> None:
    """Centre the quadratic model on x, the point last given to `value`: ∇ĝ = 2·Re{JᴴR̂⁻¹h₀}."""
    axes, n_paths = n_axes(x), model.gains.shape[1]
    for first in range(0, x.size, WIDTH):
        antennas, group, gradient = (first, x.size), first // WIDTH, broadcast(0j)
        for axis in range(axes):
            rise, bend = broadcast(0.0), broadcast(0j)
            for user in range(len(model.gains)):
                slope, curvature, curvature_y = broadcast(0j), broadcast(0j), broadcast(0j)
                for path in range(n_paths):
                    rates, ray = (
                        TWO_PI * model.directions[user, path],
                        model.rays[group, user * n_paths + path],
                    )
                    rate = along(rates, axis)
                    slope += rect(0.0 - rate * ray.imag, rate * ray.real)
                    curvature -= (rate * along(rates, 0)) * ray
                    curvature_y -= (rate * along(rates, 1)) * ray
                solved, model.slopes[group, axes * user + axis] = (
                    gather(model.fields[user, SOLVED], antennas, 0),
                    slope,
                )
                scatter(model.fields[user, SLOPE + axis], antennas, 0, slope)
                rise += _twice_inner(slope, solved)
                bend += rect(_twice_inner(curvature, solved), _twice_inner(curvature_y, solved))
            gradient = rect(gradient.real if axis else rise, rise)
            scatter(model.diagonal[axis], antennas, 0, point(x, bend))
        scatter(model.gradient, antennas, 0, point(x, gradient))


@inlined
def hessian_product(model: QuadraticModel, vector: np.ndarray, out: np.ndarray) -> None:
    """∇²ĝ·v = 2·Re{JᴴR̂⁻¹J·v} + diagonal·v, in O(N²) for each user and without forming the Hessian."""
    n, axes = vector.size, n_axes(vector)
    for first in range(0, n, WIDTH):
        group, product = first // WIDTH, broadcast(0j)
        for user in range(len(model.gains)):
            solved, slope, slope_y = (
                broadcast(0j),
                model.fields[user, SLOPE],
                model.fields[user, SLOPE + axes - 1],
            )
            for j in range(n):
                real, imag = slope[j].real * along(vector[j], 0), slope[j].imag * along(vector[j], 0)
                if axes == 2:
                    real += slope_y[j].real * along(vector[j], 1)
                    imag += slope_y[j].imag * along(vector[j], 1)
                solved += _times(model.columns[group, j], real, imag)
            slopes = model.slopes[group, axes * user], model.slopes[group, axes * user + axes - 1]
            product += rect(_twice_inner(slopes[0], solved), _twice_inner(slopes[1], solved))
        scatter(out, (first, n), 0, point(out, product))
    for axis in range(axes):
        for i in range(n):
            out[i] += model.diagonal[axis, i] * along(vector[i], axis)


@entry(
    problems=PROBLEMS,
    given="point[B, 2, N]",
    results="point[B, 3, N]",
    fields=FIELDS,
    vectors="point[3, N]",
)
def evaluate_rows(
    problems: Problems,
    given: np.ndarray,
    results: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """`given` (B, 2, N) holds x and v. `results` (B, 3, N) gets ĝ, ∇ĝ and ∇²ĝ·v."""
    for row in range(len(given)):
        model = model_of(problems, row, arena, fields, vectors)
        results[row, 0, 0] = value(model, given[row, 0])
        expand(model, given[row, 0])
        hessian_product(model, given[row, 1], results[row, 2])
        for i in range(given.shape[2]):
            results[row, 1, i] = model.gradient[i]
