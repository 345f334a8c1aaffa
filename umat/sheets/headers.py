"""The names and units of a table's columns, from the rows above it."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import zip_longest

from .labels import is_unit, split_label, standard_unit
from .numerals import is_numeral
from .rows import Row

# A line such as "Sig2  Force (N)" or "# column 2: Force (N)".
_LISTED = re.compile(r"([^\d]{0,20}?)(\d{1,3})[\s:=.,;)\]-]+(\D.*)")
_COLUMN = re.compile(r"col|sig|chan|spalte|kanal", re.IGNORECASE)
# A header need not be parted as its numbers are.
_OTHER_SEPARATORS = (r"\t+", ";", r"\|", ",", r"\s{2,}", r"(?<=[)\]])\s+", r"\s+(?![(\[])")


@dataclass(frozen=True)
class Header:
    """Each list has an item for each column, or is empty if there is no header."""

    labels: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # the row above, which may name specimens
    lines: frozenset[int] = frozenset()  # the rows of the file that it was read from


def find_header(above: list[Row], width: int, aligned: bool) -> Header:
    """The header of a table of this width. Cells split at spaces are not `aligned` by place."""
    lines = [_uncommented(row, aligned) for row in above if "".join(row.cells).strip("-=_#")]
    lines = [_parted(row, width, aligned) for row in lines]
    listed = _listed(lines, width)
    unit_row = lines.pop() if lines and is_units(lines[-1]) and not listed else None
    # Remarks may stand between the header and the data.
    while lines and width > 1 and sum(map(bool, lines[-1].cells)) < 2:
        lines.pop()
    full = [n for n, row in enumerate(lines) if len(row.cells) >= width and _has_units(row)]
    if full and (len(lines[-1].cells) < width or any(map(is_numeral, lines[-1].cells))):
        del lines[full[-1] + 1 :]
    if listed and (not lines or lines[-1].line in listed.lines or not _has_units(lines[-1])):
        return listed
    if unit_row and len(lines) > 1 and is_units(lines[-1]) and len(unit_row.cells) < width:
        unit_row = lines.pop()
    if not lines or (not aligned and len(lines[-1].cells) != width):
        if unit_row and len(unit_row.cells) == width:
            return _header(unit_row.cells, unit_row.cells, [], [unit_row])
        return Header()
    labels = lines.pop()
    if not unit_row and lines and is_units(lines[-1]) and len(lines[-1].cells) == width:
        unit_row = lines.pop()
        if lines and len(lines[-1].cells) == width:  # names, units and comments, as Origin has them
            labels, lines[-1] = lines[-1], labels
    units = unit_row.cells if unit_row else []
    if not aligned and len(units) not in (0, width):
        units = ["?"] * width
    titles = lines[-1].cells if lines and aligned else []
    return _header(labels.cells, units, titles, [labels, unit_row or labels])


def is_units(row: Row) -> bool:
    words = [cell for cell in row.cells if cell not in ("", "1", "#")]
    known = sum(map(is_unit, words))
    return bool(words) and 2 * known >= len(words) and not any(map(is_numeral, words))


def _header(labels: list[str], below: list[str], titles: list[str], rows: list[Row]) -> Header:
    names, units = [], []
    for label, cell in zip_longest(labels, below[: len(labels)], fillvalue=""):
        name, own = split_label(label)
        other = standard_unit(cell)
        names.append(name or label)
        units.append(
            f"{own} or {other}" if is_unit(own) and other not in ("", own) and own else other or own
        )
    return Header(labels, names, units, titles, frozenset(row.line for row in rows))


def _has_units(row: Row) -> bool:
    return sum(is_unit(unit) for _, unit in map(split_label, row.cells) if unit) > 1


def _uncommented(row: Row, aligned: bool) -> Row:
    first = row.cells[0].lstrip("#/ ")
    cells = [first, *row.cells[1:]] if first or aligned else row.cells[1:]
    return Row(row.line, cells, row.text.lstrip("#/ "))


def _parted(row: Row, width: int, aligned: bool) -> Row:
    """The row with a cell for each column, if another separator gives it that."""
    if len(row.cells) == width or (aligned and len(row.cells) > 1):
        return row
    text = (row.text or " ".join(row.cells)).strip()
    for separator in _OTHER_SEPARATORS:
        other = Row(row.line, [cell.strip(' "') for cell in re.split(separator, text)])
        wide_gaps = not aligned and separator in (r"\t+", r"\s{2,}")
        if len(other.cells) == width and (wide_gaps or _has_units(other)):
            return other
    return row


def _listed(lines: list[Row], width: int) -> Header | None:
    """A header given as a line for each column: numbered, or else each with its unit."""
    lists: dict[str, dict[int, Row]] = defaultdict(dict)
    for row in lines:
        if match := _LISTED.fullmatch(" ".join(filter(None, row.cells))):
            lists[match[1]][int(match[2])] = Row(row.line, [match[3]])
    counts = [*range(width)], [*range(1, width + 1)]
    for word, numbered in lists.items():
        rows = [numbered[n] for n in sorted(numbered)]
        labels = [row.cells[0] for row in rows]
        if sorted(numbered) in counts and (_COLUMN.search(word) or _has_units(Row(0, labels))):
            return _header(labels, [], [], rows)
    rows = [row for row in lines if len(row.cells) == 1 and row.cells[0].endswith((")", "]"))]
    labels = [row.cells[0] for row in rows]
    if len(rows) == width and rows[-1].line - rows[0].line < width and _has_units(Row(0, labels)):
        return _header(labels, [], [], rows)
    return None
