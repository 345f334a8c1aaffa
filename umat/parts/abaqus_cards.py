"""The syntax of Abaqus input files: keyword lines, each with its options and rows of data."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..files import read_text

type Line = tuple[Path, int, str]

MAX_FILES = 200


@dataclass
class Card:
    """A keyword, in capitals and without spaces. `at` is the line being read, for messages."""

    keyword: str
    options: dict[str, str]
    at: Line
    rows: list[Line] = field(default_factory=list)

    def __iter__(self) -> Iterator[list[str]]:
        for self.at in self.rows:  # noqa: B020
            yield [entry.strip(' \t"') for entry in self.at[2].rstrip(", \t").split(",")]

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise InputError(f"{name}= is missing")
        return self.options[name]

    @staticmethod
    def real(text: str) -> float:
        """A number as Fortran reads it: an empty one is zero, and D may mark the exponent."""
        return float(text.upper().replace("D", "E") or 0)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the line in front of what goes wrong in the block."""
        try:
            yield
        except (ValueError, OverflowError) as error:
            path, number, text = self.at
            cause = error if isinstance(error, InputError) else f"cannot read '{text:.60}'"
            raise InputError(f"{path}: line {number}, in *{self.keyword}: {cause}") from None


def read_cards(path: Path, limit: int) -> list[Card]:
    """The cards of a file and of the files that it includes."""
    cards: list[Card] = []
    opened = 0

    def read(file: Path) -> None:
        nonlocal opened
        if (opened := opened + 1) > MAX_FILES:
            raise InputError(f"it includes itself, or more than {MAX_FILES} files")
        for line in _lines(file, limit):
            if line[2].startswith("*"):
                card = _card(line)
                if card.keyword != "INCLUDE":
                    cards.append(card)
                if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                    read(path.parent / card.options["INPUT"].replace("\\", "/"))
            elif cards:
                cards[-1].rows.append(line)

    read(path)
    return cards


def _lines(path: Path, limit: int) -> Iterator[Line]:
    """The lines that are not comments, with continued keyword lines joined."""
    lines = [
        (number, text)
        for number, line in enumerate(read_text(path, limit).split("\n"), 1)
        if (text := line.strip()) and not text.startswith("**")
    ]
    lines.reverse()
    while lines:
        number, text = lines.pop()
        while text[0] == "*" and text[-1] == "," and lines and _continues(lines[-1][1]):
            text += lines.pop()[1]
        yield path, number, text


def _continues(text: str) -> bool:
    # Some programs end a keyword line with a comma although data follows.
    return text[0].isalpha() and ("=" in text or text.upper() in ("GENERATE", "INTERNAL"))


def _card(line: Line) -> Card:
    keyword, *entries = next(csv.reader([line[2][1:1000] or " "]))
    pairs = (entry.partition("=") for entry in entries)
    options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
    return Card("".join(keyword.upper().split()), options, line)
