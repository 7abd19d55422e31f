"""The ceiling for every agent: the best SINR that a channel allows once its jammers are silent."""

import dataclasses

import numpy as np

from ma_gym import Channel, Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.channel_batches import flat_channel
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates

from .layout_search import best_layouts, position_errors
from .trips import new_trips

# Without jammers the SINR has no narrow nulls, so it takes fewer starts than the oracle's.
_JAMMER_FREE_STARTS = 128


def jammer_free_sinr_db(channel: Channel, receiver: Receiver) -> np.ndarray:
    """The SINR of the best layout that the search finds with the jammers silent.

    Jammers can only lower the SINR, so this is a ceiling for every agent, as far as the search finds the optimum.
    It ignores `max_step`. Several users are scored by the receiver's objective.

    Args:
        channel: one `ma_gym.Channel` or a batch, as `reveal_channel()` returns.
        receiver: the receiver's settings, or an environment or `Config` that has them.

    Returns:
        The SINR in dB, with the shape of the channel's batch.

    Raises:
        ValueError: if `channel` is no `Channel`, or if its arrays are not finite or don't fit each other and the
            receiver.

    Examples:
        With one path of gain 1, any layout of eight antennas gives 10·log₁₀ 8.

        >>> import numpy as np
        >>> import ma_agents
        >>> import ma_gym
        >>> channel = ma_gym.Channel(
        ...     path_directions=np.array([0.3]),
        ...     path_gains=np.array([1.0]),
        ...     jammer_directions=np.array([[0.4]]),
        ...     jammer_gains=np.array([[10.0]]),
        ... )
        >>> round(float(ma_agents.jammer_free_sinr_db(channel, ma_gym.Receiver(n_antennas=8))), 2)
        9.03
    """
    receiver = receiver_of(receiver)
    channels, batch_shape = flat_channel("channel", channel, receiver)
    jammer_free = dataclasses.replace(
        channels,
        jammer_directions=channels.jammer_directions[:, :0].copy(),
        jammer_gains=channels.jammer_gains[:, :0].copy(),
    )
    size = len(jammer_free.path_gains)
    origins = np.tile(geometry_of(receiver).start, (size, 1))
    errors = position_errors(jammer_free, receiver)
    trips = new_trips(origins)
    trips.errors[:] = errors
    trips.present_errors[:] = errors
    keys = np.zeros(size, np.uint64)
    layouts = best_layouts(jammer_free, receiver, keys, trips, origins, _JAMMER_FREE_STARTS)
    return jammer_free.sinr_db(as_coordinates(layouts)).reshape(batch_shape)
