"""The users' paths in the next block, forecast from the CSI that the receiver is told in each block."""

import numpy as np

from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver
from ma_gym._kernels.responses import responses_at
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.signals import response

from .expert_memory import ExpertMemory

_LEAD_FORGETTING = 0.8  # for each block, so the trend is judged on about its last five forecasts


def believed_responses(seen: Observation, receiver: Receiver) -> np.ndarray:
    """The users' responses (B, K, N) at the present layouts, by the CSI."""
    directions, gains = fewer_rays(*user_paths(seen, receiver), receiver.aperture)
    return responses_at(geometry_of(receiver).points(seen.positions), directions, gains)


def update_forecast(
    memory: ExpertMemory, seen: Observation, users: np.ndarray, block: np.ndarray, receiver: Receiver
) -> None:
    """Judge the last forecast by the new block, and make the next. Call it before `remember`."""
    directions, gains = user_paths(seen, receiver)
    if receiver.n_pilots is not None:
        # An estimate changes in every block, even of users who stand still. Its trend is noise.
        memory.trend_directions[:] = directions
        memory.trend_gains[:] = gains
        return
    changed = (directions != memory.path_directions) | (gains != memory.path_gains)
    memory.users_move[:] |= (block > 0) & changed.any(axis=(1, 2))
    if memory.users_move.any():
        _judge_trend(memory, geometry_of(receiver).points(seen.positions), users)
    _extend_trend(memory, directions, gains)


def _judge_trend(memory: ExpertMemory, layouts: np.ndarray, users: np.ndarray) -> None:
    """Add to `trend_lead` how much better the trend foresaw the responses `users` than "no change" did."""
    rows = memory.users_move

    def squared_error(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
        foreseen = response(layouts[rows][:, None], directions[rows], gains[rows])
        return np.sum(np.abs(foreseen - users[rows]) ** 2, axis=(1, 2))

    trend_error = squared_error(memory.trend_directions, memory.trend_gains)
    no_change_error = squared_error(memory.path_directions, memory.path_gains)
    memory.trend_lead[rows] = _LEAD_FORGETTING * memory.trend_lead[rows] + no_change_error - trend_error


def _extend_trend(memory: ExpertMemory, directions: np.ndarray, gains: np.ndarray) -> None:
    """Let each of the new paths turn in phase and direction as it just did, which is exact at a steady speed."""
    memory.trend_directions[:] = directions
    memory.trend_gains[:] = gains
    rows = memory.users_move
    if not rows.any():
        return
    extrapolated = 2 * directions[rows] - memory.path_directions[rows]
    memory.trend_directions[rows] = extrapolated / np.maximum(np.abs(extrapolated), 1)  # a sine is at most 1
    phase_steps = np.angle(gains[rows] * memory.path_gains[rows].conj())
    memory.trend_gains[rows] *= np.exp(1j * phase_steps)


def forecast_paths(memory: ExpertMemory) -> tuple[np.ndarray, np.ndarray]:
    """The next block's directions and gains, (B, K, L): the trend's, unless "no change" has done better."""
    trusted = (memory.trend_lead >= 0)[:, None, None]
    directions = np.where(trusted, memory.trend_directions, memory.path_directions)
    gains = np.where(trusted, memory.trend_gains, memory.path_gains)
    return directions, gains
