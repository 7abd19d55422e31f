"""Fisher scoring of a model's parameters, and the evidence for the result by Laplace's approximation."""

from typing import NamedTuple

import numpy as np

from ma_gym._model.signals import covariance
from ma_gym._simd.linalg.tiled import Factor

from .descent import Penalty, descend, new_work
from .model import JammerModel
from .parameters import FIELDS, FIRST_LEVELS, FIXED, Parameters

_INERTIA = 1.0  # unknowns that a group's old level counts for


class Fit(NamedTuple):
    model: JammerModel
    parameters: Parameters
    neg_log_evidence: float  # −ln of the evidence, in nats
    cost: float  # −ln of the likelihood
    misfit: float  # in units of what sampling noise alone gives
    curvature: Factor  # of the cost with its prior, in the free unknowns
    precisions: np.ndarray  # the prior's
    groups: np.ndarray
    sharpened: bool  # whether each jammer had a prior of its own


def refine(
    model: JammerModel,
    parameters: Parameters,
    iterations: int,
    tolerance: float,
    matrices: np.ndarray | None = None,
    ceiling: float = np.inf,
) -> Fit:
    """Maximise the posterior, until a step gains under `tolerance` nats. `matrices` are as in `Penalty`.

    With no iterations, or a cost that ends at `ceiling` or above, only the cost and the misfit are found.
    """
    (scales, groups), design, data = model.prior(parameters), model.design(parameters), model.data
    precisions, unknowns = 1 / (scales * parameters.levels[groups]), parameters.unknowns
    work, factor = new_work(design, len(parameters.jammers), len(unknowns), len(groups)), Factor(len(groups))
    penalty = Penalty(
        precisions, groups >= FIELDS, np.empty((0, 0, 0), np.complex128) if matrices is None else matrices
    )
    neg_log_evidence, cost, misfit = descend.unchecked(
        data.blocks, design, penalty, unknowns, iterations, tolerance, ceiling, work, factor.tiles
    )
    fitted, misfit = parameters.with_unknowns(unknowns), misfit / data.n_values
    return Fit(
        model, fitted, neg_log_evidence, cost, misfit, factor, precisions, groups, matrices is not None
    )


def with_learnt_levels(fit: Fit) -> Parameters:
    """MacKay's update: a group's level is its unknowns' energy over the number of them that the data fix."""
    parameters, groups = fit.parameters, fit.groups
    fixed = np.bincount(groups, 1 - fit.precisions * fit.curvature.inverse_diagonal(), len(FIRST_LEVELS))
    energies = np.bincount(
        groups, fit.precisions * parameters.unknowns[: len(groups)] ** 2, len(FIRST_LEVELS)
    )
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
