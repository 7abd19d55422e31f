"""The picture of an episode: a column of panels for each agent."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ma_gym._model.arrays import decibels
from ma_gym._model.channel import Channel, rays_of
from ma_gym._model.config import Receiver, geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._model.signals import response

from .panels import SMALL_FONT, Panels, PlanePanels, RailPanels, line_through_region

# For each block so far: the SINR and the ULA's, in dB. A scenario's own score takes the SINR's place.
SinrTrace = Sequence[tuple[float, float]]


class _PageStyle(NamedTuple):
    """What differs between a rail's picture and a plane's, whose maps are square and have colour bars."""

    panels: type[Panels]
    column_width: float  # inches
    right_margin: float  # inches
    row_gap: float  # as a share of a panel's height
    column_gap: float  # as a share of its width


_RAIL_STYLE = _PageStyle(RailPanels, column_width=4.0, right_margin=0.2, row_gap=0.45, column_gap=0.15)
_PLANE_STYLE = _PageStyle(PlanePanels, column_width=4.6, right_margin=0.9, row_gap=0.4, column_gap=0.35)
_LEFT_MARGIN = 0.8  # inches
_TOP = 0.95  # of the panels, as a share of the figure's height
_BOTTOM = 0.08
_DOTS_PER_INCH = 80


class _SinrPanel:
    """The SINR by block, beside the ULA's."""

    height = 2.2  # inches
    _ROOM_BELOW_DB = 2
    _ROOM_ABOVE_DB = 1

    def __init__(self, axes: Axes, n_blocks: int, colour: str) -> None:
        self.axes = axes
        (self._agent,) = axes.plot([], [], ".-", color=colour)
        (self._ula,) = axes.plot([], [], "--", color="0.5", label="ULA")
        axes.set(xlabel="Block", xlim=(0, n_blocks))
        axes.locator_params(axis="x", integer=True)
        axes.legend(loc="lower right", fontsize=SMALL_FONT, frameon=False)

    def draw(self, trace: SinrTrace, limits_db: tuple[float, float]) -> None:
        sinrs_db, ula_sinrs_db = np.transpose(trace)
        blocks = range(len(trace))
        self._agent.set_data(blocks, sinrs_db)
        self._ula.set_data(blocks, ula_sinrs_db)
        low_db, high_db = limits_db
        self.axes.set_ylim(low_db - self._ROOM_BELOW_DB, high_db + self._ROOM_ABOVE_DB)


class _JammingPanel:
    """All jammers' power over the stated noise, along a line of `places`: the truth, and any fit of an agent's."""

    height = 2.0  # inches
    _POWER_FLOOR = 1e-3  # keeps a null, or a channel with no jammer, on the scale
    _ROOM_BELOW_DB = 3
    _ROOM_ABOVE_DB = 4

    def __init__(self, axes: Axes, places: np.ndarray, line_label: str, colour: str) -> None:
        self.axes = axes
        self._places = places
        self._distances = np.abs(places)
        axes.set(xlabel=line_label, xlim=(0, self._distances[-1]))
        (self._true,) = axes.plot([], [], color="0.7", linewidth=3, label="true")
        (self._fitted,) = axes.plot([], [], color=colour, label="fitted")

    def draw(self, channel: Channel, fitted_power: np.ndarray | None) -> None:
        rays = rays_of(channel)
        jammers = response(self._places, rays.jammer_directions, rays.jammer_gains)
        true_power = np.sum(np.abs(jammers) ** 2, axis=0) * getattr(channel, "noise_power", 1)
        true_db = decibels(true_power + self._POWER_FLOOR)
        self._true.set_data(self._distances, true_db)
        shown = [self._true]
        if fitted_power is not None:
            self._fitted.set_data(self._distances, 10 * np.log10(fitted_power + self._POWER_FLOOR))
            shown.append(self._fitted)
        self.axes.set_ylim(true_db.min() - self._ROOM_BELOW_DB, true_db.max() + self._ROOM_ABOVE_DB)
        self.axes.legend(handles=shown, loc="upper center", ncols=2, fontsize=SMALL_FONT, frameon=False)


class _Column:
    """One agent's panels, on its `axes` from top to bottom. A fourth of those shows the jamming."""

    def __init__(
        self, receiver: Receiver, style: _PageStyle, axes: Sequence[Axes], title: str, colour: str
    ) -> None:
        array_axes, beam_axes, sinr_axes, *jamming_axes = axes
        self._title = title
        self._top_axes = array_axes
        self._panels = style.panels(receiver, array_axes, beam_axes, colour)
        self._sinr = _SinrPanel(sinr_axes, receiver.n_blocks, colour)
        self._jamming = None
        if jamming_axes:
            places = line_through_region(receiver)
            self._jamming = _JammingPanel(jamming_axes[0], places, style.panels.line_label, colour)

    def label_vertical_axes(self, scored: bool) -> None:
        self._panels.label_vertical_axes()
        self._sinr.axes.set_ylabel("Score (dB)" if scored else "SINR (dB)")
        if self._jamming is not None:
            self._jamming.axes.set_ylabel("Jamming (dB)")

    def draw(
        self, channel: Channel, layout: np.ndarray, trace: SinrTrace, limits_db: tuple[float, float]
    ) -> None:
        self._panels.draw(channel, layout)
        self._sinr.draw(trace, limits_db)
        sinr_db, ula_sinr_db = trace[-1]
        self._top_axes.set_title(f"{self._title}: {sinr_db - ula_sinr_db:+.1f} dB")

    def draw_fit(self, channel: Channel, fitted_power: np.ndarray | None) -> None:
        if self._jamming is not None:
            self._jamming.draw(channel, fitted_power)


class Picture:
    """A column for each (title, colour): the array, the beampattern, the SINR by block, and `with_fits` the jamming.

    It draws on the given `figure`, or on one of its own that needs no window. With `scored`, the traces are of a
    scenario's own score, and are labelled so.

    Attributes:
        figure: Matplotlib's.
        places: the positions at which `draw_fit` takes a fit, as users see positions.
    """

    def __init__(
        self,
        receiver: Receiver,
        columns: Sequence[tuple[str, str]],
        figure: Figure | None = None,
        with_fits: bool = False,
        scored: bool = False,
    ) -> None:
        self._geometry = geometry_of(receiver)
        self.places = as_coordinates(line_through_region(receiver))
        self.figure = figure or FigureCanvasAgg(Figure()).figure
        style = _PLANE_STYLE if self._geometry.planar else _RAIL_STYLE
        axes_by_column = self._lay_out(style, len(columns), with_fits)
        self._columns = [
            _Column(receiver, style, axes, title, colour)
            for axes, (title, colour) in zip(axes_by_column, columns, strict=True)
        ]
        self._columns[0].label_vertical_axes(scored)

    def _lay_out(self, style: _PageStyle, n_columns: int, with_fits: bool) -> np.ndarray:
        """Size the figure, and return its empty axes as (columns, rows)."""
        heights = [style.panels.height, style.panels.height, _SinrPanel.height]
        if with_fits:
            heights.append(_JammingPanel.height)
        width = style.column_width * n_columns + _LEFT_MARGIN
        self.figure.set_size_inches(width, sum(heights))
        self.figure.set_dpi(_DOTS_PER_INCH)
        margins = {
            "left": _LEFT_MARGIN / width,
            "right": 1 - style.right_margin / width,
            "top": _TOP,
            "bottom": _BOTTOM,
            "hspace": style.row_gap,
            "wspace": style.column_gap,
        }
        axes = self.figure.subplots(
            len(heights), n_columns, squeeze=False, height_ratios=heights, gridspec_kw=margins
        )
        return axes.T

    def draw(
        self,
        column: int,
        channel: Channel,
        positions: np.ndarray,
        trace: SinrTrace,
        limits: tuple[float, float],
    ) -> None:
        """Show one block in a column. `limits` are the least and the greatest SINR in dB that its scale must hold."""
        self._columns[column].draw(channel, self._geometry.points(positions), trace, limits)

    def draw_fit(self, column: int, channel: Channel, fitted: np.ndarray | None) -> None:
        """Show all jammers' true power over the stated noise, and an agent's fit of it at `places` if there is one."""
        self._columns[column].draw_fit(channel, fitted)

    def pixels(self) -> np.ndarray:
        """The picture as RGB bytes, (height, width, 3)."""
        canvas = cast(FigureCanvasAgg, self.figure.canvas)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
