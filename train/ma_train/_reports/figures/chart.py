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


class Chart(NamedTuple):
    """The figure has no title, since a paper gives it a caption. `header` and `rows` hold all that it draws."""

    figure: Figure
    caption: str
    header: Sequence[str]
    rows: list[list[object]]


def save_chart(chart: Chart, folder: Path, name: str) -> str:
    """Write the PDF, the PNG and the CSV file of that name. Returns the chart's part of a report page."""
    style.save(chart.figure, folder / name, dpi=_DPI)
    write_csv(folder / f"{name}.csv", chart.header, chart.rows)
    return figure_card(folder, name, chart.caption)
