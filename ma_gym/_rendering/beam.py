"""The beampattern that pictures and figures show."""

from typing import NamedTuple

import numpy as np

from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import beampattern, mvdr_weights
from ma_gym._model.channel import Channel, SampledChannel, on_plane, rays_of
from ma_gym._model.points import as_points
from ma_gym._model.signals import response

_MOST_MARKED_PATHS = 32  # of the user, and of all jammers
_LARGEST_TRUE_DIRECTION = 1 + 1e-9  # a longer one is no sine of an angle, even with rounding


class Beam(NamedTuple):
    """One user's exact MVDR weights, and the directions to mark on their pattern. Layout and directions are points."""

    layout: np.ndarray
    weights: np.ndarray
    path_directions: np.ndarray
    jammer_directions: np.ndarray

    def pattern_db(self, directions: np.ndarray) -> np.ndarray:
        """The response in these directions, from 0 dB at its peak."""
        response_db = decibels(beampattern(self.weights, self.layout, directions))
        return response_db - response_db.max()


def _strongest_directions(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    strongest_first = np.argsort(-np.abs(gains), axis=None)
    count = min(np.count_nonzero(gains), _MOST_MARKED_PATHS)
    return directions.ravel()[strongest_first[:count]]


def worst_users_beam(channel: Channel, positions: np.ndarray) -> Beam:
    """The beam of the user with the lowest SINR on one channel, without any impairments."""
    layout = as_points(positions, on_plane(channel))
    rays = rays_of(channel)
    worst = channel.ideal.user_sinr_db(positions).argmin()
    path_directions = rays.path_directions[worst]
    path_gains = rays.path_gains[worst]
    user = response(layout, path_directions, path_gains)
    weights = mvdr_weights(channel.ideal.covariance(positions), user, least_norm=True)

    # The rays of measured fields are a basis, and no source's bearings.
    if isinstance(channel, SampledChannel) or np.abs(rays.path_directions).max() > _LARGEST_TRUE_DIRECTION:
        no_directions = np.empty(0, layout.dtype)
        return Beam(layout, weights, no_directions, no_directions)
    return Beam(
        layout,
        weights,
        _strongest_directions(path_directions, path_gains),
        _strongest_directions(rays.jammer_directions, rays.jammer_gains),
    )
