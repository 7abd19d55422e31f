"""The scenarios of two ids. They use the public interface alone, so copy one and change it."""

import dataclasses

import numpy as np

from ma_gym import Channel, Draws, LastBlock, Scenario

__all__ = ["MovingUser", "Pursuit"]


class MovingUser(Scenario):
    """Each user moves so many `wavelengths` a block, in a straight line.

    A path that leaves it at the angle ψ to its heading turns in phase by 2π·wavelengths·cos ψ a block. Each path's ψ is
    uniform, as in Clarke's model, and is fixed for an episode. The paths' directions of arrival stay.
    """

    def __init__(self, wavelengths: float = 0.05) -> None:
        if not 0 <= wavelengths < np.inf:
            raise ValueError(f"wavelengths must be a finite number, 0 or more, not {wavelengths!r}.")
        self.wavelengths = wavelengths

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        departures = 2 * np.pi * random.episode.uniform(*channel.path_gains.shape[1:])
        turns = self.wavelengths * np.cos(departures)
        return dataclasses.replace(channel, path_gains=channel.path_gains * np.exp(2j * np.pi * turns))


class Pursuit(Scenario):
    """Each jammer turns so many `degrees` a block, the way that lets more of it through the last block's weights.

    On a plane it turns in azimuth or in elevation. With several users, what gets through to each is summed.
    """

    def __init__(self, degrees: float = 0.5) -> None:
        if not 0 <= degrees <= 90:
            raise ValueError(f"degrees must be a number from 0 to 90, not {degrees!r}.")
        self.degrees = degrees

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        planar = last.positions.ndim == 3
        ways = self.degrees * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]] if planar else [1, -1])
        leaks = [last.leakage(channel.with_jammers_turned(way)) for way in ways]  # each is (B, jammers)
        return channel.with_jammers_turned(ways[np.argmax(leaks, axis=0)])
