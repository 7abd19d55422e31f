"""The model of general fields: each jammer is any mix of the rail's modes."""

import numpy as np

from ma_gym._simd.streams import complex_normals

from .fisher_scoring import Fit, refine, residues, with_learnt_levels
from .model import JammerModel, Prior, mode_prior
from .parameters import FIELDS, MOST_JAMMERS, ROUGH, Data, Parameters, initial_parameters

_MOST_UNKNOWNS = 800  # complex ones
_TOLERANCE = 5.0  # nats: little beside the uncertainty in hundreds of unknowns
_ROUGH_MARGIN = 15.0  # nats: further steps alone gain some, and the rough modes make every later fit slow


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
        uncertainties = (deviations - turns @ jammers).reshape(-1, jammers.shape[1]) / np.sqrt(
            len(deviations)
        )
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
    return parameters._replace(
        jammers=jammers, user=np.pad(parameters.user, (0, count - parameters.user.size))
    )


def _with_newcomer(fit: Fit) -> Parameters | None:
    """Add the field of which most was received beyond what the model expects."""
    data, jammers = fit.model.data, fit.parameters.jammers
    if len(jammers) >= min(MOST_JAMMERS, _MOST_UNKNOWNS // jammers.shape[1], jammers.shape[1]):
        return None
    scales, weights = np.sqrt(data.basis.shares[: jammers.shape[1]] + 1e-4), data.blocks.weights
    atoms = data.modes(len(scales)) * scales[:, None]
    expected, surplus = (atoms.conj() @ each @ atoms.swapaxes(1, 2) for each in residues(fit))
    strengths, axes = np.linalg.eigh(np.einsum("b,bij->ij", weights, expected))
    whitener = axes / np.sqrt(np.abs(strengths) + 1e-3 * np.abs(strengths).mean())
    whitened = whitener.conj().T @ np.einsum("b,bij->ij", weights, surplus) @ whitener
    field = whitener @ np.linalg.eigh(whitened)[1][:, -1]
    slope = weights @ np.vecdot(field, surplus @ field).real
    curvature = weights @ np.vecdot(field, expected @ field).real ** 2
    promise = 10 if len(weights) % 3 else 6  # nats. Noise alone often reaches 6, and a try is slow
    if not slope > np.sqrt(2 * promise * curvature):
        return None
    return fit.parameters._replace(jammers=np.vstack([jammers, np.sqrt(slope / curvature) * field * scales]))


def _without_weakest(fit: Fit) -> Parameters | None:
    """Mix the jammers until one is as weak as can be, and drop it if its strength is not significant."""
    jammers = fit.parameters.jammers
    if not len(jammers) or fit.model.data.n_values < 3 * jammers.size:
        return None
    mixing = np.linalg.eigh(jammers @ jammers.conj().T)[1]
    weakest = np.outer(mixing[:, 0], mixing[:, 0].conj() @ jammers).ravel().view(np.float64)
    along = np.pad(weakest, (0, fit.curvature.size - weakest.size))
    if (along @ along) ** 2 > 40 * (along @ fit.curvature.solve(along)):
        return None
    return fit.parameters._replace(jammers=mixing[:, 1:].conj().T @ jammers)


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


def fit_general(data: Data, last: Parameters) -> tuple[Fit, Parameters]:
    """The fit, after one edit at most; and the parameters to start from next time."""
    fit = refine(General(data), last, 16, _TOLERANCE)
    for edit, margin in (_without_weakest, 0.0), (_with_rough_modes, _ROUGH_MARGIN), (_with_newcomer, 0.0):
        if data.n_blocks > 2.5 and (edited := edit(fit)):
            other = refine(fit.model, edited, 8, _TOLERANCE)
            if other.neg_log_evidence + margin < fit.neg_log_evidence:
                fit = other
                break
    if _coverage(data, fit.parameters) > 2:
        return fit, with_learnt_levels(fit)
    levels = fit.parameters.levels.copy()
    if fit.parameters.jammers.shape[1] == len(data.basis.shares):
        levels[ROUGH] = with_learnt_levels(fit).levels[ROUGH]
    return fit, fit.parameters._replace(levels=levels)
