"""What a user subclasses, and what the subclass is told."""

import inspect
import reprlib
from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.responses import responses_at
from ma_gym._model.arrays import library_of, namespace
from ma_gym._model.channel import Channel, ImpairedChannel, on_plane, rays_of
from ma_gym._model.points import as_points
from ma_gym._model.signals import response

from .draws import Draws

# The attribute in which a scenario that was made from text keeps its arguments, if its own attributes don't tell them.
GIVEN_ARGUMENTS = "_given_arguments"


class LastBlock(NamedTuple):
    """The `last` that a scenario gets: the block before the one that it makes, for B episodes of N antennas.

    Attributes:
        block: (B,) that block's number. The reset's is 0.
        positions: (B, N), or (B, N, 2) on a plane: where the antennas reported that they stood, in wavelengths.
        weights: (B, N), or (B, K, N) for K users: the exact MVDR weights w there, with wᴴh = 1 for the user's
            response h.
        sinr_db: (B,) the true SINR in dB, as in `info`.
        first_channel: the channel of the reset's block, read-only: to undo a change, or to work from the start.
    """

    block: np.ndarray
    positions: np.ndarray
    weights: np.ndarray
    sinr_db: np.ndarray
    first_channel: Channel

    def leakage(self, channel: Channel) -> np.ndarray:
        """Compute how much of each jammer these weights would let through: |wᴴg_i|², for its response g_i.

        Args:
            channel: a batch of B channels with I jammers, such as the scenario's own, or one with its jammers turned.

        Returns:
            (B, I) powers, in units of the user's own at the output. With several users, each is summed over their
                weights.
        """
        positions = as_points(self.positions, on_plane(channel))
        size, n_antennas = positions.shape
        weights = self.weights.reshape(size, -1, n_antennas)
        if isinstance(channel, ImpairedChannel):
            positions, _, mixing = channel._front_end(positions)
            weights = weights @ mixing.conj()
        _, _, jammer_directions, jammer_gains = rays_of(channel)
        if library_of(positions):
            responses = response(positions[:, None], jammer_directions, jammer_gains)
        else:
            responses = responses_at(positions, jammer_directions, jammer_gains)
        outputs = responses @ weights.conj().mT  # (B, I, K)
        return namespace(outputs).sum(outputs.real**2 + outputs.imag**2, axis=2)


class Scenario:
    """Your own channel or objective: `gym.make(id, scenario=Mine())`. Override any of `draw`, `advance` and `score`.

    Each method gets a `Channel` for a batch of B episodes, and may write into the arrays that it gets. `draw` and
    `advance` return a channel of the same shapes, and `score` a level in dB. A single environment is a batch of one.

    One object serves any rows of any batch, and also the ULA's own episodes, which `gain_db` is measured against. So
    a method must treat each row by itself, take its random numbers from `random`, and keep nothing on `self` from one
    call to the next.

    To serve `ma_gym.functional` in torch and JAX too, keep to the array API, and write into no array.

    If a method raises, or returns what can't be used, then `reset` or `step` raises a `ValueError` that
    names the cause, and the environment stays as it was.

    Keep each argument of your constructor in an attribute of the same name. Stored runs then name the scenario in a
    form that makes it again, such as `my_world:Fading(db_per_block=3.0)`.

    Examples:
        >>> import dataclasses
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import ma_gym
        >>> class Fading(ma_gym.Scenario):
        ...     def __init__(self, db_per_block=3.0):
        ...         self.db_per_block = db_per_block
        ...
        ...     def advance(self, channel, last, random):
        ...         factor = 10 ** (-self.db_per_block / 20)
        ...         return dataclasses.replace(channel, path_gains=factor * channel.path_gains)
        >>> env = gym.make("MAAntiJam-v0", scenario=Fading())
        >>> _, first = env.reset(seed=0)
        >>> *_, second = env.step(np.zeros(8))
        >>> round(second["sinr_db"] - first["sinr_db"], 6)
        -3.0
    """

    def draw(self, channel: Channel, random: Draws) -> Channel:
        """Make the first block's channel, at a reset. It isn't called if `options["channel"]` fixes the channel.

        Args:
            channel: the B channels that the environment's keywords drew.
            random: each episode's random numbers.

        Returns:
            A channel of the same shapes. By default it is the one that was given.
        """
        return channel

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        """Make the next block's channel, before each step. The move that is being made can't be seen.

        Args:
            channel: the last block's B channels, after any drift and jumps that the keywords ask for.
            last: the last block's number, layout, weights and SINR.
            random: each episode's random numbers for the new block.

        Returns:
            A channel of the same shapes. By default it is the one that was given.
        """
        return channel

    def score(self, channel: Channel, positions: np.ndarray) -> np.ndarray:
        """Score layouts by your own objective, in the SINR's place. Keep the names of the two parameters.

        `gain_db`, and so the default reward, is then the score less the ULA's. `info` adds `score_db`, and its
        `sinr_db` stays the SINR. The oracles and the informed agents maximise the score by calling it.

        A search passes thousands of layouts at once, on further axes before the batch's. `Channel`'s methods
        broadcast over those, so count your own axes from the end. A layout's level must not depend on the other
        layouts, nor on random numbers. That is checked on the first calls.

        Args:
            channel: the B true channels of a block, as `reveal_channel` gives them. A jammer that is off has no gain.
            positions: layouts in wavelengths as the antennas report them, (..., B, N), or (..., B, N, 2) on a plane.
                Under impairments, the channel's methods add the position errors.

        Returns:
            A finite level in dB for each layout, (..., B). Higher is better. By default it is `channel.sinr_db`.

        Examples:
            The SNR of maximum-ratio combining, ‖h‖², takes no notice of the jammers.

            >>> import gymnasium as gym
            >>> import numpy as np
            >>> import ma_gym
            >>> class ReceivedPower(ma_gym.Scenario):
            ...     def score(self, channel, positions):
            ...         response = channel.user_response(positions)  # (..., B, N)
            ...         return 10 * np.log10(np.sum(abs(response) ** 2, axis=-1))
            >>> env = gym.make("MAAntiJam-v0", scenario=ReceivedPower())
            >>> _, first = env.reset(seed=0)
            >>> _, reward, _, _, second = env.step(np.linspace(0, 1, 8))
            >>> reward == second["score_db"] - first["score_db"]
            True
        """
        return channel.sinr_db(positions)

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments_of(self).items())
        return f"{type(self).__name__}({listed.replace('=Ellipsis', '=...')})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and have_same_attributes(self, other)

    def __hash__(self) -> int:
        return hash(type(self))


def attributes_of(scenario: Scenario) -> dict[str, Any]:
    """A scenario's attributes, with those in slots and without `GIVEN_ARGUMENTS`."""
    state: Any = object.__getstate__(scenario)  # None, a dict, or with slots a pair of those
    if isinstance(state, tuple):
        in_dict, in_slots = state
        attributes = (in_dict or {}) | in_slots
    else:
        attributes = state or {}
    return {name: value for name, value in attributes.items() if name != GIVEN_ARGUMENTS}


def have_same_attributes(first: Scenario, second: Scenario) -> bool:
    ours = attributes_of(first)
    theirs = attributes_of(second)
    if ours.keys() != theirs.keys():
        return False
    try:
        return all(ours[name] is theirs[name] or np.array_equal(ours[name], theirs[name]) for name in ours)
    except (ValueError, TypeError, RuntimeError):  # values that can't be compared
        return False


def arguments_of(scenario: Scenario) -> dict[str, Any]:
    """Its constructor's parameters, each with the attribute of that name, or with `...` where there is none."""
    return {name: getattr(scenario, name, ...) for name in inspect.signature(type(scenario)).parameters}
