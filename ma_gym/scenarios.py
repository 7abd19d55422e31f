"""The scenarios of two ids. They use the public interface alone, so copy one and change it.

They keep to the array API, where `xp` is the arrays' library. So they serve `ma_gym.functional` in torch and JAX too.
"""

import dataclasses

import numpy as np
from array_api_compat import array_namespace, device

from ma_gym import Channel, Draws, LastBlock, Scenario

__all__ = ["MovingUser", "Pursuit"]

# The ways in which a jammer can turn: on a plane, in azimuth or in elevation.
_WAYS_ON_RAIL = (1, -1)
_WAYS_ON_PLANE = ((1, 0), (-1, 0), (0, 1), (0, -1))


class MovingUser(Scenario):
    """Each user moves in a straight line, as on `MAAntiJamMobile-v0`.

    A path that leaves the user at the angle ψ to its heading turns in phase by 2π·wavelengths·cos ψ a block. Each
    path's ψ is uniform, as in Clarke's model, and is fixed for an episode. The paths' directions of arrival stay.

    Args:
        wavelengths: how far a user moves in a block.

    Raises:
        ValueError: if `wavelengths` is negative or not finite.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.scenarios import MovingUser
        >>> gym.make("MAAntiJam-v0", scenario=MovingUser(0.1)).unwrapped.config.scenario
        MovingUser(wavelengths=0.1)
    """

    def __init__(self, wavelengths: float = 0.05) -> None:
        if not 0 <= wavelengths < np.inf:
            raise ValueError(f"wavelengths must be a finite number, 0 or more, not {wavelengths!r}.")
        self.wavelengths = wavelengths

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        """Turn each path's phase by one block's move.

        Args:
            channel: the last block's, for a batch of episodes.
            last: that block's results, which a user's move doesn't depend on.
            random: gives each path's ψ, by a draw that is the same in every block of an episode.

        Returns:
            The next block's channel.
        """
        xp = array_namespace(channel.path_gains)
        paths_shape = channel.path_gains.shape[1:]  # `random` adds the batch's axis
        departure_angles = 2 * np.pi * random.episode.uniform(*paths_shape)
        cycles = self.wavelengths * xp.cos(departure_angles)
        return dataclasses.replace(channel, path_gains=channel.path_gains * xp.exp(2j * np.pi * cycles))


class Pursuit(Scenario):
    """Each jammer turns the way that lets more of it through the last block's weights, as on `MAAntiJamPursuit-v0`.

    On a plane it turns in azimuth or in elevation. With several users, what gets through to each is summed.

    Args:
        degrees: how far a jammer's bearing turns in a block, from 0 to 90.

    Raises:
        ValueError: if `degrees` is out of that range.

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.scenarios import Pursuit
        >>> gym.make("MAAntiJam-v0", scenario=Pursuit(2.0)).unwrapped.config.scenario
        Pursuit(degrees=2.0)
    """

    def __init__(self, degrees: float = 0.5) -> None:
        if not 0 <= degrees <= 90:
            raise ValueError(f"degrees must be a number from 0 to 90, not {degrees!r}.")
        self.degrees = degrees

    def advance(self, channel: Channel, last: LastBlock, random: Draws) -> Channel:
        """Try each way of turning, and give each jammer the one with the most leakage.

        Args:
            channel: the last block's, for a batch of episodes.
            last: that block's layouts and weights.
            random: is not used.

        Returns:
            The next block's channel.
        """
        xp = array_namespace(channel.jammer_gains)
        planar = last.positions.ndim == 3  # (batch, N, 2)
        turns = self.degrees * np.array(_WAYS_ON_PLANE if planar else _WAYS_ON_RAIL)
        leakages = [last.leakage(channel.with_jammers_turned(turn)) for turn in turns]  # each is (batch, I)
        best_ways = xp.argmax(xp.stack(leakages), axis=0)
        turns = xp.asarray(turns, dtype=last.positions.dtype, device=device(last.positions))
        return channel.with_jammers_turned(turns[best_ways])
