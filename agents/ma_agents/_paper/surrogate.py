"""The paper's surrogate ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x) and its derivatives, with R̂ frozen at the anchor."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, Complex, Real, broadcast, rect
from ma_gym._simd.memory import Complexes, complexes, gather, new_arena, scatter


class Problems(NamedTuple):
    """A batch of surrogates."""

    precisions: np.ndarray  # (B, N, N) R̂⁻¹
    directions: np.ndarray  # (B, L)
    gains: np.ndarray  # (B, L)


PROBLEMS = ("complex[B, N, N]", "real[B, L]", "complex[B, L]")


class QuadraticModel(NamedTuple):
    """One surrogate, and its quadratic model q_k at the point last given to `expand`. The lanes are antennas."""

    precision: np.ndarray
    directions: np.ndarray
    gains: np.ndarray
    columns: Complexes  # [group of eight rows, column] of R̂⁻¹
    slopes: Complexes  # b
    rays: Complexes  # [group, path] at the point last given to `value`
    fields: np.ndarray  # (3, N) complex, with the rows named below
    gradient: np.ndarray
    diagonal: np.ndarray  # the Hessian's diagonal term


RESPONSE, SOLVED, SLOPE = range(3)  # h₀, R̂⁻¹h₀, b


def model_arena(problems: Problems) -> np.ndarray:
    n = problems.precisions.shape[1]
    return new_arena(2 * -(-n // WIDTH) * (n + problems.gains.shape[1] + 1))


@kernel
def model_of(
    problems: Problems, row: int, arena: np.ndarray, fields: np.ndarray, vectors: np.ndarray
) -> QuadraticModel:
    """Takes the first two rows of `vectors`."""
    n, groups = fields.shape[1], (fields.shape[1] + WIDTH - 1) // WIDTH
    arena[0] = 0
    columns = complexes(arena, groups, n)
    for group in range(groups):
        for j in range(n):
            columns[group, j] = gather(problems.precisions[row], (WIDTH * group, n), j)
    slopes, rays = complexes(arena, groups, 1), complexes(arena, groups, problems.gains.shape[1])
    return QuadraticModel(
        problems.precisions[row],
        problems.directions[row],
        problems.gains[row],
        columns,
        slopes,
        rays,
        fields,
        vectors[0],
        vectors[1],
    )


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@inlined
def _times(lanes: Complex, real: float, imag: float) -> Complex:
    return rect(lanes.real * real - lanes.imag * imag, lanes.real * imag + lanes.imag * real)


@inlined
def _twice_inner(a: Complex, b: Complex) -> Real:
    """2·Re{a*·b}."""
    return 2.0 * (a.real * b.real + a.imag * b.imag)


@kernel
def value(model: QuadraticModel, x: np.ndarray) -> float:
    """ĝ(x), in O(N² + N·L). Leaves the quadratic model as it is."""
    n, fields = x.size, model.fields
    for first in range(0, n, WIDTH):
        positions, response = gather(x, (first, n), 0), broadcast(0j)
        for path in range(model.gains.size):
            ray = model.rays[first // WIDTH, path] = model.gains[path] * cis(
                positions * model.directions[path]
            )
            response += ray
        scatter(fields[RESPONSE], (first, n), 0, response)
    for first in range(0, n, WIDTH):
        solved = broadcast(0j)
        for j in range(n):
            solved += _times(
                model.columns[first // WIDTH, j], fields[RESPONSE, j].real, fields[RESPONSE, j].imag
            )
        scatter(fields[SOLVED], (first, n), 0, solved)
    result = 0.0
    for i in range(n):
        result += (fields[RESPONSE, i].conjugate() * fields[SOLVED, i]).real
    return result


@kernel
def expand(model: QuadraticModel, x: np.ndarray) -> None:
    """Centre the quadratic model on x, the point last given to `value`: ∇ĝ = 2·Re{JᴴR̂⁻¹h₀}."""
    for first in range(0, x.size, WIDTH):
        antennas, slope, curvature = (first, x.size), broadcast(0j), broadcast(0j)
        for path in range(model.gains.size):
            rate, ray = TWO_PI * model.directions[path], model.rays[first // WIDTH, path]
            slope += rect(0.0 - rate * ray.imag, rate * ray.real)
            curvature -= (rate * rate) * ray
        solved, model.slopes[first // WIDTH] = gather(model.fields[SOLVED], antennas, 0), slope
        scatter(model.fields[SLOPE], antennas, 0, slope)
        scatter(model.gradient, antennas, 0, _twice_inner(slope, solved))
        scatter(model.diagonal, antennas, 0, _twice_inner(curvature, solved))


@inlined
def hessian_product(model: QuadraticModel, vector: np.ndarray, out: np.ndarray) -> None:
    """∇²ĝ·v = 2·Re{JᴴR̂⁻¹J·v} + diagonal·v, in O(N²) and without forming the Hessian."""
    n, slope = vector.size, model.fields[SLOPE]
    for first in range(0, n, WIDTH):
        solved = broadcast(0j)
        for j in range(n):
            solved += _times(
                model.columns[first // WIDTH, j], slope[j].real * vector[j], slope[j].imag * vector[j]
            )
        scatter(out, (first, n), 0, _twice_inner(model.slopes[first // WIDTH], solved))
    for i in range(n):
        out[i] += model.diagonal[i] * vector[i]


@entry(
    problems=PROBLEMS,
    points="real[B, 2, N]",
    results="real[B, 3, N]",
    fields="complex[3, N]",
    vectors="real[2, N]",
)
def evaluate_rows(
    problems: Problems,
    points: np.ndarray,
    results: np.ndarray,
    arena: np.ndarray,
    fields: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """`points` (B, 2, N) holds x and v. `results` (B, 3, N) gets ĝ, ∇ĝ and ∇²ĝ·v."""
    for row in range(len(points)):
        model = model_of(problems, row, arena, fields, vectors)
        results[row, 0, 0] = value(model, points[row, 0])
        expand(model, points[row, 0])
        hessian_product(model, points[row, 1], results[row, 2])
        for i in range(points.shape[2]):
            results[row, 1, i] = model.gradient[i]
