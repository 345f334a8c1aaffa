"""Numbers written with a decimal point or a decimal comma, and readings of a clock."""

import re
from collections.abc import Iterable
from datetime import date

_NUMERAL = re.compile(
    r"[-+]?(\d+([.,]\d+)*\.?|\d{1,3}([ '\u2019\u00a0\u202f]\d{3})+([.,]\d+)?|[.,]\d+)"
    r"(e[-+]?\d+)? ?%?",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T]+)?(?:(?P<h>\d{1,6}):)?(?P<min>\d{1,6}):"
    r"(?P<s>\d\d(?:[.,]\d+)?) ?(?P<half>[AP]M)?(?:Z|[-+]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_DECORATION = str.maketrans("", "", " '\u2019\u00a0\u202f%")

OTHER_MARK = {".": ",", ",": "."}


def is_numeral(cell: str) -> bool:
    """Whether a cell stands where a number would, even if it is NaN."""
    return bool(_NUMERAL.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time such as 0:01:30.5, with or without a date."""
    return bool(_STAMP.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_numeral(cell) or is_stamp(cell)


def stamp_seconds(cell: str) -> float:
    """A stamp in seconds; NaN if it is none, or could as well be hours and minutes.

    A date counts only if its year comes first, since the order of day and month is otherwise open.
    """
    match = _STAMP.fullmatch(cell)
    if not match or (not match["h"] and match["s"].isdigit()):
        return float("nan")
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    if re.match(r"\d{4}", match["date"] or ""):
        try:
            day = date(*map(int, re.split("[-/.]", match["date"])))
        except ValueError:
            return float("nan")
        hours += 24 * (day - date(2000, 1, 1)).days
    return 3600 * hours + 60 * int(match["min"]) + float(match["s"].replace(",", "."))


def proven_mark(cells: Iterable[str]) -> str:
    """The decimal mark of the first cell that leaves no doubt. 1.234 and 1,234 both leave some."""
    for cell in cells:
        position = max(cell.rfind("."), cell.rfind(","))
        if position >= 0 and _NUMERAL.fullmatch(cell):
            mark = cell[position]
            if cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(cell):
                return mark
    return ""


def to_float(cell: str, mark: str) -> float:
    """The value of a cell with this decimal mark; NaN if it is not a number."""
    grouping = OTHER_MARK[mark]
    if not _NUMERAL.fullmatch(cell) or cell.count(mark) > 1:
        return float("nan")
    if grouping in cell and not _GROUPED[grouping].fullmatch(cell):
        return float("nan")
    value = float(cell.translate(_DECORATION).replace(grouping, "").replace(mark, "."))
    return value / 100 if cell.endswith("%") else value
