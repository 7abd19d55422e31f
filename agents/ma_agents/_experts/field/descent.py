"""Levenberg and Marquardt's method on a model's unknowns. It is one kernel, so rows can be fitted on several threads.

A jammer's field is a sum of envelopes, times a plane wave if it has a direction. The unknowns are as in
`Parameters.unknowns`. The first of them have a prior each, and the rest stay as they are.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.linalg.tiled import SQUARE, factorize, solve, tiled_shape
from ma_gym._simd.memory import scratch

from .equations import BLOCKS, Blocks, FrontEnd, cost_of_blocks, equations_arena, normal_equations


class Design(NamedTuple):
    """What the unknowns multiply, at each block's layout."""

    envelopes: np.ndarray  # (W, envelopes, N)
    places: np.ndarray  # (W, axes, N) from where a plane wave's phase is 0. No axes, no direction
    modes: np.ndarray  # (W, M, N) of the error in what the receiver believes
    believed: np.ndarray  # (W, users, N)
    terms: np.ndarray  # for `normal_equations`


class Penalty(NamedTuple):
    """The prior's cost: half the sum of precision·unknown², and vᴴ·P·v for each jammer v that has a matrix P."""

    precisions: np.ndarray
    # These are judged after the chains' mean gain. Else the fit would shrink every field, and turn the chains up.
    amplified: np.ndarray
    matrices: np.ndarray  # (K, A, A), or (0, A, A)


class Work(NamedTuple):
    """Scratch. After `descend`, the slope and the information are those of its last linearisation."""

    atoms: np.ndarray  # (W, atoms·N) the modes, and then each jammer's derivatives if it has a direction
    sources: np.ndarray  # (W, sources·N)
    corrections: np.ndarray
    trial: np.ndarray
    pull: np.ndarray
    slope: np.ndarray  # downhill
    step: np.ndarray
    loading: np.ndarray
    sums: np.ndarray
    information: np.ndarray
    arena: np.ndarray


def new_work(design: Design, n_jammers: int, n_unknowns: int, n_free: int) -> Work:
    (n_blocks, axes, n), shape = design.places.shape, tiled_shape(n_free)
    # Without directions the envelopes are modes too, so the longer list serves the jammers and the users.
    shared = design.modes if axes else max(design.modes, design.envelopes, key=np.size)
    n_atoms = shared.shape[1] + (axes and n_jammers * (axes + design.envelopes.shape[1]))
    n_sources, atoms = n_jammers + design.believed.shape[1], np.empty((n_blocks, n_atoms * n), np.complex128)
    atoms[:, : shared.shape[1] * n] = shared.reshape(n_blocks, -1)
    pull, slope, step, loading = np.zeros((4, shape[1]))
    return Work(
        atoms,
        np.empty((n_blocks, n_sources * n), np.complex128),
        np.empty(n, np.complex128),
        np.empty(n_unknowns),
        pull,
        slope,
        step,
        loading,
        scratch("column", 1, shape[1]),
        scratch("information", *shape),
        equations_arena(n, n_atoms + n_sources + 3 * n, n_blocks),
    )


@kernel
def _add_mix(
    unknowns: np.ndarray, first: int, shapes: np.ndarray, sources: np.ndarray, source: int, block: int
) -> None:
    n = shapes.shape[2]
    for shape in range(shapes.shape[1]):
        amount = complex(unknowns[first + 2 * shape], unknowns[first + 2 * shape + 1])
        for i in range(n):
            sources[block, source * n + i] += amount * shapes[block, shape, i]


@kernel
def _fill_fields(design: Design, unknowns: np.ndarray, work: Work) -> None:
    n_blocks, axes, n = design.places.shape
    n_users, n_modes = design.believed.shape[1], design.modes.shape[1]
    sources, width = work.sources, axes + design.envelopes.shape[1]
    n_jammers = sources.shape[1] // n - n_users
    for block in range(n_blocks):
        for jammer in range(n_jammers):
            first, atom = 2 * width * jammer, (n_modes + width * jammer) * n
            for i in range(n):
                sources[block, jammer * n + i] = 0
            _add_mix(unknowns, first + 2 * axes, design.envelopes, sources, jammer, block)
            for i in range(n if axes else 0):
                turns = 0.0
                for axis in range(axes):
                    turns += unknowns[first + 2 * axis] * design.places[block, axis, i]
                wave = complex(math.cos(2 * np.pi * turns), math.sin(2 * np.pi * turns))
                sources[block, jammer * n + i] *= wave
                for axis in range(axes):
                    rate = 2j * np.pi * design.places[block, axis, i]
                    work.atoms[block, atom + axis * n + i] = rate * sources[block, jammer * n + i]
                for index in range(axes, width):
                    work.atoms[block, atom + index * n + i] = wave * design.envelopes[block, index - axes, i]
        for user in range(n_users):
            for i in range(n):
                sources[block, (n_jammers + user) * n + i] = design.believed[block, user, i]
            first = 2 * (width * n_jammers + n_modes * user)
            _add_mix(unknowns, first, design.modes, sources, n_jammers + user, block)


@kernel
def _front_end(unknowns: np.ndarray, corrections: np.ndarray) -> tuple[FrontEnd, float]:
    """As `Parameters.front_end`, and ln of the chains' mean power gain."""
    n, size, log_gain = len(corrections), len(unknowns), 0.0
    for i in range(n):
        first = size - 2 * (n + 2 - i)
        corrections[i] = cmath.exp(-complex(unknowns[first], unknowns[first + 1]))
        log_gain += 2 * unknowns[first] / n
    noise, coupling = max(1 + 2 * unknowns[size - 4], 1e-3), complex(unknowns[size - 2], unknowns[size - 1])
    return FrontEnd(corrections, noise, coupling), log_gain


@kernel
def _prior_cost(penalty: Penalty, at: np.ndarray, log_gain: float, pull: np.ndarray, n: int) -> float:
    """Sets `pull` to its gradient."""
    gain, cost, amplified_cost, width = math.exp(log_gain), 0.0, 0.0, penalty.matrices.shape[1]
    for i in range(len(penalty.precisions)):
        pull[i] = penalty.precisions[i] * at[i] * (gain if penalty.amplified[i] else 1.0)
        amplified_cost += 0.5 * pull[i] * at[i] if penalty.amplified[i] else 0.0
    for jammer in range(len(penalty.matrices)):
        for row in range(width):
            entry, first = 0j, 2 * width * jammer
            for column in range(width):
                value = complex(at[first + 2 * column], at[first + 2 * column + 1])
                entry += 2 * penalty.matrices[jammer, row, column] * value
            pull[first + 2 * row] += entry.real
            pull[first + 2 * row + 1] += entry.imag
    for i in range(len(penalty.precisions)):
        cost += 0.5 * pull[i] * at[i]
    for i in range(len(at) - 2 * (n + 2), min(len(at) - 4, len(penalty.precisions)), 2):
        pull[i] += 2 * amplified_cost / n
    return cost


@kernel
def _assess(
    blocks: Blocks, design: Design, penalty: Penalty, at: np.ndarray, work: Work
) -> tuple[float, float, float]:
    """The cost with the prior's, the cost alone, and the misfit."""
    _fill_fields(design, at, work)
    (front, log_gain), n = _front_end(at, work.corrections), len(work.corrections)
    cost, misfit = cost_of_blocks(blocks, front, work.sources, work.arena)
    for block in range(len(blocks.weights)):
        cost += blocks.weights[block] * log_gain * n
    return cost + _prior_cost(penalty, at, log_gain, work.pull, n), cost, misfit


@kernel
def _linearise(blocks: Blocks, design: Design, penalty: Penalty, at: np.ndarray, work: Work) -> None:
    """At the point that was assessed last."""
    (front, _), matrix, width = _front_end(at, work.corrections), work.information, penalty.matrices.shape[1]
    for group in range(len(matrix)):
        for row in range(WIDTH * (group + 1)):
            for column in range(WIDTH):
                matrix[group, row, column] = 0.0
    for i in range(len(work.slope)):
        work.slope[i] = -work.pull[i]
    normal_equations(blocks, front, work.atoms, work.sources, design.terms, work.slope, matrix, work.arena)
    for jammer in range(len(penalty.matrices)):
        for b in range(width):
            group, column = divmod(2 * (width * jammer + b), WIDTH)
            for a in range(b + 1):
                row, entry = 2 * (width * jammer + a), 2 * penalty.matrices[jammer, a, b]
                matrix[group, row, column] += entry.real
                matrix[group, row, column + 1] -= entry.imag
                matrix[group, row + 1, column] += entry.imag
                matrix[group, row + 1, column + 1] += entry.real


@kernel
def _factorize_damped(precisions: np.ndarray, damping: float, work: Work, factor: np.ndarray) -> bool:
    for i in range(len(work.loading)):
        own = abs(work.information[i // WIDTH, i, i % WIDTH])
        work.loading[i] = precisions[i] + damping * own if i < len(precisions) else 1.0
    return factorize(work.information, work.loading, factor)


@kernel
def _newton_step(factor: np.ndarray, work: Work) -> float:
    """Fills `work.step`, and returns twice the nats that it promises."""
    for i in range(len(work.step)):
        work.step[i] = work.slope[i]
    solve(factor, work.step, work.sums)
    promise = 0.0
    for i in range(len(work.step)):
        promise += work.step[i] * work.slope[i]
    return promise


@entry(
    blocks=BLOCKS,
    design=("complex[W, E, N]", "real[W, D, N]", "complex[W, M, N]", "complex[W, U, N]", "int[T, 3]"),
    penalty=("real[F]", "bool[F]", "complex[K, A, A]"),
    factor=SQUARE,
)
def descend(
    blocks: Blocks,
    design: Design,
    penalty: Penalty,
    unknowns: np.ndarray,
    iterations: int,
    tolerance: float,
    ceiling: float,
    work: Work,
    factor: np.ndarray,
) -> tuple[float, float, float]:
    """Move `unknowns` until a step gains under `tolerance` nats, and leave the curvature's factor in `factor`.

    Returns −ln of the evidence by Laplace's approximation, the cost without the prior's, and the misfit.
    With no iterations, or a cost that ends at `ceiling` or above, it finds only the last two.
    """
    precisions = penalty.precisions
    here, damping, moved = _assess(blocks, design, penalty, unknowns, work), 1e-2, True
    for _ in range(iterations):
        if moved:
            _linearise(blocks, design, penalty, unknowns, work)
        before, length, moved = here[0], 1.0, False
        if _factorize_damped(precisions, damping, work, factor):
            if _newton_step(factor, work) < tolerance:
                break
            for length in 1.0, 0.4:
                for i in range(len(unknowns)):
                    work.trial[i] = unknowns[i] + (length * work.step[i] if i < len(precisions) else 0.0)
                trial = _assess(blocks, design, penalty, work.trial, work)
                if trial[0] < before:
                    here, moved = trial, True
                    for i in range(len(unknowns)):
                        unknowns[i] = work.trial[i]
                    break
        if moved and length == 1 and before - here[0] < tolerance:
            break
        damping *= 10.0 if not moved else 0.2 if length == 1 else 2.0
    if not iterations or here[1] >= ceiling:
        return np.inf, here[1], here[2]
    # Rounding can leave it indefinite beside very strong jammers.
    for slack in 1e-12, 1e-9, 1e-6, 1e-3, 1.0:
        if _factorize_damped(precisions, slack, work, factor):
            occam = 0.0
            for i in range(len(precisions)):
                occam += math.log(factor[i // WIDTH, i, i % WIDTH] / math.sqrt(precisions[i]))
            return here[0] + occam, here[1], here[2]
    for i in range(len(work.loading)):  # all else failed, so leave the prior's factor
        for row in range(len(work.loading)):
            work.information[i // WIDTH, row, i % WIDTH] = 0.0
    _factorize_damped(precisions, 0.0, work, factor)
    return np.inf, here[1], here[2]
