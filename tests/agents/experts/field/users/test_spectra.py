import numpy as np

from ma_agents._experts.field.models.kernel_inputs import UserEquations
from ma_agents._experts.field.users.spectra import learn_spectra

WAVES = np.exp(2j * np.pi * np.outer(np.arange(4), np.arange(8)) / 8)
POWERS = np.ones(1)


def test_spectra_stay_flat_where_a_fit_claims_a_field_that_no_block_measured():
    told = UserEquations(matrices=1e-10 * np.eye(4)[None], vectors=3 * WAVES[None, :, 2])
    assert learn_spectra(told, POWERS, WAVES, most_power=np.inf).sum() > 1e12
    np.testing.assert_allclose(learn_spectra(told, POWERS, WAVES, most_power=1e5), 1 / 8)


def test_a_measured_wave_is_learnt_below_that_limit():
    told = UserEquations(matrices=100 * np.eye(4)[None], vectors=100 * 3 * WAVES[None, :, 2])
    (spectrum,) = learn_spectra(told, POWERS, WAVES, most_power=1e5)
    assert spectrum[2] > 0.9 * spectrum.sum()
