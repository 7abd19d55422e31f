"""Scenes from the paths that Sionna RT traces. Sionna itself is not imported."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ma_gym._channel_io.path_tables.writing import ScenePaths, SourcePaths
from ma_gym._model.config import MAX_USERS
from ma_gym._support.checks import whole_number

# Sionna's axes where each antenna has been traced. Its synthetic arrays leave out the two axes of antennas.
_AXES_WITH_ANTENNAS = ("receiver", "receive antenna", "transmitter", "transmit antenna", "path")


class SionnaPaths(Protocol):
    """What is used of `sionna.rt.Paths`. Its tensors are of Sionna's own types, which NumPy can read."""

    @property
    def phi_r(self) -> object: ...

    @property
    def theta_r(self) -> object: ...

    @property
    def tau(self) -> object: ...

    def cir(self, *, normalize_delays: bool, out_type: Literal["numpy"]) -> Sequence[object]: ...


class TracedPaths(NamedTuple):
    """The paths between the first antennas. Each array is (receivers, transmitters, paths)."""

    gains: np.ndarray  # with the delay's phase
    azimuth: np.ndarray  # radians
    zenith: np.ndarray
    delay: np.ndarray  # negative where a path is only padding

    @property
    def n_transmitters(self) -> int:
        return self.gains.shape[1]


def _at_first_antennas(tensor: object) -> np.ndarray:
    values = np.asarray(tensor)
    if values.ndim == len(_AXES_WITH_ANTENNAS):
        return values[:, 0, :, 0]
    return values


def traced_paths(paths: SionnaPaths) -> TracedPaths:
    # `paths.a` lacks the delay's phase, which the impulse response has. Its last axis counts time steps.
    impulse_response = np.asarray(paths.cir(normalize_delays=False, out_type="numpy")[0])
    return TracedPaths(
        gains=impulse_response[:, 0, :, 0, :, 0],
        azimuth=_at_first_antennas(paths.phi_r),
        zenith=_at_first_antennas(paths.theta_r),
        delay=_at_first_antennas(paths.tau),
    )


def checked_transmitters(
    user: int | Sequence[int], jammers: Sequence[int] | None, n_transmitters: int
) -> tuple[list[int], list[int]]:
    """The indices of the users and of the jammers. If `jammers` is None, every other transmitter jams."""
    users = list(user) if np.ndim(user) else [user]  # type: ignore[arg-type]
    whole_number("The number of users", len(users), 1, MAX_USERS)
    if jammers is None:
        jammers = [index for index in range(n_transmitters) if index not in users]

    def checked(index: object) -> int:
        return whole_number("A transmitter's index", index, 0, n_transmitters - 1)

    user_indices = [checked(index) for index in users]
    jammer_indices = [checked(index) for index in jammers]
    indices = user_indices + jammer_indices
    if len(set(indices)) < len(indices):
        raise ValueError("user and jammers must be different transmitters.")
    return user_indices, jammer_indices


def _as_source(traced: TracedPaths, receiver: int, transmitter: int) -> SourcePaths:
    link = (receiver, transmitter)
    exists = (traced.delay[link] >= 0) & (traced.gains[link] != 0)
    gains = traced.gains[link][exists].astype(np.complex128)
    return SourcePaths(
        name=f"transmitter {transmitter}",
        azimuth_deg=np.degrees(traced.azimuth[link][exists], dtype=float),
        zenith_deg=np.degrees(traced.zenith[link][exists], dtype=float),
        power_db=20 * np.log10(np.abs(gains)),
        phase_deg=np.angle(gains, deg=True),
    )


def sionna_scenes(traced: TracedPaths, users: list[int], jammers: list[int]) -> Iterator[ScenePaths]:
    """A scene for each receiver."""
    for receiver in range(len(traced.gains)):
        sources = [_as_source(traced, receiver, transmitter) for transmitter in users + jammers]
        for user in sources[: len(users)]:
            if not user.n_paths:
                raise ValueError(
                    f"Receiver {receiver} has no path from the user, {user.name}. Move or remove it."
                )
        yield sources
