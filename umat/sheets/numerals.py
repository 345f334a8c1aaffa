"""Numbers written with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

_NUMERAL = re.compile(
    r"[-+]?(\d+([.,]\d+)*\.?|\d{1,3}([ '\u2019\u00a0\u202f]\d{3})+([.,]\d+)?|[.,]\d+)"
    r"(e[-+]?\d+)? ?%?",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_DECORATION = str.maketrans("", "", " '\u2019\u00a0\u202f%")

OTHER_MARK = {".": ",", ",": "."}


def is_numeral(cell: str) -> bool:
    """Whether a cell stands where a number would, even if it is NaN."""
    return bool(_NUMERAL.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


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
