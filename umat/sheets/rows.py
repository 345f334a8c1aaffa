"""The cells of a text file or a workbook, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, unknown
from ..files import MEGABYTE, read_bytes, read_text
from .numerals import is_numeral

SIZE_LIMIT = 64 * MEGABYTE
UNPACKED_LIMIT = 256 * MEGABYTE
ROW_LIMIT = 1_000_000
COLUMN_LIMIT = 1000
CELL_LIMIT = 1000
SAMPLE = 1000  # The rows from which the layout is worked out.

SEPARATORS = "\t;|, "
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')
_TIGHT_WORD = re.compile(r'"([^"]*)"|([(\[][^()\[\]]*[)\]]|\S+)')


class Row(NamedTuple):
    """The cells up to the last one that is filled, and the row's number in its file."""

    line: int
    cells: list[str]


def read_rows(path: Path, worksheet: str) -> tuple[list[Row], str]:
    """The rows that are not empty, and their separator; a workbook has none."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx or .csv")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook_rows(path, worksheet), ""
    text = read_text(path, SIZE_LIMIT).replace("\u2212", "-").replace("\ufeff", "").rstrip("\x1a")
    if text.count("\n") > ROW_LIMIT:
        raise InputError(f"{path}: more than the limit of {ROW_LIMIT:,} rows")
    lines = text.split("\n")
    sample = [line[: 8 * CELL_LIMIT] for line in islice(filter(str.strip, lines), SAMPLE)]
    separator = max(SEPARATORS, key=lambda candidate: _digits(sample, candidate))
    if '"' in text and separator != " ":
        with suppress(csv.Error):
            return _filled(path, _records(lines, separator)), separator
    try:
        return _filled(path, _split(lines, separator)), separator
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}") from None


def _records(lines: list[str], separator: str) -> Iterator[list[str]]:
    """Well-formed CSV, whose quoted cells may span lines. Empty rows keep the lines' count."""
    text = (f"{line}\n" for line in lines)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    for record in reader:
        yield [" ".join(cell.split("\n")) for cell in record]
        yield from [[]] * (reader.line_num - line)
        line = reader.line_num + 1


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    # Line by line, so that a stray quote in a note cannot swallow the rows below it.
    for line in lines:
        if separator == " ":
            word = _TIGHT_WORD if line.lstrip("# ").startswith(("(", "[")) else _WORD
            yield [quoted or bare for quoted, bare in word.findall(line)]
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def _digits(lines: list[str], separator: str) -> int:
    """How much of the text this separator turns into numbers."""
    rows = ([cell.strip() for cell in row] for row in _split(lines, separator) if len(row) > 1)
    return sum(len(cell) for row in rows for cell in row if is_numeral(cell))


def _filled(path: Path, grid: Iterable[list[str]]) -> list[Row]:
    rows = []
    for line, raw in enumerate(grid, 1):
        if line > ROW_LIMIT + 1:
            raise InputError(f"{path}: more than the limit of {ROW_LIMIT:,} rows")
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > COLUMN_LIMIT or max(map(len, cells), default=0) > CELL_LIMIT:
            raise InputError(
                f"{path}: row {line}: over the limit of {COLUMN_LIMIT} columns, "
                f"or of {CELL_LIMIT} characters in a cell"
            )
        if cells:
            rows.append(Row(line, cells))
    return rows


def _workbook_rows(path: Path, worksheet: str) -> list[Row]:
    import openpyxl

    content = io.BytesIO(read_bytes(path, SIZE_LIMIT))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > UNPACKED_LIMIT:
            raise InputError(f"{path}: unpacks to over the limit of {UNPACKED_LIMIT >> 20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if worksheet and worksheet not in sheets:
                raise InputError(f"{path}: {unknown('worksheet', worksheet, sheets)}")
            titles = [worksheet] if worksheet else sheets
            grids = {title: _filled(path, _grid(sheets[title])) for title in titles}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through.
        raise InputError(f"{path}: damaged, or not an XLSX workbook: {error}") from None
    tables = [title for title, rows in grids.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise InputError(f"{path}: several worksheets hold tables ({', '.join(tables)}); name one")
    return grids[tables[0]] if tables else []


def _holds_table(rows: list[Row]) -> bool:
    return any(sum(map(is_numeral, row.cells)) > 1 for row in rows[:SAMPLE])


def _grid(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs record a size smaller than the table's.
    return ([_cell_text(cell) for cell in row] for row in sheet.iter_rows())


def _cell_text(cell: Any) -> str:
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value)
    # With an exponent, no one can take the point for a separator of thousands.
    if "%" in cell.number_format:
        return f"{100 * cell.value:.16e}%"
    return "1" if cell.value == 1 else f"{cell.value:.16e}"
