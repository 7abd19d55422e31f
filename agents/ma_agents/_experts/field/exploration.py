"""Where to go under a richer model: early on toward what the fit is least sure of, and at the end away from it."""

import dataclasses

import numpy as np

from ma_agents._experts.memory import Memory
from ma_agents._experts.plan import plan, price_of_moves
from ma_agents._planning.scenes import Scenes
from ma_gym import Receiver
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import mvdr_sinr
from ma_gym._model.config import geometry_of
from ma_gym._model.rates import objective_sinr
from ma_gym._model.signals import covariance
from ma_gym._simd.streams import complex_normals

from .fisher_scoring import Fit
from .parameters import Parameters

_DRAWS = 16
_SETTLING = 4  # moves at the end, which seek safety
_DB_PER_NAT = 0.5  # what information is worth at the start; it falls to nothing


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
    sources, changes = model.sources(fit.parameters, layouts), model.changes(fit.parameters, errors, layouts)
    noise = (fit.parameters.front_end.noise + model.data.blocks.floors.max()) * np.eye(layouts.shape[1])
    strengths, axes = np.linalg.eigh(covariance(sources, noise))
    whitener = axes.conj() / np.sqrt(np.abs(strengths))[:, None]
    half = (changes @ whitener).swapaxes(2, 3) @ (sources @ whitener).conj()
    variances = np.mean(np.abs(half + half.conj().swapaxes(2, 3)) ** 2, axis=0)
    return 0.5 * np.log1p(n_snapshots * variances).sum(axis=(1, 2))


def _hedged(fit: Fit, errors: np.ndarray) -> Parameters:
    jammers = fit.parameters.jammers
    deviations = errors[:, : 2 * jammers.size].copy().view(np.complex128).reshape(len(errors), *jammers.shape)
    return fit.parameters._replace(jammers=fit.model.hedged(jammers, deviations))


def next_layout(
    fit: Fit,
    memory: Memory,
    block: np.ndarray,
    key: np.ndarray,
    receiver: Receiver,
    effort: float,
    margin_db: float,
) -> np.ndarray:
    """For a batch of one."""
    parameters, basis, left = fit.parameters, fit.model.data.basis, receiver.n_blocks - int(block[0]) - 1
    normals = complex_normals(key, _DRAWS * fit.curvature.size // 2).view(np.float64)
    errors = fit.curvature.colour(normals.reshape(_DRAWS, -1))
    if settling := left < _SETTLING or memory.changing[0]:
        parameters, visited = _hedged(fit, errors), fit.model.data.blocks.layouts
        memory.incumbents[0, -1] = visited[
            _predicted_db(fit, parameters, visited.copy(), receiver.objective).argmax()
        ]
    if basis.corner != geometry_of(receiver).corner:
        sides = dict(zip(("aperture", "aperture_y"), basis.sides.tolist(), strict=False))
        receiver = dataclasses.replace(receiver, **sides, max_step=receiver.step_limit)
        memory.incumbents[0, ~basis.covers(memory.incumbents[0]).all(axis=1)] = geometry_of(receiver).start
    if not basis.covers(memory.layouts[0, 0]).all():
        margin_db = -np.inf  # the model can't judge the present layout
    scenes, counts = _scenes(fit, parameters), np.array([len(parameters.jammers)])
    (target,) = plan(scenes, counts, memory, block, key, receiver, effort, margin_db, search_grid=True)
    if settling:
        return target
    # The prior makes the jammers look weak where they are unknown, so the maxima include unvisited places.
    maxima = np.vstack([target, memory.incumbents[0]])
    worth = _DB_PER_NAT * (left - _SETTLING) / receiver.n_blocks
    values = _predicted_db(fit, parameters, maxima, receiver.objective) - price_of_moves(
        maxima, memory, block, receiver
    )
    values += worth * _information(fit, errors, maxima, receiver.n_snapshots)
    values[0] += margin_db
    return maxima[values.argmax()]
