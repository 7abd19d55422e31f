"""The upper two panels of a picture's column: the antennas on the users' gain, and the beampattern."""

import abc
from typing import Any, ClassVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ma_gym._model.arrays import decibels
from ma_gym._model.channel import Channel, rays_of
from ma_gym._model.config import Receiver, geometry_of
from ma_gym._model.points import angles_of, as_coordinates
from ma_gym._model.signals import response

from .beam import worst_users_beam

# The numbers and styles in this folder were chosen by eye.
SMALL_FONT = 8
_USER_COLOUR = "#1f77b4"
_JAMMER_COLOUR = "#d62728"
_LEGEND: dict[str, Any] = {
    "ncols": 2,
    "fontsize": SMALL_FONT,
    "frameon": False,
    "borderpad": 0,
    "borderaxespad": 0.2,
}
_BEAM_LABEL = "MVDR response (dB)"
_GAIN_RANGE_DB = 25  # shown below the peak of the users' gain
_LINE_POINTS = 321


def line_through_region(receiver: Receiver) -> np.ndarray:
    """Points from the origin to the far corner: along a rail, or on a plane's diagonal."""
    return np.linspace(0, geometry_of(receiver).corner, _LINE_POINTS)


def _mean_gain_db(channel: Channel, places: np.ndarray) -> np.ndarray:
    """|σ_s·h_k|² at a row of points, as a mean over the users."""
    rays = rays_of(channel)
    powers = [
        np.abs(response(places, directions, gains)) ** 2
        for directions, gains in zip(rays.path_directions, rays.path_gains, strict=True)
    ]
    return decibels(np.mean(powers, axis=0))


def _gain_label(receiver: Receiver) -> str:
    return "Users' mean gain (dB)" if receiver.n_users > 1 else "User's gain (dB)"


def _paths_label(receiver: Receiver) -> str:
    return "worst user's paths" if receiver.n_users > 1 else "user's paths"


class Panels(abc.ABC):
    """One column's two panels. Its constructor sets up their axes, and `draw` fills them anew for each block."""

    height: ClassVar[float]  # of each panel, in inches
    line_label: ClassVar[str]  # for an axis along `line_through_region`

    @abc.abstractmethod
    def __init__(self, receiver: Receiver, array_axes: Axes, beam_axes: Axes, colour: str) -> None: ...

    @abc.abstractmethod
    def label_vertical_axes(self) -> None:
        """Only a picture's first column has these labels."""

    @abc.abstractmethod
    def draw(self, channel: Channel, layout: np.ndarray) -> None:
        """Show one channel, and one layout of points."""


class RailPanels(Panels):
    """Curves: the gain along the rail, and the pattern by angle."""

    height = 2.1
    line_label = "Position on the rail (wavelengths)"

    _ANGLES_DEG = np.linspace(-90, 90, 541)
    _TICKS_DEG = range(-90, 91, 30)
    _PATTERN_LIMITS_DB = (-50, 17)  # with room for the legend
    _PATH_MARKS_DB = 4
    _JAMMER_MARKS_DB = -47
    _GAIN_HEADROOM_DB = 3

    def __init__(self, receiver: Receiver, array_axes: Axes, beam_axes: Axes, colour: str) -> None:
        self._receiver = receiver
        self._places = line_through_region(receiver)

        self._array_axes = array_axes
        (self._gain,) = array_axes.plot([], [], color="0.6")
        (self._antennas,) = array_axes.plot([], [], "o", color=colour, markeredgecolor="black", clip_on=False)
        array_axes.set(xlabel=self.line_label, xlim=(0, receiver.aperture))

        self._beam_axes = beam_axes
        (self._pattern,) = beam_axes.plot([], [], color="0.25", linewidth=0.9)
        (self._paths,) = beam_axes.plot([], [], "v", color=_USER_COLOUR, label=_paths_label(receiver))
        (self._jammers,) = beam_axes.plot([], [], "^", color=_JAMMER_COLOUR, label="jammers")
        beam_axes.set(xlabel="Angle from broadside (degrees)", xlim=(-90, 90), xticks=self._TICKS_DEG)
        beam_axes.set_ylim(self._PATTERN_LIMITS_DB)
        beam_axes.legend(loc="upper center", **_LEGEND)

    def label_vertical_axes(self) -> None:
        self._array_axes.set_ylabel(_gain_label(self._receiver))
        self._beam_axes.set_ylabel(_BEAM_LABEL)

    def draw(self, channel: Channel, layout: np.ndarray) -> None:
        gain_db = _mean_gain_db(channel, self._places)
        floor_db = gain_db.max() - _GAIN_RANGE_DB
        self._gain.set_data(self._places, gain_db)
        self._antennas.set_data(layout, np.maximum(_mean_gain_db(channel, layout), floor_db))
        self._array_axes.set_ylim(floor_db, gain_db.max() + self._GAIN_HEADROOM_DB)

        beam = worst_users_beam(channel, as_coordinates(layout))
        self._pattern.set_data(self._ANGLES_DEG, beam.pattern_db(np.sin(np.radians(self._ANGLES_DEG))))
        for marks, directions, level_db in (
            (self._paths, beam.path_directions, self._PATH_MARKS_DB),
            (self._jammers, beam.jammer_directions, self._JAMMER_MARKS_DB),
        ):
            marks.set_data(np.degrees(angles_of(directions)), np.full(len(directions), level_db))


class PlanePanels(Panels):
    """Grey maps: the gain over the region, and the pattern over the disc of directions."""

    height = 3.6
    line_label = "Along the diagonal (wavelengths)"

    _PIXELS_PER_WAVELENGTH = 24
    _FEWEST_PIXELS = 48  # along a side of the region
    _MOST_PIXELS = 192
    _DISC_PIXELS = 121
    _PATTERN_FLOOR_DB = -40
    _NARROWEST_SCALE_DB = 1  # or a flat map would show its rounding
    _MARKERS: ClassVar[dict[str, Any]] = {"markeredgecolor": "white", "markersize": 9, "clip_on": False}
    _COLOUR_BAR = (1.04, 0, 0.04, 1)  # its left, bottom, width and height, as shares of the panel

    def __init__(self, receiver: Receiver, array_axes: Axes, beam_axes: Axes, colour: str) -> None:
        width, height = geometry_of(receiver).sides
        self._places = self._pixels_along(width) + 1j * self._pixels_along(height)[:, None]
        across_disc = np.linspace(-1, 1, self._DISC_PIXELS)
        self._directions = across_disc + 1j * across_disc[:, None]
        blank = np.zeros((1, 1))

        self._array_axes = array_axes
        self._gain = array_axes.imshow(
            blank, "gray", origin="lower", extent=(0, width, 0, height), interpolation="bilinear"
        )
        (self._antennas,) = array_axes.plot([], [], "o", color=colour, **self._MARKERS)
        array_axes.set_xlabel("x (wavelengths)")
        self._add_colour_bar(array_axes, self._gain, _gain_label(receiver))

        self._beam_axes = beam_axes
        self._pattern = beam_axes.imshow(
            blank, "gray", origin="lower", extent=(-1, 1, -1, 1), vmin=self._PATTERN_FLOOR_DB, vmax=0
        )
        (self._paths,) = beam_axes.plot(
            [], [], "v", color=_USER_COLOUR, label=_paths_label(receiver), **self._MARKERS
        )
        (self._jammers,) = beam_axes.plot([], [], "^", color=_JAMMER_COLOUR, label="jammers", **self._MARKERS)
        beam_axes.set(xlabel="cos el · sin az", xlim=(-1, 1), ylim=(-1, 1))
        beam_axes.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1))
        beam_axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **_LEGEND)
        self._add_colour_bar(beam_axes, self._pattern, _BEAM_LABEL)

    def _pixels_along(self, side: float) -> np.ndarray:
        count = np.clip(self._PIXELS_PER_WAVELENGTH * side, self._FEWEST_PIXELS, self._MOST_PIXELS)
        return np.linspace(0, side, int(count))

    def _add_colour_bar(self, axes: Axes, image: AxesImage, label: str) -> None:
        bar = axes.figure.colorbar(image, cax=axes.inset_axes(self._COLOUR_BAR))
        bar.set_label(label, fontsize=SMALL_FONT)
        bar.ax.tick_params(labelsize=SMALL_FONT)

    def label_vertical_axes(self) -> None:
        self._array_axes.set_ylabel("y (wavelengths)")
        self._beam_axes.set_ylabel("sin el")

    def draw(self, channel: Channel, layout: np.ndarray) -> None:
        gain_db = _mean_gain_db(channel, self._places.ravel()).reshape(self._places.shape)
        peak_db = gain_db.max()
        floor_db = np.clip(gain_db.min(), peak_db - _GAIN_RANGE_DB, peak_db - self._NARROWEST_SCALE_DB)
        self._gain.set(data=gain_db, clim=(floor_db, peak_db))
        self._antennas.set_data(layout.real, layout.imag)

        beam = worst_users_beam(channel, as_coordinates(layout))
        pattern_db = beam.pattern_db(self._directions.ravel()).reshape(self._directions.shape)
        self._pattern.set_data(np.where(np.abs(self._directions) <= 1, pattern_db, np.nan))
        self._paths.set_data(beam.path_directions.real, beam.path_directions.imag)
        self._jammers.set_data(beam.jammer_directions.real, beam.jammer_directions.imag)
