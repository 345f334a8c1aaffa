"""Loads and stores, and loops over whole numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .dual import value_of
from .lanes import Lanes, operand
from .trace import VECTOR, WIDTH, current, emit, statement


@dataclass(frozen=True)
class Index:
    """One whole number, the same for all lanes."""

    name: str

    def __str__(self) -> str:
        return self.name

    def __add__(self, other: "Index | int") -> "Index":
        return Index(emit(f"add i64 {self}, {other}"))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(emit(f"mul i64 {self}, {other}"))

    def at_most(self, other: "Index | int") -> "Index":
        smaller = emit(f"icmp slt i64 {self}, {other}")
        return Index(emit(f"select i1 {smaller}, i64 {self}, i64 {other}"))


@contextmanager
def counting(stop: Index | int, step: int = 1) -> Iterator[Index]:
    """Repeat the block for 0, `step`, ... below `stop`, and at least once."""
    counter, label = Address.scratch(1), current().name("count")
    statement(f"store i64 0, ptr {counter.name}\nbr label %{label}\n{label}:")
    index = Index(emit(f"load i64, ptr {counter.name}"))
    yield index
    following = index + step
    more = emit(f"icmp slt i64 {following}, {stop}")
    statement(f"store i64 {following}, ptr {counter.name}")
    statement(f"br i1 {more}, label %{label}, label %{label}.end\n{label}.end:")


@dataclass(frozen=True)
class Address:
    """A place in an array of doubles."""

    name: str

    @staticmethod
    def scratch(vectors: int) -> "Address":
        """Room on the stack."""
        trace = current()
        name = trace.name("%stack")
        trace.entry.append(f"{name} = alloca [{vectors} x {VECTOR}]")
        return Address(name)

    @staticmethod
    def of(array: ArrayLike) -> "Address":
        """An array that stays with the kernel, so that its values are not part of the code."""
        return Address("%pool") + current().keep(array)

    def __add__(self, offset: Index | int) -> "Address":
        return Address(emit(f"getelementptr double, ptr {self.name}, i64 {offset}"))

    def load(self, count: int) -> list[Lanes]:
        """The `count` vectors that lie here."""
        places = [self + WIDTH * n for n in range(count)]
        return [Lanes(emit(f"load {VECTOR}, ptr {place.name}, align 8")) for place in places]

    def store(self, values: Sequence[Any]) -> None:
        for n, value in enumerate(values):
            statement(f"store {VECTOR} {operand(value)}, ptr {(self + WIDTH * n).name}, align 8")

    def broadcast(self) -> Lanes:
        """The double that lies here, in every lane."""
        single = emit(f"load <1 x double>, ptr {self.name}")
        return Lanes(_shuffle(single, "poison", 1, [0] * WIDTH))

    def by_lane(self, offsets: Lanes) -> list["Address"]:
        """An address for each lane, from whole offsets."""
        whole = emit(f"fptosi {VECTOR} {offsets.name} to <{WIDTH} x i32>")
        wide = emit(f"sext <{WIDTH} x i32> {whole} to <{WIDTH} x i64>")
        picks = [emit(f"extractelement <{WIDTH} x i64> {wide}, i64 {n}") for n in range(WIDTH)]
        return [self + Index(pick) for pick in picks]


def read_rows(rows: Sequence[Address], count: int, start: int = 0) -> list[Lanes]:
    """`count` consecutive doubles from each lane's address, as one `Lanes` for each of them."""
    columns: list[Lanes] = []
    for first in range(start, start + count, 4):
        size = min(4, start + count - first)
        pieces = [
            emit(f"load <{size} x double>, ptr {(row + first).name}, align 8") for row in rows
        ]
        if size < 4:
            pieces = [_shuffle(piece, "poison", size, _padded(size)) for piece in pieces]
        halves = [_shuffle(pieces[n], pieces[n + 4], 4, range(8)) for n in range(4)]
        columns += [Lanes(name) for name in _transpose(halves)[:size]]
    return columns


class Block:
    """Eight consecutive rows of arrays. Lanes beyond the last row repeat it."""

    def __init__(self, first: Index, rows: Index) -> None:
        self._rows = [(first + lane).at_most(rows + -1) for lane in range(WIDTH)]

    def read(self, array: Address, width: int) -> list[Lanes]:
        return read_rows([array + row * width for row in self._rows], width)

    def write(self, array: Address, columns: Sequence[Any]) -> None:
        rows = [array + row * len(columns) for row in self._rows]
        for first in range(0, len(columns), 4):
            group = [operand(value_of(column)) for column in columns[first : first + 4]]
            size = len(group)
            halves = _transpose([group[n] for n in _padded(size)])
            for lane, row in enumerate(rows):
                piece = _shuffle(halves[lane % 4], "poison", 8, range(lane & 4, (lane & 4) + size))
                statement(f"store <{size} x double> {piece}, ptr {(row + first).name}, align 8")


def _padded(size: int) -> list[int]:
    return [min(n, size - 1) for n in range(4)]


def _transpose(vectors: Sequence[str]) -> list[str]:
    """Transpose the two 4x4 blocks that four vectors hold. Far faster than gathering."""
    a, b, c, d = vectors
    even, odd = [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]
    low, high = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
    pairs = [(_shuffle(a, b, 8, picks), _shuffle(c, d, 8, picks)) for picks in (even, odd)]
    return [_shuffle(x, y, 8, picks) for picks in (low, high) for x, y in pairs]


def _shuffle(a: str, b: str, size: int, picks: Sequence[int]) -> str:
    kind, listed = f"<{size} x double>", ", ".join(f"i32 {pick}" for pick in picks)
    return emit(f"shufflevector {kind} {a}, {kind} {b}, <{len(picks)} x i32> <{listed}>")
