"""Fisher scoring of a model's parameters, and the evidence for the result by Laplace's approximation."""

from typing import NamedTuple

import numpy as np

from ma_gym._model.signals import covariance
from ma_gym._simd.linalg.tiled import Factor, diagonal_of, zero_matrix

from .equations import block_costs, equations_arena, normal_equations
from .model import JammerModel
from .parameters import FIELDS, FIRST_LEVELS, FIXED, Parameters

_INERTIA = 1.0  # unknowns that a group's old level counts for


class Fit(NamedTuple):
    model: JammerModel
    parameters: Parameters
    neg_log_evidence: float  # −ln of the evidence, in nats
    misfit: float  # in units of what sampling noise alone gives
    curvature: Factor  # of the cost with its prior
    precisions: np.ndarray  # the prior's


def cost_and_misfit(model: JammerModel, parameters: Parameters) -> tuple[float, float]:
    blocks, sources = model.data.blocks, model.sources(parameters)
    results, arena = np.empty((2, len(sources))), equations_arena(model.data.n, 0, 0)
    block_costs(blocks, parameters.front_end, sources.reshape(len(sources), -1), results, arena)
    costs = results[0] + 2 * parameters.receiver[:-2].real.sum()
    return float(blocks.weights @ costs), float(blocks.weights @ results[1]) / model.data.n_blocks


def linearise(model: JammerModel, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood's gradient, and Fisher's matrix, which the next call overwrites."""
    data, (atoms, terms), sources = model.data, model.derivatives(parameters), model.sources(parameters)
    score = np.zeros(terms[-1, 0] + 1, np.complex128)
    information = zero_matrix("information", 2 * len(score))
    arena = equations_arena(data.n, atoms.shape[1] + sources.shape[1] + 3 * data.n, len(sources))
    flat = (np.ascontiguousarray(each).reshape(len(each), -1) for each in (atoms, sources))
    normal_equations(data.blocks, parameters.front_end, *flat, terms, score, information, arena)
    return score.view(np.float64), information


class _Point(NamedTuple):
    parameters: Parameters
    cost: float  # with the prior's
    misfit: float
    pull: np.ndarray  # the prior's gradient


def _prior_cost(
    parameters: Parameters, precisions: np.ndarray, amplified: np.ndarray
) -> tuple[float, np.ndarray]:
    """With its gradient. The `amplified` unknowns are judged after the chains' mean gain.

    Otherwise the fit would shrink every field toward its prior, and turn the chains up to make good.
    """
    unknowns, gains = parameters.unknowns, slice(-2 * parameters.receiver.size, -4, 2)
    gradient = precisions * unknowns * np.where(amplified, np.exp(2 * unknowns[gains].mean()), 1)
    cost = 0.5 * float(gradient @ unknowns)
    gradient[gains] += (gradient * unknowns) @ amplified / (parameters.receiver.size - 2)
    return cost, gradient


def _assess(
    model: JammerModel, parameters: Parameters, precisions: np.ndarray, amplified: np.ndarray
) -> _Point:
    with np.errstate(all="ignore"):  # a wild step is turned down like any other
        (cost, misfit), (penalty, pull) = (
            cost_and_misfit(model, parameters),
            _prior_cost(parameters, precisions, amplified),
        )
    return _Point(parameters, cost + penalty, misfit, pull)


def refine(model: JammerModel, parameters: Parameters, iterations: int, tolerance: float) -> Fit:
    """Levenberg and Marquardt's method, on the cost with its prior, until a step gains under `tolerance` nats."""
    scales, groups = model.prior(parameters)
    precisions = 1 / (scales * parameters.levels[groups])
    prior = precisions, groups >= FIELDS
    factor, here, damping, moved = Factor(len(precisions)), _assess(model, parameters, *prior), 1e-3, True
    for _ in range(iterations):
        if moved:
            score, information = linearise(model, here.parameters)
            slope, diagonal = score - here.pull, diagonal_of(information, len(score))
        before, length = here, 0.0
        if factor.compute(information, precisions + damping * diagonal):
            step = factor.solve(slope)
            if slope @ step < tolerance:
                break
            for length in 1.0, 0.4:
                if (
                    trial := _assess(model, here.parameters.moved_by(length * step), *prior)
                ).cost < here.cost:
                    here = trial
                    break
        moved = here is not before
        if moved and length == 1 and before.cost - here.cost < tolerance:
            break
        damping *= 10 if not moved else 0.2 if length == 1 else 2
    for slack in 1e-12, 1e-9, 1e-6, 1e-3, 1:  # rounding can leave it indefinite beside very strong jammers
        if factor.compute(information, precisions + slack * np.abs(diagonal)):
            neg_log_evidence = here.cost + 0.5 * (factor.log_determinant() - float(np.log(precisions).sum()))
            return Fit(model, here.parameters, neg_log_evidence, here.misfit, factor, precisions)
    factor.compute(np.zeros_like(information), precisions)
    return Fit(model, here.parameters, np.inf, here.misfit, factor, precisions)


def with_learnt_levels(fit: Fit) -> Parameters:
    """MacKay's update: a group's level is its unknowns' energy over the number of them that the data fix."""
    parameters, groups = fit.parameters, fit.model.prior(fit.parameters).groups
    fixed = np.bincount(groups, 1 - fit.precisions * fit.curvature.inverse_diagonal(), len(FIRST_LEVELS))
    energies = np.bincount(groups, fit.precisions * parameters.unknowns**2, len(FIRST_LEVELS))
    ratios = ((energies + _INERTIA) / (fixed.clip(min=0) + _INERTIA)).clip(0.1, 10)
    ratios[FIXED] = 1
    return parameters._replace(
        levels=(parameters.levels * ratios).clip(1e-4 * FIRST_LEVELS, 100 * FIRST_LEVELS)
    )


def residues(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """R⁻¹ and R⁻¹·(R̂ − R)·R⁻¹ in each block, ahead of the chains.

    One more jammer with the field g has the score gᴴ·(the second)·g, and the information (gᴴ·(the first)·g)².
    """
    blocks, gains = fit.model.data.blocks, 1 / fit.parameters.front_end.corrections
    users, interference = fit.model.expected(fit.parameters, blocks.layouts)
    modelled = covariance(users, interference)
    solved = (
        np.linalg.inv(
            modelled + (blocks.floors[:, None] * np.abs(gains) ** 2)[..., None] * np.eye(len(gains))
        )
        * gains
    )
    surplus = blocks.covariances.reshape(modelled.shape) - modelled
    return gains.conj()[:, None] * solved, solved.conj().swapaxes(1, 2) @ surplus @ solved
