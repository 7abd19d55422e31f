"""A jammer is heard from few directions. Learning those narrows its field's prior, and about halves its error."""

import numpy as np

from ma_gym._model.points import directions_all_round
from ma_gym._model.signals import steering_vectors

from .basis import Basis
from .fisher_scoring import Fit, refine
from .general import SCARCE, coverage
from .posterior import draw_errors, field_errors, unnulled_share
from .unmixing import unmix, untangled

_DRAWS = 16
_WORTH_IT = 2.0  # of the noise: the least unnulled error that pays for the time
_MOST_ERROR = 0.04  # of the fields' power, times the modes for each jammer. More would hide the directions
_MOST_KEPT = 0.5  # of the modes: a prior that leaves more of them free has found rich scattering
_DIRECTIONS_A_MODE = 7, 10  # on a rail, and on a plane


def _plane_waves(basis: Basis, n_modes: int) -> np.ndarray:
    """From all round, in modes: (modes, directions)."""
    planar = len(basis.sides) == 2
    waves = steering_vectors(basis.places, directions_all_round(_DIRECTIONS_A_MODE[planar] * n_modes, planar))
    return basis.at(basis.places, n_modes).conj() @ waves / len(basis.places)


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
    jammers, spectra, covariances = unmix(jammers, noise, waves := _plane_waves(basis, n_modes))
    kept = np.linalg.solve(covariances + noise, covariances).trace(axis1=1, axis2=2).real.mean()
    if kept > _MOST_KEPT * n_modes:
        return fit, jammers
    sharp = refine(fit.model, fit.parameters._replace(jammers=jammers), 8, 1.0, np.linalg.inv(covariances))
    return sharp._replace(neg_log_evidence=fit.neg_log_evidence), untangled(jammers, spectra, noise, waves)
