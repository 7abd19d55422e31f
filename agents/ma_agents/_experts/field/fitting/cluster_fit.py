"""The clusters' fit in each block, and the edits that settle how many there are."""

import math
from collections.abc import Callable

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.basis import Basis
from ma_agents._experts.field.models.clusters import Clusters, as_clusters, cluster_directions
from ma_agents._experts.field.models.episode_data import EpisodeData
from ma_agents._experts.field.models.jammer_model import JammerModel
from ma_agents._experts.field.models.parameters import ModelParameters, initial_parameters
from ma_gym._model.points import directions_all_round
from ma_gym._model.signals import covariance, steering_vectors

from .fisher_scoring import ModelFit, refine, with_learnt_levels


def start_from_point_sources(
    data: EpisodeData, directions: np.ndarray, powers: np.ndarray
) -> ModelParameters:
    """Point sources as clusters. A source joins a stronger one close by, and faint ones are left out."""
    centres = np.zeros(0, directions.dtype)
    cluster_powers = np.zeros(0)
    for source in np.argsort(-powers):
        direction = directions[source]
        power = powers[source]
        nearby = np.flatnonzero(
            _in_beamwidths(centres - direction, data.basis) < constants.GATHERING_BEAMWIDTHS
        )
        if len(nearby):
            cluster = nearby[0]
            cluster_powers[cluster] += power
            centres[cluster] += (direction - centres[cluster]) * power / cluster_powers[cluster]
        elif power > constants.FAINT_SOURCE_SHARE * powers.sum():
            centres = np.append(centres, direction)
            cluster_powers = np.append(cluster_powers, power)
    return initial_parameters(as_clusters(centres, cluster_powers), data, impaired=True)


def fit_clusters(data: EpisodeData, starts: list[ModelParameters]) -> ModelFit:
    """The best of the fits from those starts."""
    model = Clusters(data)
    fits = [_refine_clusters(model, start, constants.CLUSTER_ITERATIONS) for start in starts]
    return min(fits, key=_rank_with_margin)


def relearn_cluster_priors(fit: ModelFit) -> ModelFit:
    """The fit with its priors narrowed to the impairments that there are, so that the evidence pays for no others."""
    for _ in range(constants.CLUSTER_RELEARN_ROUNDS):
        fit = _refine_clusters(fit.model, with_learnt_levels(fit), constants.CLUSTER_RELEARN_ITERATIONS)
    return fit


def edit_clusters(fit: ModelFit, block: int) -> ModelFit:
    """Try adding, dropping and splitting clusters, and keep each edit that improves the evidence."""
    eager = fit.model.data.n_layouts < constants.CLUSTER_EAGER_LAYOUTS
    if eager or constants.ADD_CLUSTER.is_due(block):
        fit = _edit_up_to_twice(fit, _with_new_cluster)
    if eager or constants.DROP_CLUSTER.is_due(block):
        fit = _edit_up_to_twice(fit, _without_least_sure)
    if eager or constants.SPLIT_CLUSTER.is_due(block):
        attempt = block if eager else block // constants.SPLIT_CLUSTER.period
        fit = _better_of(fit, _with_split_cluster(fit, attempt))
    return fit


def _refine_clusters(model: JammerModel, start: ModelParameters, iterations: int) -> ModelFit:
    fit = refine(model, start, iterations, constants.CLUSTER_TOLERANCE_NATS)
    # The order of J clusters means nothing, so the posterior has J! equal maxima, and that many times the evidence.
    log_orders = math.lgamma(len(start.jammers) + 1)
    return fit._replace(neg_log_evidence=fit.neg_log_evidence - log_orders)


def _rank_with_margin(fit: ModelFit) -> float:
    """What fits with different numbers of clusters are compared by. The least is the best."""
    return fit.neg_log_evidence + constants.CLUSTER_MARGIN_NATS * len(fit.parameters.jammers)


def _better_of(fit: ModelFit, edited: ModelParameters | None) -> ModelFit:
    """The fit from the edited parameters if there are any and it is better, or else `fit` itself."""
    if edited is None or len(edited.jammers) > constants.MOST_JAMMERS:
        return fit
    other = _refine_clusters(fit.model, edited, constants.CLUSTER_EDIT_ITERATIONS)
    return min(fit, other, key=_rank_with_margin)


def _edit_up_to_twice(fit: ModelFit, edit: Callable[[ModelFit], ModelParameters | None]) -> ModelFit:
    edited = _better_of(fit, edit(fit))
    if edited is fit:
        return fit
    return _better_of(edited, edit(edited))


def _in_beamwidths(offsets: np.ndarray, basis: Basis) -> np.ndarray:
    """The sizes of differences between directions, in widths of the whole region's beam."""
    return np.hypot(offsets.real * basis.corner.real, offsets.imag * basis.corner.imag)


def _with_new_cluster(fit: ModelFit) -> ModelParameters | None:
    """Scan for the direction from which most was received beyond the model, and add a point source there.

    In a new source's power, the log-likelihood has the slope Σ T·aᴴR⁻¹(R̂ − R)R⁻¹a and the curvature Σ T·(aᴴR⁻¹a)².
    """
    data = fit.model.data
    directions = _scan_directions(data.basis)
    steering = steering_vectors(data.blocks.layouts, directions)

    def quadratic_forms(matrices: np.ndarray) -> np.ndarray:
        return (steering.conj() * (matrices @ steering)).sum(axis=1).real

    inverses, whitened_residuals = _inverses_and_residuals(fit)
    slopes = data.blocks.weights @ quadratic_forms(whitened_residuals)
    curvatures = data.blocks.weights @ quadratic_forms(inverses) ** 2
    slope_deviations = np.sqrt(curvatures)
    best = np.argmax(slopes / slope_deviations)
    stands_out = slopes[best] > constants.NEW_CLUSTER_DEVIATIONS * slope_deviations[best]
    if not stands_out:
        return None
    powers = slopes / curvatures
    return fit.parameters.with_more_jammers(as_clusters(directions[best, None], powers[best, None]))


def _scan_directions(basis: Basis) -> np.ndarray:
    if basis.planar:
        area = np.prod(basis.sides + constants.PLANE_SCAN_MARGIN)
        return directions_all_round(int(constants.PLANE_SCAN_DENSITY * area), planar=True)
    count = int(constants.RAIL_SCAN_DENSITY * basis.corner.real) + constants.RAIL_SCAN_EXTRA
    return np.linspace(-1, 1, count)


def _inverses_and_residuals(fit: ModelFit) -> tuple[np.ndarray, np.ndarray]:
    """R⁻¹ and R⁻¹·(R̂ − R)·R⁻¹ in each block, (W, N, N), as they would be ahead of the chains' gains."""
    data = fit.model.data
    blocks = data.blocks
    gains = 1 / fit.parameters.front_end.corrections
    users, interference = fit.model.predict_blocks(fit.parameters, blocks.layouts, data.believed_responses)
    modelled = covariance(users, interference)
    residuals = blocks.covariances.reshape(modelled.shape) - modelled

    loadings = blocks.loadings[:, None] * np.abs(gains) ** 2
    loaded = modelled + loadings[..., None] * np.eye(data.n_antennas)
    solved = np.linalg.inv(loaded) * gains  # R⁻¹·D
    return gains.conj()[:, None] * solved, solved.conj().mT @ residuals @ solved


def _with_split_cluster(fit: ModelFit, attempt: int) -> ModelParameters | None:
    """Replace one cluster, another at each attempt, by two point sources close together.

    Two close jammers pass for one cluster, and hide from the scan.
    """
    jammers = fit.parameters.jammers
    if not len(jammers):
        return None
    basis = fit.model.data.basis
    axes = basis.axes
    if basis.planar:
        angle = constants.SPLIT_ROTATION * attempt
        line = [np.cos(angle), np.sin(angle)]
    else:
        line = [1.0]
    offsets = np.outer([-constants.SPLIT_BEAMWIDTHS, constants.SPLIT_BEAMWIDTHS], line) / basis.sides

    chosen = attempt % len(jammers)
    halves = jammers[[chosen, chosen]]
    halves[:, :axes] += offsets
    halves[:, axes] = constants.SPLIT_AMPLITUDE * halves[:, axes]
    halves[:, axes + 1 :] = 0  # the two directions take the place of the slopes and the bends
    others = np.delete(jammers, chosen, axis=0)
    return fit.parameters._replace(jammers=np.vstack([others, halves]))


def _without_least_sure(fit: ModelFit) -> ModelParameters | None:
    """Drop the cluster whose direction is least sure. A close neighbour takes over its power."""
    jammers = fit.parameters.jammers
    basis = fit.model.data.basis
    axes = basis.axes
    variances = fit.curvature.inverse_diagonal()[: 2 * jammers.size].reshape(*jammers.shape, 2)
    direction_variances = variances[:, :axes, 0]  # of the real parts
    errors_in_beamwidths = (np.sqrt(direction_variances) * basis.sides).max(axis=1)
    any_unsure = errors_in_beamwidths.max(initial=0) > constants.SURE_DIRECTION_BEAMWIDTHS
    if not any_unsure:
        return None

    chosen = errors_in_beamwidths.argmax()
    dropped = jammers[chosen]
    others = np.delete(jammers, chosen, axis=0)
    distances = _in_beamwidths(cluster_directions(others, axes) - cluster_directions(dropped, axes), basis)
    if distances.min(initial=np.inf) < constants.HEIR_BEAMWIDTHS:
        heir = others[distances.argmin()]  # a view, so these steps change `others`
        dropped_power = abs(dropped[axes]) ** 2
        dropped_share = dropped_power / (dropped_power + abs(heir[axes]) ** 2 + constants.TINY_CLUSTER_POWER)
        heir[:axes] += dropped_share * (dropped[:axes] - heir[:axes])
        heir[axes:] /= np.sqrt(max(1 - dropped_share, constants.LEAST_HEIR_SHARE))
    return fit.parameters._replace(jammers=others)
