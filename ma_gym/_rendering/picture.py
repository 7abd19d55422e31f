"""Pictures of an episode. This module loads Matplotlib, so it is imported only when something is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ma_gym._model.arrays import decibels
from ma_gym._model.channel import Channel, rays_of
from ma_gym._model.config import Receiver, geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._model.signals import response

from .panels import PlanePanels, RailPanels

History = Sequence[tuple[float, float]]  # for each block so far: the SINR, and the ULA's


class Picture:
    """A column for each (title, colour): the array, the beampattern, SINR by block, and `with_fits` the jamming."""

    def __init__(
        self,
        receiver: Receiver,
        columns: Sequence[tuple[str, str]],
        figure: Any = None,
        with_fits: bool = False,
    ) -> None:
        self._receiver, self._titles = receiver, [title for title, _ in columns]
        planar = geometry_of(receiver).planar
        self._panels = (PlanePanels if planar else RailPanels)(receiver)
        self.places = as_coordinates(self._panels.places)
        heights = [*self._panels.heights, 2.2] + [2.0] * with_fits
        self.figure: Any = figure or FigureCanvasAgg(Figure()).figure
        self.figure.set_size_inches(width := (4.0 + 0.6 * planar) * len(columns) + 0.8, sum(heights))
        self.figure.set_dpi(80)
        margins = {
            "left": 0.8 / width,
            "right": 1 - (0.9 if planar else 0.2) / width,
            "top": 0.95,
            "bottom": 0.08,
        }
        margins |= {"hspace": 0.4, "wspace": 0.35} if planar else {"hspace": 0.45, "wspace": 0.15}
        self._axes = self.figure.subplots(
            len(heights), len(columns), squeeze=False, height_ratios=heights, gridspec_kw=margins
        ).T
        styled = [(axes, colour) for axes, (_, colour) in zip(self._axes, columns, strict=True)]
        self._artists = [
            self._panels.prepare(axes[0], axes[1], colour, not place)
            for place, (axes, colour) in enumerate(styled)
        ]
        self._score_lines = [self._prepare_score(axes[2], colour) for axes, colour in styled]
        self._fit_lines = [self._prepare_fit(axes[3], colour) for axes, colour in styled if with_fits]
        for axes, text in zip(self._axes[0][2:], ("SINR (dB)", "Jamming (dB)"), strict=False):
            axes.set_ylabel(text)

    def _prepare_fit(self, axes: Any, colour: str) -> list[Any]:
        axes.set(xlabel=self._panels.line, xlim=(0, self._panels.distances[-1]))
        return [
            *axes.plot([], [], color="0.7", linewidth=3, label="true"),
            *axes.plot([], [], color=colour, label="fitted"),
        ]

    def draw_fit(self, column: int, channel: Channel, fitted: np.ndarray | None) -> None:
        """All jammers' power over the stated noise at `places`: the truth, and any fit of an agent's."""
        power = np.sum(np.abs(response(self._panels.places, *rays_of(channel)[2:])) ** 2, axis=0)
        true = decibels(power * getattr(channel, "noise_power", 1) + 1e-3)
        axes, lines = self._axes[column][3], self._fit_lines[column]
        lines[0].set_data(self._panels.distances, true)
        if fitted is not None:
            lines[1].set_data(self._panels.distances, 10 * np.log10(fitted + 1e-3))
        axes.set_ylim(true.min() - 3, true.max() + 4)
        axes.legend(
            handles=lines[: 1 + (fitted is not None)], loc="upper center", ncols=2, fontsize=8, frameon=False
        )

    def _prepare_score(self, axes: Any, colour: str) -> list[Any]:
        lines = [*axes.plot([], [], ".-", color=colour), *axes.plot([], [], "--", color="0.5", label="ULA")]
        axes.set(xlabel="Block", xlim=(0, self._receiver.n_blocks))
        axes.locator_params(axis="x", integer=True)
        axes.legend(loc="lower right", fontsize=8, frameon=False)
        return lines

    def draw(
        self,
        column: int,
        channel: Channel,
        positions: np.ndarray,
        history: History,
        limits: tuple[float, float],
    ) -> None:
        (top, _, score), (ours, ula) = self._axes[column][:3], np.transpose(history)
        self._panels.draw(self._artists[column], channel, geometry_of(self._receiver).points(positions))
        for line, levels in zip(self._score_lines[column], (ours, ula), strict=True):
            line.set_data(range(len(levels)), levels)
        top.set_title(f"{self._titles[column]}: {ours[-1] - ula[-1]:+.1f} dB")
        score.set_ylim(limits[0] - 2, limits[1] + 1)

    def pixels(self) -> np.ndarray:
        self.figure.canvas.draw()
        return np.asarray(self.figure.canvas.buffer_rgba())[..., :3].copy()
