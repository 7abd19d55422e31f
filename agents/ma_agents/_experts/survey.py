"""At a high SINR, the user's own signal hides what leaks through a null. A survey looks there."""

import numpy as np

from ma_agents._planning.layouts import best_layouts
from ma_agents._planning.trips import new_trips
from ma_gym import Channel, Receiver
from ma_gym._model.channel import rays_of
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import geometry_of
from ma_gym._model.geometry import Geometry
from ma_gym._model.points import as_coordinates
from ma_gym._simd.streams import uniforms

_MASKING_SINR_DB = 12.0


def survey(
    targets: np.ndarray, due: np.ndarray, model: Channel, keys: np.ndarray, receiver: Receiver
) -> None:
    """Send the `due` rows whose user masks the jammers to a layout that can null the user as well.

    It is the best layout for a decoy that lies close beside every jammer, so it shows up a jammer that
    hides there.
    """
    if not due.any():
        return
    due = due & (model.sinr_db(as_coordinates(targets)) > _MASKING_SINR_DB)
    if due.any():
        decoy = _decoy(model[due], keys[due], geometry_of(receiver))
        planned = targets[due]
        trips = new_trips(planned)
        targets[due] = best_layouts(decoy, receiver, keys[due], trips, planned, 32, search_grid=False)


def _decoy(model: Channel, keys: np.ndarray, geometry: Geometry) -> Channel:
    """A channel whose one user is the decoy, and whose jammers are the model's with its users."""
    (size, n_jammers, n_rays), rays = model.jammer_gains.shape, rays_of(model)
    draws = uniforms(keys, (1 + geometry.axes) * n_jammers).reshape(size, n_jammers, -1)
    magnitudes = np.abs(model.jammer_gains)
    shares = magnitudes / np.maximum(np.linalg.norm(magnitudes, axis=2, keepdims=True), 1e-300)
    gains = shares * np.exp(2j * np.pi * draws[..., -1:] + 1j * np.angle(model.jammer_gains))
    offsets = (draws[..., :-1] - 0.5) * 0.8 / geometry.sides
    directions = rays[2] + offsets.view(geometry.dtype)

    def joined(users: np.ndarray, jammers: np.ndarray) -> np.ndarray:
        n_users, n_paths = users.shape[1:]
        sources = np.zeros((size, n_users + n_jammers, max(n_paths, n_rays)), users.dtype)
        sources[:, :n_users, :n_paths], sources[:, n_users:, :n_rays] = users, jammers
        return sources

    decoy = directions.reshape(size, 1, -1), gains.reshape(size, 1, -1)
    return from_rays((*decoy, joined(rays[0], rays[2]), joined(rays[1], rays[3])), None)
