"""A figure with its caption and its numbers, and how the three are saved."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ma_train._files import write_csv
from ma_train._reports import style
from ma_train._reports.page import figure_card

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 300  # of the PNG. Publishers ask for no less


class Numbers(NamedTuple):
    """The content of a CSV file."""

    header: Sequence[str]
    rows: list[list[object]]


class Chart(NamedTuple):
    """The figure has no title, since a paper gives it a caption."""

    figure: Figure
    caption: str
    numbers: Numbers
    layouts: Numbers | None = None  # for a figure that shows antennas too


def _settle_layout(figure: Figure) -> None:
    """Lay the figure out once. Otherwise each format would do so again, and draw it twice."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)


def save_chart(chart: Chart, folder: Path, name: str) -> str:
    """Write the PDF, PNG and CSV files of that name. Returns the chart's part of a report page."""
    _settle_layout(chart.figure)
    style.save(chart.figure, folder / name, dpi=_DPI)
    write_csv(folder / f"{name}.csv", *chart.numbers)
    links = {"PDF": f"{name}.pdf", "CSV": f"{name}.csv"}
    if chart.layouts is not None:
        links["layouts"] = f"{name}_layouts.csv"
        write_csv(folder / links["layouts"], *chart.layouts)
    return figure_card(folder / f"{name}.png", chart.caption, links)
