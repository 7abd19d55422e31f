"""The law of a block's sample covariance, and of its snapshots."""

import numpy as np
import pytest
from scipy import stats

from env.kernels.fixed_channel import blocks


@pytest.mark.parametrize("n_snapshots", [3, 8, 40])
def test_wishart_and_snapshots_have_one_law(n_snapshots):
    drawn, summed = (
        blocks(3000, n_snapshots=n_snapshots, return_snapshots=real)[0].covariance for real in (False, True)
    )
    for statistic in (
        lambda r: r[:, 7, 7].real,
        lambda r: r[:, 5, 1].imag,
        lambda r: np.linalg.eigvalsh(r)[:, -min(n_snapshots, 8)],
    ):
        assert stats.ks_2samp(statistic(drawn), statistic(summed)).pvalue > 1e-3


@pytest.mark.parametrize(("symbols", "kurtosis"), [("gaussian", 2), ("qpsk", 1), ("16qam", 1.32)])
def test_snapshots_make_the_covariance_and_have_their_alphabet(symbols, kurtosis):
    seen, info, channel = blocks(400, symbols=symbols, return_snapshots=True)
    snapshots = info["snapshots"]
    np.testing.assert_allclose(snapshots @ snapshots.conj().mT / 100, seen.covariance, atol=1e-9)
    np.testing.assert_allclose(seen.covariance.mean(axis=0), channel.covariance(seen.positions[0]), atol=0.35)

    _, user_alone, _ = blocks(400, symbols=symbols, return_snapshots=True, snr_db=60, jsr_db=-100)
    power = np.abs(user_alone["snapshots"][:, 0]) ** 2
    assert (power**2).mean() / power.mean() ** 2 == pytest.approx(kurtosis, rel=0.03)
