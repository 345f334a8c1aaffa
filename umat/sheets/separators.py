"""What parts the cells of a text file. Its rows of numbers decide, and its notes have no say."""

import csv
import re
from collections import defaultdict

from .numerals import is_numeral, is_value

SEPARATORS = "\t;|, "  # Of two that serve equally well, the earlier is meant.
SAMPLE = 500  # lines, from all over the file
LONGEST_LINE = 8000  # characters of each that are looked at
WORDY = 0.1  # How much a line counts if it has words among its numbers, as most notes do.

_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')
_TIGHT_WORD = re.compile(r'"([^"]*)"|([(\[][^()\[\]]*[)\]]|\S+)')


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        word = _TIGHT_WORD if line.lstrip("# ").startswith(("(", "[")) else _WORD
        return [quoted or bare for quoted, bare in word.findall(line)]
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def find_separator(lines: list[str]) -> str:
    """The first separator that takes the rows of numbers apart and leaves no two in one cell."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:LONGEST_LINE] for line in filled[:: 1 + len(filled) // SAMPLE]]
    grids = {
        separator: [[cell.strip() for cell in split_line(line, separator)] for line in sample]
        for separator in SEPARATORS
    }
    _, numeric = max(map(_rows_of_numbers, grids.values()))

    def faults(separator: str) -> tuple[int, int]:
        rows = [grids[separator][n] for n in numeric]
        whole = sum(sum(map(is_value, cells)) < 2 for cells in rows)
        return 2 * whole > len(rows), sum(_is_jumble(cell) for cells in rows for cell in cells)

    # Where no line has two numbers, a header may still show the separator.
    return (
        min(SEPARATORS, key=faults) if numeric else max(SEPARATORS[:-1], key="".join(sample).count)
    )


def _rows_of_numbers(grid: list[list[str]]) -> tuple[float, list[int]]:
    """The rows that have numbers in the same places and hold the most digits, with that amount."""
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    digits: dict[tuple[int, ...], float] = defaultdict(float)
    for n, cells in enumerate(grid):
        places = tuple(k for k, cell in enumerate(cells) if is_value(cell))
        if len(places) > 1:
            weight = WORDY if len(places) < sum(map(bool, cells)) else 1.0
            alike[places].append(n)
            digits[places] += weight * sum(len(cells[k]) for k in places)
    return max(((digits[places], rows) for places, rows in alike.items()), default=(0.0, []))


def _is_jumble(cell: str) -> bool:
    """Whether a cell is several numbers that another separator would have parted."""
    parts = re.split(r"\s*[;|]\s*|,?\s+", cell)
    return len(parts) > 1 and not is_numeral(cell) and all(map(is_numeral, parts))
