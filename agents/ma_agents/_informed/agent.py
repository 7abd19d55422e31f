"""The base of agents that are told the true channel."""

from __future__ import annotations

import contextvars
import copy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._agent import Agent, State
from ma_agents._draws import keys_from
from ma_agents._planning.layout_search import position_errors
from ma_agents._planning.trips import Trips, new_trips
from ma_gym import Channel, Observation, Receiver
from ma_gym._episodes.scenarios.scores import score_of
from ma_gym._episodes.wrapped import EnvLayer
from ma_gym._kernels.layouts import layout_points, repaired
from ma_gym._model.beamformers import covariance_root, distortionless, solve_by_root
from ma_gym._model.channel import objective_of
from ma_gym._model.channel_batches import flat_channel
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array, real_number

from .connection import HOW_TO_CONNECT, Connection
from .search.landscape import landscapes
from .search.plans import best_plan, global_plan

AnyPolicy = TypeVar("AnyPolicy")

_EFFORT_LIMITS = (1e-4, 1e4)

# The connection of the informed agent that is choosing. Those that it calls, and any that its closures hold, share it.
_CHOOSING: contextvars.ContextVar[Connection | None] = contextvars.ContextVar("choosing", default=None)


class InformedAgent(Agent):
    """A base for agents that are told the true channel, jammers included. Override `choose`.

    Tables and figures mark such an agent as they mark the oracles. It must be connected to the environment that it
    plays: `ma_agents.make` does that, and so does passing the environment here. `evaluate`, `benchmark` and `suite`
    connect a copy of it to their trials.

    Args:
        receiver: the receiver's settings; or an environment, to which the agent is then connected.

    Attributes:
        receiver: the `ma_gym.Receiver`.

    Examples:
        The best of 200 random layouts:

        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import ma_agents
        >>> import ma_gym
        >>> class BestOfMany(ma_agents.InformedAgent):
        ...     def choose(self, seen, block, memory, channel):
        ...         draws = np.random.default_rng(0).uniform(0, 8, (200, 1, 8))
        ...         layouts = ma_gym.project(np.sort(draws), self.receiver)
        ...         scores = self.score(channel, layouts)  # (200, B)
        ...         return layouts[scores.argmax(axis=0), 0]
        >>> env = gym.make("MAAntiJam-v0")
        >>> observation, info = env.reset(seed=0)
        >>> action, state = BestOfMany(env).predict(observation)
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> bool(info["gain_db"] > 0)
        True
    """

    _connection: Connection | None = None

    def __init__(self, receiver: Receiver | Any) -> None:
        super().__init__(receiver)
        if not isinstance(receiver, Receiver):
            self._connection = Connection(receiver)

    def choose(  # type: ignore[override]  # the channel is what this class adds
        self, seen: Observation, block: np.ndarray, memory: State, channel: Channel
    ) -> np.ndarray:
        """Choose the layout to head for in each episode of a batch.

        Args:
            seen: the decoded observations, with a leading axis of B episodes, even for one.
            block: (B,) each episode's block, counted from 0.
            memory: the arrays of `new_memory`, to be updated in place.
            channel: the true `ma_gym.Channel` that the move will meet, as a batch of B, even for one. Its position
                errors, if any, are those of antennas that move.

        Returns:
            Layouts (B, N), or (B, N, 2) on a plane, in wavelengths from 0 to the aperture. The move is clipped to
            `max_step`, and the environment repairs a layout that isn't feasible. A large repair gets a warning.

        Raises:
            NotImplementedError: unless a subclass overrides it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(seen, block, memory, channel).")

    def score(self, channel: Channel, positions: ArrayLike) -> np.ndarray:
        """Score layouts as the environment does: by its scenario's `score`, or else by the true SINR.

        Args:
            channel: a batch of B channels, such as `choose` gets.
            positions: layouts in wavelengths, (..., B, N), or (..., B, N, 2) on a plane. An axis of 1 in B's place,
                or a single layout, serves every channel. They need not be feasible.

        Returns:
            A level in dB for each layout, (..., B). Higher is better.

        Raises:
            ValueError: if the agent is not connected, if the positions don't fit the receiver and the batch, or if
                the scenario's score returns a wrong shape or a NaN.
        """
        scenario = self._present_connection().scoring_scenario()
        layouts = layout_points("positions", positions, self.receiver)
        if not isinstance(channel, Channel) or channel.jammer_gains.ndim != 3:
            raise ValueError(
                "channel must be a batch of channels, as choose gets. For one row of it, pass channel[[row]]."
            )
        size = len(channel.path_gains)
        if layouts.ndim > 1 and layouts.shape[-2] not in (1, size):
            raise ValueError(
                f"positions of the shape {np.shape(positions)} don't fit a batch of {size} channels. The batch's "
                "axis comes last before the antennas', after any axis of candidates."
            )
        layouts = np.broadcast_to(layouts, (*layouts.shape[:-2], size, self.receiver.n_antennas))
        return score_of(scenario, channel, as_coordinates(layouts))

    def search(
        self,
        channel: Channel,
        positions: ArrayLike,
        block: ArrayLike,
        *,
        effort: float = 1.0,
        targets: ArrayLike | None = None,
    ) -> np.ndarray:
        """Search for the layouts that maximise `self.score`, as the oracle does under a scenario's score.

        The search only calls `self.score`, so override that to maximise something else. It keeps to `min_spacing`,
        any `position_grid`, and what `max_step` lets the antennas reach in the blocks that are left. A row's result
        doesn't depend on the other rows, so you may pass only those that need a new plan.

        Args:
            channel: a batch of B channels, such as `choose` gets.
            positions: the present layouts in wavelengths, (B, N), or (B, N, 2) on a plane.
            block: (B,) each episode's block, counted from 0.
            effort: scales the search. At 1 it scores about 2,200·max(N, 8) layouts a row, or twice that on a plane.
            targets: layouts that were planned before, in the shape of `positions`. By default, the present ones.

        Returns:
            Feasible layouts to head for, in the shape of `positions`. A row keeps its target unless staying put, or
            the trip to a new one, ends with a higher score.

        Raises:
            ValueError: if the agent is not connected, or an argument doesn't fit the receiver and the batch.

        Examples:
            >>> import gymnasium as gym
            >>> import ma_agents
            >>> class Searcher(ma_agents.InformedAgent):
            ...     def choose(self, seen, block, memory, channel):
            ...         return self.search(channel, seen.positions, block, effort=0.1)
            >>> env = gym.make("MAAntiJam-v0")
            >>> observation, info = env.reset(seed=0)
            >>> action, state = Searcher(env).predict(observation)
            >>> observation, reward, terminated, truncated, info = env.step(action)
            >>> bool(info["gain_db"] > 3)
            True
        """
        effort = real_number("effort", effort, *_EFFORT_LIMITS)
        channel, batch_shape = flat_channel("channel", channel, self.receiver)
        blocks = finite_array("block", block).astype(np.int64)
        if len(batch_shape) != 1 or blocks.shape != batch_shape:
            raise ValueError(
                f"channel must be a batch, with a number in block for each row. Its batch has the shape {batch_shape}, "
                f"and block {blocks.shape}. Index both by the same rows."
            )
        origins = self._checked_layouts("positions", positions, len(blocks))
        plans = origins.copy() if targets is None else self._checked_layouts("targets", targets, len(blocks))

        trips = self._trips_from(origins, blocks)
        trips.errors[:] = position_errors(channel, self.receiver)
        trips.present_errors[:] = trips.errors  # the given channel alone decides a layout's score
        keys = keys_from(channel, blocks, seed=0)
        for rows, landscape in landscapes(self.score, channel, self.receiver, trips):
            to_beat = best_plan(landscape, landscape.feasible(plans[rows]), origins[None, rows])
            plans[rows] = global_plan(landscape, keys[rows], to_beat, effort)
        return as_coordinates(plans)

    def _checked_layouts(self, name: str, positions: ArrayLike, size: int) -> np.ndarray:
        coordinates = finite_array(name, positions)
        shape = size, *self._geometry.shape
        if coordinates.shape != shape:
            raise ValueError(
                f"{name} must have a layout for each channel, {shape}, not the shape {coordinates.shape}."
            )
        return self._layouts(coordinates)

    def weights(self, state: State) -> np.ndarray:
        """Give the exact MVDR weights for the present block's true channel, at the present layout.

        Override this to be scored under "Achieved" with weights of your own.

        Args:
            state: the second result of `predict`. These weights don't depend on it.

        Returns:
            Complex weights w, (B, N), or (B, K, N) for several users. Apply them to the block's samples r as wᴴr.
            A single environment is a batch of one.

        Raises:
            ValueError: if the agent is not connected.
        """
        connection = self._present_connection()
        return _exact_weights(connection.channel(self.receiver, next_block=False), connection.positions())

    def _layouts(self, positions: np.ndarray) -> np.ndarray:
        """Layouts as points, without the observation's rounding."""
        return repaired(self._geometry.points(positions), self.receiver, on_grid=True)

    def _trips_from(self, origins: np.ndarray, block: np.ndarray) -> Trips:
        blocks_left = np.maximum(self.receiver.n_blocks - block, 1)
        return new_trips(origins, blocks_left, self.receiver.step_limit)

    def _trips(
        self, seen: Observation, block: np.ndarray, errors: np.ndarray, with_errors: np.ndarray
    ) -> Trips:
        """The trips that are left. The rows in the mask `with_errors` allow for the next block's position `errors`."""
        trips = self._trips_from(self._layouts(seen.positions), block)
        if with_errors.any():
            present_channel = self._present_connection().channel(self.receiver, next_block=False)
            present_errors = position_errors(present_channel, self.receiver)
            trips.errors[with_errors] = errors[with_errors]
            trips.present_errors[with_errors] = present_errors[with_errors]
        return trips

    def _present_connection(self) -> Connection:
        connection = _CHOOSING.get() or self._connection
        if connection is None:
            raise ValueError(
                f"{type(self).__name__} is told the true channel, but is connected to no environment. {HOW_TO_CONNECT}"
            )
        return connection

    def _act(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        connection = self._connection or self._present_connection()
        channel = connection.channel(self.receiver, next_block=True)
        if not connection.gave(observations, seen.positions):
            raise ValueError(
                f"{type(self).__name__} takes the present observations of the environment that it was made for, "
                f"unchanged and all at once. These are others, so it would act on a wrong channel. {HOW_TO_CONNECT}"
            )
        token = _CHOOSING.set(connection)
        try:
            return self._toward_choice(seen, block, memory, channel)
        finally:
            _CHOOSING.reset(token)


def _exact_weights(channel: Channel, layouts: np.ndarray) -> np.ndarray:
    """w_k ∝ R⁻¹h_k, with R = F·Fᴴ the covariance of a snapshot. R is never formed, so strong jammers lose no digits."""
    users = channel._users(layouts)
    root = covariance_root(np.concatenate([users, channel._sources(layouts)], axis=-2))
    weights = distortionless(solve_by_root(users, root), users)
    return weights if objective_of(channel) else weights[:, 0]


def connected(policy: AnyPolicy, env: EnvLayer) -> AnyPolicy:
    """For an informed agent, a shallow copy that plays that environment. Any other policy comes back as it is."""
    if not isinstance(policy, InformedAgent):
        return policy
    twin = copy.copy(policy)
    vars(twin)["_connection"] = Connection(env)  # a frozen dataclass would refuse an assignment
    return twin
