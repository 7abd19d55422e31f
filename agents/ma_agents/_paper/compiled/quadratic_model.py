"""The surrogate ĝ(x) = h₀(x)ᴴ·R̂⁻¹·h₀(x) of (14), its gradient (34), and products with its Hessian (35).

With several users each is the sum of theirs. The lanes are antennas, which are taken in groups of eight.

An antenna's response depends on its own position alone, so J = ∂h₀/∂x is diagonal. Its entries b(x_n) are called
slopes here, and the second derivatives −k²·c(x_n) curvatures. A plane has a slope for each axis.
"""

import math
from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, complexes, new_arena
from ma_gym._simd.lanes import WIDTH, Complex, Real, broadcast, rect
from ma_gym._simd.points import along, dot, n_axes, point
from ma_gym._simd.transfers import gather, scatter

_MAX_AXES = 2
# The rows of `user_vectors`: h₀, the MVDR weights R̂⁻¹·h₀ without their scale, and from SLOPE on, b for each axis.
RESPONSE, WEIGHTS, SLOPE = range(3)
_N_USER_VECTORS = SLOPE + _MAX_AXES


class SurrogateRows(NamedTuple):
    """A surrogate for each row of a batch."""

    precisions: np.ndarray  # (B, N, N) R̂⁻¹
    directions: np.ndarray  # (B, K, L) of each user's paths, as points
    gains: np.ndarray  # (B, K, L)


class ModelScratch(NamedTuple):
    """The memory of one `QuadraticModel`."""

    arena: np.ndarray
    user_vectors: np.ndarray
    gradient: np.ndarray
    diagonal: np.ndarray


SURROGATE_SHAPES = ("complex[B, N, N]", "point[B, K, L]", "complex[B, K, L]")
SCRATCH_SHAPES = (None, f"complex[K, {_N_USER_VECTORS}, N]", "point[N]", f"point[{_MAX_AXES}, N]")


class QuadraticModel(NamedTuple):
    """One surrogate, and its quadratic model q_k of (33) round the layout that was last given to `expand`."""

    precision: np.ndarray  # (N, N) R̂⁻¹
    directions: np.ndarray  # (K, L)
    gains: np.ndarray  # (K, L)
    precision_lanes: Complexes  # [group, column] R̂⁻¹ again, with a group of eight rows in the lanes
    slope_lanes: Complexes  # [group, user and axis] b
    rays: Complexes  # [group, user and path] the terms of h₀ at the layout that was last given to `value`
    user_vectors: np.ndarray  # (K, 4, N) complex, with the rows named above
    gradient: np.ndarray  # (N,) points
    # (2, N) points: the Hessian's second term. A plane's has a 2 × 2 block for each antenna.
    diagonal: np.ndarray


def new_model_scratch(surrogates: SurrogateRows) -> ModelScratch:
    n = surrogates.precisions.shape[1]
    _, n_users, n_paths = surrogates.gains.shape
    point_type = surrogates.directions.dtype
    complexes_per_group = n + n_users * _MAX_AXES + n_users * n_paths
    return ModelScratch(
        arena=new_arena(2 * math.ceil(n / WIDTH) * complexes_per_group),
        user_vectors=np.empty((n_users, _N_USER_VECTORS, n), np.complex128),
        gradient=np.empty(n, point_type),
        diagonal=np.empty((_MAX_AXES, n), point_type),
    )


@kernel
def model_of(surrogates: SurrogateRows, row: int, scratch: ModelScratch) -> QuadraticModel:
    """That row's surrogate. Its model is not yet expanded round any layout."""
    precision = surrogates.precisions[row]
    gains = surrogates.gains[row]
    n = len(precision)
    n_groups = (n + WIDTH - 1) // WIDTH
    arena = scratch.arena
    arena[0] = 0  # frees the last row's arrays
    precision_lanes = complexes(arena, n_groups, n)
    for group in range(n_groups):
        for j in range(n):
            precision_lanes[group, j] = gather(precision, (WIDTH * group, n), j)
    return QuadraticModel(
        precision=precision,
        directions=surrogates.directions[row],
        gains=gains,
        precision_lanes=precision_lanes,
        slope_lanes=complexes(arena, n_groups, _MAX_AXES * len(gains)),
        rays=complexes(arena, n_groups, gains.size),
        user_vectors=scratch.user_vectors,
        gradient=scratch.gradient,
        diagonal=scratch.diagonal,
    )


@inlined
def _times(lanes: Complex, real: float, imag: float) -> Complex:
    """lanes·(real + j·imag)."""
    return rect(lanes.real * real - lanes.imag * imag, lanes.real * imag + lanes.imag * real)


@inlined
def _twice_real_product(a: Complex, b: Complex) -> Real:
    """2·Re{a*·b}."""
    return 2.0 * (a.real * b.real + a.imag * b.imag)


@inlined
def fill_response(model: QuadraticModel, x: np.ndarray, user: int) -> None:
    """Fill that user's response h₀(x) of (2), and its `rays`."""
    n_paths = model.gains.shape[1]
    for first in range(0, x.size, WIDTH):
        antennas = (first, x.size)
        positions = gather(x, antennas, 0)
        response = broadcast(0j)
        for path in range(n_paths):
            ray = model.gains[user, path] * cis(dot(positions, model.directions[user, path]))
            model.rays[first // WIDTH, user * n_paths + path] = ray
            response += ray
        scatter(model.user_vectors[user, RESPONSE], antennas, 0, response)


@kernel
def value(model: QuadraticModel, x: np.ndarray) -> float:
    """ĝ(x), in O(N² + N·L) for each user. It fills the responses and weights, and leaves q_k as it is."""
    n = x.size
    result = 0.0
    for user in range(len(model.gains)):
        fill_response(model, x, user)
        response = model.user_vectors[user, RESPONSE]
        weights = model.user_vectors[user, WEIGHTS]
        for first in range(0, n, WIDTH):
            group = first // WIDTH
            group_weights = broadcast(0j)
            for j in range(n):
                group_weights += _times(model.precision_lanes[group, j], response[j].real, response[j].imag)
            scatter(weights, (first, n), 0, group_weights)
        for i in range(n):
            result += (response[i].conjugate() * weights[i]).real
    return result


@inlined
def _derivatives(model: QuadraticModel, group: int, user: int, axis: int) -> tuple[Complex, Complex, Complex]:
    """The slope of a user's response along that axis, and the slope's own derivatives along x and along y."""
    n_paths = model.gains.shape[1]
    slope = broadcast(0j)
    curvature_x = broadcast(0j)
    curvature_y = broadcast(0j)
    for path in range(n_paths):
        ray = model.rays[group, user * n_paths + path]
        wave_vector = TWO_PI * model.directions[user, path]
        wavenumber = along(wave_vector, axis)
        slope += rect(0.0 - wavenumber * ray.imag, wavenumber * ray.real)  # j·wavenumber·ray
        curvature_x -= (wavenumber * along(wave_vector, 0)) * ray
        curvature_y -= (wavenumber * along(wave_vector, 1)) * ray
    return slope, curvature_x, curvature_y


@kernel
def expand(model: QuadraticModel, x: np.ndarray) -> None:
    """Centre q_k on x, which must be the layout that was last given to `value`.

    With w = R̂⁻¹·h₀, antenna n's gradient is 2·Re{slope_n*·w_n}, and its diagonal term is 2·Re{curvature_n*·w_n}.
    """
    axes = n_axes(x)
    for first in range(0, x.size, WIDTH):
        antennas = (first, x.size)
        group = first // WIDTH
        gradient = broadcast(0j)
        for axis in range(axes):
            partial = broadcast(0.0)
            diagonal = broadcast(0j)
            for user in range(len(model.gains)):
                slope, curvature_x, curvature_y = _derivatives(model, group, user, axis)
                model.slope_lanes[group, axes * user + axis] = slope
                scatter(model.user_vectors[user, SLOPE + axis], antennas, 0, slope)
                weights = gather(model.user_vectors[user, WEIGHTS], antennas, 0)
                partial += _twice_real_product(slope, weights)
                diagonal += rect(
                    _twice_real_product(curvature_x, weights), _twice_real_product(curvature_y, weights)
                )
            scatter(model.diagonal[axis], antennas, 0, point(x, diagonal))
            gradient = rect(partial, 0.0) if axis == 0 else rect(gradient.real, partial)
        scatter(model.gradient, antennas, 0, point(x, gradient))


@inlined
def hessian_product(model: QuadraticModel, vector: np.ndarray, out: np.ndarray) -> None:
    """out = ∇²ĝ·v = 2·Re{Jᴴ·R̂⁻¹·J·v} + diagonal·v, in O(N²) for each user and without forming the Hessian."""
    n = vector.size
    axes = n_axes(vector)
    y_axis = axes - 1  # on a rail this repeats the x axis, and `point` drops that part of the result
    for first in range(0, n, WIDTH):
        group = first // WIDTH
        product = broadcast(0j)
        for user in range(len(model.gains)):
            slopes_x = model.user_vectors[user, SLOPE]
            slopes_y = model.user_vectors[user, SLOPE + y_axis]
            weights_change = broadcast(0j)  # R̂⁻¹·J·v
            for j in range(n):
                # (J·v)_j, part by part. A complex product would spend time on v's imaginary part, which is 0.
                real = slopes_x[j].real * along(vector[j], 0)
                imag = slopes_x[j].imag * along(vector[j], 0)
                if axes == 2:
                    real += slopes_y[j].real * along(vector[j], 1)
                    imag += slopes_y[j].imag * along(vector[j], 1)
                weights_change += _times(model.precision_lanes[group, j], real, imag)
            along_x = _twice_real_product(model.slope_lanes[group, axes * user], weights_change)
            along_y = _twice_real_product(model.slope_lanes[group, axes * user + y_axis], weights_change)
            product += rect(along_x, along_y)
        scatter(out, (first, n), 0, point(out, product))
    for axis in range(axes):
        for i in range(n):
            out[i] += model.diagonal[axis, i] * along(vector[i], axis)
