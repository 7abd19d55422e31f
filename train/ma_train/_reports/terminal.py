"""A table as plain text, with as many columns as fit a terminal."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from rich.cells import cell_len

from ma_gym._support.text import printable

from .report_table import ReportTable, TableColumn

_USUAL_WIDTH = 80
_LABEL_ROOM = 22  # a label of this length stays on its row, even if that costs columns
_NARROW_GAP = 1
_WIDE_GAP = 2


class _Widths(NamedTuple):
    """A table's measurements, in characters."""

    page: int
    labels: int
    columns: list[int]  # of those that fit
    gap: int

    def line(self, label: str, cells: Iterable[str]) -> str:
        """A row. Cells that don't fit are dropped, and a label that is too long gets lines of its own."""
        if cell_len(label) > self.labels:
            label_lines = textwrap.wrap(label, self.page, break_on_hyphens=False)
            return "\n".join([*label_lines, self.line("", cells)])
        padded_label = label + " " * (self.labels - cell_len(label))
        padded_cells = [cell.rjust(width) for cell, width in zip(cells, self.columns, strict=False)]
        return (" " * self.gap).join([padded_label, *padded_cells]).rstrip()

    def rule(self) -> str:
        return "-" * (self.labels + _span(self.columns, self.gap))


def _span(widths: list[int], gap: int) -> int:
    """The room that columns take, each with the gap on its left."""
    return sum(widths) + gap * len(widths)


def _title(column: TableColumn) -> str:
    return column.short_title or column.title


def _printable(column: TableColumn) -> TableColumn:
    cells = [printable(cell) for cell in column.cells]
    return column._replace(title=printable(column.title), cells=cells, unit=printable(column.unit))


def _fit(label_widths: list[int], columns: list[TableColumn], page: int) -> _Widths:
    widths = [max(map(cell_len, (_title(column), column.unit, *column.cells))) for column in columns]
    room_for_labels = max(_LABEL_ROOM, page - _span(widths, _WIDE_GAP))
    labels = max(width for width in label_widths if width <= room_for_labels)
    right_edges = itertools.accumulate(width + _NARROW_GAP for width in widths)
    fitting = [edge for edge in right_edges if labels + edge <= page]
    shown = widths[: max(len(fitting), 1)]
    gap = _WIDE_GAP if labels + _span(shown, _WIDE_GAP) <= page else _NARROW_GAP
    return _Widths(page, labels, shown, gap)


def as_text(table: ReportTable, width: int = _USUAL_WIDTH) -> str:
    """The table in `width` characters. Its caption names the columns that were dropped."""
    labels, *columns = map(_printable, table.columns)
    indent = " " if table.headings else ""
    label_widths = [len(indent) + cell_len(label) for label in (labels.title, *labels.cells)]
    widths = _fit(label_widths, columns, width)
    shown = columns[: len(widths.columns)]
    hidden = columns[len(widths.columns) :]
    table = table._replace(columns=[labels, *shown])

    lines = [widths.line(labels.title, map(_title, shown))]
    if any(column.unit for column in shown):
        lines.append(widths.line("", [column.unit for column in shown]))
    lines.append(widths.rule())
    for heading, (label, *cells) in table.rows():
        if heading:
            lines.append(heading)
        lines.append(widths.line(indent + label, cells))
    lines.append("")

    notes = table.notes()
    if hidden:
        titles = ", ".join(column.title for column in hidden)
        notes.append(f"Also in the saved tables and in to_frame(): {titles}.")
    lines += [textwrap.fill(printable(note), width, break_on_hyphens=False) for note in notes]
    return "\n".join(lines)
