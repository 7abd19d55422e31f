"""The truth about a channel, which only oracles, plots and analyses may see."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._support.checks import finite_array, in_double_precision, one_of

from .arrays import Argument, Array, as_arrays, as_like, decibels, identity, library_of, matmul, namespace
from .beamformers import covariance_root, whiten
from .constants import OBJECTIVES
from .objective_holder import ObjectiveHolder
from .points import as_coordinates, as_points, turned
from .precision import check_responses, check_sum
from .pytrees import register_as_pytree
from .rates import user_sinrs, weighted_sinrs, whitened_sinr
from .signals import coupling_matrix, covariance, response, with_noise

AnyChannel = TypeVar("AnyChannel", bound="Channel")

_DOUBLE_TYPES = (np.float64, np.complex128)
_COMPLEX_FIELDS = ("path_gains", "jammer_gains", "chain_gains", "coupling")
# A subclass that overrides one of these may expect the other formulas to call it.
_BASIC_FORMULAS = ("user_response", "interference_covariance")
_FORMULAS = (*_BASIC_FORMULAS, "covariance", "sinr_db", "user_sinr_db")


@dataclasses.dataclass(frozen=True)
class Channel(ObjectiveHolder):
    """The user's L paths and the I jammers' P paths each. Gains are amplitudes over the noise.

    `env.unwrapped.reveal_channel()` returns one, and `reset(options={"channel": ...})` takes one. A batch adds a
    leading axis to each array, and is indexed like one. The arrays, and the positions that the methods take, may be
    NumPy's, torch's or JAX's. With any of the last two, so are the results, with gradients. In both it is a pytree.

    On a plane, directions end in an axis of 2, (cos el·sin az, sin el), and positions are (..., N, 2). With K users,
    the paths' arrays have an axis of K before L, and the channel stores the objective by which `sinr_db` scores
    them. On a rail that axis would pass for a batch, so there a channel that you build yourself needs
    `with_objective`. To change a channel's arrays and keep its objective, use `dataclasses.replace`.

    The methods, and the environment, compute from the arrays alone. They refuse a subclass whose own formulas they
    would pass over.

    Args:
        path_directions: (L,) sin θ for each of the user's paths.
        path_gains: (L,) complex, σ_s·α.
        jammer_directions: (I, P) sin φ for each jammer's paths.
        jammer_gains: (I, P) complex, σ_i·ζ.
        _objective: private. `dataclasses.replace` passes the objective on by it. To set one, call `with_objective`.

    Examples:
        A jammer at 30° has no effect on two antennas one wavelength apart, and hides the user from two that are
        two apart.

        >>> import ma_gym
        >>> channel = ma_gym.Channel([0.0], [1.0], jammer_directions=[[0.5]], jammer_gains=[[10.0]])
        >>> channel.sinr_db([[0, 1], [0, 2]]).round(1).tolist()
        [3.0, -20.0]
    """

    path_directions: np.ndarray
    path_gains: np.ndarray
    jammer_directions: np.ndarray
    jammer_gains: np.ndarray

    def __post_init__(self) -> None:  # type: ignore[override]  # the base class takes the objective
        for name, value in vars(self).items():
            if not _is_ready_for_formulas(value):
                object.__setattr__(self, name, in_double_precision(name, value))
        register_as_pytree(type(self))

    def __repr__(self) -> str:
        parts = [f"{field.name}={getattr(self, field.name)!r}" for field in dataclasses.fields(self)]
        if self._objective:
            parts.append(f"_objective={self._objective!r}")
        return f"{type(self).__qualname__}({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self._objective == other._objective and arrays_of(self) == arrays_of(other)

    def __getitem__(self, rows: Any) -> Channel:
        """Some channels of a batch. `rows` is any index that the arrays take."""
        first_axis_is_users = objective_of(self) and self.path_gains.ndim == 2
        if first_axis_is_users and rows is not None:
            raise ValueError(
                "This is one channel of several users, and no batch. For each one's SINR, call user_sinr_db."
            )
        return with_arrays(self, [array[rows] for array in arrays_of(self)])

    @property
    def ideal(self) -> Channel:
        """The same waves, as a receiver without impairments would get them."""
        return self

    def with_objective(self, objective: str) -> Channel:
        """The same arrays, read as K users whom `sinr_db` scores by an objective.

        Args:
            objective: "sum_rate", "min_rate" or "capacity".

        Returns:
            A channel of the same class. A single user's, whose paths have fewer axes than the jammers', comes back
            as it is.

        Raises:
            ValueError: if the objective is unknown.

        Examples:
            >>> import ma_gym
            >>> channel = ma_gym.Channel([[0.0], [0.5]], [[1.0], [2.0]], [[0.3]], [[0.0]])
            >>> channel.sinr_db([0, 1]).round(1).tolist()  # a batch of two single users
            [3.0, 9.0]
            >>> round(float(channel.with_objective("min_rate").sinr_db([0, 1])), 1)
            3.0
        """
        objective = one_of("objective", objective, OBJECTIVES)
        if not may_have_users(self):
            return self
        return new_channel(type(self), objective, *arrays_of(self))

    def with_jammers_turned(self, degrees: ArrayLike) -> Channel:
        """The same channel, with each jammer's bearing turned, all its paths alike.

        Args:
            degrees: one number for all jammers, or an array with each axis of (..., I), where a size may be 1. On a
                plane it ends in a further axis of 2: the turn in azimuth, and that in elevation.

        Returns:
            A new channel. A bearing that passes ±90° is mirrored back.

        Raises:
            ValueError: if `degrees` is not finite, or has another shape.

        Examples:
            >>> import ma_gym
            >>> channel = ma_gym.Channel([0.0], [1.0], [[0.0]], [[10.0]])
            >>> channel.with_jammers_turned(30).jammer_directions.round(3).tolist()
            [[0.5]]
        """
        directions = rays_of(self).jammer_directions
        if library_of(degrees):
            turns: Array = math.pi / 180 * degrees  # type: ignore[operator]  # a tensor, and no list
            if not library_of(directions):
                directions = as_like(directions, turns)
        else:
            turns = as_like(np.radians(finite_array("degrees", degrees)), directions)
        planar = on_plane(self)
        _check_shape_of_turns(tuple(turns.shape), tuple(self.jammer_gains.shape[:-1]), planar)
        directions = turned(directions, as_points(turns, planar)[..., None])
        return dataclasses.replace(self, jammer_directions=as_coordinates(directions))

    def user_response(self, positions: ArrayLike) -> Array:
        """The user's response at each antenna, σ_s·h₀(x) = σ_s·Σ_l α_l·a(x, θ_l).

        Args:
            positions: layouts in wavelengths, (..., N), or (..., N, 2) on a plane. Their leading axes broadcast
                against a batch of channels.

        Returns:
            Complex amplitudes over the noise, (..., N); or (..., K, N) for several users.
        """
        channel, layouts = self._in_one_library(positions)
        users = channel._users(layouts)
        return users if objective_of(self) else users[..., 0, :]

    def interference_covariance(self, positions: ArrayLike) -> Array:
        """The covariance of the jammers and the noise, R_{i+n}(x) = Σ_i σ_i²·g_i·g_iᴴ + I_N. It holds no user.

        Args:
            positions: layouts in wavelengths, (..., N), or (..., N, 2) on a plane.

        Returns:
            Complex matrices in units of the noise power, (..., N, N).
        """
        channel, layouts = self._in_one_library(positions)
        interference = channel._interference(layouts)
        check_sum(interference)
        return interference

    def covariance(self, positions: ArrayLike) -> Array:
        """The covariance of a snapshot, R(x) = Σ_k σ_s²·h_k·h_kᴴ + R_{i+n}: the users, the jammers and the noise.

        Args:
            positions: layouts in wavelengths, (..., N), or (..., N, 2) on a plane.

        Returns:
            Complex matrices in units of the noise power, (..., N, N).

        Raises:
            ValueError: if a subclass overrides `user_response` or `interference_covariance`.
        """
        refuse_overrides(self, "Channel.covariance", _BASIC_FORMULAS)
        channel, layouts = self._in_one_library(positions)
        total = covariance(channel._users(layouts), channel._interference(layouts))
        check_sum(total)
        return total

    def sinr_db(self, positions: ArrayLike) -> Array:
        """The output SINR under the exact MVDR weights, σ_s²·h₀ᴴ·R_{i+n}⁻¹·h₀.

        For several users, it is the SINR that would give each of them the objective's rate.

        Args:
            positions: layouts in wavelengths, (..., N), or (..., N, 2) on a plane. Their leading axes broadcast
                against a batch of channels.

        Returns:
            The SINR in dB, (...). A dead channel gives −300.

        Raises:
            ValueError: if a subclass overrides `user_response` or `interference_covariance`.
        """
        refuse_overrides(self, "Channel.sinr_db", _BASIC_FORMULAS)
        channel, layouts = self._in_one_library(positions)
        users = channel._whitened_users(layouts)
        objective = objective_of(self)
        if objective:
            return decibels(whitened_sinr(users, objective))
        return decibels(user_sinrs(users)[..., 0])

    def user_sinr_db(self, positions: ArrayLike, weights: ArrayLike | None = None) -> Array:
        """Each user's output SINR, with the other users as interference.

        Args:
            positions: layouts in wavelengths, (..., N), or (..., N, 2) on a plane.
            weights: beamforming weights in the shape of `user_response`. None stands for the exact MVDR weights.

        Returns:
            The SINRs in dB, (..., K). K is 1 for a single user.

        Raises:
            ValueError: if the weights have another shape, or a subclass overrides `user_response` or
                `interference_covariance`.
        """
        refuse_overrides(self, "Channel.user_sinr_db", _BASIC_FORMULAS)
        if weights is None:
            channel, layouts = self._in_one_library(positions)
            return decibels(user_sinrs(channel._whitened_users(layouts)))

        channel, layouts, beams = self._in_one_library(positions, ("weights", weights, np.complex128))
        users = channel._users(layouts)
        n_users, n_antennas = users.shape[-2:]
        has_users_axis = objective_of(self) is not None
        shape = (n_users, n_antennas) if has_users_axis else (n_antennas,)
        if tuple(beams.shape[-len(shape) :]) != shape:
            raise ValueError(f"weights must end in the shape {shape}, not {tuple(beams.shape)}.")
        if not has_users_axis:
            beams = beams[..., None, :]
        return decibels(weighted_sinrs(beams, users, channel._sources(layouts)))

    def _in_one_library(self, positions: ArrayLike, *others: Argument) -> tuple[Array, ...]:
        """This channel, the positions as points (..., N), and any other arguments, all in NumPy, torch or JAX."""
        fields = [(name, value, dtype_of_field(name)) for name, value in vars(self).items()]
        coordinates, *arrays = as_arrays(("positions", positions, np.float64), *fields, *others)
        own_arrays = arrays[: len(fields)]
        other_arrays = arrays[len(fields) :]
        layouts = _as_layouts(coordinates, on_plane(self))
        check_responses(layouts, [self.path_gains, self.jammer_gains])
        return with_arrays(self, own_arrays), layouts, *other_arrays

    # The methods below take layouts as points, in the library of the channel's own arrays.

    def _users(self, layouts: Array) -> Array:
        """σ_s·h_k(x), (..., K, N), even for one user."""
        rays = rays_of(self)
        return response(layouts[..., None, :], rays.path_directions, rays.path_gains)

    def _jammers(self, layouts: Array) -> Array:
        """σ_i·g_i(x), (..., I, N)."""
        rays = rays_of(self)
        return response(layouts[..., None, :], rays.jammer_directions, rays.jammer_gains)

    def _noise_amplitudes(self) -> Array | float:
        """The deviation of each antenna's noise, (..., N, 1), or one number for all."""
        return 1.0

    def _sources(self, layouts: Array) -> Array:
        """The jammers and the noise, (..., I + N, N)."""
        return with_noise(self._jammers(layouts), self._noise_amplitudes())

    def _interference(self, layouts: Array) -> Array:
        """R_{i+n}(x), (..., N, N)."""
        noise = self._noise_amplitudes() ** 2 * identity(layouts.shape[-1], layouts)
        return covariance(self._jammers(layouts), noise)

    def _whitened_users(self, layouts: Array) -> Array:
        """F⁻¹·σ_s·h_k(x), (..., K, N), where F·Fᴴ = R_{i+n}."""
        return whiten(self._users(layouts), covariance_root(self._sources(layouts)))


class SampledChannel(Channel):
    """Rays that add up to measured fields. Those with directions beyond ±1 hold what no plane wave explains."""


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ImpairedChannel(Channel):
    """A channel through impaired hardware. Methods take the reported layout, and give what the samples hold.

    A snapshot is G·(C·y + v): the waves y at the true positions pass the coupling C, meet the noise v, and then pass
    the chains' gains G.
    """

    chain_gains: np.ndarray  # (N,) complex
    position_errors: np.ndarray  # (N,) or (N, 2): where each antenna stands, less where it reports
    coupling: np.ndarray  # () complex, the strength of `coupling_matrix`
    noise_power: np.ndarray  # () over what the receiver believes

    @property
    def ideal(self) -> Channel:
        """The same waves, as a receiver without impairments would get them."""
        waves = self.path_directions, self.path_gains, self.jammer_directions, self.jammer_gains
        return new_channel(SampledChannel, self._objective, *waves)  # they may have come from measured fields

    def _front_end(self, layouts: Array) -> tuple[Array, Array, Array]:
        """The true layouts; G's diagonal, (..., N); and G·C, (..., N, N), which takes the waves there to samples."""
        planar = on_plane(self)
        n_antennas = self.chain_gains.shape[-1]
        if layouts.shape[-1] != n_antennas:
            pair = ", 2" if planar else ""
            raise ValueError(
                f"This channel holds the impairments of {n_antennas} antennas, so positions must be "
                f"(..., {n_antennas}{pair}), not (..., {layouts.shape[-1]}{pair}). For the field at other places, "
                "use channel.ideal."
            )
        true_layouts = layouts + as_points(self.position_errors, planar)
        gains = self._gains()
        mixing = gains[..., None] * coupling_matrix(true_layouts, self.coupling[..., None, None])
        return true_layouts, gains, mixing

    def _gains(self) -> Array:
        """G's diagonal, (..., N), in the unit of the noise power that the receiver believes."""
        xp = namespace(self.noise_power)
        return self.chain_gains * xp.sqrt(self.noise_power)[..., None]

    def _users(self, layouts: Array) -> Array:
        true_layouts, _, mixing = self._front_end(layouts)
        return matmul(super()._users(true_layouts), mixing.mT)

    def _jammers(self, layouts: Array) -> Array:
        true_layouts, _, mixing = self._front_end(layouts)
        return matmul(super()._jammers(true_layouts), mixing.mT)

    def _noise_amplitudes(self) -> Array:
        return abs(self._gains())[..., None]


# Building channels


def new_channel(kind: type[AnyChannel], objective: str | None, *arrays: Array) -> AnyChannel:
    """A channel of that class. With an objective, its paths have an axis of users.

    Older pickles of channels call this function, by this name.
    """
    channel = kind(*arrays)  # a subclass's own constructor may not take the objective
    object.__setattr__(channel, "_objective", objective)
    return channel


def with_arrays(channel: AnyChannel, arrays: Iterable[Array]) -> AnyChannel:
    """A channel of the same class and objective, with other arrays in the order of `arrays_of`."""
    return new_channel(type(channel), channel._objective, *arrays)


# Reading channels


class Rays(NamedTuple):
    """A channel's paths in one form for every case: directions are points, and even one user has an axis."""

    path_directions: Array  # (..., K, L)
    path_gains: Array  # (..., K, L)
    jammer_directions: Array  # (..., I, P)
    jammer_gains: Array  # (..., I, P)


def rays_of(channel: Channel) -> Rays:
    planar = on_plane(channel)
    path_directions = as_points(channel.path_directions, planar)
    path_gains = channel.path_gains
    if not objective_of(channel):
        path_directions = path_directions[..., None, :]
        path_gains = path_gains[..., None, :]
    jammer_directions = channel.jammer_directions
    if planar and jammer_directions.ndim == channel.jammer_gains.ndim:
        # There are no jammers, and their empty array lacks the axis of 2.
        xp = namespace(jammer_directions)
        jammer_directions = xp.stack([jammer_directions, jammer_directions], axis=-1)
    return Rays(path_directions, path_gains, as_points(jammer_directions, planar), channel.jammer_gains)


def arrays_of(channel: Channel) -> list[Array]:
    """The values of the channel's fields, in their order."""
    return [getattr(channel, field.name) for field in dataclasses.fields(channel)]


def dtype_of_field(name: str) -> type[np.inexact]:
    return np.complex128 if name in _COMPLEX_FIELDS else np.float64


def _are_pairs(directions: Array, gains: Array) -> bool:
    """Whether directions (..., L, 2) go with gains (..., L)."""
    return directions.ndim == gains.ndim + 1 and tuple(directions.shape[-2:]) == (*gains.shape[-1:], 2)


def on_plane(channel: Channel) -> bool:
    """Whether the channel's directions are pairs. A jammers' array that is empty may have either shape."""
    if not _are_pairs(channel.path_directions, channel.path_gains):
        return False
    return _are_pairs(channel.jammer_directions, channel.jammer_gains) or 0 in channel.jammer_gains.shape


def may_have_users(channel: Channel) -> bool:
    """Whether the axis before L can be one of users: the paths' (K, L) then match the jammers' (I, P) in number."""
    if channel._objective:
        return True
    return channel.path_gains.ndim >= max(channel.jammer_gains.ndim, 2)


def objective_of(channel: Channel) -> str | None:
    """The objective by which the channel's users are scored. It is None unless the paths have an axis of users."""
    if channel._objective:
        return channel._objective
    if may_have_users(channel) and on_plane(channel):
        return "sum_rate"
    return None


# Checks


def refuse_overrides(channel: Channel, reader: str, methods: Sequence[str] = _FORMULAS) -> None:
    """Refuse a subclass that overrides these methods. `reader` computes from the arrays, and would pass them over."""
    for method in methods:
        if getattr(type(channel), method) is not getattr(Channel, method):
            raise ValueError(
                f"{type(channel).__name__} overrides {method}, but {reader} computes from a channel's arrays and "
                "never calls it. Express the change in the paths' directions and gains, or score it with a function "
                "of your own."
            )


def _is_ready_for_formulas(value: object) -> bool:
    """False for lists, and for NumPy's shorter types, which would overflow."""
    if isinstance(value, np.ndarray):
        return value.dtype.type in _DOUBLE_TYPES
    return library_of(value) is not None


def _as_layouts(coordinates: Array, planar: bool) -> Array:
    """A user's positions as points, (..., N). One number is a rail with one antenna."""
    if planar and (coordinates.ndim < 2 or coordinates.shape[-1] != 2):
        raise ValueError(
            f"This channel is on a plane, so positions must be (..., N, 2), not {tuple(coordinates.shape)}."
        )
    if coordinates.ndim == 0:
        return coordinates[None]
    return as_points(coordinates, planar)


def _check_shape_of_turns(shape: tuple[int, ...], jammers_shape: tuple[int, ...], planar: bool) -> None:
    """Take one turn for all, or each axis of (..., I). NumPy's broadcasting would take a batch's axis for I."""
    one_turn = (2,) if planar else ()
    if shape == one_turn:
        return
    full_shape = (*jammers_shape, *one_turn)
    if len(shape) == len(full_shape):
        broadcasts = all(size in (1, full) for size, full in zip(shape, full_shape, strict=True))
        if broadcasts and shape[len(jammers_shape) :] == one_turn:
            return
    raise ValueError(
        f"degrees must be one {'pair' if planar else 'number'} for all jammers, or have the shape {full_shape} "
        f"with 1 for any axis that it shares; not the shape {shape}."
    )
