import numpy as np
import pytest
import torch
from scipy import stats

from ma_gym._model.random_numbers import Random


@pytest.mark.parametrize("alpha", [1, 2, 100, 1e8])
def test_gamma_has_its_law_in_single_precision_too(alpha):
    for key, like in (
        (np.random.default_rng(0), np.zeros(())),
        (torch.Generator().manual_seed(0), torch.zeros(())),
    ):
        draws = Random(key, (20_000,), like).gamma(np.array([float(alpha)]))
        assert stats.kstest(np.asarray(draws, float)[:, 0], stats.gamma(alpha).cdf).pvalue > 1e-3
