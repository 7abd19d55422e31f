"""One look for every figure, and one colour for each agent.

Matplotlib loads with the first figure, since workers and most commands draw none.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ma_agents import ORACLES
from ma_gym._support.files import atomic_write

from .tables import is_loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
    "oracle-local": ("#555555", "."),
    "oracle": ("#000000", "*"),
}
ACCENT, BACKGROUND = "#0b63ce", "0.85"
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_FEW = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#000000", "v"))
_SPARE = ("#ff6d00", "#00838f", "#6a1b9a", "#558b2f", "#795548", "#ad1457", "#3949ab")


def look(agent: str) -> dict[str, Any]:
    colour, marker = _LOOKS.get(agent, (_SPARE[zlib.crc32(agent.encode()) % len(_SPARE)], "X"))
    return {
        "color": colour,
        "marker": marker,
        "markersize": 4,
        "linewidth": 1.3,
        "linestyle": "--" if agent in ORACLES else "-",
    }


def look_at(place: int) -> dict[str, Any]:
    """For one of up to five curves."""
    return dict(zip(("color", "marker"), _FEW[place % len(_FEW)], strict=True))


def label(agent: str, longest: int = 32, row: Mapping[str, Any] | None = None) -> str:
    """Marks oracles and loops, and keeps Matplotlib from reading a user's name as mathematics or hiding it.

    `row` is the agent's in a summary.
    """
    text = agent if len(agent) <= longest else f"{agent[:6]}…{agent[7 - longest :]}"
    text = text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))
    if row is not None and is_loop(row):
        text += " (loop)"
    if agent in ORACLES or (row is not None and row.get("oracle")):
        text += " (sees jammers)"
    return text


def new_figure(
    panels: int = 1, width: float = 7.0, height: float = 4.0, rows: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    from .notebook import ShownFigure

    figure = ShownFigure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, panels, squeeze=False, **options).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def new_grid(count: int, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    """Small panels on shared axes, for more curves than one panel can keep apart. There is at least one."""
    count = max(count, 1)
    rows = -(-count // 5)
    columns = -(-count // rows)
    size = max(2.1 * columns, 6.5), max(1.75 * rows + 0.8, 3.4)
    figure, panels = new_figure(columns, *size, rows, sharex=True, sharey=True)
    for place in range(count, len(panels)):
        panels[place].remove()
        panels[place - columns].tick_params(labelbottom=True)
    figure.supxlabel(xlabel, fontsize=10)
    figure.supylabel(ylabel, fontsize=10)
    return figure, panels[:count]


def band(axes: Axes, x: Sequence[float], mean: Any, low: Any, high: Any, agent: str, **changes: Any) -> None:
    style: dict[str, Any] = look(agent) | {"label": label(agent)} | changes
    axes.plot(x, mean, **style)
    axes.fill_between(x, np.asarray(low), np.asarray(high), color=style["color"], alpha=0.15, linewidth=0)


def legend(figure: Figure) -> None:
    """In a box of its own, so that its samples can't be taken for data."""
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        *handles,
        loc="outside right center",
        fontsize=8.5,
        facecolor="0.96",
        edgecolor="0.6",
        fancybox=False,
        title="Key",
        title_fontsize=9,
    )


def save(figure: Figure, stem: Path, formats: Sequence[str] = ("png", "pdf")) -> None:
    from matplotlib import rc_context

    for suffix in formats:
        metadata = {"CreationDate": None} if suffix == "pdf" else None
        # Publishers refuse Type 3 fonts, which are Matplotlib's default.
        with rc_context({"pdf.fonttype": 42}), atomic_write(f"{stem}.{suffix}", binary=True) as file:
            figure.savefig(file, format=suffix, dpi=200, metadata=metadata)
