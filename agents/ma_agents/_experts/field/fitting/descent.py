"""Levenberg and Marquardt's method on a model's unknowns. Start at `descend`.

The method is one kernel, so that rows can be fitted on several threads.

The unknowns are real, as in `ModelParameters.unknowns`: complex unknown k is at 2k and 2k + 1. The first of them are
*free* and have a prior each, and the rest stay as they are. The large matrices are in the tiles of `tiled.py`, with
entry (i, j), i ≤ j, at [j // 8, i, j % 8].
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.kernel_inputs import (
    ARCHIVED_BLOCKS,
    DESIGN,
    USER_EQUATIONS,
    ArchivedBlocks,
    Design,
    FrontEnd,
    UserEquations,
)
from ma_gym._simd import lane_arrays
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.linalg.tiled import SQUARE, factorize, solve, tiled_shape

from .equations import add_normal_equations, cost_and_misfit, equations_arena

# The unknowns end with each chain's ln gain, the noise and the coupling. The last two start this far from the end.
_NOISE_FROM_END = 4
_COUPLING_FROM_END = 2


class Penalty(NamedTuple):
    """The prior's cost: half the sum of precision·unknown², and vᴴ·P·v for each jammer v that has a matrix P."""

    precisions: np.ndarray  # (free unknowns,)
    # Which of them are judged after the chains' mean gain. Else a fit would shrink each field, and turn the chains up.
    amplified: np.ndarray
    matrices: np.ndarray  # (J, A, A), or (0, 0, 0)


class DescentScratch(NamedTuple):
    """After `descend`, the slope and the information are those of its last linearisation."""

    atoms: np.ndarray  # (W, atoms·N) the fields' derivatives; see kernel_inputs.py
    sources: np.ndarray  # (W, (J + K)·N) the fields
    corrections: np.ndarray  # (N,) for `FrontEnd`
    trial: np.ndarray  # the unknowns after a step that has yet to be judged
    # These have an entry for each free unknown, and are padded to whole tiles.
    prior_gradient: np.ndarray  # with that of the users' equations
    slope: np.ndarray  # of the posterior's logarithm
    step: np.ndarray
    loading: np.ndarray  # what the prior and the damping add to the diagonal
    column: np.ndarray  # for `solve`
    information: np.ndarray  # Fisher's matrix, with the jammers' matrices P and the users' A
    arena: np.ndarray  # for equations.py


class _Assessment(NamedTuple):
    """How good some values of the unknowns are."""

    posterior_cost: float  # the cost with the prior's
    cost: float
    summed_misfit: float


def new_descent_scratch(design: Design, n_jammers: int, n_unknowns: int, n_free: int) -> DescentScratch:
    n_blocks, axes, n = design.coordinates.shape
    if axes:
        modes = design.user_modes
        n_jammer_atoms = n_jammers * (axes + design.envelopes.shape[1])  # which `_fill_fields` writes
    else:
        # Without directions the envelopes are modes too, so the longer list serves the jammers and the users.
        modes = max(design.user_modes, design.envelopes, key=np.size)
        n_jammer_atoms = 0
    n_modes = modes.shape[1]
    n_atoms = n_modes + n_jammer_atoms
    atoms = np.empty((n_blocks, n_atoms * n), np.complex128)
    atoms[:, : n_modes * n] = modes.reshape(n_blocks, -1)

    n_sources = n_jammers + design.believed_responses.shape[1]
    n_hardware_vectors = 3 * n  # e_n, R·e_n and c_n
    n_tiles, n_padded = tiled_shape(n_free)
    return DescentScratch(
        atoms=atoms,
        sources=np.empty((n_blocks, n_sources * n), np.complex128),
        corrections=np.empty(n, np.complex128),
        trial=np.empty(n_unknowns),
        prior_gradient=np.zeros(n_padded),
        slope=np.zeros(n_padded),
        step=np.zeros(n_padded),
        loading=np.zeros(n_padded),
        column=lane_arrays.scratch("column", 1, n_padded),
        information=lane_arrays.scratch("information", n_tiles, n_padded),
        arena=equations_arena(n, n_atoms + n_sources + n_hardware_vectors, n_blocks),
    )


@kernel
def _add_weighted_sum(
    unknowns: np.ndarray, first: int, functions: np.ndarray, sources: np.ndarray, source: int, block: int
) -> None:
    """Add to one source in one block the `functions` (W, count, N), weighted by the unknowns from `first` on."""
    _, count, n = functions.shape
    for index in range(count):
        weight = complex(unknowns[first + 2 * index], unknowns[first + 2 * index + 1])
        for i in range(n):
            sources[block, source * n + i] += weight * functions[block, index, i]


@kernel
def _fill_fields(design: Design, unknowns: np.ndarray, scratch: DescentScratch) -> None:
    """Fill `scratch.sources`, and the atoms of jammers that have directions."""
    sources = scratch.sources
    atoms = scratch.atoms
    n_blocks, axes, n = design.coordinates.shape
    n_envelopes = design.envelopes.shape[1]
    n_user_modes = design.user_modes.shape[1]
    n_users = design.believed_responses.shape[1]
    n_jammers = sources.shape[1] // n - n_users
    width = axes + n_envelopes
    for block in range(n_blocks):
        for jammer in range(n_jammers):
            first = 2 * width * jammer
            for i in range(n):
                sources[block, jammer * n + i] = 0
            _add_weighted_sum(unknowns, first + 2 * axes, design.envelopes, sources, jammer, block)
            if axes == 0:
                continue

            first_atom = n_user_modes + width * jammer
            for i in range(n):
                cycles = 0.0
                for axis in range(axes):
                    cycles += unknowns[first + 2 * axis] * design.coordinates[block, axis, i]
                phase = 2 * np.pi * cycles
                wave = complex(math.cos(phase), math.sin(phase))
                sources[block, jammer * n + i] *= wave
                # The field's derivatives: in its direction along each axis, and in each envelope's weight.
                for axis in range(axes):
                    rate = 2j * np.pi * design.coordinates[block, axis, i]
                    atoms[block, (first_atom + axis) * n + i] = rate * sources[block, jammer * n + i]
                for envelope in range(n_envelopes):
                    atom = first_atom + axes + envelope
                    atoms[block, atom * n + i] = wave * design.envelopes[block, envelope, i]

        for user in range(n_users):
            source = n_jammers + user
            for i in range(n):
                sources[block, source * n + i] = design.believed_responses[block, user, i]
            first = 2 * (width * n_jammers + n_user_modes * user)
            _add_weighted_sum(unknowns, first, design.user_modes, sources, source, block)


@kernel
def _front_end(unknowns: np.ndarray, corrections: np.ndarray) -> tuple[FrontEnd, float]:
    """`ModelParameters.front_end`, written into `corrections`; and the mean logarithm of the chains' power gains."""
    n = len(corrections)
    noise_index = len(unknowns) - _NOISE_FROM_END
    coupling_index = len(unknowns) - _COUPLING_FROM_END
    first_chain = noise_index - 2 * n
    log_power_gain = 0.0
    for i in range(n):
        log_gain = complex(unknowns[first_chain + 2 * i], unknowns[first_chain + 2 * i + 1])
        corrections[i] = cmath.exp(-log_gain)
        log_power_gain += 2 * log_gain.real / n
    noise = max(1 + 2 * unknowns[noise_index], constants.LEAST_NOISE_POWER)
    coupling = complex(unknowns[coupling_index], unknowns[coupling_index + 1])
    return FrontEnd(corrections, noise, coupling), log_power_gain


@kernel
def _prior_cost(
    penalty: Penalty, unknowns: np.ndarray, log_power_gain: float, gradient: np.ndarray, n: int
) -> float:
    """Return the penalty's value, and fill in its `gradient`."""
    n_free = len(penalty.precisions)
    power_gain = math.exp(log_power_gain)
    amplified_cost = 0.0
    for i in range(n_free):
        gradient[i] = penalty.precisions[i] * unknowns[i]
        if penalty.amplified[i]:
            gradient[i] *= power_gain
            amplified_cost += 0.5 * gradient[i] * unknowns[i]

    n_matrices, width, _ = penalty.matrices.shape
    for jammer in range(n_matrices):
        first = 2 * width * jammer
        for row in range(width):
            entry = 0j  # of 2·P·v
            for column in range(width):
                value = complex(unknowns[first + 2 * column], unknowns[first + 2 * column + 1])
                entry += 2 * penalty.matrices[jammer, row, column] * value
            gradient[first + 2 * row] += entry.real
            gradient[first + 2 * row + 1] += entry.imag

    # So far the penalty is a quadratic form, whose value is half the product of its gradient and its argument.
    cost = 0.0
    for i in range(n_free):
        cost += 0.5 * gradient[i] * unknowns[i]

    # The amplified part also rises with each chain's gain, if those are free.
    noise_index = len(unknowns) - _NOISE_FROM_END
    first_chain = noise_index - 2 * n
    for i in range(first_chain, min(noise_index, n_free), 2):
        gradient[i] += 2 * amplified_cost / n
    return cost


@kernel
def _first_user_unknown(users: UserEquations, n_unknowns: int, n: int) -> int:
    """The users' unknowns end where those of the n chains begin."""
    return n_unknowns - _NOISE_FROM_END - 2 * n - 2 * users.vectors.size


@kernel
def _users_cost(users: UserEquations, unknowns: np.ndarray, gradient: np.ndarray, n: int) -> float:
    """Return the cost of the users' equations, and add to `gradient` its own, 2·(A·c − b)."""
    n_users, n_modes = users.vectors.shape
    cost = 0.0
    for user in range(n_users):
        first = _first_user_unknown(users, len(unknowns), n) + 2 * n_modes * user
        for row in range(n_modes):
            residual = -users.vectors[user, row]
            for column in range(n_modes):
                value = complex(unknowns[first + 2 * column], unknowns[first + 2 * column + 1])
                residual += users.matrices[user, row, column] * value
            gradient[first + 2 * row] += 2 * residual.real
            gradient[first + 2 * row + 1] += 2 * residual.imag
            conjugate = complex(unknowns[first + 2 * row], -unknowns[first + 2 * row + 1])
            cost += (conjugate * (residual - users.vectors[user, row])).real
    return cost


@kernel
def _assess(
    blocks: ArchivedBlocks,
    users: UserEquations,
    design: Design,
    penalty: Penalty,
    unknowns: np.ndarray,
    scratch: DescentScratch,
) -> _Assessment:
    """Assess `unknowns`, and leave their fields, atoms and prior's gradient in `scratch` for `_linearise`."""
    n = len(scratch.corrections)
    _fill_fields(design, unknowns, scratch)
    front_end, log_power_gain = _front_end(unknowns, scratch.corrections)
    cost, summed_misfit = cost_and_misfit(blocks, front_end, scratch.sources, scratch.arena)
    # Add T·ln det D·Dᴴ, which `cost_and_misfit` leaves out.
    for block in range(len(blocks.weights)):
        cost += blocks.weights[block] * log_power_gain * n
    prior_cost = _prior_cost(penalty, unknowns, log_power_gain, scratch.prior_gradient, n)
    cost += _users_cost(users, unknowns, scratch.prior_gradient, n)
    return _Assessment(cost + prior_cost, cost, summed_misfit)


@kernel
def _add_matrices(matrices: np.ndarray, first: int, information: np.ndarray) -> None:
    """Add twice each of the complex matrices along the diagonal, from the real unknown `first` on.

    A complex entry z is the real block [[Re z, −Im z], [Im z, Re z]].
    """
    n_matrices, width, _ = matrices.shape
    for index in range(n_matrices):
        for b in range(width):
            tile, column = divmod(first + 2 * (width * index + b), WIDTH)
            for a in range(b + 1):
                row = first + 2 * (width * index + a)
                entry = 2 * matrices[index, a, b]
                information[tile, row, column] += entry.real
                information[tile, row, column + 1] -= entry.imag
                information[tile, row + 1, column] += entry.imag
                information[tile, row + 1, column + 1] += entry.real


@kernel
def _linearise(
    blocks: ArchivedBlocks,
    users: UserEquations,
    design: Design,
    penalty: Penalty,
    unknowns: np.ndarray,
    scratch: DescentScratch,
) -> None:
    """Fill in the slope and the information at `unknowns`, which must be the ones that were assessed last."""
    information = scratch.information
    for tile in range(len(information)):
        for row in range(WIDTH * (tile + 1)):
            for column in range(WIDTH):
                information[tile, row, column] = 0.0
    for i in range(len(scratch.slope)):
        scratch.slope[i] = -scratch.prior_gradient[i]

    front_end, _ = _front_end(unknowns, scratch.corrections)
    add_normal_equations(
        blocks,
        front_end,
        scratch.atoms,
        scratch.sources,
        design.terms,
        scratch.slope,
        information,
        scratch.arena,
    )
    _add_matrices(penalty.matrices, 0, information)
    first_user = _first_user_unknown(users, len(unknowns), len(scratch.corrections))
    _add_matrices(users.matrices, first_user, information)


@kernel
def _factorize_damped(
    precisions: np.ndarray, damping: float, scratch: DescentScratch, factor: np.ndarray
) -> bool:
    """Factorize the information, with the prior and the damping on its diagonal. Returns whether that is definite."""
    for i in range(len(scratch.loading)):
        if i < len(precisions):
            diagonal = abs(scratch.information[i // WIDTH, i, i % WIDTH])
            scratch.loading[i] = precisions[i] + damping * diagonal
        else:
            scratch.loading[i] = 1.0  # the padding is an identity
    return factorize(scratch.information, scratch.loading, factor)


@kernel
def _newton_step(factor: np.ndarray, scratch: DescentScratch) -> float:
    """Fill in `scratch.step`, and return twice the nats that it promises."""
    for i in range(len(scratch.step)):
        scratch.step[i] = scratch.slope[i]
    solve(factor, scratch.step, scratch.column)
    promise = 0.0
    for i in range(len(scratch.step)):
        promise += scratch.step[i] * scratch.slope[i]
    return promise


@kernel
def _occam_cost(precisions: np.ndarray, scratch: DescentScratch, factor: np.ndarray) -> float:
    """What Laplace's approximation charges for the unknowns: ½·ln det(posterior's precision / prior's precision).

    `factor` is left with the factor of the posterior's precision. If that has none, it is left with the prior's, and
    the charge is infinite.
    """
    for damping in constants.EVIDENCE_DAMPINGS:
        if _factorize_damped(precisions, damping, scratch, factor):
            cost = 0.0
            for i in range(len(precisions)):
                cost += math.log(factor[i // WIDTH, i, i % WIDTH] / math.sqrt(precisions[i]))
            return cost

    n_padded = len(scratch.loading)
    for column in range(n_padded):
        for row in range(n_padded):
            scratch.information[column // WIDTH, row, column % WIDTH] = 0.0
    _factorize_damped(precisions, 0.0, scratch, factor)
    return np.inf


@entry(
    blocks=ARCHIVED_BLOCKS,
    users=USER_EQUATIONS,
    design=DESIGN,
    penalty=("real[F]", "bool[F]", "complex[J, A, A]"),
    factor=SQUARE,
)
def descend(
    blocks: ArchivedBlocks,
    users: UserEquations,
    design: Design,
    penalty: Penalty,
    unknowns: np.ndarray,
    iterations: int,
    tolerance: float,
    ceiling: float,
    scratch: DescentScratch,
    factor: np.ndarray,
) -> tuple[float, float, float]:
    """Move `unknowns` until a step gains under `tolerance` nats, and leave the curvature's factor in `factor`.

    Returns −ln of the evidence by Laplace's approximation, the cost without the prior's, and the summed misfit. With
    no iterations, or a cost that ends at `ceiling` or above, the first is infinite and there is no factor.
    """
    precisions = penalty.precisions
    best = _assess(blocks, users, design, penalty, unknowns, scratch)
    damping = constants.FIRST_DAMPING
    moved = True
    for _ in range(iterations):
        if moved:
            _linearise(blocks, users, design, penalty, unknowns, scratch)
        cost_before = best.posterior_cost
        moved = False
        length = 1.0
        if _factorize_damped(precisions, damping, scratch, factor):
            if _newton_step(factor, scratch) < tolerance:
                break
            for length in constants.STEP_LENGTHS:
                for i in range(len(unknowns)):
                    shift = length * scratch.step[i] if i < len(precisions) else 0.0
                    scratch.trial[i] = unknowns[i] + shift
                trial = _assess(blocks, users, design, penalty, scratch.trial, scratch)
                if trial.posterior_cost < cost_before:
                    best = trial
                    moved = True
                    for i in range(len(unknowns)):
                        unknowns[i] = scratch.trial[i]
                    break

        if not moved:
            damping *= constants.DAMPING_AFTER_NO_STEP
        elif length < 1:
            damping *= constants.DAMPING_AFTER_SHORT_STEP
        elif cost_before - best.posterior_cost < tolerance:
            break
        else:
            damping *= constants.DAMPING_AFTER_FULL_STEP

    if iterations == 0 or best.cost >= ceiling:
        return np.inf, best.cost, best.summed_misfit
    occam_cost = _occam_cost(precisions, scratch, factor)
    # A fit that has broken down may have a NaN cost, and must lose every comparison.
    neg_log_evidence = np.inf if occam_cost == np.inf else best.posterior_cost + occam_cost
    return neg_log_evidence, best.cost, best.summed_misfit
