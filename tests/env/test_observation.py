import numpy as np
import pytest

import ma_gym


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scale", "gain", "message"),
    [(1e-4, 1e-4, "far under noise_power"), (1, 30, "path_gains promise"), (3e4, 1, "float32")],
)
def test_a_slip_of_units_in_a_real_receiver_gets_a_warning(scale, gain, message):
    receiver = ma_gym.Receiver()
    rng = np.random.default_rng(0)
    samples = scale * (rng.normal(size=(8, 100)) + 1j * rng.normal(size=(8, 100)))
    with pytest.warns(UserWarning, match=message):
        ma_gym.observe(samples, receiver.ula, [10], [gain], receiver)
    ma_gym.observe(samples, receiver.ula, [10], [scale], receiver, noise_power=scale**2)
