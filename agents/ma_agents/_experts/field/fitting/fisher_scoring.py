"""Fisher scoring of a model's parameters, and the evidence for the result by Laplace's approximation."""

from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.jammer_model import JammerModel
from ma_agents._experts.field.models.parameters import (
    FIRST_LEVELS,
    FIRST_SHAPE_GROUP,
    ModelParameters,
    PriorGroup,
)
from ma_gym._simd.linalg.tiled import Factor

from .descent import Penalty, descend, new_descent_scratch


class ModelFit(NamedTuple):
    """The maximum of a model's posterior, and the Gaussian that approximates the posterior there."""

    model: JammerModel
    parameters: ModelParameters
    neg_log_evidence: float  # in nats
    cost: float  # −ln of the likelihood
    misfit: float  # 1 where only sampling noise is left over
    curvature: Factor  # the Cholesky factor of the posterior's precision, in the free real unknowns
    prior_precisions: np.ndarray  # of each of those
    prior_groups: np.ndarray
    has_sparse_prior: bool  # whether each jammer also had a prior of its own, from sparse_prior.py


def refine(
    model: JammerModel,
    start: ModelParameters,
    iterations: int,
    tolerance: float,
    *,
    sparse_precisions: np.ndarray | None = None,
    ceiling: float = np.inf,
) -> ModelFit:
    """Maximise the posterior from `start`, until a step gains under `tolerance` nats.

    `sparse_precisions` (J, A, A) gives each jammer a further prior. With no iterations, or a cost that ends at
    `ceiling` or above, only the cost and the misfit are found, and `neg_log_evidence` is infinite.
    """
    data = model.data
    scales, groups = model.prior(start)
    precisions = 1 / (scales * start.levels[groups])
    has_sparse_prior = sparse_precisions is not None
    if sparse_precisions is None:
        sparse_precisions = np.empty((0, 0, 0), np.complex128)
    penalty = Penalty(precisions, amplified=groups >= FIRST_SHAPE_GROUP, matrices=sparse_precisions)

    design = model.design(start)
    unknowns = start.unknowns
    n_free = len(precisions)
    scratch = new_descent_scratch(design, len(start.jammers), len(unknowns), n_free)
    curvature = Factor(n_free)
    neg_log_evidence, cost, summed_misfit = descend.unchecked(
        data.blocks,
        data.user_equations,
        design,
        penalty,
        unknowns,
        iterations,
        tolerance,
        ceiling,
        scratch,
        curvature.tiles,
    )
    return ModelFit(
        model=model,
        parameters=start.with_unknowns(unknowns),
        neg_log_evidence=neg_log_evidence,
        cost=cost,
        misfit=summed_misfit / data.n_values,
        curvature=curvature,
        prior_precisions=precisions,
        prior_groups=groups,
        has_sparse_prior=has_sparse_prior,
    )


def cost_of(model: JammerModel, parameters: ModelParameters) -> float:
    """−ln of the likelihood of the parameters as they are."""
    return refine(model, parameters, iterations=0, tolerance=0.0).cost


def with_learnt_levels(fit: ModelFit) -> ModelParameters:
    """The fit's parameters, with their priors' levels moved toward those of the greatest evidence.

    This is MacKay's update. A group's level is multiplied by Σ z² / σ² over its unknowns z with prior variances σ², and
    divided by the number of them that the data determine, which is Σ (1 − posterior variance / σ²).
    """
    parameters = fit.parameters
    precisions = fit.prior_precisions

    def sum_by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(fit.prior_groups, values, minlength=len(PriorGroup))

    free_unknowns = parameters.unknowns[: len(precisions)]
    energies = sum_by_group(precisions * free_unknowns**2)
    n_determined = sum_by_group(1 - precisions * fit.curvature.inverse_diagonal()).clip(min=0)
    ratios = (energies + constants.LEVEL_INERTIA) / (n_determined + constants.LEVEL_INERTIA)
    ratios = ratios.clip(*constants.LEVEL_STEP_RANGE)
    ratios[PriorGroup.FIXED] = 1

    lowest, highest = constants.LEVEL_RANGE
    levels = (parameters.levels * ratios).clip(lowest * FIRST_LEVELS, highest * FIRST_LEVELS)
    return parameters._replace(levels=levels)
