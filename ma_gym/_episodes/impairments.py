"""The hardware that an episode starts with."""

import numpy as np

from ma_gym._kernels.hardware import draw_position_errors
from ma_gym._kernels.purposes import IMPAIRMENTS
from ma_gym._kernels.state import EpisodeState, Hardware
from ma_gym._model.channel import Channel, ImpairedChannel
from ma_gym._model.config import Config, geometry_of
from ma_gym._simd.streams import complex_normals, mix


def errors_on_arrival(
    settings: np.ndarray, keys: np.ndarray, blocks: np.ndarray, config: Config
) -> np.ndarray:
    """(B, N): the position errors of antennas that move in those blocks."""
    errors = np.zeros((len(keys), config.n_antennas), geometry_of(config).dtype)
    moves = np.full_like(errors, np.inf)  # so that every antenna counts as moved
    draw_position_errors(settings, keys, blocks, moves, errors)
    return errors


def draw_hardware(config: Config, settings: np.ndarray, keys: np.ndarray, given: Channel | None) -> Hardware:
    """The impairments of an episode for each key. A channel that is `given` with impairments keeps them."""
    size = len(keys)
    if isinstance(given, ImpairedChannel):
        return _hardware_of(given, config, size)
    # The first draw is for the noise. Of each chain's, the real part is for its gain and the imaginary for its phase.
    draws = complex_normals(mix(keys + np.uint64(IMPAIRMENTS)), 1 + config.n_antennas)
    noise_draws = draws[:, 0].real
    chain_draws = draws[:, 1:]
    magnitudes = 10 ** (config.chain_gain_error_db * chain_draws.real / 20)
    phases = np.radians(config.chain_phase_error_deg * chain_draws.imag)
    coupling = 0j if config.coupling_db is None else -1j * 10 ** (config.coupling_db / 20)
    errors = errors_on_arrival(settings, keys, np.zeros(size, np.int64), config)
    return Hardware(
        chain_gains=magnitudes * np.exp(1j * phases),
        position_errors=errors,
        coupling=np.full(size, coupling),
        noise_power=10 ** (config.noise_error_db * noise_draws / 10),
        ula_errors=errors.copy(),
    )


def _hardware_of(channel: ImpairedChannel, config: Config, size: int) -> Hardware:
    """The impairments of a batch of channels, in fresh arrays of that many rows. A batch of one serves them all."""

    def for_each_row(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, (size, *array.shape[1:])).copy()

    errors = geometry_of(config).points(channel.position_errors)
    return Hardware(
        chain_gains=for_each_row(channel.chain_gains),
        position_errors=for_each_row(errors),
        coupling=for_each_row(channel.coupling),
        noise_power=for_each_row(channel.noise_power),
        ula_errors=for_each_row(errors),
    )


def scale_csi_to_samples(state: EpisodeState, hardware: Hardware) -> None:
    """Put newly drawn CSI in the unit of the receiver's samples, which is the noise power that it believes."""
    state.known_gains[:] *= np.sqrt(hardware.noise_power)[:, None]
