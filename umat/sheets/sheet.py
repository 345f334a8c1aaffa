"""A table of a user's, whose columns are checked as they are asked for."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown
from ..files import PathLike
from .labels import SECONDS, plain
from .layout import Layout, find_layout
from .numerals import OTHER_MARK, proven_mark, to_float
from .rows import SAMPLE, read_rows

type Column = str | int


class Sheet:
    """A column is asked for by its name, without its unit, or by its number, counted from 1."""

    def __init__(self, path: Path, layout: Layout, separator: str) -> None:
        self.path = path
        self.separator = separator
        self.notes = layout.notes
        self.names = layout.names
        self.lines = [row.line for row in layout.data]
        self._layout = layout
        for index, row in enumerate(layout.data):
            count = len(row.cells)
            if count > layout.width or (separator == " " and count < layout.width):
                hint = "; are commas both separators and decimal marks?" if separator == "," else ""
                raise self.error(f"{count} cells in a table of {layout.width} columns{hint}", index)

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error about the file, or about one of its data rows, counted from 0."""
        place = "" if row is None else f"row {self.lines[row]}: "
        return InputError(f"{self.path}: {place}{cause}")

    def between(self, first: float, last: float) -> "Sheet":
        """The part of the table from one row of the file to another, both included."""
        data = [row for row in self._layout.data if first <= row.line <= last]
        return Sheet(self.path, replace(self._layout, data=data), self.separator)

    def has(self, name: Column) -> bool:
        return bool(self._matches(name))

    def label(self, name: Column) -> str:
        """The column as a message should call it."""
        index = self._index(name)
        label = self._layout.labels[index] if self.names else ""
        return f"column '{label}'" if label else f"column {index + 1}"

    def unit(self, name: Column) -> str:
        """The unit in the header or in the row below it; empty for none, or for a pure number."""
        index = self._index(name)
        if not self.names or all(cell.endswith("%") for cell in self._cells(index)):
            return ""  # Cells such as 5% are read as fractions.
        return self._layout.units[index]

    def column(self, name: Column) -> NDArray[np.float64]:
        """The column's values, every one of which must be a finite number."""
        cells = self._cells(self._index(name))
        mark = proven_mark(cells) or self._likely_mark(name, cells)
        values = np.array([to_float(cell, mark) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            cell = cells[row]
            cause = f"holds {cell!r:.40}, not a finite number" if cell else "is blank"
            if np.isfinite(to_float(cell, OTHER_MARK[mark])):
                cause = f"holds '{cell}', but its other rows have '{mark}' as the decimal mark"
            raise self.error(f"{self.label(name)} {cause}", row)
        return values

    def seconds(self, name: Column = "time") -> NDArray[np.float64]:
        """A column of times, in s. One without a unit is taken to be in s already."""
        unit = self.unit(name) or "s"
        if unit not in SECONDS:
            raise self.error(f"{self.label(name)}: {unknown('unit of time', unit, SECONDS)}")
        return self.column(name) * SECONDS[unit]

    def _cells(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self._layout.data]

    def _matches(self, name: Column) -> list[int]:
        if isinstance(name, int):
            return [name - 1] if 1 <= name <= self._layout.width else []
        wanted = plain(name)
        by_name = [n for n, each in enumerate(self.names) if plain(each) == wanted]
        return by_name or [n for n, each in enumerate(self._layout.labels) if plain(each) == wanted]

    def _index(self, name: Column) -> int:
        matches = self._matches(name)
        if len(matches) > 1:
            numbers = " and ".join(str(index + 1) for index in matches)
            raise self.error(f"'{name}' is ambiguous: it names columns {numbers}")
        if matches:
            return matches[0]
        if isinstance(name, int):
            raise self.error(f"has no column {name}, but only {self._layout.width}")
        if not self.names:
            raise self.error(f"has no header, so no column is called '{name}'")
        raise self.error(unknown("column", name, filter(None, self.names)))

    def _likely_mark(self, name: Column, cells: list[str]) -> str:
        """The decimal mark of a column in which every mark might also group thousands."""
        doubtful = [(row, mark) for row, cell in enumerate(cells) for mark in ".," if mark in cell]
        marks = {mark for row, mark in doubtful if np.isfinite(to_float(cells[row], mark))}
        elsewhere = proven_mark(cell for row in self._layout.data[:SAMPLE] for cell in row.cells)
        if not marks:
            return elsewhere or "."
        if marks == {elsewhere or "."} or (marks, elsewhere, self.separator) == ({","}, "", ";"):
            return marks.pop()
        row, mark = doubtful[0]
        raise self.error(
            f"{self.label(name)} holds '{cells[row]}', where '{mark}' may mark decimals or "
            "thousands; save the file with decimal points and no separator of thousands",
            row,
        )


def read_sheet(path: PathLike, worksheet: str = "") -> Sheet:
    """The table in a text file or an XLSX workbook, below any notes."""
    rows, separator = read_rows(Path(path), worksheet)
    layout = find_layout(rows, aligned=separator != " ")
    if layout is None:
        raise InputError(f"{path}: holds no table of numbers")
    return Sheet(Path(path), layout, separator)
