"""The truth about a channel, which only oracles, plots and analyses may see."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._support.checks import finite_array, in_double_precision, one_of

from .arrays import Array, as_arrays, decibels, identity, library_of, namespace
from .beamformers import covariance_root, whiten
from .constants import OBJECTIVES
from .points import as_coordinates, as_points, turned
from .precision import check_responses, check_sum
from .rates import user_sinrs, weighted_sinrs, whitened_sinr
from .signals import coupling_matrix, covariance, response, with_noise

_COMPLEX = ("path_gains", "jammer_gains", "chain_gains", "coupling")
# What a subclass may expect the other formulas to call.
_INGREDIENTS = ("user_response", "interference_covariance")
_FORMULAS = (*_INGREDIENTS, "covariance", "sinr_db", "user_sinr_db")


@dataclasses.dataclass(frozen=True)
class Channel:
    """The user's L paths and the I jammers' P paths each. Gains are amplitudes over the noise.

    A batch adds a leading dimension to each array, and is indexed like one. The arrays, and the positions that
    the methods take, may be NumPy's, torch's or JAX's. With any of the last two, so are the results, with gradients.

    On a plane, directions end in an axis of 2, (cos el·sin az, sin el), and positions are (..., N, 2). With K users,
    the paths' arrays have an axis of K before L. On a rail that axis would pass for a batch, so there a channel that
    you build yourself needs `with_objective`.

    Its methods, and the environment, compute from the arrays alone. They refuse a subclass whose own formulas they
    would pass over.

    Attributes:
        path_directions: (L,) sin θ.
        path_gains: (L,) complex, σ_s·α.
        jammer_directions: (I, P) sin φ.
        jammer_gains: (I, P) complex, σ_i·ζ.
    """

    path_directions: np.ndarray
    path_gains: np.ndarray
    jammer_directions: np.ndarray
    jammer_gains: np.ndarray

    # It stands on the class, so that the fields stay arrays alone, and `dataclasses.replace` keeps it.
    _objective: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            ready = value.dtype.char in "dD" if isinstance(value, np.ndarray) else library_of(value)
            if not ready:  # lists, or types that overflow
                object.__setattr__(self, name, in_double_precision(name, value))

    def __getitem__(self, rows: Any) -> "Channel":
        if objective_of(self) and self.path_gains.ndim == 2 and rows is not None:
            raise ValueError(
                "This is one channel of several users, and no batch. For each one's SINR, call user_sinr_db."
            )
        return type(self)(*(array[rows] for array in arrays_of(self)))

    @property
    def ideal(self) -> "Channel":
        """The same waves, as a receiver without impairments would get them."""
        return self

    def with_objective(self, objective: str) -> "Channel":
        """The same arrays, as K users whom `sinr_db` scores by "sum_rate", "min_rate" or "capacity".

        A single user, whose paths have fewer axes than the jammers', stays as it is.
        """
        objective = one_of("objective", objective, OBJECTIVES)
        return new_channel(type(self), objective, *arrays_of(self)) if may_have_users(self) else self

    def with_jammers_turned(self, degrees: ArrayLike) -> "Channel":
        """The same, with each jammer's bearing turned by so much, all its paths alike. NumPy's arrays only.

        `degrees` is one number for all, or has each axis of (..., I), where a size may be 1. On a plane it ends in a
        further axis of 2: the azimuth's, and the elevation's. A bearing that passes ±90° is mirrored back.
        """
        turns, planar = np.radians(finite_array("degrees", degrees)), on_plane(self)
        shape = (*self.jammer_gains.shape[:-1], *[2] * planar)
        fits = all(size in (1, full) for size, full in zip(turns.shape[::-1], shape[::-1], strict=False))
        if not fits or turns.ndim not in (planar, len(shape)) or (planar and turns.shape[-1] != 2):
            raise ValueError(
                f"degrees must be one {'pair' if planar else 'number'} for all jammers, or have the shape {shape} "
                f"with 1 for any axis that it shares; not the shape {turns.shape}."
            )
        directions = turned(rays_of(self)[2], as_points(turns, planar)[..., None])
        return dataclasses.replace(self, jammer_directions=as_coordinates(directions))

    def _at(self, positions: Any, *others: tuple[str, Any, Any]) -> list[Any]:
        """Itself, the layouts as points, and any other arguments, in one library."""
        fields = [
            (name, value, np.complex128 if name in _COMPLEX else np.float64)
            for name, value in vars(self).items()
        ]
        layouts, *arrays = as_arrays(("positions", positions, np.float64), *fields, *others)
        if (planar := on_plane(self)) and (layouts.ndim < 2 or layouts.shape[-1] != 2):
            raise ValueError(
                f"This channel is on a plane, so positions must be (..., N, 2), not {tuple(layouts.shape)}."
            )
        points = as_points(layouts[None] if layouts.ndim == 0 else layouts, planar)
        check_responses(points, [self.path_gains, self.jammer_gains])
        return [type(self)(*arrays[: len(fields)]), points, *arrays[len(fields) :]]

    def _users(self, layouts: Array) -> Array:
        """σ_s·h_k(x), (..., K, N), even for one user."""
        return response(layouts[..., None, :], *rays_of(self)[:2])

    def _jammers(self, layouts: Array) -> Array:
        """σ_i·g_i(x), (..., I, N)."""
        return response(layouts[..., None, :], *rays_of(self)[2:])

    def _noise_amplitudes(self) -> Array | float:
        """Of each antenna's noise, (..., N, 1)."""
        return 1.0

    def _sources(self, layouts: Array) -> Array:
        """The jammers and the noise, (..., I + N, N)."""
        return with_noise(self._jammers(layouts), self._noise_amplitudes())

    def _interference(self, layouts: Array) -> Array:
        noise = self._noise_amplitudes() ** 2 * identity(layouts.shape[-1], layouts)
        return covariance(self._jammers(layouts), noise)

    def _whitened_users(self, layouts: Array) -> Array:
        """R_{i+n}^(−1/2)·σ_s·h_k(x), (..., K, N)."""
        return whiten(self._users(layouts), covariance_root(self._sources(layouts)))

    def user_response(self, positions: ArrayLike) -> Array:
        """σ_s·h₀(x), (..., N); or (..., K, N) for several users."""
        channel, layouts = self._at(positions)
        users = channel._users(layouts)
        return users if objective_of(self) else users[..., 0, :]

    def interference_covariance(self, positions: ArrayLike) -> Array:
        """R_{i+n}(x), (..., N, N): the jammers and the noise. It holds no user."""
        channel, layouts = self._at(positions)
        interference = channel._interference(layouts)
        check_sum(interference)
        return interference

    def covariance(self, positions: ArrayLike) -> Array:
        """R(x), (..., N, N): the users, the jammers and the noise."""
        refuse_overrides(self, "Channel.covariance", _INGREDIENTS)
        channel, layouts = self._at(positions)
        whole = covariance(channel._users(layouts), channel._interference(layouts))
        check_sum(whole)
        return whole

    def sinr_db(self, positions: ArrayLike) -> Array:
        """σ_s²·h₀ᴴR_{i+n}⁻¹h₀ in dB: the output SINR under the exact MVDR weights.

        For several users, it is the SINR that would give each of them the objective's rate.
        """
        refuse_overrides(self, "Channel.sinr_db", _INGREDIENTS)
        channel, layouts = self._at(positions)
        users = channel._whitened_users(layouts)
        if objective := objective_of(self):
            return decibels(whitened_sinr(users, objective))
        return decibels(user_sinrs(users)[..., 0])

    def user_sinr_db(self, positions: ArrayLike, weights: ArrayLike | None = None) -> Array:
        """Each user's SINR in dB, (..., K), with the other users as interference. K is 1 for a single user.

        It is under the exact MVDR weights, or under `weights`, which have the shape of `user_response`.
        """
        refuse_overrides(self, "Channel.user_sinr_db", _INGREDIENTS)
        if weights is None:
            channel, layouts = self._at(positions)
            return decibels(user_sinrs(channel._whitened_users(layouts)))
        channel, layouts, own = self._at(positions, ("weights", weights, np.complex128))
        users = channel._users(layouts)
        shape = tuple(users.shape[-2:] if objective_of(self) else users.shape[-1:])
        if tuple(own.shape[-len(shape) :]) != shape:
            raise ValueError(f"weights must end in the shape {shape}, not {tuple(own.shape)}.")
        if not objective_of(self):
            own = own[..., None, :]
        return decibels(weighted_sinrs(own, users, channel._sources(layouts)))


class SampledChannel(Channel):
    """Rays that add up to measured fields. Those beyond ±1 hold what no plane wave explains."""


@dataclasses.dataclass(frozen=True)
class ImpairedChannel(Channel):
    """A channel through impaired hardware. Methods take the reported layout, and give what the samples hold."""

    chain_gains: np.ndarray  # (N,) complex
    position_errors: np.ndarray  # (N,) or (N, 2): where each antenna stands, less where it reports
    coupling: np.ndarray  # () complex, the strength of `coupling_matrix`
    noise_power: np.ndarray  # () over what the receiver believes

    @property
    def ideal(self) -> Channel:
        return new_channel(SampledChannel, self._objective, *arrays_of(self)[:4])

    def _front_end(self, layouts: Array) -> tuple[Array, Array, Array]:
        """The true layouts; G's diagonal, the chains' gains; and G·C, which takes the fields there to samples."""
        if layouts.shape[-1] != (n := self.chain_gains.shape[-1]):
            pair = ", 2" * on_plane(self)
            raise ValueError(
                f"This channel holds the impairments of {n} antennas, so positions must be (..., {n}{pair}), not "
                f"(..., {layouts.shape[-1]}{pair}). For the field at other places, use channel.ideal."
            )
        true = layouts + as_points(self.position_errors, on_plane(self))
        gains = self._gains()
        return true, gains, gains[..., None] * coupling_matrix(true, self.coupling[..., None, None])

    def _gains(self) -> Array:
        """G's diagonal, (..., N), in the unit of the noise power that the receiver believes."""
        return self.chain_gains * namespace(self.noise_power).sqrt(self.noise_power)[..., None]

    def _users(self, layouts: Array) -> Array:
        true, _, mixing = self._front_end(layouts)
        return super()._users(true) @ mixing.mT

    def _jammers(self, layouts: Array) -> Array:
        true, _, mixing = self._front_end(layouts)
        return super()._jammers(true) @ mixing.mT

    def _noise_amplitudes(self) -> Array:
        return abs(self._gains())[..., None]


def refuse_overrides(channel: Channel, reader: str, methods: Sequence[str] = _FORMULAS) -> None:
    """For a `reader` that computes from the arrays, and would pass over a subclass's own version of these methods."""
    for method in methods:
        if getattr(type(channel), method) is not getattr(Channel, method):
            raise ValueError(
                f"{type(channel).__name__} overrides {method}, but {reader} computes from a channel's arrays and "
                "never calls it. Express the change in the paths' directions and gains, or score it with a function "
                "of your own."
            )


def arrays_of(channel: Channel) -> list[Array]:
    return [getattr(channel, field.name) for field in dataclasses.fields(channel)]


def on_plane(channel: Channel) -> bool:
    """Whether its directions are pairs. A jammers' array that is empty may have either shape."""
    pairs = (channel.path_directions, channel.path_gains), (channel.jammer_directions, channel.jammer_gains)
    user, jammers = (
        directions.ndim == gains.ndim + 1 and tuple(directions.shape[-2:]) == (*gains.shape[-1:], 2)
        for directions, gains in pairs
    )
    return user and (jammers or 0 in channel.jammer_gains.shape)


def may_have_users(channel: Channel) -> bool:
    """Whether the axis before L can be one of users."""
    return bool(channel._objective) or channel.path_gains.ndim >= max(channel.jammer_gains.ndim, 2)


def objective_of(channel: Channel) -> str | None:
    """None, unless its paths have an axis of users."""
    return channel._objective or (OBJECTIVES[0] if may_have_users(channel) and on_plane(channel) else None)


def rays_of(channel: Channel) -> tuple[Array, Array, Array, Array]:
    """Its four arrays of paths, with directions as points, and with an axis of users even for one."""
    planar, users = on_plane(channel), (...,) if objective_of(channel) else (..., None, slice(None))
    jammers = channel.jammer_directions
    if planar and jammers.ndim == channel.jammer_gains.ndim:  # there are none
        jammers = namespace(jammers).stack([jammers, jammers], axis=-1)
    directions = as_points(channel.path_directions, planar)
    return directions[users], channel.path_gains[users], as_points(jammers, planar), channel.jammer_gains


@functools.cache
def _scored_by(kind: Any, objective: str) -> Any:
    def reduce(channel: Channel) -> Any:
        return new_channel, (kind, objective, *arrays_of(channel))

    return type(f"{kind.__name__}[{objective}]", (kind,), {"_objective": objective, "__reduce__": reduce})


def new_channel(kind: Any, objective: str | None, *arrays: Array) -> Channel:
    """With an objective, its paths have an axis of users."""
    kind = kind.__base__ if "__reduce__" in vars(kind) and kind._objective else kind
    return (kind if objective is None else _scored_by(kind, objective))(*arrays)
