"""The sheet that each of these figures is drawn on: one column wide, with its legend beneath the panels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ma_gym._support.checks import check_names
from ma_train._files import JsonObject
from ma_train._reports import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 3.5  # a column of IEEE's journals
_PANEL_HEIGHT = 2.3
_CROWDED_HEIGHT = 3.4  # of a panel with more curves than there are colours
FONT = 8  # as their captions
SMALL_FONT = 7
THIN_LINE = 0.6
_MOST_LEGEND_COLUMNS = 4
_LEGEND_WIDTH = WIDTH - 0.08
_NOTICE_HEIGHT = 0.2
_MOST_TICK_GAPS = 8

# Okabe and Ito's colours, which readers with any colour vision can tell apart. In grey, markers and dashes do that.
# The three lists have lengths with no common factor, so no two of 385 curves look alike.
# The sixth curve is solid like the first, so it doesn't get the second orange.
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#000000", "#cc79a7", "#56b4e9", "#e69f00")
_MARKERS = ("o", "s", "^", "x", "D", "v", "+", "p", "<", "*", ">")
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (3, 1, 1, 1, 1, 1)))
_PLACE_OF_THE_ULA = 3  # black crosses on a dotted line, in every figure


class Entry(NamedTuple):
    """An agent in a figure."""

    label: str  # as in the tables and files
    name: str  # as the figure spells it, with its marks
    look: style.Look


def look_at(place: int) -> style.Look:
    """The look of the curve at that place in a legend."""
    is_filled = place // len(_MARKERS) % 2 == 1  # the first round is hollow, so that equal curves both show
    colour = _COLOURS[place % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "markerfacecolor": colour if is_filled else "none",
        "markersize": 4,
        "markeredgewidth": 0.8,
        "linewidth": 1.0,
    }


def _places(rows: Mapping[str, JsonObject], labels: Sequence[str]) -> dict[str, int]:
    """The ULA has a place of its own, under any label. The others fill the rest in their order."""
    ulas = [label for label, row in rows.items() if row.get("is_the_ula") or _is_built_in_ula(label, row)]
    places = dict.fromkeys(ulas[:1], _PLACE_OF_THE_ULA)
    free = (place for place in itertools.count() if place not in places.values())
    for label in labels:
        if label not in places:
            places[label] = next(free)
    return places


def _is_built_in_ula(label: str, row: JsonObject) -> bool:
    return label == "ula" and "scored_through" not in row


def entries_of(
    rows: Mapping[str, JsonObject], chosen: Sequence[str] | None = None, lineup: Sequence[str] = ()
) -> list[Entry]:
    """The rows that a user has chosen, or all. Each looks as its place in `lineup`, or else in `rows`, says."""
    if isinstance(chosen, str):
        chosen = [chosen]
    if chosen is None:
        chosen = list(rows)
    if not chosen:
        raise ValueError(f"agents is empty. Name at least one of {', '.join(rows)}.")
    check_names(chosen, list(rows), "agent")
    places = _places(rows, list(lineup or rows))
    return [Entry(label, style.label(label, row=rows[label]), look_at(places[label])) for label in chosen]


def panel_height(entries: Sequence[Entry]) -> float:
    return _PANEL_HEIGHT if len(entries) <= len(_COLOURS) else _CROWDED_HEIGHT


def new_sheet(height: float, notice: str) -> Figure:
    """An empty figure. A `notice` stands on one that must not pass for a result, as that of tuning trials."""
    from ma_train._reports.shown_figure import ShownFigure

    if notice:
        height += _NOTICE_HEIGHT
    figure = ShownFigure(figsize=(WIDTH, height), layout="constrained")
    if notice:
        figure.suptitle(notice, fontsize=FONT)
    return figure


def dress(panel: Axes, xlabel: str = "", ylabel: str = "") -> None:
    panel.set_xlabel(xlabel, fontsize=FONT, labelpad=2)
    panel.set_ylabel(ylabel, fontsize=FONT, labelpad=2)
    panel.tick_params(which="both", labelsize=SMALL_FONT, width=THIN_LINE, direction="in", pad=3)
    for axis in panel.xaxis, panel.yaxis:
        axis.get_offset_text().set_fontsize(SMALL_FONT)
    panel.spines[:].set_linewidth(THIN_LINE)
    panel.grid(color="0.88", linewidth=0.4)
    panel.set_axisbelow(True)


def fix_tick_count(panel: Axes) -> None:
    """By default the count follows the panel's size. The layout could then bring wider labels than it left room for."""
    panel.locator_params(nbins=_MOST_TICK_GAPS, steps=[1, 2, 5, 10])


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put a legend beneath the panels, in as many columns as fit, and make the figure taller by it."""
    fewest_lines = math.ceil(len(names) / _MOST_LEGEND_COLUMNS)
    for lines in range(fewest_lines, len(names) + 1):
        columns = math.ceil(len(names) / lines)
        legend = figure.legend(
            handles,
            names,
            loc="outside lower center",
            ncols=columns,
            fontsize=SMALL_FONT,
            frameon=False,
            handlelength=3,
            handletextpad=0.5,
            columnspacing=1,
            labelspacing=0.3,
            borderpad=0,
        )
        box = legend.get_window_extent()  # in pixels
        if box.width / figure.dpi <= _LEGEND_WIDTH or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()
