"""Where to go under a richer model: early on toward what the fit is least sure of, and at the end away from it.

The agent is *settling* in the episode's last `settle` moves, and whenever the jammers change. It then takes the layout
with the best predicted SINR. Otherwise it takes the local maximum that is best with a bonus for the information there.
"""

import dataclasses

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.field import constants
from ma_agents._experts.field.fitting.fisher_scoring import ModelFit
from ma_agents._experts.field.fitting.posterior import draw_errors, field_errors, unnulled_share
from ma_agents._experts.field.models.basis import Basis
from ma_agents._experts.field.models.general_fields import GeneralFields, coverage, is_crowd
from ma_agents._experts.field.models.parameters import ModelParameters
from ma_agents._experts.planning import plan_moves
from ma_agents._planning.channel_rows import ChannelRows
from ma_gym import Receiver
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import mvdr_sinr
from ma_gym._model.config import geometry_of
from ma_gym._model.rates import objective_sinr
from ma_gym._model.signals import covariance


def choose_layout(
    fit: ModelFit,
    memory: ExpertMemory,
    block: np.ndarray,
    key: np.ndarray,
    receiver: Receiver,
    *,
    effort: float,
    margin_db: float,
    exploration: float,
    settle: int,
) -> np.ndarray:
    """The layout (N,) to head for. `memory`, `block` and `key` are a batch of one."""
    basis = fit.model.data.basis
    incumbents = memory.incumbents[0]
    later_moves = receiver.n_blocks - int(block[0]) - 1
    near_end = later_moves < constants.SETTLING_MOVES
    settling = later_moves < settle or bool(memory.jammers_change[0])

    n_draws = constants.POSTERIOR_DRAWS
    if near_end and _needs_care(fit):
        n_draws = constants.CAREFUL_POSTERIOR_DRAWS
        effort *= constants.CAREFUL_EFFORT
    elif not settling and _maxima_carry_over(fit):
        effort *= constants.RELAXED_EFFORT
    errors = draw_errors(fit, key, n_draws)
    parameters = _parameters_to_plan_on(fit, errors, settling, exploration)
    if fit.model.data.pilots is not None and not settling:
        parameters = _with_drawn_users(parameters, fit, errors[0], exploration)

    if settling:
        # The fit is surest of the layouts that it has seen, so the best of them replaces a candidate.
        incumbents[-1] = _best_visited_layout(fit, parameters, receiver.objective)

    is_inside = bool(basis.covers(memory.present_layouts[0]).all())
    if basis.corner != geometry_of(receiver).corner:
        receiver = _confined_to(basis, receiver, is_inside)
        incumbents[~basis.covers(incumbents).all(axis=1)] = geometry_of(receiver).start
    if not is_inside:
        margin_db = -np.inf  # the model can't judge the present layout, so any move is better

    channels = _as_channel_rows(fit, parameters)
    n_jammers = np.array([len(parameters.jammers)])
    plan = plan_moves(
        channels,
        n_jammers,
        memory,
        block,
        key,
        receiver,
        effort=effort,
        margin_db=margin_db,
        search_grid=True,
    )
    if settling:
        return plan.targets[0]

    # The prior makes the jammers look weak where they are unknown, so the maxima include unvisited places.
    candidates = np.vstack([plan.targets, incumbents])
    regrets_db = np.append(-margin_db, plan.regrets)
    db_per_nat = exploration * _first_db_per_nat(fit) * (later_moves - settle) / receiver.n_blocks
    bonuses_db = db_per_nat * _information(fit, errors, candidates, receiver.n_snapshots)
    return candidates[np.argmax(bonuses_db - regrets_db)]


def _has_general_fields(fit: ModelFit) -> bool:
    return isinstance(fit.model, GeneralFields) and len(fit.parameters.jammers) > 0


def _is_outnumbered(fit: ModelFit) -> bool:
    return len(fit.parameters.jammers) > fit.model.data.n_antennas


def _needs_care(fit: ModelFit) -> bool:
    """Whether the last moves go into a narrow null beside strong jammers, or into a crowd."""
    if fit.has_sparse_prior:
        return True
    return isinstance(fit.model, GeneralFields) and is_crowd(fit.model.data, fit.parameters)


def _maxima_carry_over(fit: ModelFit) -> bool:
    """Whether the last block's maxima are good starts, so that the search needs fewer new ones."""
    return (
        isinstance(fit.model, GeneralFields) and not _is_outnumbered(fit) and not fit.model.data.basis.coarse
    )


def _parameters_to_plan_on(
    fit: ModelFit, errors: np.ndarray, settling: bool, exploration: float
) -> ModelParameters:
    """The fit's parameters, changed in up to two ways if they are general fields.

    *Thompson sampling* adds a draw of the error. With more jammers than antennas many maxima are nearly as high, and
    only a visit tells them apart. *Hedging* adds the part of the error that the array can't null, as further jammers.
    """
    if not _has_general_fields(fit):
        return fit.parameters
    data = fit.model.data
    sampling = _is_outnumbered(fit) and not settling
    hedging_coverage = constants.SCARCE_COVERAGE if sampling else constants.HEDGING_COVERAGE
    hedging = settling or coverage(data, fit.parameters) < hedging_coverage
    if not sampling and not hedging:
        return fit.parameters

    jammers, jammer_errors = field_errors(fit, errors)
    if sampling:
        jammers = jammers + exploration * constants.THOMPSON_SCALE * jammer_errors[0]
    if hedging:
        share = unnulled_share(len(jammers), data.n_antennas)
        if settling and _is_outnumbered(fit):
            share *= constants.SETTLING_CAUTION_WHEN_OUTNUMBERED
        elif settling:
            share *= constants.SETTLING_CAUTION
        jammers = _with_errors_as_jammers(jammers, jammer_errors, share)
    return fit.parameters._replace(jammers=jammers)


def _with_drawn_users(
    parameters: ModelParameters, fit: ModelFit, draw: np.ndarray, exploration: float
) -> ModelParameters:
    """Thompson sampling for the users. The prior makes them look weak where they are unknown, so the mean avoids it."""
    errors = fit.parameters.with_unknowns(draw).user_errors
    scale = exploration * constants.USER_THOMPSON_SCALE
    return parameters._replace(user_errors=parameters.user_errors + scale * errors)


def _with_errors_as_jammers(jammers: np.ndarray, errors: np.ndarray, share: float) -> np.ndarray:
    """The fields (J, M), with that share of the mean power of the draws (draws, J, M), in as few fields as carry it."""
    n_draws, _, n_modes = errors.shape
    error_fields = np.sqrt(share / n_draws) * errors.reshape(-1, n_modes)
    stacked = np.vstack([jammers, error_fields])
    powers, eigenvectors = np.linalg.eigh(stacked.T @ stacked.conj())
    fields = (eigenvectors * np.sqrt(np.abs(powers))).T
    return fields[powers > constants.NEGLIGIBLE_HEDGE_POWER]


def _best_visited_layout(fit: ModelFit, parameters: ModelParameters, objective: str) -> np.ndarray:
    """The archived layout (N,) with the best SINR in the next block, under those parameters."""
    data = fit.model.data
    layouts = data.blocks.layouts
    users, interference = fit.model.predict_blocks(parameters, layouts)
    loaded = interference + data.blocks.loadings.max() * np.eye(data.n_antennas)
    sinrs = mvdr_sinr(users[:, 0], loaded) if data.n_users == 1 else objective_sinr(users, loaded, objective)
    return layouts[decibels(np.abs(sinrs)).argmax()]


def _confined_to(basis: Basis, receiver: Receiver, is_inside: bool) -> Receiver:
    """The receiver, with only the region that the basis covers."""
    # From outside, all of that region may be out of reach. The antennas head there all the same.
    max_step = receiver.step_limit if is_inside else None
    aperture_y = basis.corner.imag if basis.planar else None
    return dataclasses.replace(receiver, aperture=basis.corner.real, aperture_y=aperture_y, max_step=max_step)


def _as_channel_rows(fit: ModelFit, parameters: ModelParameters) -> ChannelRows:
    """The model as a batch of one for the layout search, which takes rays, and powers over the true noise."""
    front_end = parameters.front_end
    scale = 1 / np.sqrt(front_end.noise)
    user_directions, user_gains = fit.model.user_rays(parameters)
    jammer_directions, jammer_gains = fit.model.jammer_rays(parameters.jammers)
    return ChannelRows(
        path_directions=user_directions[None],
        path_gains=scale * user_gains[None],
        jammer_directions=jammer_directions[None],
        jammer_gains=scale * jammer_gains[None],
        coupling=np.array([front_end.coupling]),
    )


def _first_db_per_nat(fit: ModelFit) -> float:
    """What a nat of information would be worth at the episode's start."""
    if not _has_general_fields(fit):
        return constants.DB_PER_NAT
    sampling = _is_outnumbered(fit)
    if fit.has_sparse_prior and not sampling:
        return constants.DB_PER_NAT_WITH_SPARSE_PRIOR
    if coverage(fit.model.data, fit.parameters) < constants.SCARCE_COVERAGE:
        return constants.DB_PER_NAT_WHILE_SCARCE
    return constants.DB_PER_NAT_WHILE_SAMPLING if sampling else constants.DB_PER_NAT


def _information(fit: ModelFit, errors: np.ndarray, layouts: np.ndarray, n_snapshots: int) -> np.ndarray:
    """About how many nats a block at each of the layouts would tell.

    Each entry of the whitened R̂ has a sampling variance of 1 / T. If the draws of the error change that entry with the
    variance v, a Gaussian measurement of it tells ½·ln(1 + T·v) nats. The entries are taken as independent.
    """
    data = fit.model.data
    sources, changes = fit.model.linearise(fit.parameters, errors, layouts)
    noise = (fit.parameters.front_end.noise + data.blocks.loadings.max()) * np.eye(data.n_antennas)
    powers, eigenvectors = np.linalg.eigh(covariance(sources, noise))
    whitener = eigenvectors.conj() / np.sqrt(np.abs(powers))[:, None]
    # To first order R changes by Σ δg·gᴴ, and by its conjugate transpose.
    half_changes = (changes @ whitener).mT @ (sources @ whitener).conj()
    variances = np.mean(np.abs(half_changes + half_changes.conj().mT) ** 2, axis=0)
    return 0.5 * np.log1p(n_snapshots * variances).sum(axis=(1, 2))
