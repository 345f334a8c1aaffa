"""Where, among a file's rows, the header, the units and the data are."""

from collections import Counter
from dataclasses import dataclass

from .labels import is_unit, split_label, standard_unit
from .numerals import is_numeral
from .rows import SAMPLE, Row

LONGEST_SUMMARY = 10
_MISSING = ("", "na", "n/a", "#n/a", "nan", "inf", "null", "none", "?")


@dataclass(frozen=True)
class Layout:
    """`labels`, `names` and `units` are empty where there is no header."""

    notes: str
    labels: list[str]
    names: list[str]
    units: list[str]
    data: list[Row]
    width: int


def find_layout(rows: list[Row], aligned: bool) -> Layout | None:
    """The layout, if there is a table. Cells split at spaces are not `aligned` by their place."""
    rows = _without_summary(rows)
    patterns = [() if _is_comment(row) else _numeric_columns(row) for row in rows[:SAMPLE]]
    usual = Counter(pattern for pattern in patterns if len(pattern) > 1).most_common(1)
    usual = usual or Counter(filter(None, patterns)).most_common(1)
    if not usual:
        return None
    columns = set(usual[0][0])
    first = next(n for n, pattern in enumerate(patterns) if columns <= set(pattern))
    # Damaged rows at the top belong to the data, where they are reported rather than skipped.
    start = first
    while start and not _is_units(rows[start - 1]) and _is_damaged(rows[start - 1], columns):
        start -= 1
    width = len(rows[first].cells)
    labels, units = _header(rows[:start], width, aligned)
    if not labels:
        start = next((n for n in range(start, first) if not _is_note(rows[n])), first)
    data = [row for row in rows[start:] if not _is_comment(row)]
    while len(data[-1].cells) == 1 and not is_numeral(data[-1].cells[0]):
        data.pop()  # A closing remark.
    split = [split_label(label) for label in labels]
    units += [""] * len(labels)
    return Layout(
        notes="\n".join(" ".join(row.cells) for row in rows[:start] if row.cells != labels),
        labels=labels,
        names=[name for name, _ in split],
        units=[standard_unit(below) or unit for (_, unit), below in zip(split, units)],
        data=data,
        width=len(labels) or width,
    )


def _numeric_columns(row: Row) -> tuple[int, ...]:
    return tuple(n for n, cell in enumerate(row.cells) if is_numeral(cell))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("# ", "//")) or row.cells[0] == "#"


def _is_note(row: Row) -> bool:
    """Whether a row with a number in it begins with a word, as in 'Width, 3'."""
    first = row.cells[0].lower()
    return first[:1].isalpha() and first not in _MISSING and not is_numeral(first.split()[-1])


def _is_damaged(row: Row, columns: set[int]) -> bool:
    if all(cell.lower() in _MISSING for cell in row.cells):
        return True
    return not _is_comment(row) and bool(columns & set(_numeric_columns(row)))


def _is_units(row: Row) -> bool:
    words = [cell for cell in row.cells if cell not in ("", "1", "#")]
    known = sum(map(is_unit, words))
    return bool(words) and 2 * known >= len(words) and not any(map(is_numeral, words))


def _header(above: list[Row], width: int, aligned: bool) -> tuple[list[str], list[str]]:
    """The labels and the row of units, from the rows above the data."""
    lines = [_uncommented(row, aligned) for row in above if "".join(row.cells).strip("-=_#")]
    units = lines.pop().cells if len(lines) > 1 and _is_units(lines[-1]) else []
    # A lone remark may stand between the header and the data.
    while lines and width > 1 and sum(map(bool, lines[-1].cells)) < 2:
        lines.pop()
    if not lines or (not aligned and len(lines[-1].cells) != width):
        return [], []
    if not aligned and len(units) not in (0, width):
        units = ["?"] * width
    return lines[-1].cells, units


def _uncommented(row: Row, aligned: bool) -> Row:
    first = row.cells[0].lstrip("#/ ")
    return Row(row.line, [first, *row.cells[1:]] if first or aligned else row.cells[1:])


def _without_summary(rows: list[Row]) -> list[Row]:
    """Drop a short table of results that an empty row parts from a longer, different table."""
    numeric = start = 0
    seen: list[list[str]] = []
    for n, row in enumerate(rows[:SAMPLE]):
        numeric += len(_numeric_columns(row)) > 1
        if numeric > min(LONGEST_SUMMARY, len(rows) - n - 2):
            break
        is_header = len(set(row.cells) - {""}) > 1 and not _numeric_columns(row)
        if is_header and row.cells not in seen:
            if numeric and seen and row.line > rows[n - 1].line + 1:
                numeric, start = 0, n
            seen.append(row.cells)
    return rows[start:]
