import numpy as np
import pytest

from ma_agents._experts.field.fitting.general_start import count_jammers_by_spread
from ma_agents._experts.field.models.episode_data import EpisodeData
from ma_agents._experts.field.models.kernel_inputs import ArchivedBlocks


# With four antennas: too few jammers to count, a count with its generous margin, and one at its limit.
@pytest.mark.parametrize(("n_jammers", "expected"), [(3, 0), (6, 6 + 1.5 * 2), (16, 3 * 4)])
def test_the_spread_of_the_eigenvalues_counts_gaussian_jammers_beyond_the_antennas(n_jammers, expected):
    rng = np.random.default_rng(0)
    n_blocks = 2000
    n = 4
    n_snapshots = 50

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    users = normal(n_blocks, 1, n)
    sources = np.concatenate([3 * normal(n_blocks, n_jammers, n), users], axis=1)
    samples = sources.mT @ normal(n_blocks, n_jammers + 1, n_snapshots) + normal(n_blocks, n, n_snapshots)
    blocks = ArchivedBlocks(
        covariances=(samples @ samples.conj().mT / n_snapshots).reshape(n_blocks, n * n),
        layouts=np.zeros((n_blocks, n)),
        weights=np.full(n_blocks, float(n_snapshots)),
        loadings=np.zeros(n_blocks),
    )
    data = EpisodeData(
        blocks,
        n_snapshots,
        user_directions=None,
        user_gains=np.ones((1, 1)),
        basis=None,
        believed_responses=users,
    )
    assert count_jammers_by_spread(data) == pytest.approx(expected, rel=0.1)
