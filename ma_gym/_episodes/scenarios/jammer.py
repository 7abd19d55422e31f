"""What the game's jammer sees and does. docs/scenarios.md gives both layouts."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ma_gym._model.arrays import decibels
from ma_gym._model.channel import Channel, on_plane, rays_of
from ma_gym._model.config import Config, geometry_of, most_jammers
from ma_gym._model.constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array, real_number

from .draws import Draws
from .scenario import LastBlock, Scenario

_POWER_STEP = 2.0  # the factor on a jammer's power for an action of 1, before the total is restored
_LEVEL_LIMIT = LEVEL_LIMIT_DB / ANTENNA_UNIT_DB


def spaces_of(config: Config) -> tuple[Box, Box]:
    """The observation's and the action's."""
    geometry, count = geometry_of(config), most_jammers(config)
    each = [_LEVEL_LIMIT] * 3 + [1] * (3 * geometry.axes)
    high = np.array([*each * count, _LEVEL_LIMIT, *np.tile(geometry.sides, config.n_antennas)], np.float32)
    high[-config.ula.size :] = np.nextafter(high[-config.ula.size :], np.inf)
    return Box(-high, high), Box(-1.0, 1.0, (count * (geometry.axes + 1),), np.float32)


def _level(power: np.ndarray) -> np.ndarray:
    return (decibels(power) / ANTENNA_UNIT_DB).clip(-_LEVEL_LIMIT, _LEVEL_LIMIT)


def jammers_view(channel: Channel, last: LastBlock, degrees: float) -> np.ndarray:
    """The observations, (B, size)."""
    users = channel.user_response(last.positions)
    matched = last._replace(weights=users / np.maximum(np.linalg.norm(users, axis=-1, keepdims=True), 1e-150))

    def effects(turn: Any) -> np.ndarray:
        """(2, B, I): the power that gets through the weights, and through those of unit norm that match the user."""
        turned = channel.with_jammers_turned(turn)
        return np.stack([last.leakage(turned), matched.leakage(turned)])

    turns = degrees * (np.eye(2) if on_plane(channel) else np.ones(1))
    pairs = [(effects(turn), effects(-turn)) for turn in turns]
    slopes = np.stack([(up - down) / np.maximum(up + down, 1e-300) for up, down in pairs], axis=-1)
    (directions, gains), (leaks, overlaps) = rays_of(channel)[2:], effects(0 * turns[0])
    powers = np.abs(gains) ** 2
    bearings = as_coordinates(
        np.take_along_axis(directions, powers.argmax(axis=2)[..., None], axis=2)[..., 0]
    )
    levels = np.stack([_level(each) for each in (powers.sum(axis=2), leaks, overlaps)], axis=-1)
    own = np.concatenate([levels, *slopes, bearings.reshape(slopes[0].shape).clip(-1, 1)], axis=-1)
    parts = own, _level(10 ** (last.sinr_db / 10)), last.positions
    return np.concatenate([part.reshape(len(own), -1) for part in parts], axis=1, dtype=np.float32)


def checked_actions(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = finite_array("The jammer's action", actions)
    if array.shape != shape:
        raise ValueError(
            f"The jammer's action must have shape {shape}, with each jammer's turn and then its change in power; "
            f"not {array.shape}."
        )
    return array.clip(-1, 1)


def moved_by(channel: Channel, actions: np.ndarray, degrees: float) -> Channel:
    """For checked actions, (B, size). Zeros change nothing."""
    own = actions.reshape(*channel.jammer_gains.shape[:2], -1)
    turns = own[..., :-1] / np.maximum(np.linalg.norm(own[..., :-1], axis=-1, keepdims=True), 1)
    powers, factors = np.sum(np.abs(channel.jammer_gains) ** 2, axis=2), _POWER_STEP ** own[..., -1]
    before, after = (
        np.maximum(each.sum(axis=1, keepdims=True), 1e-300) for each in (powers, powers * factors)
    )
    gains = channel.jammer_gains * np.sqrt(factors * (before / after))[..., None]
    turned = channel.with_jammers_turned(degrees * (turns if on_plane(channel) else turns[..., 0]))
    return dataclasses.replace(turned, jammer_gains=gains)


class Move(Scenario):
    """One move of the game's jammer, in each row."""

    def __init__(self, actions: np.ndarray, degrees: float) -> None:
        self.actions, self.degrees = actions, degrees

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        return moved_by(channel, self.actions, self.degrees)


class JammerPolicy(Scenario):
    """A policy for the game's jammer, as a scenario: to score receivers against it, or to train them, in batches.

    Args:
        policy: a function from a batch of the jammer's observations to its actions, with no memory and no randomness.
        jammer_speed_deg: as in the game that it was made for.
    """

    def __init__(self, policy: Callable[[np.ndarray], Any], jammer_speed_deg: float = 0.5) -> None:
        if not callable(policy):
            raise ValueError(
                f"policy must be a function from observations to actions, not {policy!r}. For a model, pass "
                "lambda observations: model.predict(observations, deterministic=True)[0]."
            )
        self.policy, self.jammer_speed_deg = policy, real_number("jammer_speed_deg", jammer_speed_deg, 0, 90)

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        size, count = channel.jammer_gains.shape[:2]
        if not count:
            return channel
        actions = self.policy(jammers_view(channel, last, self.jammer_speed_deg))
        return moved_by(
            channel, checked_actions(actions, (size, count * (2 + on_plane(channel)))), self.jammer_speed_deg
        )
