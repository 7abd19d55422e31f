"""The model of general fields: each jammer is any mix of the region's modes."""

import numpy as np

from ma_gym._simd.streams import complex_normals

from .fisher_scoring import Fit, cost_and_misfit, refine, with_learnt_levels
from .model import JammerModel, Prior, mode_prior
from .parameters import (
    COUPLING,
    FIELDS,
    FIRST_LEVELS,
    MOST_JAMMERS,
    MOST_USERS_MODES,
    ROUGH,
    USER,
    Data,
    Parameters,
    initial_parameters,
)

_MOST_UNKNOWNS = 800  # complex ones
_TOLERANCE = 4.0  # nats: little beside the uncertainty in hundreds of unknowns
_PRICE = 1.15  # nats that each of a jammer's complex unknowns must earn. Noise alone gives about 1
_MOST_DOUBT = 0.1  # of a field's power: the most of its uncertainty that a plan allows for
_ROUGH_MARGIN = 15.0  # nats: further steps alone gain some, and the rough modes make every later fit slow
_FLAWS = slice(USER, COUPLING + 1)  # the levels of the receiver's own impairments
_FLAWS_PRICE = 30.0  # nats that those must earn together


class General(JammerModel):
    def fields(self, jammers: np.ndarray, positions: np.ndarray | None = None) -> np.ndarray:
        count = jammers.shape[1]
        return jammers @ (
            self.data.modes(count) if positions is None else self.data.basis.at(positions, count)
        )

    def jammer_prior(self, parameters: Parameters) -> Prior:
        count, n_modes = parameters.jammers.shape
        scales, groups = mode_prior(self.data, parameters, n_modes, self.data.level / max(count, 1), FIELDS)
        return Prior(scales[:, None], groups[:, None])

    def openness(self, parameters: Parameters) -> float:
        """With too few blocks, the receiver would be blamed for what the fields have yet to learn."""
        return float(np.clip(_coverage(self.data, parameters) - 1, 0.1, 1) ** 2)

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis, rays = self.data.basis, self.data.basis.rays_for(jammers.shape[1])
        gains = jammers @ basis.gains[: jammers.shape[1], rays]
        return np.tile(basis.directions[rays], (len(gains), 1)), gains

    def hedged(self, jammers: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        powers, mixing = np.linalg.eigh(jammers @ jammers.conj().T)
        jammers, deviations = mixing.conj().T @ jammers, mixing.conj().T @ deviations
        # A unitary mix of the jammers changes nothing, so that part of a deviation is no error.
        overlaps = deviations @ jammers.conj().T
        turns = (overlaps - overlaps.conj().swapaxes(1, 2)) / (np.abs(powers[:, None] + powers) + 1e-12)
        errors = (deviations - turns @ jammers) / np.sqrt(len(deviations))
        # Laplace's approximation fails for a faint field, and would make a strong jammer of its uncertainty.
        allowed = _MOST_DOUBT * np.abs(powers) / (np.sum(np.abs(errors) ** 2, axis=(0, 2)) + 1e-30)
        uncertainties = (errors * np.sqrt(np.minimum(allowed, 1))[:, None]).reshape(-1, jammers.shape[1])
        _, strengths, fields = np.linalg.svd(np.vstack([jammers, uncertainties]), full_matrices=False)
        return (strengths[:, None] * fields)[strengths > 0.05]


def _unknowns(parameters: Parameters) -> int:
    """The real numbers in the jammers' fields that make a difference."""
    return 2 * parameters.jammers.size - len(parameters.jammers) ** 2


def _coverage(data: Data, parameters: Parameters) -> float:
    """How many numbers were received for each of those."""
    return data.n_values / max(_unknowns(parameters), 1)


def first_fields(data: Data, clusters: Fit, key: np.ndarray) -> Parameters:
    """As many jammers as stand out of the noise, started near the clusters."""
    blocks, basis = data.blocks, data.basis
    powers = np.linalg.eigvalsh(blocks.covariances[0].reshape(data.n, data.n))
    edge = (1 + np.sqrt(data.n / blocks.weights[0])) ** 2 + blocks.floors[0]
    n_modes = len(basis.shares) if basis.coarse else basis.modes_for(data.level)
    count = min(int(np.sum(powers > edge)) + 1, data.n, MOST_JAMMERS, _MOST_UNKNOWNS // n_modes)
    draws = complex_normals(key, count * n_modes).reshape(count, n_modes)
    jammers = draws * np.sqrt(0.5 * data.level / count * basis.shares[:n_modes])
    along = clusters.model.fields(clusters.parameters.jammers, basis.places)
    known = along @ basis.at(basis.places, n_modes).conj().T / len(basis.places)
    _, strengths, fields = np.linalg.svd(np.vstack([known, 0.1 * jammers]), full_matrices=False)
    jammers = (strengths[:, None] * fields)[:count]
    parameters = (
        clusters.parameters._replace(jammers=jammers)
        if clusters.misfit < 2
        else initial_parameters(jammers, data)
    )
    return _with_all_modes(data, parameters) if n_modes == len(basis.shares) else parameters


def _with_all_modes(data: Data, parameters: Parameters) -> Parameters:
    count = len(data.basis.shares)
    jammers = np.pad(parameters.jammers, [(0, 0), (0, count - parameters.jammers.shape[1])])
    n_users, n_modes = parameters.users.shape
    more = max(min(count, MOST_USERS_MODES // n_users) - n_modes, 0)
    return parameters._replace(jammers=jammers, users=np.pad(parameters.users, [(0, 0), (0, more)]))


def _cost(fit: Fit) -> float:
    return cost_and_misfit(fit.model, fit.parameters)[0]


def _grown(fit: Fit, key: np.ndarray, turn: int) -> Fit | None:
    """With one more jammer, if that earns its unknowns.

    It starts at random, and is judged after a whole fit: the others hide a missing jammer from any test before that.
    """
    data, (count, n_modes) = fit.model.data, fit.parameters.jammers.shape
    free = max(data.n_values - _unknowns(fit.parameters), 0)
    excess = (fit.misfit * data.n_values - free) / np.sqrt(2 * max(free, data.n**2))  # in deviations
    if count >= min(MOST_JAMMERS, _MOST_UNKNOWNS // n_modes, n_modes) or excess < (1 if turn % 2 else -1):
        return None
    spare = complex_normals(key, n_modes) * np.sqrt(
        0.01 * data.level / max(count, 1) * data.basis.shares[:n_modes]
    )
    other = refine(
        fit.model, fit.parameters._replace(jammers=np.vstack([fit.parameters.jammers, spare])), 12, _TOLERANCE
    )
    return other if _cost(fit) - _cost(other) > _PRICE * (n_modes - count) else None


def _shrunk(fit: Fit) -> Fit | None:
    """Mix the jammers until one is as weak as can be, and drop it if it does not earn its unknowns."""
    jammers = fit.parameters.jammers
    if not len(jammers) or fit.model.data.n_values < 3 * jammers.size:
        return None
    mixing, price = (
        np.linalg.eigh(jammers @ jammers.conj().T)[1],
        _PRICE * (jammers.shape[1] - len(jammers) + 1),
    )
    weakest = np.outer(mixing[:, 0], mixing[:, 0].conj() @ jammers).ravel().view(np.float64)
    along = np.pad(weakest, (0, fit.curvature.size - weakest.size))
    if (along @ along) ** 2 > 16 * price * (
        along @ fit.curvature.solve(along)
    ):  # by Wald's test it earns twice that
        return None
    other = refine(
        fit.model, fit.parameters._replace(jammers=mixing[:, 1:].conj().T @ jammers), 8, _TOLERANCE
    )
    return other if _cost(other) - _cost(fit) < price else None


def _flaws_reconsidered(fit: Fit, key: np.ndarray) -> Fit:
    """Try the fit without the receiver's impairments, or with them if it has none.

    Left free, their unknowns absorb a weak jammer, whose field is then never learnt, however many blocks come.
    """
    parameters, levels = fit.parameters, fit.parameters.levels.copy()
    if (levels[_FLAWS] < 1e-2 * FIRST_LEVELS[_FLAWS]).all():
        levels[_FLAWS] = FIRST_LEVELS[_FLAWS]
        flawed = refine(fit.model, parameters._replace(levels=levels), 10, _TOLERANCE)
        return flawed if _cost(fit) - _cost(flawed) > _FLAWS_PRICE else fit
    levels[_FLAWS] = 1e-4 * FIRST_LEVELS[_FLAWS]
    start = Parameters(parameters.jammers, 0 * parameters.users, 0 * parameters.receiver, levels)
    flawless = refine(fit.model, start, 10, _TOLERANCE)
    flawless = _grown(flawless, key, 0) or flawless
    return flawless if _cost(flawless) - _cost(fit) < _FLAWS_PRICE else fit


def _roughened(fit: Fit) -> Fit | None:
    if not (rough := _with_rough_modes(fit)):
        return None
    other = refine(fit.model, rough, 8, _TOLERANCE)
    return other if other.neg_log_evidence + _ROUGH_MARGIN < fit.neg_log_evidence else None


def _with_rough_modes(fit: Fit) -> Parameters | None:
    """If more is left over than sampling noise would leave, after so many unknowns."""
    data, parameters, n_modes = fit.model.data, fit.parameters, len(fit.model.data.basis.shares)
    if (
        parameters.jammers.shape[1] == n_modes
        or len(parameters.jammers) * n_modes > _MOST_UNKNOWNS
        or _coverage(data, parameters) < 2
    ):
        return None
    left_over = fit.misfit * data.n_values - 1.3 * (data.n_values - _unknowns(parameters))
    return _with_all_modes(data, parameters) if left_over > 30 else None


def fit_general(data: Data, last: Parameters, key: np.ndarray, turn: int) -> tuple[Fit, Parameters]:
    """The fit, after one edit at most; and the parameters to start from next time."""
    fit = refine(General(data), last, 16, _TOLERANCE)
    if data.n_blocks > 2.5 and turn % 4 == 3:
        fit = _flaws_reconsidered(fit, key)
    elif data.n_blocks > 2.5:
        fit = _grown(fit, key, turn) or _shrunk(fit) or _roughened(fit) or fit
    if _coverage(data, fit.parameters) > 2:
        return fit, with_learnt_levels(fit)
    levels = fit.parameters.levels.copy()
    if fit.parameters.jammers.shape[1] == len(data.basis.shares):
        levels[ROUGH] = with_learnt_levels(fit).levels[ROUGH]
    return fit, fit.parameters._replace(levels=levels)
