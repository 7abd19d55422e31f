"""The truth about a channel, which only oracles, plots and analyses may see."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._kernels.hardware import coupling_shape
from ma_gym._support.checks import in_double_precision
from ma_gym._support.units import decibels
from ma_gym.beamforming import steering_vectors


@dataclasses.dataclass(frozen=True)
class Channel:
    """The user's L paths and the I jammers' P paths each. Gains are amplitudes over the noise.

    A batch adds a leading dimension to each array, and is indexed like one.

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
            if (
                not isinstance(value, np.ndarray) or value.dtype.char not in "dD"
            ):  # lists, or types that overflow
                object.__setattr__(self, name, in_double_precision(name, value))

    def __getitem__(self, rows: Any) -> "Channel":
        return type(self)(*(getattr(self, field.name)[rows] for field in dataclasses.fields(self)))

    @property
    def ideal(self) -> "Channel":
        """The same waves, as a receiver without impairments would get them."""
        return self

    def user_response(self, positions: ArrayLike) -> np.ndarray:
        """σ_s·h₀(x), (..., N)."""
        return (steering_vectors(positions, self.path_directions) @ self.path_gains[..., None])[..., 0]

    def interference_covariance(self, positions: ArrayLike) -> np.ndarray:
        """R_{i+n}(x), (..., N, N)."""
        layout = np.atleast_1d(in_double_precision("positions", positions))
        rays = steering_vectors(layout[..., None, :], self.jammer_directions)
        responses = (rays @ self.jammer_gains[..., None])[..., 0]
        return responses.swapaxes(-1, -2) @ responses.conj() + np.eye(layout.shape[-1])

    def covariance(self, positions: ArrayLike) -> np.ndarray:
        """R(x), (..., N, N): the user, the jammers and the noise."""
        user = self.user_response(positions)
        return self.interference_covariance(positions) + user[..., :, None] * user[..., None, :].conj()

    def sinr_db(self, positions: ArrayLike) -> np.ndarray:
        """σ_s²·h₀ᴴR_{i+n}⁻¹h₀ in dB: the output SINR under the exact MVDR weights."""
        user = self.user_response(positions)
        solved = np.linalg.solve(self.interference_covariance(positions), user[..., None])[..., 0]
        return decibels(np.vecdot(user, solved).real)


class SampledChannel(Channel):
    """Rays that add up to measured fields. Those beyond ±1 hold what no plane wave explains."""


@dataclasses.dataclass(frozen=True)
class ImpairedChannel(Channel):
    """A channel through impaired hardware. Methods take the reported layout, and give what the samples hold."""

    chain_gains: np.ndarray  # (N,) complex
    position_errors: np.ndarray  # (N,) where each antenna stands, less where it reports
    coupling: np.ndarray  # () complex, times `coupling_shape`
    noise_power: np.ndarray  # () over what the receiver believes

    @property
    def ideal(self) -> Channel:
        return SampledChannel(
            self.path_directions, self.path_gains, self.jammer_directions, self.jammer_gains
        )

    def _front_end(self, positions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The true layout, the chains' gains, and the matrix from fields there to samples."""
        layout, n = in_double_precision("positions", positions), self.chain_gains.shape[-1]
        if layout.shape[-1:] != (n,):
            raise ValueError(
                f"This channel holds the impairments of {n} antennas, so positions must be (..., {n}), not "
                f"{layout.shape}. For the field at other places, use channel.ideal."
            )
        layout = layout + self.position_errors
        gains = self.chain_gains * np.sqrt(self.noise_power)[..., None]
        mixing = np.eye(n) + self.coupling[..., None, None] * coupling_shape(layout)
        return layout, gains, gains[..., None] * mixing

    def user_response(self, positions: ArrayLike) -> np.ndarray:
        layout, _, mixing = self._front_end(positions)
        return (mixing @ super().user_response(layout)[..., None])[..., 0]

    def interference_covariance(self, positions: ArrayLike) -> np.ndarray:
        layout, gains, mixing = self._front_end(positions)
        identity = np.eye(layout.shape[-1])
        jamming = super().interference_covariance(layout) - identity
        return mixing @ jamming @ mixing.conj().swapaxes(-1, -2) + np.abs(gains[..., None]) ** 2 * identity
