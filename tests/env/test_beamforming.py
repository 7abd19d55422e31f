import numpy as np
import pytest
import torch

from ma_gym import beamforming


@pytest.mark.filterwarnings("error")
def test_a_tensor_gets_the_errors_that_an_array_gets():
    with pytest.raises(ValueError, match="real numbers"):
        beamforming.steering_vectors(torch.ones(2) * 1j, [0])
    with pytest.raises(ValueError, match="finite"):
        beamforming.mvdr_weights(torch.full((2, 2), torch.nan), [1, 1])
    with pytest.raises(ValueError, match=r"not \(2, 2\) and \(3,\)"):
        beamforming.mvdr_weights(torch.eye(2), [1, 1, 1])


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.float16])
@pytest.mark.filterwarnings("ignore:Rounding may have lost the noise")
def test_a_radios_small_types_do_not_overflow(dtype):
    samples = np.full((2, 100), 300, dtype)
    np.testing.assert_array_equal(beamforming.sample_covariance(samples), np.full((2, 2), 90_000))
    assert beamforming.output_sinr_db(samples[:, 0], samples[:, 0], samples[:, :2]) == pytest.approx(
        10 * np.log10(300)
    )
    angles = np.array([61], dtype)
    positions = np.array([0, 255], dtype)
    expected = 20 * np.log10(300 * abs(1 + np.exp(2j * np.pi * 255 * np.sin(np.radians(61)))))
    assert beamforming.beampattern_db(samples[:, 0], positions, angles) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_degrees_in_place_of_sines_get_a_warning():
    beamforming.steering_vectors([0, 0.5], [-2, 2])
    beamforming.steering_vectors([0, 0.5], [])
    with pytest.warns(UserWarning, match="holds 20, which is no sine"):
        beamforming.steering_vectors([0, 0.5], [5, 20])
