"""How wrong a fit may be, by draws from Laplace's approximation of its posterior."""

import numpy as np

from ma_gym._simd.streams import complex_normals

from .fisher_scoring import Fit

_MOST_DOUBT = 0.5  # of a field's power


def draw_errors(fit: Fit, key: np.ndarray, count: int) -> np.ndarray:
    """(count, free unknowns)."""
    normals = complex_normals(key, count * fit.curvature.size // 2).view(np.float64)
    return fit.curvature.colour(normals.reshape(count, -1))


def field_errors(fit: Fit, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """General fields, mixed to be orthogonal, (K, M); and each draw's errors in those, (draws, K, M)."""
    jammers = fit.parameters.jammers
    errors = errors[:, : 2 * jammers.size].copy().view(np.complex128).reshape(len(errors), *jammers.shape)
    powers, mixing = np.linalg.eigh(jammers @ jammers.conj().T)
    jammers, errors = mixing.conj().T @ jammers, mixing.conj().T @ errors
    # A unitary mix of the jammers changes nothing, so that part of a draw is no error.
    overlaps = errors @ jammers.conj().T
    errors -= (
        (overlaps - overlaps.conj().swapaxes(1, 2)) / (np.abs(powers[:, None] + powers) + 1e-12) @ jammers
    )
    # The approximation fails for a faint field, and would make a strong jammer of its uncertainty.
    allowed = _MOST_DOUBT * np.abs(powers) / (np.sum(np.abs(errors) ** 2, axis=2).mean(axis=0) + 1e-30)
    return jammers, errors * np.sqrt(np.minimum(allowed, 1))[:, None]


def unnulled_share(n_jammers: int, n_antennas: int) -> float:
    """About how much of the fields' errors reaches the output.

    MVDR weights adapt to those of N − 1 jammers, or a little fewer at the layouts that are worth going to.
    """
    return max(n_jammers - n_antennas + 1.7, 0) / n_jammers
