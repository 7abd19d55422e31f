"""Any unitary mix of the fitted fields explains the blocks alike, but only the true jammers have sparse spectra.

So sparse Bayesian learning of the spectra takes turns with a search for that mix. Throughout this file,

    jammers    (J, M) are the fields v_j, in modes
    noise      (M, M) is the covariance of each one's errors
    waves      (M, directions) are plane waves a, in modes
    spectra    (J, 1, directions) are each field's powers s in those waves

A field's covariance is Σ s·a·aᴴ + noise, and its *precision* P_j is the inverse of that.
"""

import numpy as np

from ma_agents._experts.field import constants

_UNCHANGED = -1  # the last of the mixes that a pair tries leaves it as it is


def unmix(
    jammers: np.ndarray, noise: np.ndarray, waves: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the sparsest mix nearby, its spectra, and each of its fields' prior covariance, (J, M, M)."""
    n_jammers = len(jammers)
    n_modes, n_directions = waves.shape
    field_power = np.sum(np.abs(jammers) ** 2) / n_jammers
    noise_variance = noise.trace().real / n_modes

    # The noise is scaled up at first. The factor falls geometrically to 1, and then stays there.
    first_factor = max(constants.ANNEALING_NOISE_SHARE * field_power / (n_modes * noise_variance), 1)
    exponents = np.maximum(1 - np.arange(constants.UNMIX_ITERATIONS) / constants.ANNEALING_ITERATIONS, 0)

    spectra = np.full((n_jammers, 1, n_directions), field_power / n_directions)
    for noise_factor in first_factor**exponents:
        precisions, filters, expected = _matched_filters(spectra, noise_factor * noise, waves)
        # A direction's power grows where its filter's output |vᴴ·P·a|² is greater than expected.
        observed = np.abs(jammers.conj()[:, None] @ filters) ** 2
        growth = np.abs(observed / expected) ** constants.SPECTRUM_STEP_EXPONENT
        floor = constants.SPECTRUM_FLOOR * noise_factor * noise_variance / n_directions
        spectra = spectra * growth + floor
        jammers = _remix(jammers, precisions)

    prior_floor = constants.SPARSE_PRIOR_FLOOR * noise_variance * np.eye(n_modes)
    return jammers, spectra, _covariances(spectra, waves) + prior_floor


def _covariances(spectra: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Σ s·a·aᴴ for each spectrum, (J, M, M)."""
    return (waves * spectra) @ waves.conj().T


def _matched_filters(
    spectra: np.ndarray, noise: np.ndarray, waves: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each spectrum: P, (J, M, M); the filters P·a, (J, M, directions); and their expected output powers aᴴ·P·a."""
    precisions = np.linalg.inv(_covariances(spectra, waves) + noise)
    filters = precisions @ waves
    expected = np.sum(waves.conj() * filters, axis=1, keepdims=True).real
    return precisions, filters, expected


def _remix(jammers: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Lower Σ v_jᴴ·P_j·v_j by a small unitary mix, with a reward for fields of even power.

    Each pair of fields takes a damped Newton step in its angle of rotation. The steps form a skew-Hermitian matrix S,
    and Cayley's transform (I − S)⁻¹·(I + S) makes that exactly unitary.
    """
    own = np.arange(len(jammers))
    forms = jammers.conj() @ precisions @ jammers.T  # [p, a, b] is v_aᴴ·P_p·v_b
    costs = forms[:, own, own].real  # [p, a] is the cost of field a under the precision of field p
    own_costs = costs[own, own]
    swapped_costs = costs + costs.T  # of each pair, if its two fields changed places

    overlaps = jammers @ jammers.conj().T
    powers = overlaps[own, own].real
    slopes = forms[own, :, own] - constants.EVENNESS_NATS * overlaps / (
        powers[:, None] + constants.TINY_FIELD_POWER
    )
    curvatures = swapped_costs - own_costs - own_costs[:, None]
    curvatures = np.maximum(curvatures, constants.REMIX_LEAST_CURVATURE * swapped_costs)
    curvatures += 2 * constants.EVENNESS_NATS

    steps = -constants.REMIX_STEP * (slopes - slopes.conj().T) / curvatures
    return np.linalg.solve(np.eye(len(jammers)) - steps, jammers + steps @ jammers)


def untangle(jammers: np.ndarray, spectra: np.ndarray, noise: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """A better start for the next `unmix`, whose small steps can't part two fields that hold each other's rays.

    Each pair tries the mixes that give one of its rays wholly to one field. The pairs that gain most take their
    sparsest mix, and each field is in at most one such pair.
    """
    pairs = np.column_stack(np.triu_indices(len(jammers), 1))
    mixes, costs = _candidate_mixes(jammers[pairs], spectra[pairs].mean(axis=1), noise, waves)
    savings = costs[:, _UNCHANGED] - costs.min(axis=1)

    jammers = jammers.copy()
    untouched = np.ones(len(jammers), np.bool_)
    for index in np.argsort(-savings):
        pair = pairs[index]
        if savings[index] > constants.UNTANGLE_LEAST_SAVING_NATS and untouched[pair].all():
            a, b = mixes[index, :, costs[index].argmin()]
            unitary = np.array([[np.conj(a), np.conj(b)], [-b, a]])
            jammers[pair] = unitary @ jammers[pair]
            untouched[pair] = False
    return jammers


def _candidate_mixes(
    pairs: np.ndarray, joint_spectra: np.ndarray, noise: np.ndarray, waves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For pairs of fields (pairs, 2, M): mixes to try, (pairs, 2, mixes), and their costs in nats, (pairs, mixes).

    A mix is a unit vector: the proportions of a ray in the two fields. It gives the first new field all that the pair
    has in those proportions. Its cost is the sum over the rays of ln(power in one field) + ln(power in the other),
    which is least when each ray is in one field alone.
    """
    floor = constants.UNTANGLE_FLOOR * noise.trace().real / len(noise)
    _, filters, expected = _matched_filters(joint_spectra, noise, waves)
    gains = pairs @ filters.conj() / expected  # Capon's estimates, (pairs, 2, directions)
    powers = np.sum(np.abs(gains) ** 2, axis=1, keepdims=True) + constants.TINY_FIELD_POWER
    ray_shares = joint_spectra * expected  # they sum to 1 over the directions that make up one ray

    strongest = np.argsort(-ray_shares * np.log1p(powers / floor))[..., : constants.UNTANGLE_MIXES]
    mixes = np.take_along_axis(gains / np.sqrt(powers), strongest, axis=2)
    mixes[..., _UNCHANGED] = (1, 0)

    first_powers = np.abs(mixes.conj().mT @ gains) ** 2
    second_powers = np.abs(powers - first_powers)
    costs = np.sum(ray_shares * np.log((first_powers + floor) * (second_powers + floor)), axis=2)
    return mixes, costs
