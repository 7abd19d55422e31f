"""Any unitary mix of the fitted fields explains the blocks alike, but only the true jammers have sparse spectra.

So sparse Bayesian learning of the spectra takes turns with a search for that mix. Fields are (K, M), in modes, and
their errors have the covariance `noise`. The plane waves are (M, directions), and spectra (K, 1, directions).
"""

import numpy as np

_ANNEALING, _ITERATIONS = 9, 12
_EVENNESS = (
    2.0  # nats for each e-fold of a field's power. Sparseness alone would cancel a weak one against others
)
_TRIED_RAYS = 24


def _remixed(jammers: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Lower Σ vₖᴴ·Pₖ·vₖ by a unitary mix: a damped Newton step for each pair, through Cayley's transform."""
    own, forms = np.arange(len(jammers)), jammers.conj() @ precisions @ jammers.T
    costs, overlaps = forms[:, own, own].real, jammers @ jammers.conj().T
    slopes = forms[own, :, own] - _EVENNESS * overlaps / (overlaps[own, own, None].real + 1e-30)
    swapped = costs + costs.T
    curvatures = np.maximum(swapped - costs[own, own] - costs[own, own, None], 0.3 * swapped) + 2 * _EVENNESS
    turn = -0.35 * (slopes - slopes.conj().T) / curvatures
    return np.linalg.solve(np.eye(len(own)) - turn, jammers + turn @ jammers)


def _filters(spectra: np.ndarray, noise: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, ...]:
    """P, the inverse of each field's covariance; and P·a and aᴴ·P·a for each wave a."""
    precisions = np.linalg.inv((waves * spectra) @ waves.conj().T + noise)
    solved = precisions @ waves
    return precisions, solved, np.sum(waves.conj() * solved, axis=1, keepdims=True).real


def unmix(jammers: np.ndarray, noise: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, ...]:
    """The sparsest mix nearby, with each field's spectrum and prior covariance."""
    power, variance = np.sum(np.abs(jammers) ** 2) / len(jammers), noise.trace().real / len(noise)
    spectra = np.full((len(jammers), 1, waves.shape[1]), power / waves.shape[1])
    # More noise at first keeps a spectrum from clinging to the mix that it started with.
    hottest = max(0.1 * power / (len(noise) * variance), 1)
    for heat in hottest ** np.maximum(1 - np.arange(_ITERATIONS) / (_ANNEALING - 1), 0):
        precisions, solved, expected = _filters(spectra, heat * noise, waves)
        heard = np.abs(jammers.conj()[:, None] @ solved) ** 2
        spectra = spectra * np.abs(heard / expected) ** 0.7 + 0.01 * heat * variance / waves.shape[1]
        jammers = _remixed(jammers, precisions)
    return jammers, spectra, (waves * spectra) @ waves.conj().T + 0.02 * variance * np.eye(len(noise))


def untangled(jammers: np.ndarray, spectra: np.ndarray, noise: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """A better start for the next `unmix`, whose small steps can't part two fields that hold each other's rays.

    Each pair tries the mixes that give one of its rays wholly to one field, and takes the sparsest.
    """
    pairs = np.column_stack(np.triu_indices(len(jammers), 1))
    shared, floor = spectra[pairs].mean(axis=1), 3 * noise.trace().real / len(noise)
    _, solved, expected = _filters(shared, noise, waves)
    gains = jammers[pairs] @ solved.conj() / expected  # Capon's, (pairs, 2, directions)
    shares = shared * expected  # they sum to 1 over the directions that make one ray
    powers = np.sum(np.abs(gains) ** 2, axis=1, keepdims=True) + 1e-30
    strongest = np.argsort(-shares * np.log1p(powers / floor))[..., :_TRIED_RAYS]
    axes = np.take_along_axis(gains / np.sqrt(powers), strongest, axis=2)
    axes[..., -1] = 1, 0  # the pair as it is
    along = np.abs(axes.conj().swapaxes(1, 2) @ gains) ** 2
    costs = np.sum(shares * np.log((along + floor) * (np.abs(powers - along) + floor)), axis=2)
    savings, jammers, free = costs[:, -1] - costs.min(axis=1), jammers.copy(), np.ones(len(jammers), np.bool_)
    for index in np.argsort(-savings):
        if savings[index] > 1 and free[pair := pairs[index]].all():
            a, b = axes[index, :, costs[index].argmin()]
            jammers[pair], free[pair] = np.array([np.conj([a, b]), [-b, a]]) @ jammers[pair], False
    return jammers
