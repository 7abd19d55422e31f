"""Pictures of an episode. This module loads Matplotlib, so it is imported only when something is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import beampattern, mvdr_weights
from ma_gym._model.channel import Channel, SampledChannel
from ma_gym._model.config import Receiver
from ma_gym._model.signals import response

History = Sequence[tuple[float, float]]  # for each block so far: the SINR, and the ULA's
_ANGLES_DEG = np.linspace(-90, 90, 541)
_USER, _JAMMER = "#1f77b4", "#d62728"


def _strongest_deg(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    order = np.argsort(-np.abs(gains), axis=None)[: min(np.count_nonzero(gains), 32)]
    return np.degrees(np.arcsin(directions.ravel()[order]))


class Picture:
    """A column for each (title, colour): the rail, the beampattern, SINR by block, and `with_fits` the interference."""

    def __init__(
        self,
        receiver: Receiver,
        columns: Sequence[tuple[str, str]],
        figure: Any = None,
        with_fits: bool = False,
    ) -> None:
        self._receiver, self._titles = receiver, [title for title, _ in columns]
        self.figure: Any = figure or FigureCanvasAgg(Figure()).figure
        self.figure.set_size_inches(width := 4.0 * len(columns) + 0.8, 6.4 + 2 * with_fits)
        self.figure.set_dpi(80)
        margins = {
            "left": 0.8 / width,
            "right": 1 - 0.2 / width,
            "top": 0.95,
            "bottom": 0.08,
            "hspace": 0.45,
            "wspace": 0.15,
        }
        self._axes = self.figure.subplots(3 + with_fits, len(columns), squeeze=False, gridspec_kw=margins).T
        self._lines = [
            self._prepare(axes[:3], colour) for axes, (_, colour) in zip(self._axes, columns, strict=True)
        ]
        for axes, text in zip(
            self._axes[0],
            ("User's gain (dB)", "MVDR response (dB)", "SINR (dB)", "Jamming (dB)"),
            strict=False,
        ):
            axes.set_ylabel(text)
        self.places = np.linspace(0, receiver.aperture, 321)
        self._fit_lines = [
            self._prepare_fit(axes[3], colour)
            for axes, (_, colour) in zip(self._axes, columns, strict=True)
            if with_fits
        ]

    def _prepare_fit(self, axes: Any, colour: str) -> list[Any]:
        axes.set(xlabel="Position on the rail (wavelengths)", xlim=(0, self._receiver.aperture))
        return [
            *axes.plot([], [], color="0.7", linewidth=3, label="true"),
            *axes.plot([], [], color=colour, label="fitted"),
        ]

    def draw_fit(self, column: int, channel: Channel, fitted: np.ndarray | None) -> None:
        """All jammers' power over the stated noise at `places`: the truth, and any fit of an agent's."""
        power = np.sum(
            np.abs(response(self.places, channel.jammer_directions, channel.jammer_gains)) ** 2, axis=0
        )
        true = decibels(power * getattr(channel, "noise_power", 1) + 1e-3)
        axes, lines = self._axes[column][3], self._fit_lines[column]
        lines[0].set_data(self.places, true)
        if fitted is not None:
            lines[1].set_data(self.places, 10 * np.log10(fitted + 1e-3))
        axes.set_ylim(true.min() - 3, true.max() + 4)
        axes.legend(
            handles=lines[: 1 + (fitted is not None)], loc="upper center", ncols=2, fontsize=8, frameon=False
        )

    def _prepare(self, axes: Any, colour: str) -> list[Any]:
        rail, beam, score = axes
        lines = [
            *rail.plot([], [], color="0.6"),
            *rail.plot([], [], "o", color=colour, markeredgecolor="black", clip_on=False),
            *beam.plot([], [], color="0.25", linewidth=0.9),
            *beam.plot([], [], "v", color=_USER, label="user's paths"),
            *beam.plot([], [], "^", color=_JAMMER, label="jammers"),
            *score.plot([], [], ".-", color=colour),
            *score.plot([], [], "--", color="0.5", label="ULA"),
        ]
        rail.set(xlabel="Position on the rail (wavelengths)", xlim=(0, self._receiver.aperture))
        beam.set(
            xlabel="Angle from broadside (degrees)", xlim=(-90, 90), ylim=(-50, 17), xticks=range(-90, 91, 30)
        )
        beam.legend(loc="upper center", ncols=2, fontsize=8, frameon=False, borderpad=0, borderaxespad=0.2)
        score.set(xlabel="Block", xlim=(0, self._receiver.n_blocks))
        score.locator_params(axis="x", integer=True)
        score.legend(loc="lower right", fontsize=8, frameon=False)
        return lines

    def draw(
        self,
        column: int,
        channel: Channel,
        positions: np.ndarray,
        history: History,
        limits: tuple[float, float],
    ) -> None:
        (rail, _, score), places = self._axes[column][:3], self.places
        along, at_antennas = (
            decibels(np.abs(channel.ideal.user_response(x)) ** 2) for x in (places, positions)
        )
        weights = mvdr_weights(
            channel.ideal.covariance(positions), channel.ideal.user_response(positions), least_norm=True
        )
        pattern = decibels(beampattern(weights, positions, np.sin(np.radians(_ANGLES_DEG))))
        paths = jammers = np.zeros(0)
        # The rays of measured fields are a basis, and no source's bearings.
        if not isinstance(channel, SampledChannel) and np.abs(channel.path_directions).max() <= 1:
            paths = _strongest_deg(channel.path_directions, channel.path_gains)
            jammers = _strongest_deg(channel.jammer_directions, channel.jammer_gains)
        ours, ula = np.transpose(history)
        data = [
            (places, along),
            (positions, np.maximum(at_antennas, along.max() - 25)),
            (_ANGLES_DEG, pattern - pattern.max()),
            (paths, np.full(len(paths), 4)),
            (jammers, np.full(len(jammers), -47)),
            (range(len(ours)), ours),
            (range(len(ula)), ula),
        ]
        for line, (x, y) in zip(self._lines[column], data, strict=True):
            line.set_data(x, y)
        rail.set(
            ylim=(along.max() - 25, along.max() + 3),
            title=f"{self._titles[column]}: {ours[-1] - ula[-1]:+.1f} dB",
        )
        score.set_ylim(limits[0] - 2, limits[1] + 1)

    def pixels(self) -> np.ndarray:
        self.figure.canvas.draw()
        return np.asarray(self.figure.canvas.buffer_rgba())[..., :3].copy()
