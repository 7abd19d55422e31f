import numpy as np
import torch

from ma_train._learning.sb3.policy import Choices


def test_our_choices_are_torchs_categorical():
    torch.manual_seed(0)
    logits = torch.tensor([-1e4, 0.3, -1e4, 2.0, -1.0, -1e4]).expand(20_000, -1)
    ours = Choices(6).proba_distribution(logits)
    theirs = torch.distributions.Categorical(logits=logits)
    draws = ours.sample()
    np.testing.assert_allclose(np.bincount(draws, minlength=6) / len(draws), theirs.probs[0], atol=0.01)
    assert set(draws.tolist()) == {1, 3, 4}
    np.testing.assert_allclose(ours.log_prob(draws), theirs.log_prob(draws), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(ours.entropy(), theirs.entropy(), rtol=1e-4, atol=1e-4)
