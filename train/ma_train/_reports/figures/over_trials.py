"""Two figures of one benchmark, with all agents on one axis: the gain by block, and a column's distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_train._measures.statistics import wilson_interval
from ma_train._reports import style

from .chart import Chart, Numbers
from .column import Entry, add_legend, dress, fix_tick_count, new_sheet, panel_height

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ma_train._files import JsonObject

_MARKER_GAP = 0.12  # along a curve, as a share of the panel's diagonal
_MOST_STEPS = 250  # of a distribution. More can't be seen at this width


class _Band(NamedTuple):
    """A curve, and the ends of its 95% interval."""

    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _draw(
    entries: list[Entry], bands: list[_Band], xlabel: str, ylabel: str, notice: str, in_steps: bool
) -> Figure:
    figure = new_sheet(panel_height(entries), notice)
    panel = figure.subplots()
    dress(panel, xlabel, ylabel)
    fix_tick_count(panel)
    lines = []
    for place, (entry, band) in enumerate(zip(entries, bands, strict=True)):
        x, y, low, high = _as_steps(band) if in_steps else band
        # Each curve's markers start elsewhere, so that those of close curves don't hide each other.
        marked = (_MARKER_GAP * place / len(entries), _MARKER_GAP) if len(x) > 1 else None
        lines += panel.plot(x, y, markevery=marked, **entry.look)
        style.shade(panel, x, low, high, entry.look["color"], len(entries))
    add_legend(figure, lines, [entry.name for entry in entries])
    return figure


def _as_steps(band: _Band) -> _Band:
    """The corners of a staircase that rises from 0. Matplotlib's own steps would not space their markers."""
    levels = [np.concatenate([[0.0], np.repeat(values, 2)[:-1]]) for values in (band.y, band.low, band.high)]
    return _Band(np.repeat(band.x, 2), *levels)


def _rows(entries: list[Entry], bands: list[_Band]) -> list[list[object]]:
    rows: list[list[object]] = []
    for entry, band in zip(entries, bands, strict=True):
        for point in zip(*(values.tolist() for values in band), strict=True):
            rows.append([entry.label, *point])
    return rows


def _gain_band(row: JsonObject) -> _Band:
    mean = np.array(row["gain_by_block_db"]["mean"])
    half_width = np.array(row["gain_by_block_db"]["ci95"] or 0.0)
    return _Band(np.arange(1, len(mean) + 1), mean, mean - half_width, mean + half_width)


def gain_by_block_chart(rows: Mapping[str, JsonObject], entries: list[Entry], notice: str) -> Chart:
    bands = [_gain_band(rows[entry.label]) for entry in entries]
    figure = _draw(entries, bands, "Block", "Gain over the ULA (dB)", notice, in_steps=False)
    figure.axes[0].locator_params(axis="x", integer=True, min_n_ticks=1)
    caption = "The mean gain over the uniform array (ULA), block by block, with 95% intervals."
    header = ("agent", "block", "mean", "ci95_low", "ci95_high")
    return Chart(figure, caption, Numbers(header, _rows(entries, bands)))


def _distribution(values: np.ndarray) -> _Band:
    """The empirical CDF of ([seeds,] trials), at each value or at `_MOST_STEPS` of them. Seeds are pooled."""
    ordered = np.sort(values, axis=None)
    places = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).round().astype(int)
    thresholds = np.unique(ordered[places])
    shares = np.searchsorted(ordered, thresholds, side="right") / len(ordered)
    return _Band(thresholds, shares, *wilson_interval(shares, trials=values.shape[-1]))


def cdf_chart(
    values: Sequence[np.ndarray], entries: list[Entry], column: str, xlabel: str, notice: str
) -> Chart:
    """`values` has each entry's trials of the column."""
    bands = [_distribution(each) for each in values]
    figure = _draw(entries, bands, xlabel, "Empirical CDF", notice, in_steps=True)
    figure.axes[0].set_ylim(0, 1)
    caption = f"The share of trials in which {column} is at most each value, with Wilson's 95% intervals."
    if any(each.ndim > 1 for each in values):
        caption += " A method's training seeds are pooled, and its intervals cover the trials alone."
    header = ("agent", column, "cdf", "ci95_low", "ci95_high")
    return Chart(figure, caption, Numbers(header, _rows(entries, bands)))
