"""What the game's jammer sees and does. docs/game.md gives both layouts. I is the number of jammers."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ma_gym._model.arrays import decibels
from ma_gym._model.channel import Channel, on_plane, rays_of
from ma_gym._model.config import Config, geometry_of, most_jammers
from ma_gym._model.constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array, real_number

from .draws import Draws
from .scenario import LastBlock, Scenario

_POWER_STEP = 2.0  # the factor on a jammer's power for an action of 1, before the total is restored
_TOP_SPEED_DEG = 90
_LEVEL_LIMIT = LEVEL_LIMIT_DB / ANTENNA_UNIT_DB

# What each jammer sees of itself.
_N_LEVELS = 3  # its power, its leakage, and its overlap with the user
_N_POINTS = 3  # the slopes of the last two, and its bearing. Each has a value for each axis

# Floors under divisors, for sources that are silent.
_LEAST_POWER = 1e-300
_LEAST_AMPLITUDE = 1e-150


def spaces_of(config: Config) -> tuple[Box, Box]:
    """The jammer's observation space and action space, for one row."""
    geometry = geometry_of(config)
    n_jammers = most_jammers(config)
    one_jammer = np.concatenate([np.full(_N_LEVELS, _LEVEL_LIMIT), np.ones(_N_POINTS * geometry.axes)])
    sides = np.tile(geometry.sides, config.n_antennas).astype(np.float32)
    positions = np.nextafter(sides, np.inf)  # rounding may take an antenna at the edge just past it
    high = np.concatenate([np.tile(one_jammer, n_jammers), [_LEVEL_LIMIT], positions], dtype=np.float32)
    n_actions = n_jammers * (geometry.axes + 1)
    return Box(-high, high), Box(-1.0, 1.0, (n_actions,), np.float32)


def _level(power: np.ndarray) -> np.ndarray:
    """A power in the observation's unit of 16 dB."""
    return (decibels(power) / ANTENNA_UNIT_DB).clip(-_LEVEL_LIMIT, _LEVEL_LIMIT)


def jammers_view(channel: Channel, last: LastBlock, speed_deg: float) -> np.ndarray:
    """The jammer's observations, (B, size), of the block `last`, whose channel that is."""
    size, n_jammers, _ = channel.jammer_gains.shape
    users = channel.user_response(last.positions)
    norms = np.maximum(np.linalg.norm(users, axis=-1, keepdims=True), _LEAST_AMPLITUDE)
    matched = last._replace(weights=users / norms)

    def leakages_and_overlaps(turn_deg: np.ndarray) -> np.ndarray:
        """(2, B, I): the power that gets through the weights, and through those of unit norm that match the user."""
        turned = channel.with_jammers_turned(turn_deg)
        return np.stack([last.leakage(turned), matched.leakage(turned)])

    full_turns = speed_deg * (np.eye(2) if on_plane(channel) else np.ones(1))  # one along each axis
    slopes = []
    for turn in full_turns:
        ahead = leakages_and_overlaps(turn)
        behind = leakages_and_overlaps(-turn)
        slopes.append((ahead - behind) / np.maximum(ahead + behind, _LEAST_POWER))
    leakage_slopes, overlap_slopes = np.stack(slopes, axis=-1)
    leakages, overlaps = leakages_and_overlaps(0 * full_turns[0])

    _, _, directions, gains = rays_of(channel)
    ray_powers = np.abs(gains) ** 2
    strongest_rays = ray_powers.argmax(axis=2, keepdims=True)
    bearings = as_coordinates(np.take_along_axis(directions, strongest_rays, axis=2))
    bearings = bearings.reshape(size, n_jammers, len(full_turns)).clip(-1, 1)

    levels = np.stack([_level(ray_powers.sum(axis=2)), _level(leakages), _level(overlaps)], axis=-1)
    each_jammer = np.concatenate([levels, leakage_slopes, overlap_slopes, bearings], axis=-1)
    parts = each_jammer, _level(10 ** (last.sinr_db / 10)), last.positions
    return np.concatenate([part.reshape(size, -1) for part in parts], axis=1, dtype=np.float32)


def checked_speed(jammer_speed_deg: float) -> float:
    return real_number("jammer_speed_deg", jammer_speed_deg, 0, _TOP_SPEED_DEG)


def checked_actions(actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The jammer's actions, once they are finite and have that shape, clipped to ±1."""
    array = finite_array("The jammer's action", actions)
    if array.shape != shape:
        raise ValueError(
            f"The jammer's action must have shape {shape}, with each jammer's turn and then its change in power; "
            f"not {array.shape}."
        )
    return array.clip(-1, 1)


def moved_by(channel: Channel, actions: np.ndarray, speed_deg: float) -> Channel:
    """The channel after the jammer's checked actions, (B, size). Zeros change nothing."""
    size, n_jammers, _ = channel.jammer_gains.shape
    each_jammer = actions.reshape(size, n_jammers, -1)
    turns = each_jammer[..., :-1]
    power_changes = each_jammer[..., -1]

    turns = turns / np.maximum(np.linalg.norm(turns, axis=-1, keepdims=True), 1)  # no longer than 1
    if not on_plane(channel):
        turns = turns[..., 0]
    turned = channel.with_jammers_turned(speed_deg * turns)

    powers = np.sum(np.abs(channel.jammer_gains) ** 2, axis=2)
    factors = _POWER_STEP**power_changes
    total_before = np.maximum(powers.sum(axis=1, keepdims=True), _LEAST_POWER)
    total_after = np.maximum((powers * factors).sum(axis=1, keepdims=True), _LEAST_POWER)
    amplitude_factors = np.sqrt(factors * (total_before / total_after))
    return dataclasses.replace(turned, jammer_gains=channel.jammer_gains * amplitude_factors[..., None])


class Move(Scenario):
    """One move of the game's jammer, in each row."""

    def __init__(self, actions: np.ndarray, speed_deg: float) -> None:
        self.actions = actions
        self.speed_deg = speed_deg

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        return moved_by(channel, self.actions, self.speed_deg)


class JammerPolicy(Scenario):
    """A policy for the game's jammer, as a scenario: to score receivers against it, or to train them, in batches.

    The policy plays against the ULA's own episodes too, so standing still earns a gain of 0.

    Args:
        policy: a function from the jammer's observations (B, size) to its actions (B, size), both as in
            `parallel_env`. It must have no memory and no randomness.
        jammer_speed_deg: the turn for an action of 1, in degrees, as in the game that the policy was made for.

    Raises:
        ValueError: if `policy` can't be called, or `jammer_speed_deg` is not a number from 0 to 90.

    Examples:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from ma_gym.pettingzoo import JammerPolicy
        >>> def sweep(observations):  # each of eight jammers turns at full speed, and keeps its power
        ...     return np.tile([1.0, 0.0], (len(observations), 8))
        >>> env = gym.make("MAAntiJam-v0", scenario=JammerPolicy(sweep))
        >>> _ = env.reset(seed=0)
        >>> *_, info = env.step(np.zeros(8))
        >>> info["gain_db"]
        0.0
    """

    def __init__(self, policy: Callable[[np.ndarray], ArrayLike], jammer_speed_deg: float = 0.5) -> None:
        if not callable(policy):
            raise ValueError(
                f"policy must be a function from observations to actions, not {policy!r}. For a model, pass "
                "lambda observations: model.predict(observations, deterministic=True)[0]."
            )
        self.policy = policy
        self.jammer_speed_deg = checked_speed(jammer_speed_deg)

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        """Show the policy the last block, and make its move.

        Args:
            channel: the last block's B channels.
            last: the last block's layout, weights and SINR.
            random: not used.

        Returns:
            The channel with its jammers turned, and their total power shared out anew.

        Raises:
            ValueError: if the policy's actions are not finite, or have another shape.
        """
        size, n_jammers, _ = channel.jammer_gains.shape
        if n_jammers == 0:
            return channel
        axes = 2 if on_plane(channel) else 1
        actions = self.policy(jammers_view(channel, last, self.jammer_speed_deg))
        actions = checked_actions(actions, (size, n_jammers * (axes + 1)))
        return moved_by(channel, actions, self.jammer_speed_deg)
