"""Where to go under a richer model: early on toward what the fit is least sure of, and at the end away from it."""

import dataclasses

import numpy as np

from ma_agents._experts.expert_memory import ExpertMemory
from ma_agents._experts.planning import plan_moves
from ma_agents._planning.scenes import Scenes
from ma_gym import Receiver
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import mvdr_sinr
from ma_gym._model.config import geometry_of
from ma_gym._model.rates import objective_sinr
from ma_gym._model.signals import covariance

from .fisher_scoring import Fit
from .general import SCARCE, General, coverage, is_crowded
from .parameters import Parameters
from .posterior import draw_errors, field_errors, unnulled_share

_DRAWS = 8
# For the last moves into a narrow null or a crowd: it multiplies the draws, and its square the search.
_CARE = 3
_SETTLING = 2  # moves at the end, which seek safety
_BOLDNESS = 0.6  # of the posterior's deviation, in the draw that it explores by
# On the errors' power in the last moves, as the highest maximum is the most overrated: with up to N jammers, and more.
_CAUTION = 2.5, 1.3
_DB_PER_NAT = 0.5  # what information is usually worth at the start; it falls to nothing


def _scenes(fit: Fit, parameters: Parameters) -> Scenes:
    front = parameters.front_end
    (paths, path_gains), (rays, gains) = fit.model.user_rays(parameters), fit.model.rays(parameters.jammers)
    scale = 1 / np.sqrt(front.noise)
    return Scenes(
        paths[None], scale * path_gains[None], rays[None], scale * gains[None], np.array([front.coupling])
    )


def _predicted_db(fit: Fit, parameters: Parameters, layouts: np.ndarray, objective: str) -> np.ndarray:
    users, interference = fit.model.expected(parameters, layouts)
    loaded = interference + fit.model.data.blocks.floors.max() * np.eye(layouts.shape[1])
    sinrs = (
        mvdr_sinr(users[:, 0], loaded) if users.shape[1] == 1 else objective_sinr(users, loaded, objective)
    )
    return decibels(np.abs(sinrs))


def _information(fit: Fit, errors: np.ndarray, layouts: np.ndarray, n_snapshots: int) -> np.ndarray:
    """About how many nats a block at each layout would tell, from how much the draws of the error disagree on it."""
    model = fit.model
    sources, changes = model.linearised(fit.parameters, errors, layouts)
    noise = (fit.parameters.front_end.noise + model.data.blocks.floors.max()) * np.eye(layouts.shape[1])
    strengths, axes = np.linalg.eigh(covariance(sources, noise))
    whitener = axes.conj() / np.sqrt(np.abs(strengths))[:, None]
    half = (changes @ whitener).swapaxes(2, 3) @ (sources @ whitener).conj()
    variances = np.mean(np.abs(half + half.conj().swapaxes(2, 3)) ** 2, axis=0)
    return 0.5 * np.log1p(n_snapshots * variances).sum(axis=(1, 2))


def _hedged(jammers: np.ndarray, errors: np.ndarray, share: float) -> np.ndarray:
    """With that share of the errors' power as further interference, in as few fields as carry the sum."""
    stacked = np.vstack([jammers, np.sqrt(share / len(errors)) * errors.reshape(-1, jammers.shape[1])])
    powers, fields = np.linalg.eigh(stacked.T @ stacked.conj())
    return (fields * np.sqrt(np.abs(powers))).T[powers > 0.0025]


def _outlook(fit: Fit, errors: np.ndarray, settling: bool) -> tuple[Parameters, float]:
    """What to plan on, and how many dB a nat of information is worth."""
    data, count = fit.model.data, len(fit.parameters.jammers)
    if not isinstance(fit.model, General) or not count:
        return fit.parameters, _DB_PER_NAT
    # With more jammers than antennas, many maxima are nearly as high, and only a visit tells them apart.
    sampling, covered = count > data.n and not settling, coverage(data, fit.parameters)
    if fit.sharpened and not sampling:
        db_per_nat = 6 * _DB_PER_NAT  # beside strong jammers a small error costs much
    elif covered < SCARCE:
        db_per_nat = 0.15 * _DB_PER_NAT  # any layout still tells much
    else:
        db_per_nat = (2 if sampling else 1) * _DB_PER_NAT
    # A fit to few blocks has nulls that aren't there. But with no draw to lead it away, a hedge soon stalls learning.
    hedging = settling or covered < (SCARCE if sampling else 0.5)
    if not (sampling or hedging):
        return fit.parameters, db_per_nat
    jammers, errors = field_errors(fit, errors)
    if sampling:
        jammers = jammers + _BOLDNESS * errors[0]
    if hedging:
        caution = _CAUTION[count > data.n] if settling else 1
        jammers = _hedged(jammers, errors, caution * unnulled_share(count, data.n))
    return fit.parameters._replace(jammers=jammers), db_per_nat


def next_layout(
    fit: Fit,
    memory: ExpertMemory,
    block: np.ndarray,
    key: np.ndarray,
    receiver: Receiver,
    effort: float,
    margin_db: float,
) -> np.ndarray:
    """For a batch of one."""
    basis, left = fit.model.data.basis, receiver.n_blocks - int(block[0]) - 1
    delicate = fit.sharpened or (
        isinstance(fit.model, General) and is_crowded(fit.model.data, fit.parameters)
    )
    care = _CARE if left < _SETTLING and delicate else 1
    errors, effort = draw_errors(fit, key, care * _DRAWS), care**2 * effort
    settling = left < _SETTLING or memory.jammers_change[0]
    parameters, db_per_nat = _outlook(fit, errors, settling)
    if settling:
        visited = fit.model.data.blocks.layouts
        memory.incumbents[0, -1] = visited[
            _predicted_db(fit, parameters, visited.copy(), receiver.objective).argmax()
        ]
    covered = basis.covers(memory.layouts[0, 0]).all()
    if basis.corner != geometry_of(receiver).corner:
        sides = dict(zip(("aperture", "aperture_y"), basis.sides.tolist(), strict=False))
        # From outside, all that the model covers may be out of reach. It heads there all the same.
        max_step = receiver.step_limit if covered else None
        receiver = dataclasses.replace(receiver, **sides, max_step=max_step)
        memory.incumbents[0, ~basis.covers(memory.incumbents[0]).all(axis=1)] = geometry_of(receiver).start
    if not covered:
        margin_db = -np.inf  # the model can't judge the present layout
    nullable = isinstance(fit.model, General) and len(fit.parameters.jammers) <= receiver.n_antennas
    if nullable and not (settling or basis.coarse):
        effort /= 2  # the maxima carry over, and only the last moves need the very highest
    scenes, counts = _scenes(fit, parameters), np.array([len(parameters.jammers)])
    found = plan_moves(
        scenes, counts, memory, block, key, receiver, effort=effort, margin_db=margin_db, search_grid=True
    )
    if settling:
        return found.targets[0]
    # The prior makes the jammers look weak where they are unknown, so the maxima include unvisited places.
    maxima = np.vstack([found.targets, memory.incumbents[0]])
    worth = db_per_nat * (left - _SETTLING) / receiver.n_blocks
    regrets = np.append(-margin_db, found.regrets)
    return maxima[np.argmax(worth * _information(fit, errors, maxima, receiver.n_snapshots) - regrets)]
