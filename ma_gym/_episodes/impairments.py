"""The hardware that an episode starts with."""

import numpy as np

from ma_gym._kernels.hardware import draw_position_errors
from ma_gym._kernels.state import IMPAIRMENTS, Hardware
from ma_gym._model.channel import Channel, ImpairedChannel
from ma_gym._model.config import Config, geometry_of
from ma_gym._simd.streams import complex_normals, mix


def errors_on_arrival(
    settings: np.ndarray, keys: np.ndarray, blocks: np.ndarray, config: Config
) -> np.ndarray:
    """(B, N): the position errors of antennas that move in those blocks."""
    errors = np.zeros((len(keys), config.n_antennas), geometry_of(config).dtype)
    draw_position_errors(settings, keys, blocks, errors + np.inf, errors)
    return errors


def draw_hardware(config: Config, settings: np.ndarray, keys: np.ndarray, given: Channel | None) -> Hardware:
    """A channel that is `given` with its impairments keeps them."""
    size, n = len(keys), config.n_antennas
    if isinstance(given, ImpairedChannel):
        errors = geometry_of(config).points(given.position_errors)
        impairments = given.chain_gains, errors, given.coupling, given.noise_power, errors
        return Hardware(*(np.broadcast_to(each, (size, *each.shape[1:])).copy() for each in impairments))
    noise, chains = np.split(complex_normals(mix(keys + np.uint64(IMPAIRMENTS)), 1 + n), [1], axis=1)
    magnitudes = 10 ** (config.chain_gain_error_db * chains.real / 20)
    errors = errors_on_arrival(settings, keys, np.zeros(size, np.int64), config)
    return Hardware(
        chain_gains=magnitudes * np.exp(1j * np.radians(config.chain_phase_error_deg * chains.imag)),
        position_errors=errors,
        coupling=np.full(size, 0j if config.coupling_db is None else -1j * 10 ** (config.coupling_db / 20)),
        noise_power=10 ** (config.noise_error_db * noise[:, 0].real / 10),
        ula_errors=errors.copy(),
    )
