"""A user is received from few directions. With pilots its field's prior is an angular spectrum, which is learnt.

waves      (M, directions) are plane waves a from all round, in modes
spectra    (K, directions) are each user's powers s in those waves
"""

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.kernel_inputs import UserEquations


def widened(spectra: np.ndarray) -> np.ndarray:
    """The spectra with a share of their power spread evenly, for what they have missed."""
    share = constants.DIFFUSE_USER_SHARE
    return (1 - share) * spectra + share * spectra.mean(axis=-1, keepdims=True)


def covariances_of(spectra: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """The prior covariances (K, M, M): Σ s·a·aᴴ over the widened spectra, and a faint rough part."""
    n_modes = len(waves)
    rough_powers = constants.ROUGH_USER_SHARE * spectra.sum(axis=1) / n_modes
    rough = rough_powers[:, None, None] * np.eye(n_modes)
    return (waves * widened(spectra)[:, None]) @ waves.conj().T + rough


def sharpened(spectra: np.ndarray, observed: np.ndarray, expected: np.ndarray, n_unknowns: int) -> np.ndarray:
    """MacKay's update: a wave's power grows where its matched filter's output power is greater than expected.

    Both get a constant added, which holds the power still where the blocks have told little of the field's unknowns.
    """
    inertia = constants.USER_SPECTRUM_INERTIA * n_unknowns / spectra.shape[-1]
    return spectra * (spectra * observed + inertia) / (spectra * expected + inertia)


def learn_spectra(
    told: UserEquations, powers: np.ndarray, waves: np.ndarray, most_power: float
) -> np.ndarray:
    """Sparse Bayesian learning, from flat spectra of those powers (K,), so that no early error lasts.

    A fit that has not converged may claim a field where no block has measured one, and the learning then diverges.
    So the spectra stay flat if a user's power passes `most_power`.
    """
    n_modes, n_directions = waves.shape
    flat = np.tile(powers[:, None] / n_directions, n_directions)
    spectra = flat
    for _ in range(constants.USER_SPECTRUM_ITERATIONS):
        shrinkage = np.linalg.inv(np.eye(n_modes) + told.matrices @ covariances_of(spectra, waves))
        observed = np.abs((shrinkage @ told.vectors[..., None])[..., 0] @ waves.conj()) ** 2
        expected = np.abs(np.sum(waves.conj() * (shrinkage @ told.matrices @ waves), axis=1))
        spectra = sharpened(spectra, observed, expected, n_modes)
        if spectra.sum(axis=1).max() > most_power:
            return flat
    return np.maximum(spectra, constants.TINY_USER_POWER / n_directions)
