"""A table of text cells, which terminal.py and markup.py lay out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ma_train._measures.formats import plus_minus
from ma_train._measures.statistics import MeanInterval

NO_VALUE = "-"
# Outside this range a column's numbers are written with a power of ten.
_SMALLEST_PLAIN = 1e-3
_LARGEST_PLAIN = 1e6
_USUAL_DIGITS = 2
_MOST_DIGITS = 6
_PARTS_OF_A_MEAN = 100  # without intervals, a hundredth of the largest mean stands for the widest one


class TableColumn(NamedTuple):
    title: str
    cells: Sequence[str]
    unit: str = ""
    note: str = ""  # joins the caption where the column is shown
    short_title: str = ""  # for the terminal


class ReportTable(NamedTuple):
    columns: Sequence[TableColumn]  # the labels, and then the rest from the most wanted on
    caption: Sequence[str] = ()
    headings: Mapping[int, str] = {}  # by the row that each stands over

    def notes(self) -> list[str]:
        """The caption's lines, with the columns' notes as the second."""
        lines = list(self.caption)
        of_columns = " ".join(column.note for column in self.columns if column.note)
        if of_columns:
            lines.insert(1, of_columns)
        return lines

    def header(self) -> list[str]:
        return [f"{column.title} ({column.unit})" if column.unit else column.title for column in self.columns]

    def rows(self) -> Iterator[tuple[str | None, Sequence[str]]]:
        """The heading over each row, if there is one, and the row's cells."""
        rows = zip(*(column.cells for column in self.columns), strict=True)
        for place, row in enumerate(rows):
            yield self.headings.get(place), row


def _power_and_digits(estimates: Sequence[MeanInterval]) -> tuple[int, int]:
    """The power of ten to take out of a column, and the decimals that give its widest interval two digits."""
    largest = max((abs(each["mean"]) for each in estimates), default=0)
    power = 0
    if largest and not _SMALLEST_PLAIN <= largest < _LARGEST_PLAIN:
        power = int(np.floor(np.log10(largest)))
    widest = max((each["ci95"] or 0 for each in estimates), default=0)
    resolution = widest or largest / _PARTS_OF_A_MEAN
    if not resolution:
        return power, _USUAL_DIGITS
    digits = 1 + power - np.floor(np.log10(resolution))
    return power, int(np.clip(digits, 0, _MOST_DIGITS))


def _scaled_cell(value: MeanInterval, power: int, digits: int) -> str:
    if power == 0:
        return plus_minus(value, digits)
    scale = 10.0**power
    half_width = None if value["ci95"] is None else value["ci95"] / scale
    scaled = plus_minus({"mean": value["mean"] / scale, "ci95": half_width}, digits)
    return f"({scaled})e{power}"


def columns_on_one_scale(estimates: Mapping[str, Sequence[MeanInterval | None]]) -> list[TableColumn]:
    """Columns, by their titles, whose unit is not known. All their numbers together decide how many digits they get."""
    power, digits = _power_and_digits([each for column in estimates.values() for each in column if each])
    columns = []
    for title, column in estimates.items():
        columns.append(
            TableColumn(title, [_scaled_cell(each, power, digits) if each else NO_VALUE for each in column])
        )
    return columns


def column_of_any_scale(title: str, estimates: Sequence[MeanInterval | None]) -> TableColumn:
    """One such column, as a metric's."""
    (column,) = columns_on_one_scale({title: estimates})
    return column
