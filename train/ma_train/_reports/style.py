"""One look for every figure, and one colour for each agent. Sizes are in inches or points, and were set by eye.

Matplotlib loads with the first figure, since workers and most commands draw none.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ma_agents import ORACLES
from ma_gym._support.files import atomic_write
from ma_train._files import JsonObject

from .rows import is_loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Look = dict[str, Any]  # keywords for Matplotlib's `plot`

# Each built-in agent's colour and marker.
_LOOKS = {
    "ula": ("#7f7f7f", "x"),
    "random": ("#c2c2c2", "+"),
    "ptrso": ("#d62728", "o"),
    "pgd": ("#1f77b4", "s"),
    "pnm": ("#e69f00", "^"),
    "historical": ("#9467bd", "v"),
    "random-search": ("#8c564b", "<"),
    "cma-es": ("#bcbd22", ">"),
    "parametric": ("#009e73", "D"),
    "field": ("#00441b", "d"),
    "sparse": ("#a89f91", "|"),
    "alternating": ("#17becf", "2"),
    "selection": ("#ff9896", "3"),
    "pso": ("#7b3294", "4"),
    "ppo-raw": ("#f4a6c8", "1"),
    "sac": ("#56b4e9", "p"),
    "ppo": ("#c51b8a", "P"),
    "ppo-imitation": ("#253494", "h"),
    "graph": ("#b35806", "H"),
    "ppo-plan": ("#e7298a", "8"),
    "ppo-antenna": ("#6a3d9a", "X"),
    "ppo-frontier": ("#0b3c8c", "_"),
    "oracle-local": ("#555555", "."),
    "oracle": ("#000000", "*"),
}
# Any other agent gets one of these, by a hash of its name.
_SPARE_COLOURS = ("#ff6d00", "#00838f", "#6a1b9a", "#558b2f", "#795548", "#ad1457", "#3949ab")
# In a grid, each panel has its own agent's curve over those of the others.
IN_FRONT: Look = {"color": "#0b63ce", "linewidth": 2}
BEHIND: Look = {"color": "0.85", "linewidth": 0.8}
PANEL_TITLE_LENGTH = 20  # characters of a label that fit over one of those panels

_KEPT_AT_START = 6  # characters of a label that is shortened. Its end tells more, since it is often a path
_ZERO_WIDTH_SPACE = "\u200b"
_MOST_GRID_COLUMNS = 5
_PANEL_WIDTH = 2.1
_PANEL_HEIGHT = 1.75
_TITLES_HEIGHT = 0.8
_LEAST_GRID_WIDTH = 6.5
_LEAST_GRID_HEIGHT = 3.4
_PRINT_DPI = 200
_BAND_OPACITY = 0.15
_OPACITY_OF_ALL_BANDS = 0.6


def look(agent: str) -> Look:
    spare_colour = _SPARE_COLOURS[zlib.crc32(agent.encode()) % len(_SPARE_COLOURS)]
    colour, marker = _LOOKS.get(agent, (spare_colour, "X"))
    return {
        "color": colour,
        "marker": marker,
        "markersize": 4,
        "linewidth": 1.3,
        "linestyle": "--" if agent in ORACLES else "-",
    }


def literal(text: str) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return text.replace("$", r"\$")


def shortened(text: str, longest: int) -> str:
    """A user's text for a figure, in so many characters at most."""
    if len(text) > longest:
        kept_at_end = longest - _KEPT_AT_START - len("…")
        text = f"{text[:_KEPT_AT_START]}…{text[-kept_at_end:]}"
    return literal(text)


def label(agent: str, longest: int = 32, row: JsonObject | None = None) -> str:
    """An agent's name for a figure, with marks for oracles and loops. `row` is the agent's in a summary."""
    text = shortened(agent, longest)
    if text.startswith("_"):  # a legend would leave it out
        text = _ZERO_WIDTH_SPACE + text
    if row is not None and is_loop(row):
        text += " (loop)"
    if agent in ORACLES or (row is not None and row.get("oracle")):
        text += " (perfect CSI)"
    return text


def new_figure(
    panels: int = 1, width: float = 7.0, height: float = 4.0, rows: int = 1, share_axes: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `rows` rows of so many `panels`, and all its panels, row by row."""
    from .shown_figure import ShownFigure

    figure = ShownFigure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(rows, panels, squeeze=False, sharex=share_axes, sharey=share_axes)
    for panel in grid.flat:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def new_grid(count: int, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    """Small panels on shared axes, for more curves than one panel can keep apart. There is at least one."""
    count = max(count, 1)
    rows = math.ceil(count / _MOST_GRID_COLUMNS)
    columns = math.ceil(count / rows)
    width = max(_PANEL_WIDTH * columns, _LEAST_GRID_WIDTH)
    height = max(_PANEL_HEIGHT * rows + _TITLES_HEIGHT, _LEAST_GRID_HEIGHT)
    figure, panels = new_figure(columns, width, height, rows, share_axes=True)
    for unused in range(count, len(panels)):
        panels[unused].remove()
        panel_above = panels[unused - columns]
        panel_above.tick_params(labelbottom=True)
    figure.supxlabel(xlabel, fontsize=10)
    figure.supylabel(ylabel, fontsize=10)
    return figure, panels[:count]


def band(
    axes: Axes, x: ArrayLike, mean: ArrayLike, low: ArrayLike, high: ArrayLike, agent: str, **changes: object
) -> None:
    """Draw an agent's curve with its interval. `changes` override its look."""
    curve_look: Look = look(agent) | {"label": label(agent)} | changes
    axes.plot(x, mean, **curve_look)
    shade(axes, x, low, high, curve_look["color"])


def shade(axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, bands: int = 1) -> None:
    """Draw an interval. The more `bands` share the panel, the fainter each is."""
    alpha = min(_BAND_OPACITY, _OPACITY_OF_ALL_BANDS / bands)
    axes.fill_between(x, np.asarray(low), np.asarray(high), color=colour, alpha=alpha, linewidth=0)


def legend(figure: Figure) -> None:
    """Add the first panel's legend, in a box of its own, so that its samples can't be taken for data."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside right center",
        fontsize=8.5,
        facecolor="0.96",
        edgecolor="0.6",
        fancybox=False,
        title="Key",
        title_fontsize=9,
    )


def save(figure: Figure, stem: Path, formats: Sequence[str] = ("png", "pdf"), dpi: int = _PRINT_DPI) -> None:
    for suffix in formats:
        metadata = {"CreationDate": None} if suffix == "pdf" else None  # so that a figure's bytes repeat
        with atomic_write(f"{stem}.{suffix}", binary=True) as file:
            figure.savefig(file, format=suffix, dpi=dpi, metadata=metadata)
