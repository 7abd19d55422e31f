"""A column's mean against a setting, with a curve for each agent."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ma_train._files import JsonObject
from ma_train._reports import style

from .chart import Chart, Numbers
from .column import THIN_LINE, Entry, add_legend, dress, fix_tick_count, new_sheet, panel_height

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# The keywords that papers vary most. Any other is labelled with its own name.
_KEY_LABELS = {
    "snr_db": "SNR (dB)",
    "jsr_db": "Jammer-to-signal ratio (dB)",
    "n_antennas": "Number of antennas",
    "n_jammers": "Number of jammers",
    "n_users": "Number of users",
    "n_paths": "Paths of each user",
    "n_jammer_paths": "Paths of each jammer",
    "n_snapshots": "Snapshots in a block",
    "n_pilots": "Pilots in a block",
    "n_blocks": "Blocks in an episode",
    "aperture": "Length of the region (wavelengths)",
    "aperture_y": "Height of the region (wavelengths)",
    "min_spacing": "Least spacing (wavelengths)",
    "max_step": "Longest move in a block (wavelengths)",
    "position_grid": "Pitch of the positions (wavelengths)",
    "path_angle_error_deg": "Error in the paths' angles (degrees)",
}
_SIGNIFICANT_DIGITS = 10  # of a spelled number: enough to tell points apart, and few enough to hide rounding
_LOG_SPAN = 30  # the least ratio of the largest value to the smallest, on a logarithmic axis
_MOST_TICKS = 9  # of an axis that has one at each value
_LEAST_TICK_GAP = 0.07  # between such ticks, as a share of the axis
_CHARACTERS_ACROSS = 51  # of all the ticks' labels, if they are to stand level
_LONGEST_TICK = 26  # characters
_SLANT_DEG = 30
_SLANTED_HEIGHT = 0.026  # for each character of the longest slanted label
_STACKED_HEIGHT = 1.8  # of each further panel


class AxisData(NamedTuple):
    """What the agents scored along one axis."""

    key: str
    values: list[Any]
    rows: dict[
        str, list[JsonObject]
    ]  # by label, a row of each point's summary. It is empty where the agent has none
    trials: dict[str, int]  # by label, at each point


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def spelled(value: object) -> str:
    """A point's value, as JSON holds it, in titles and tables."""
    if isinstance(value, float):
        return f"{value:.{_SIGNIFICANT_DIGITS}g}"
    return str(value)


def ends_of(estimate: JsonObject | float | None) -> tuple[float, float, float]:
    """The mean of any column of a summary's row, and the ends of its interval. NaN stands for what is not known."""
    if estimate is None:
        return math.nan, math.nan, math.nan
    if not isinstance(estimate, Mapping):
        return estimate, math.nan, math.nan
    mean = estimate["mean"]
    if "low" in estimate:  # a share, which is shown in per cent
        return 100 * mean, 100 * estimate["low"], 100 * estimate["high"]
    half_width = math.nan if estimate["ci95"] is None else estimate["ci95"]
    return mean, mean - half_width, mean + half_width


def _is_logarithmic(values: np.ndarray) -> bool:
    """Whether the values, in rising order, span decades and are spaced more evenly in their logarithms."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < _LOG_SPAN * values[0]:
        return False
    steps = np.diff(values)
    log_steps = np.diff(np.log(values))
    return bool(log_steps.max() / log_steps.sum() < steps.max() / steps.sum())


def _number_the_axis(panel: Axes, values: list[Any]) -> None:
    ordered = sorted(values)
    places = np.array(ordered, np.float64)
    if _is_logarithmic(places):
        panel.set_xscale("log")
        places = np.log(places)
    has_room = len(places) == 1 or np.diff(places).min() >= _LEAST_TICK_GAP * np.ptp(places)
    texts = [spelled(value).replace("-", "−") for value in ordered]
    if has_room and len(places) <= _MOST_TICKS and len("".join(texts)) <= _CHARACTERS_ACROSS:
        panel.set_xticks(ordered, texts)
        panel.set_xticks([], minor=True)
    elif panel.get_xscale() == "linear" and all(isinstance(value, int) for value in values):
        panel.locator_params(axis="x", integer=True)


def _name_the_places(panel: Axes, values: list[Any]) -> None:
    """For values that are no numbers, such as scenarios. Their modules and folders are left out where that is clear."""
    texts = [spelled(value) for value in values]
    short_texts = [text.rpartition("/")[2].split(":", 1)[-1] for text in texts]
    if len(set(short_texts)) == len(texts):
        texts = short_texts
    lines = [
        text.replace("(", "\n(", 1).splitlines() for text in texts
    ]  # a scenario's arguments go beneath it
    lines = [[style.shortened(line, _LONGEST_TICK) for line in of_text] for of_text in lines]
    longest = max(len(line) for of_text in lines for line in of_text or [""])
    texts = ["\n".join(of_text) for of_text in lines]
    panel.set_xlim(-0.5, len(texts) - 0.5)
    if longest * len(texts) <= _CHARACTERS_ACROSS:
        panel.set_xticks(range(len(texts)), texts)
        return
    panel.set_xticks(range(len(texts)), texts, rotation=_SLANT_DEG, ha="right", rotation_mode="anchor")
    figure: Any = panel.figure
    figure.set_figheight(figure.get_figheight() + _SLANTED_HEIGHT * longest)


def _draw_curve(panel: Axes, x: np.ndarray, entry: Entry, rows: list[JsonObject], column: str) -> Artist:
    """A point that the agent misses is NaN, which breaks the line."""
    order = np.argsort(x)
    mean, low, high = np.transpose([ends_of(row.get(column)) for row in rows])[:, order]
    (line,) = panel.plot(x[order], mean, **entry.look)
    if np.isfinite(low).any():
        reach = np.maximum([mean - low, high - mean], 0)
        colour = entry.look["color"]
        panel.errorbar(
            x[order],
            mean,
            reach,
            fmt="none",
            ecolor=colour,
            elinewidth=THIN_LINE,
            capsize=1.5,
            capthick=THIN_LINE,
        )
    return line


def _csv_rows(axis: AxisData, entries: list[Entry], columns: Sequence[str]) -> list[list[object]]:
    lines: list[list[object]] = []
    for column in columns:
        for entry in entries:
            for value, row in zip(axis.values, axis.rows[entry.label], strict=True):
                numbers = ["" if math.isnan(each) else each for each in ends_of(row.get(column))]
                trials = axis.trials[entry.label] if row else 0
                lines.append(
                    [entry.label, value if is_number(value) else spelled(value), column, trials, *numbers]
                )
    return lines


def curves_chart(
    axis: AxisData,
    entries: list[Entry],
    panels: Mapping[str, str],
    notice: str,
    caption: str,
    unseen: Sequence[str] = (),
) -> Chart:
    """`panels` has the label of each column that is drawn, from the top. `unseen` ones go in the CSV file alone."""
    figure = new_sheet(panel_height(entries) + _STACKED_HEIGHT * (len(panels) - 1), notice)
    stacked = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    is_numeric = all(map(is_number, axis.values))
    x = np.array(axis.values if is_numeric else range(len(axis.values)), np.float64)
    for panel, (column, ylabel) in zip(stacked, panels.items(), strict=True):
        xlabel = _KEY_LABELS.get(axis.key, style.literal(axis.key)) if panel is stacked[-1] else ""
        dress(panel, xlabel, ylabel)
        fix_tick_count(panel)
        lines = [_draw_curve(panel, x, entry, axis.rows[entry.label], column) for entry in entries]
    if is_numeric:
        _number_the_axis(stacked[-1], axis.values)
    else:
        _name_the_places(stacked[-1], axis.values)
    figure.align_ylabels()
    add_legend(figure, lines, [entry.name for entry in entries])
    header = ("agent", axis.key, "measure", "trials", "mean", "ci95_low", "ci95_high")
    return Chart(figure, caption, Numbers(header, _csv_rows(axis, entries, [*panels, *unseen])))
