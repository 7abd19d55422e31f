"""A jammer is heard from few directions. Learning those narrows its field's prior, and about halves its error.

Any unitary mix of the fitted fields explains the blocks alike, but only the true jammers have sparse spectra. So
sparse Bayesian learning of the spectra takes turns with a search for that mix.
"""

import numpy as np

from ma_gym._model.points import directions_all_round
from ma_gym._model.signals import steering_vectors

from .basis import Basis
from .fisher_scoring import Fit, refine
from .general import SCARCE, coverage
from .posterior import draw_errors, field_errors, unnulled_share

_DRAWS = 16
_WORTH_IT = 2.0  # of the noise: the least unnulled error that pays for the time
_MOST_ERROR = 0.04  # of the fields' power, times the modes for each jammer. More would hide the directions
_MOST_KEPT = 0.5  # of the modes: a prior that leaves more of them free has found rich scattering
_ANNEALING, _ITERATIONS = 9, 12
_DIRECTIONS_A_MODE = 7, 10  # on a rail, and on a plane


def _plane_waves(basis: Basis, n_modes: int) -> np.ndarray:
    """From all round, in modes: (modes, directions)."""
    planar = len(basis.sides) == 2
    waves = steering_vectors(basis.places, directions_all_round(_DIRECTIONS_A_MODE[planar] * n_modes, planar))
    return basis.at(basis.places, n_modes).conj() @ waves / len(basis.places)


def _remixed(jammers: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Lower Σ vₖᴴ·Pₖ·vₖ by a unitary mix: a damped Newton step for each pair, through Cayley's transform."""
    own, forms = np.arange(len(jammers)), jammers.conj() @ precisions @ jammers.T
    costs, slopes = forms[:, own, own].real, forms[own, :, own]
    swapped = costs + costs.T
    curvatures = np.maximum(swapped - costs[own, own] - costs[own, own, None], 0.3 * swapped) + 1e-30
    turn = -0.35 * (slopes - slopes.conj().T) / curvatures
    return np.linalg.solve(np.eye(len(own)) - turn, jammers + turn @ jammers)


def unmix(jammers: np.ndarray, noise: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sparsest mix of fields (K, M) whose errors have the covariance `noise`, and each one's prior covariance."""
    power, variance = np.sum(np.abs(jammers) ** 2) / len(jammers), noise.trace().real / len(noise)
    spectra = np.full((len(jammers), 1, waves.shape[1]), power / waves.shape[1])
    # More noise at first keeps a spectrum from clinging to the mix that it started with.
    hottest = max(0.1 * power / (len(noise) * variance), 1)
    for heat in hottest ** np.maximum(1 - np.arange(_ITERATIONS) / (_ANNEALING - 1), 0):
        precisions = np.linalg.inv((waves * spectra) @ waves.conj().T + heat * noise)
        solved = precisions @ waves
        heard = np.abs(jammers.conj()[:, None] @ solved) ** 2
        expected = np.sum(waves.conj() * solved, axis=1, keepdims=True).real
        spectra = spectra * np.abs(heard / expected) ** 0.7 + 0.01 * heat * variance / waves.shape[1]
        jammers = _remixed(jammers, precisions)
    return jammers, (waves * spectra) @ waves.conj().T + 0.02 * variance * np.eye(len(noise))


def sharpened(fit: Fit, key: np.ndarray) -> tuple[Fit, np.ndarray]:
    """General fields fitted again under their learnt spectra, where that pays; and the first fit's, unmixed.

    The evidence stays the first fit's, since a prior that was learnt from the blocks would flatter it.
    """
    jammers, data = fit.parameters.jammers, fit.model.data
    (count, n_modes), basis = jammers.shape, data.basis
    rough = len(basis.sides) == 1 and n_modes == len(basis.shares)
    outnumbered = count > data.n and coverage(data, fit.parameters) < SCARCE
    # With few modes for each jammer, or few blocks of too small an array, some mix looks sparse whatever they are.
    if rough or outnumbered or not 0 < 2 * count <= n_modes:
        return fit, jammers
    share = unnulled_share(count, data.n)
    most = min(_MOST_ERROR * n_modes / count, 0.3) * np.sum(np.abs(jammers) ** 2)
    if share * most < _WORTH_IT:
        return fit, jammers
    errors = field_errors(fit, draw_errors(fit, key, _DRAWS))[1].reshape(-1, n_modes)
    scatter = errors.T @ errors.conj() / _DRAWS
    if not _WORTH_IT / share < (doubt := scatter.trace().real) < most:
        return fit, jammers
    # The draws lack the errors that only mix the jammers, and are too few to give the scatter's shape alone.
    scatter = 0.85 * scatter + 0.15 * doubt / n_modes * np.eye(n_modes)
    noise = 1.5 * scatter / (count - count**2 / (2 * n_modes))
    jammers, covariances = unmix(jammers, noise, _plane_waves(basis, n_modes))
    kept = np.linalg.solve(covariances + noise, covariances).trace(axis1=1, axis2=2).real.mean()
    if kept > _MOST_KEPT * n_modes:
        return fit, jammers
    sharp = refine(fit.model, fit.parameters._replace(jammers=jammers), 8, 1.0, np.linalg.inv(covariances))
    return sharp._replace(neg_log_evidence=fit.neg_log_evidence), jammers
