"""The general fields' fit in each block, and the edits that settle how many jammers, modes and impairments it has.

Each `_try_…` function gives the fit after its edit, or None if the edit is not worth a trial or fails it.
"""

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.episode_data import EpisodeData
from ma_agents._experts.field.models.general_fields import (
    GeneralFields,
    coverage,
    is_crowd,
    most_jammers,
    n_real_unknowns,
    uses_all_modes,
    with_all_modes,
)
from ma_agents._experts.field.models.parameters import (
    FIRST_SHAPE_GROUP,
    ModelParameters,
    PriorGroup,
    initial_parameters,
)

from .fisher_scoring import ModelFit, refine, with_learnt_levels
from .general_start import count_jammers_by_spread, with_random_jammer
from .sparse_prior import refit_with_sparse_prior


def fit_general_fields(
    data: EpisodeData, start: ModelParameters, key: np.ndarray, block: int
) -> tuple[ModelFit, ModelParameters]:
    """Returns the fit after this block's edits, and the parameters that the next block's fit starts from."""
    if _has_too_few_jammers(data, start):
        start = with_random_jammer(data, start, key, constants.COUNTED_JAMMER_POWER_SHARE)
    fit = refine(GeneralFields(data), start, constants.GENERAL_ITERATIONS, constants.GENERAL_TOLERANCE_NATS)
    if data.n_layouts > constants.GENERAL_EDIT_LAYOUTS:
        fit = _edit(fit, key, block)

    next_start = fit.parameters
    if fit.parameters.impaired or constants.LEARN_LEVELS.is_due(block):
        next_start = _with_trusted_levels(fit)
    fit, unmixed_jammers = refit_with_sparse_prior(fit, key)
    return fit, next_start._replace(jammers=unmixed_jammers)


def _has_too_few_jammers(data: EpisodeData, parameters: ModelParameters) -> bool:
    """Whether R̂'s eigenvalues show more jammers, while the blocks are too few for a fit to show them."""
    if coverage(data, parameters) >= constants.EIGENVALUE_COUNT_COVERAGE:
        return False
    n_jammers, n_modes = parameters.jammers.shape
    return n_jammers < min(count_jammers_by_spread(data), most_jammers(n_modes))


def _edit(fit: ModelFit, key: np.ndarray, block: int) -> ModelFit:
    """Try the edits that are due in this block."""
    data = fit.model.data
    if constants.TOGGLE_IMPAIRMENTS.is_due(block) and not data.users_are_unknown:
        if fit.parameters.impaired:
            return _try_without_impairments(fit, key) or fit
        if _excess_misfit(fit) > constants.IMPAIRMENTS_DEVIATIONS:
            return _try_with_impairments(fit) or fit

    # While the array has dimensions to spare, a false jammer would mimic the user. So that is checked in every block.
    has_spare_antennas = len(fit.parameters.jammers) < data.n_antennas
    if has_spare_antennas or constants.DROP_FIELD.is_due(block):
        fit = _try_fewer_jammers(fit) or fit

    if constants.ADD_FIELD_READILY.is_due(block):
        least_excess = constants.ADD_FIELD_READILY_DEVIATIONS
    elif coverage(data, fit.parameters) <= constants.SCARCE_COVERAGE:
        return fit
    elif constants.ADD_FIELD_TO_CROWD.is_due(block) and is_crowd(data, fit.parameters):
        least_excess = -np.inf
    else:
        least_excess = constants.ADD_FIELD_DEVIATIONS
    return _try_more_jammers(fit, key, least_excess) or _try_rough_modes(fit) or fit


def _excess_misfit(fit: ModelFit) -> float:
    """How much more is left over than sampling noise would leave after so many unknowns, in standard deviations.

    The summed misfit is about χ², with a degree of freedom for each received number that no unknown absorbs.
    """
    data = fit.model.data
    degrees_of_freedom = max(data.n_values - n_real_unknowns(fit.parameters), 0)
    deviation = np.sqrt(2 * max(degrees_of_freedom, data.n_antennas**2))
    return float((fit.misfit * data.n_values - degrees_of_freedom) / deviation)


def _jammer_price(data: EpisodeData, others: ModelParameters) -> float:
    """The nats by which one jammer beside the `others` must lower the cost."""
    n_others, n_modes = others.jammers.shape
    n_new_unknowns = n_modes - n_others  # complex ones. The rest of its field only mixes it with the others
    if is_crowd(data, others):
        return constants.FIELD_PRICE_NATS_IN_CROWD * n_new_unknowns
    if n_others + data.n_users < data.n_antennas:
        return constants.FIELD_PRICE_NATS_WITH_SPARE_ANTENNAS * n_new_unknowns
    return constants.FIELD_PRICE_NATS * n_new_unknowns


def _refit_under(
    ceiling: float,
    fit: ModelFit,
    start: ModelParameters,
    iterations: int,
    tolerance: float = constants.GENERAL_TOLERANCE_NATS,
) -> ModelFit | None:
    """The fit of the same model from another start, if its cost ends under `ceiling`."""
    other = refine(fit.model, start, iterations, tolerance, ceiling=ceiling)
    return other if other.cost < ceiling else None


def _try_more_jammers(fit: ModelFit, key: np.ndarray, least_excess: float) -> ModelFit | None:
    """Add a jammer, if the excess misfit is at least `least_excess` and the jammer earns its price.

    It is judged after a whole fit, since the others hide a missing jammer from any test before that.
    """
    data = fit.model.data
    n_jammers, n_modes = fit.parameters.jammers.shape
    if n_jammers >= most_jammers(n_modes) or _excess_misfit(fit) < least_excess:
        return None
    start = with_random_jammer(data, fit.parameters, key, constants.ADDED_FIELD_POWER_SHARE)
    ceiling = fit.cost - _jammer_price(data, fit.parameters)
    in_crowd = is_crowd(data, fit.parameters)
    tolerance = constants.CROWD_TOLERANCE_NATS if in_crowd else constants.GENERAL_TOLERANCE_NATS
    larger = _refit_under(ceiling, fit, start, constants.ADD_FIELD_ITERATIONS, tolerance)
    if larger is None:
        return None
    # The new jammer may only have helped the others out of a local optimum.
    return _try_fewer_jammers(larger) or larger


def _try_fewer_jammers(fit: ModelFit) -> ModelFit | None:
    """Mix the jammers until one is as weak as can be, and drop that one if it does not earn its price."""
    data = fit.model.data
    jammers = fit.parameters.jammers
    if not len(jammers) or data.n_values < constants.DROP_FIELD_VALUES_PER_UNKNOWN * jammers.size:
        return None
    # The columns of `mixing` go from the weakest mix to the strongest.
    _, mixing = np.linalg.eigh(jammers @ jammers.conj().T)
    weakest_mix = mixing[:, 0]
    others = fit.parameters._replace(jammers=mixing[:, 1:].conj().T @ jammers)
    price = _jammer_price(data, others)

    # Wald's test. The weakest jammer is a vector w among the unknowns, with the power p = wᵀw. That power has the
    # variance 4·wᵀΣw under the posterior's covariance Σ, so the jammer earns about p² / (8·wᵀΣw) nats.
    weakest = np.outer(weakest_mix, weakest_mix.conj() @ jammers).ravel().view(np.float64)
    weakest = np.pad(weakest, (0, fit.curvature.size - weakest.size))
    power = weakest @ weakest
    power_variance = 4 * (weakest @ fit.curvature.solve(weakest))
    if power**2 > 2 * power_variance * (constants.DROP_FIELD_WALD_MARGIN * price):
        return None
    return _refit_under(fit.cost + price, fit, others, constants.DROP_FIELD_ITERATIONS)


def _restart_impairments(fit: ModelFit, impaired: bool) -> ModelParameters:
    """The fit's fields and their priors, with ideal hardware and exact CSI, which are free if `impaired`."""
    data = fit.model.data
    start = initial_parameters(fit.parameters.jammers, data, impaired=impaired)
    start.levels[FIRST_SHAPE_GROUP:] = fit.parameters.levels[FIRST_SHAPE_GROUP:]
    return with_all_modes(data, start) if uses_all_modes(data, start) else start


def _try_with_impairments(fit: ModelFit) -> ModelFit | None:
    """Free the users' errors and the hardware, if they earn their price."""
    start = _restart_impairments(fit, impaired=True)
    ceiling = fit.cost - constants.IMPAIRMENTS_PRICE_NATS
    return _refit_under(
        ceiling, fit, start, constants.IMPAIRMENTS_ITERATIONS, constants.IMPAIRMENTS_TOLERANCE_NATS
    )


def _try_without_impairments(fit: ModelFit, key: np.ndarray) -> ModelFit | None:
    """Drop the impairments, if they don't earn their price against a fit that may have one more jammer instead."""
    start = _restart_impairments(fit, impaired=False)
    ideal = refine(fit.model, start, constants.IMPAIRMENTS_ITERATIONS, constants.GENERAL_TOLERANCE_NATS)
    ideal = _try_more_jammers(ideal, key, constants.ADD_FIELD_WITHOUT_IMPAIRMENTS_DEVIATIONS) or ideal
    return ideal if ideal.cost - fit.cost < constants.IMPAIRMENTS_PRICE_NATS else None


def _try_rough_modes(fit: ModelFit) -> ModelFit | None:
    """Give the fields every mode, if much is left over in plentiful blocks and the further modes raise the evidence."""
    data = fit.model.data
    parameters = fit.parameters
    too_many_unknowns = len(parameters.jammers) * data.basis.n_modes > constants.MOST_FIELD_UNKNOWNS
    too_few_blocks = coverage(data, parameters) < constants.ROUGH_COVERAGE
    if uses_all_modes(data, parameters) or too_many_unknowns or too_few_blocks:
        return None

    degrees_of_freedom = data.n_values - n_real_unknowns(parameters)
    left_over = fit.misfit * data.n_values - constants.ROUGH_MISFIT_FACTOR * degrees_of_freedom
    much_is_left = left_over > constants.ROUGH_MISFIT_EXCESS
    if not much_is_left:
        return None
    start = with_all_modes(data, parameters)
    rough = refine(fit.model, start, constants.ROUGH_ITERATIONS, constants.GENERAL_TOLERANCE_NATS)
    earns_margin = rough.neg_log_evidence + constants.ROUGH_MARGIN_NATS < fit.neg_log_evidence
    return rough if earns_margin else None


def _with_trusted_levels(fit: ModelFit) -> ModelParameters:
    """The fit's parameters, with those levels of their priors learnt that the blocks suffice for."""
    data = fit.model.data
    parameters = fit.parameters
    levels = parameters.levels.copy()
    if coverage(data, parameters) > constants.LEVEL_LEARNING_COVERAGE:
        levels = with_learnt_levels(fit).levels
        if is_crowd(data, parameters):
            levels[PriorGroup.FIELDS] = min(levels[PriorGroup.FIELDS], constants.MOST_FIELD_LEVEL_IN_CROWD)
    elif uses_all_modes(data, parameters):
        levels[PriorGroup.ROUGH] = with_learnt_levels(fit).levels[PriorGroup.ROUGH]
    return parameters._replace(levels=levels)
