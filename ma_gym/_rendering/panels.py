"""A picture's first two panels: the antennas on the users' gain, and the beampattern."""

from typing import Any

import numpy as np

from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import beampattern, mvdr_weights
from ma_gym._model.channel import Channel, SampledChannel, rays_of
from ma_gym._model.config import Receiver, geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._model.signals import response

_USER, _JAMMER = "#1f77b4", "#d62728"
_RANGE_DB = 25
_LEGEND = {"ncols": 2, "fontsize": 8, "frameon": False, "borderpad": 0, "borderaxespad": 0.2}


def _strongest(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return directions.ravel()[np.argsort(-np.abs(gains), axis=None)[: min(np.count_nonzero(gains), 32)]]


def _gain_db(channel: Channel, places: np.ndarray) -> np.ndarray:
    """The mean over the users, at points (M,)."""
    users = zip(*rays_of(channel)[:2], strict=True)
    return decibels(np.mean([np.abs(response(places, *each)) ** 2 for each in users], axis=0))


def _beam(channel: Channel, layout: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
    """The worst user's pattern in those directions, from 0 dB down; and the directions of its paths and the jammers."""
    positions, rays, ideal = as_coordinates(layout), rays_of(channel), channel.ideal
    worst = ideal.user_sinr_db(positions).argmin()
    weights = mvdr_weights(
        ideal.covariance(positions), response(layout, rays[0][worst], rays[1][worst]), True
    )
    pattern = decibels(beampattern(weights, layout, directions))
    # The rays of measured fields are a basis, and no source's bearings.
    if isinstance(channel, SampledChannel) or np.abs(rays[0]).max() > 1 + 1e-9:
        return [pattern - pattern.max(), directions[:0], directions[:0]]
    return [pattern - pattern.max(), _strongest(rays[0][worst], rays[1][worst]), _strongest(*rays[2:])]


class Panels:
    """`places` are the points of a line from the origin to the far corner, and `distances` say how far along it."""

    heights: tuple[float, float]  # inches
    line: str

    def __init__(self, receiver: Receiver) -> None:
        self._receiver, self._several = receiver, receiver.n_users > 1
        self.places = np.linspace(0, geometry_of(receiver).corner, 321)
        self.distances = np.abs(self.places)
        self._paths = "worst user's paths" if self._several else "user's paths"
        self._gain = "Users' mean gain (dB)" if self._several else "User's gain (dB)"

    def prepare(self, top: Any, beam: Any, colour: str, first: bool) -> list[Any]:
        """The artists of one column. Only the `first` names its vertical axes."""
        raise NotImplementedError

    def draw(self, artists: list[Any], channel: Channel, layout: np.ndarray) -> None:
        raise NotImplementedError


class RailPanels(Panels):
    heights, line = (2.1, 2.1), "Position on the rail (wavelengths)"
    _ANGLES_DEG = np.linspace(-90, 90, 541)

    def prepare(self, top: Any, beam: Any, colour: str, first: bool) -> list[Any]:
        artists = [
            *top.plot([], [], color="0.6"),
            *top.plot([], [], "o", color=colour, markeredgecolor="black", clip_on=False),
            *beam.plot([], [], color="0.25", linewidth=0.9),
            *beam.plot([], [], "v", color=_USER, label=self._paths),
            *beam.plot([], [], "^", color=_JAMMER, label="jammers"),
        ]
        top.set(xlabel=self.line, ylabel=self._gain * first, xlim=(0, self._receiver.aperture))
        beam.set(xlabel="Angle from broadside (degrees)", ylabel="MVDR response (dB)" * first)
        beam.set(xlim=(-90, 90), ylim=(-50, 17), xticks=range(-90, 91, 30))
        beam.legend(loc="upper center", **_LEGEND)
        return artists

    def draw(self, artists: list[Any], channel: Channel, layout: np.ndarray) -> None:
        along, (pattern, *sources) = (
            _gain_db(channel, self.places),
            _beam(channel, layout, np.sin(np.radians(self._ANGLES_DEG))),
        )
        artists[0].set_data(self.places, along)
        artists[1].set_data(layout, np.maximum(_gain_db(channel, layout), along.max() - _RANGE_DB))
        artists[2].set_data(self._ANGLES_DEG, pattern)
        for artist, directions, level in zip(artists[3:], sources, (4, -47), strict=True):
            artist.set_data(np.degrees(np.arcsin(directions.clip(-1, 1))), np.full(len(directions), level))
        artists[0].axes.set_ylim(along.max() - _RANGE_DB, along.max() + 3)


class PlanePanels(Panels):
    heights, line = (3.6, 3.6), "Along the diagonal (wavelengths)"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        x, y = (
            np.linspace(0, side, int(np.clip(24 * side, 48, 192))) for side in geometry_of(receiver).sides
        )
        self._map = x + 1j * y[:, None]
        self._disc = np.linspace(-1, 1, 121) + 1j * np.linspace(-1, 1, 121)[:, None]

    def prepare(self, top: Any, beam: Any, colour: str, first: bool) -> list[Any]:
        corner, blank, markers = (
            self.places[-1],
            np.zeros((1, 1)),
            {"markeredgecolor": "white", "markersize": 9, "clip_on": False},
        )
        artists = [
            top.imshow(
                blank,
                "gray",
                origin="lower",
                extent=(0, corner.real, 0, corner.imag),
                interpolation="bilinear",
            ),
            *top.plot([], [], "o", color=colour, **markers),
            beam.imshow(blank, "gray", origin="lower", extent=(-1, 1, -1, 1), vmin=-40, vmax=0),
            *beam.plot([], [], "v", color=_USER, label=self._paths, **markers),
            *beam.plot([], [], "^", color=_JAMMER, label="jammers", **markers),
        ]
        top.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)" * first)
        beam.set(xlabel="cos el · sin az", ylabel="sin el" * first, xlim=(-1, 1), ylim=(-1, 1))
        beam.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1))
        beam.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **_LEGEND)
        for image, label in (artists[0], self._gain), (artists[2], "MVDR response (dB)"):
            bar = image.axes.figure.colorbar(image, cax=image.axes.inset_axes((1.04, 0, 0.04, 1)))
            bar.set_label(label, fontsize=8)
            bar.ax.tick_params(labelsize=8)
        return artists

    def draw(self, artists: list[Any], channel: Channel, layout: np.ndarray) -> None:
        gain = _gain_db(channel, self._map.ravel()).reshape(self._map.shape)
        pattern, *sources = _beam(channel, layout, self._disc.ravel())
        artists[0].set(
            data=gain, clim=(min(max(gain.min(), gain.max() - _RANGE_DB), gain.max() - 1), gain.max())
        )
        artists[2].set_data(np.where(np.abs(self._disc) <= 1, pattern.reshape(self._disc.shape), np.nan))
        for artist, points in zip(artists[1:2] + artists[3:], (layout, *sources), strict=True):
            artist.set_data(points.real, points.imag)
