"""What a user subclasses."""

import inspect
import reprlib
from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.responses import responses_at
from ma_gym._model.channel import Channel, ImpairedChannel, on_plane, rays_of
from ma_gym._model.points import as_points

from .draws import Draws

GIVEN_ARGUMENTS = (
    "_given_arguments"  # on a scenario that was made from text, and whose attributes don't tell them
)


class LastBlock(NamedTuple):
    """The `last` that a scenario gets: the block before the one that it makes, for B episodes.

    Attributes:
        block: (B,) that block's number. The reset's is 0.
        positions: (B, N), or (B, N, 2) on a plane: where the antennas reported that they stood.
        weights: (B, N), or (B, K, N) for several users: the exact MVDR weights there, with wᴴh = 1.
        sinr_db: (B,) as in `info`.
        first_channel: the channel of the reset's block, read-only: to undo a change, or to work from the start.
    """

    block: np.ndarray
    positions: np.ndarray
    weights: np.ndarray
    sinr_db: np.ndarray
    first_channel: Channel

    def leakage(self, channel: Channel) -> np.ndarray:
        """(B, I): the power |wᴴg_i|² of each of that channel's jammers that these weights would let through.

        The user's own is 1. With several users it is summed over their weights.
        """
        places = as_points(self.positions, on_plane(channel))
        weights = self.weights.reshape(len(places), -1, places.shape[1])
        if isinstance(channel, ImpairedChannel):
            places, _, mixing = channel._front_end(places)
            weights = weights @ mixing.conj()
        heard = responses_at(places, *rays_of(channel)[2:]) @ weights.conj().mT
        return np.sum(heard.real**2 + heard.imag**2, axis=2)


class Scenario:
    """Your own rules for the channel: `gym.make(id, scenario=Mine())`. Override either method, or both.

    Each gets a `Channel` for a batch of B episodes, and returns one of the same shapes. It must treat each row by
    itself, take its random numbers from `random`, and keep nothing on `self` from one call to the next: one object
    serves any rows of any batch, and also the ULA's own episodes, which `gain_db` is measured against.
    """

    def draw(self, channel: Channel, random: Draws) -> Channel:
        """At a reset: the first block's channel, from the one that the keywords drew."""
        return channel

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        """Before each later block: its channel, from the last one. The move that is being made can't be seen."""
        return channel

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments_of(self).items())
        return f"{type(self).__name__}({listed.replace('=Ellipsis', '=...')})"

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and have_same_attributes(self, other)

    def __hash__(self) -> int:
        return hash(type(self))


def attributes_of(scenario: Scenario) -> dict[str, Any]:
    """With those in slots, and without our own."""
    state: Any = object.__getstate__(scenario)
    attributes = (state[0] or {}) | state[1] if isinstance(state, tuple) else state or {}
    return {name: value for name, value in attributes.items() if name != GIVEN_ARGUMENTS}


def have_same_attributes(first: Scenario, second: Scenario) -> bool:
    ours, theirs = attributes_of(first), attributes_of(second)
    try:
        return ours.keys() == theirs.keys() and all(
            value is theirs[name] or np.array_equal(value, theirs[name]) for name, value in ours.items()
        )
    except (ValueError, TypeError, RuntimeError):  # values that can't be compared
        return False


def arguments_of(scenario: Scenario) -> dict[str, Any]:
    """Its constructor's parameters, each with the attribute of that name, or with `...` where there is none."""
    return {name: getattr(scenario, name, ...) for name in inspect.signature(type(scenario)).parameters}
