"""Surveys: early blocks that are spent at layouts chosen for what they reveal.

At a high SINR the sampling error of the user's own signal hides what leaks through a null, such as a second jammer
close beside a known one. A survey goes to the best layout for a *decoy*: an imagined user that has a ray close beside
each known jammer, and that counts the true users as jammers. A jammer that hides there then stands out.
The constants were tuned.
"""

import numpy as np

from ma_agents._planning.layout_search import best_layouts
from ma_agents._planning.trips import new_trips
from ma_gym import Channel, Receiver
from ma_gym._model.channel import rays_of
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import geometry_of
from ma_gym._model.geometry import Geometry
from ma_gym._model.points import as_coordinates
from ma_gym._simd.streams import uniforms

_FIRST_SURVEY_BLOCK = 2  # the blocks before it find the jammers that are not hidden
_MASKING_SINR_DB = 12.0  # above it, the user's signal hides the leaks
_DECOY_SPREAD = 0.8  # the width, in beamwidths, of the interval round a jammer in which the decoy's ray falls
_SEARCH_STARTS = 32  # as many as in an ordinary block's search


def survey_is_due(block: np.ndarray, n_surveys: int, receiver: Receiver) -> np.ndarray:
    """Which rows (B,) are in a block that may be spent on a survey. None is in an episode's second half."""
    if receiver.step_limit < receiver.free_travel:  # a slow motor would spend many blocks on the way
        return np.zeros(len(block), np.bool_)
    stop = min(_FIRST_SURVEY_BLOCK + n_surveys, receiver.n_blocks // 2)
    return (block >= _FIRST_SURVEY_BLOCK) & (block < stop)


def divert_to_survey(
    targets: np.ndarray, allowed: np.ndarray, estimate: Channel, keys: np.ndarray, receiver: Receiver
) -> None:
    """Replace the targets of the `allowed` rows in which the user would mask the jammers there."""
    if not allowed.any():
        return
    rows = allowed & (estimate.sinr_db(as_coordinates(targets)) > _MASKING_SINR_DB)
    if not rows.any():
        return
    decoy = _decoy_channel(estimate[rows], keys[rows], geometry_of(receiver))
    planned = targets[rows]
    trips = new_trips(planned)
    targets[rows] = best_layouts(
        decoy, receiver, keys[rows], trips, planned, _SEARCH_STARTS, search_grid=False
    )


def _decoy_channel(estimate: Channel, keys: np.ndarray, geometry: Geometry) -> Channel:
    """A channel whose one user is the decoy, and whose jammers are the estimate's users and jammers."""
    user_directions, user_gains, jammer_directions, jammer_gains = rays_of(estimate)
    size, n_jammers, _ = jammer_gains.shape

    # Each jammer gets a draw for its offset along each axis, and one for its phase.
    draws = uniforms(keys, (1 + geometry.axes) * n_jammers).reshape(size, n_jammers, -1)
    offset_draws = draws[..., : geometry.axes]
    phase_draws = draws[..., geometry.axes :]

    offsets = (offset_draws - 0.5) * _DECOY_SPREAD / geometry.sides
    decoy_directions = jammer_directions + offsets.view(geometry.dtype)
    # Beside each jammer the decoy has a power of 1, however strong that jammer is.
    magnitudes = np.abs(jammer_gains)
    norms = np.maximum(np.linalg.norm(magnitudes, axis=2, keepdims=True), 1e-300)
    decoy_gains = magnitudes / norms * np.exp(2j * np.pi * phase_draws + 1j * np.angle(jammer_gains))

    rays = (
        decoy_directions.reshape(size, 1, -1),
        decoy_gains.reshape(size, 1, -1),
        _stack_sources(user_directions, jammer_directions),
        _stack_sources(user_gains, jammer_gains),
    )
    return from_rays(rays, None)


def _stack_sources(users: np.ndarray, jammers: np.ndarray) -> np.ndarray:
    """(B, K, paths) and (B, J, rays) as one array (B, K + J, ·), with the shorter lists padded by zeros."""
    size, n_users, n_paths = users.shape
    _, n_jammers, n_rays = jammers.shape
    sources = np.zeros((size, n_users + n_jammers, max(n_paths, n_rays)), users.dtype)
    sources[:, :n_users, :n_paths] = users
    sources[:, n_users:, :n_rays] = jammers
    return sources
