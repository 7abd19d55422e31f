"""First guesses for general fields: how many jammers there are, and where a fit of them starts."""

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.models.episode_data import EpisodeData
from ma_agents._experts.field.models.general_fields import most_jammers
from ma_agents._experts.field.models.parameters import ModelParameters, initial_parameters
from ma_gym._model.signals import covariance
from ma_gym._simd.streams import complex_normals

from .fisher_scoring import ModelFit


def start_from_clusters(data: EpisodeData, clusters: ModelFit, key: np.ndarray) -> ModelParameters:
    """As many general fields as stand out of the noise, near the clusters' fields, and with ideal hardware."""
    basis = data.basis
    n_modes = basis.n_modes if basis.coarse else basis.n_modes_for(data.mean_power)
    n_jammers = min(_count_jammers_above_noise(data), most_jammers(n_modes))

    over_region = clusters.model.fields(clusters.parameters.jammers, basis.places)
    cluster_fields = over_region @ basis.at(basis.places, n_modes).conj().T / len(basis.places)
    random_power = data.mean_power / n_jammers
    filling = constants.RANDOM_START_AMPLITUDE * _random_fields(data, key, n_jammers, n_modes, random_power)

    # The principal components of both, so the random fields count only where the clusters are too few.
    _, amplitudes, unit_fields = np.linalg.svd(np.vstack([cluster_fields, filling]), full_matrices=False)
    jammers = (amplitudes[:, None] * unit_fields)[:n_jammers]
    if not data.users_are_unknown:
        return initial_parameters(jammers, data, impaired=False)
    start = initial_parameters(jammers, data, impaired=True)
    return start._replace(user_errors=clusters.parameters.user_errors)


def with_random_jammer(
    data: EpisodeData, parameters: ModelParameters, key: np.ndarray, power_share: float
) -> ModelParameters:
    """The parameters with one more field, at random, which has that share of the others' mean power."""
    n_jammers, n_modes = parameters.jammers.shape
    power = power_share * data.mean_power / max(n_jammers, 1)
    return parameters.with_more_jammers(_random_fields(data, key, 1, n_modes, power))


def _random_fields(data: EpisodeData, key: np.ndarray, count: int, n_modes: int, power: float) -> np.ndarray:
    """Fields (count, n_modes) of waves from all round, each with that mean power."""
    normals = complex_normals(key, count * n_modes).reshape(count, n_modes)
    variances = 0.5 * power * data.basis.shares[:n_modes]  # of the real part, and of the imaginary
    return normals * np.sqrt(variances)


def _count_jammers_above_noise(data: EpisodeData) -> int:
    """Count the eigenvalues of one block's R̂ that stand out of the noise, in the subspace beside the users.

    The count is at least 1. If they all stand out, there may be any number of jammers, and it is N.
    """
    blocks = data.blocks
    n = data.n_antennas
    unitary, _ = np.linalg.qr(data.stated_responses[0].T, "complete")
    beside_users = unitary[:, data.n_users :]
    sample = blocks.covariances[0].reshape(n, n)
    eigenvalues = np.linalg.eigvalsh(beside_users.conj().T @ sample @ beside_users)
    noise_edge = (1 + np.sqrt(n / blocks.weights[0])) ** 2  # by Marchenko and Pastur's law
    standing_out = eigenvalues > noise_edge + blocks.loadings[0]
    if standing_out.all():
        return n
    return max(int(standing_out.sum()), 1)


def count_jammers_by_spread(data: EpisodeData) -> float:
    """How many jammers to fit at least, if they outnumber the antennas; or else 0.

    The spread of R's eigenvalues tells that long before a fit can. J jammers of one mean power give
    S = R − users − I the moments E tr S² / E (tr S)² = (J + N) / (J·N + 1), which is solved for J.
    """
    blocks = data.blocks
    n = data.n_antennas
    jamming = blocks.covariances.reshape(-1, n, n) - covariance(data.stated_responses, np.eye(n))
    squared_traces = np.trace(jamming, axis1=1, axis2=2).real ** 2
    sampling_noise = np.sum(squared_traces / blocks.weights)
    trace_of_square = np.sum(np.abs(jamming) ** 2) - sampling_noise
    square_of_trace = squared_traces.sum()
    spread = max(n * trace_of_square - square_of_trace, constants.TINY_EIGENVALUE_SPREAD)
    count = (n * square_of_trace - trace_of_square) / spread

    outnumbered = count > constants.EIGENVALUE_COUNT_ONSET * n
    if not outnumbered:
        return 0.0
    generous_count = count + constants.EIGENVALUE_COUNT_GENEROSITY * (count - n)
    return min(generous_count, constants.EIGENVALUE_COUNT_LIMIT * n)
