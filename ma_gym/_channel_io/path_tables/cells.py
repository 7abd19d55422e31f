"""Reads the rows and numbers below a path table's header. Each error names its line and column."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ma_gym._support.text import parse_number

from .columns import COLUMN_RANGES, KNOWN_COLUMNS, OFFER_OF_RANDOM_PHASES
from .header import find_header

MOST_CHARACTERS_SHOWN = 40  # of a cell, in a message
_DECIMAL_MARKS = ".,"
_MAY_HAVE_THOUSANDS_MARK = re.compile(r"\D?[1-9]\d{0,2}[.,]\d{3}")  # as 1,234 or -12.500


class TableRow(NamedTuple):
    line: int
    cells: dict[str, str]  # by column, for the known columns that the table has. None is empty


def _is_blank_or_comment(cells: list[str]) -> bool:
    if not any(cells):
        return True
    return cells[0].startswith("#") and not any(cells[1:])


class CellReader:
    """The cells of one table's text."""

    def __init__(self, path: str, text: str, with_phases: bool) -> None:
        lines = text.split("\n")
        self.path = path
        self.header = find_header(path, lines, with_phases)
        self._body = "\n".join(lines[self.header.line :])
        columns = self.header.columns
        self._known_columns = {name: index for index, name in enumerate(columns) if name in KNOWN_COLUMNS}
        self._width = 1 + max(index for index, name in enumerate(columns) if name)
        # For each decimal mark met so far, the error for its first number that may have a thousands mark instead.
        self._ambiguity_by_mark: dict[str, ValueError | None] = {}

    def place(self, line: int, column: str) -> str:
        return f"{self.path}, line {line}, column {self._known_columns[column] + 1} ({column})"

    def error(self, line: int, column: str, problem: str) -> ValueError:
        return ValueError(f"{self.place(line, column)}: {problem}")

    def rows(self) -> Iterator[TableRow]:
        """Each row but the blank ones and the comments."""
        delimiter = self.header.delimiter
        reader = csv.reader(io.StringIO(self._body), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        try:
            for raw_cells in reader:
                cells = [cell.strip() for cell in raw_cells]
                if not _is_blank_or_comment(cells):
                    yield self._checked_row(self.header.line + reader.line_num, cells)
        except csv.Error as error:
            line = self.header.line + reader.line_num
            raise ValueError(f"{self.path}, line {line}: {error}. Check its quotes.") from error

    def number(self, row: TableRow, column: str) -> float:
        """The number in a cell. It may have a decimal comma, and an angle may end in a degree sign."""
        cell = row.cells[column]
        text = cell.replace(",", ".")
        if column.endswith("deg"):
            text = text.removesuffix("°")
        value = parse_number(text)
        if value is None:
            shown = cell[:MOST_CHARACTERS_SHOWN]
            problem = f"{shown!r} is not a finite number. Write it as in -12.5, without units."
            raise self.error(row.line, column, problem)
        for mark in _DECIMAL_MARKS:
            if mark in cell and self._ambiguity_by_mark.get(mark) is None:
                self._ambiguity_by_mark[mark] = self._ambiguity_of(row, column)
        low, high = COLUMN_RANGES[column]
        if not low <= value <= high:
            raise self.error(row.line, column, f"{cell} lies outside {low:g} to {high:g}. Check its unit.")
        return value

    def refuse_ambiguous_numbers(self) -> None:
        """Where the numbers read have both marks, 1,234 or 1.234 may be a thousand times what it seems."""
        if len(self._ambiguity_by_mark) < len(_DECIMAL_MARKS):
            return
        for error in self._ambiguity_by_mark.values():
            if error is not None:
                raise error

    def _ambiguity_of(self, row: TableRow, column: str) -> ValueError | None:
        cell = row.cells[column]
        if not _MAY_HAVE_THOUSANDS_MARK.fullmatch(cell):
            return None
        problem = f"{cell!r} is ambiguous, as the file has decimal points and commas. Use one kind."
        return self.error(row.line, column, problem)

    def _checked_row(self, line: int, cells: list[str]) -> TableRow:
        if any(cells[self._width :]):
            raise ValueError(
                f"{self.path}, line {line}, column {self._width + 1}: more cells than the header has. "
                "With decimal commas, separate the cells by semicolons."
            )
        by_column = {}
        for column, index in self._known_columns.items():
            if index >= len(cells) or not cells[index]:
                remedy = OFFER_OF_RANDOM_PHASES if column == "phase_deg" else "remove the row."
                raise self.error(line, column, f"the cell is empty. Fill it in, or {remedy}")
            by_column[column] = cells[index]
        return TableRow(line, by_column)
