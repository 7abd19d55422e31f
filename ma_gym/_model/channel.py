"""The truth about a channel, which only oracles, plots and analyses may see."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._support.checks import in_double_precision

from .arrays import Array, as_arrays, decibels, identity, library_of, namespace
from .beamformers import mvdr_sinr
from .signals import add_user, coupling_matrix, covariance, response

_COMPLEX = ("path_gains", "jammer_gains", "chain_gains", "coupling")


@dataclasses.dataclass(frozen=True)
class Channel:
    """The user's L paths and the I jammers' P paths each. Gains are amplitudes over the noise.

    A batch adds a leading dimension to each array, and is indexed like one. The arrays, and the positions that
    the methods take, may be NumPy's, torch's or JAX's. With any of the last two, so are the results, with gradients.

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

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            ready = value.dtype.char in "dD" if isinstance(value, np.ndarray) else library_of(value)
            if not ready:  # lists, or types that overflow
                object.__setattr__(self, name, in_double_precision(name, value))

    def __getitem__(self, rows: Any) -> "Channel":
        return type(self)(*(getattr(self, field.name)[rows] for field in dataclasses.fields(self)))

    @property
    def ideal(self) -> "Channel":
        """The same waves, as a receiver without impairments would get them."""
        return self

    def _at(self, positions: Any) -> tuple[Any, Array]:
        """Itself and the layouts, in one library."""
        fields = (
            (name, value, np.complex128 if name in _COMPLEX else np.float64)
            for name, value in vars(self).items()
        )
        layouts, *arrays = as_arrays(("positions", positions, np.float64), *fields)
        return type(self)(*arrays), layouts[None] if layouts.ndim == 0 else layouts

    def _user(self, layouts: Array) -> Array:
        return response(layouts, self.path_directions, self.path_gains)

    def _jammers(self, layouts: Array) -> Array:
        """σ_i·g_i(x), (..., I, N)."""
        return response(layouts[..., None, :], self.jammer_directions, self.jammer_gains)

    def _interference(self, layouts: Array) -> Array:
        return covariance(self._jammers(layouts), identity(layouts.shape[-1], layouts))

    def user_response(self, positions: ArrayLike) -> Array:
        """σ_s·h₀(x), (..., N)."""
        channel, layouts = self._at(positions)
        return channel._user(layouts)

    def interference_covariance(self, positions: ArrayLike) -> Array:
        """R_{i+n}(x), (..., N, N)."""
        channel, layouts = self._at(positions)
        return channel._interference(layouts)

    def covariance(self, positions: ArrayLike) -> Array:
        """R(x), (..., N, N): the user, the jammers and the noise."""
        channel, layouts = self._at(positions)
        return add_user(channel._interference(layouts), channel._user(layouts))

    def sinr_db(self, positions: ArrayLike) -> Array:
        """σ_s²·h₀ᴴR_{i+n}⁻¹h₀ in dB: the output SINR under the exact MVDR weights."""
        channel, layouts = self._at(positions)
        return decibels(mvdr_sinr(channel._user(layouts), channel._interference(layouts)))


class SampledChannel(Channel):
    """Rays that add up to measured fields. Those beyond ±1 hold what no plane wave explains."""


@dataclasses.dataclass(frozen=True)
class ImpairedChannel(Channel):
    """A channel through impaired hardware. Methods take the reported layout, and give what the samples hold."""

    chain_gains: np.ndarray  # (N,) complex
    position_errors: np.ndarray  # (N,) where each antenna stands, less where it reports
    coupling: np.ndarray  # () complex, the strength of `coupling_matrix`
    noise_power: np.ndarray  # () over what the receiver believes

    @property
    def ideal(self) -> Channel:
        return SampledChannel(
            self.path_directions, self.path_gains, self.jammer_directions, self.jammer_gains
        )

    def _front_end(self, layouts: Array) -> tuple[Array, Array, Array]:
        """The true layouts; G's diagonal, the chains' gains; and G·C, which takes the fields there to samples."""
        if layouts.shape[-1] != (n := self.chain_gains.shape[-1]):
            raise ValueError(
                f"This channel holds the impairments of {n} antennas, so positions must be (..., {n}), not "
                f"{tuple(layouts.shape)}. For the field at other places, use channel.ideal."
            )
        true = layouts + self.position_errors
        gains = self.chain_gains * namespace(layouts).sqrt(self.noise_power)[..., None]
        return true, gains, gains[..., None] * coupling_matrix(true, self.coupling[..., None, None])

    def _user(self, layouts: Array) -> Array:
        true, _, mixing = self._front_end(layouts)
        return (mixing @ super()._user(true)[..., None])[..., 0]

    def _interference(self, layouts: Array) -> Array:
        true, gains, mixing = self._front_end(layouts)
        noise = abs(gains[..., None]) ** 2 * identity(layouts.shape[-1], layouts)
        return covariance(self._jammers(true) @ mixing.mT, noise)
