"""Loads and stores, and loops over whole numbers."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .dual import value_of
from .lanes import Lanes, operand
from .trace import INTEGERS, VECTOR, current, emit, statement, width

CACHE_LINE = 8  # doubles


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
        places = [self + width() * n for n in range(count)]
        return [Lanes(emit(f"load {VECTOR}, ptr {place.name}, align 8")) for place in places]

    def store(self, values: Sequence[Any]) -> None:
        for n, value in enumerate(values):
            statement(f"store {VECTOR} {operand(value)}, ptr {(self + width() * n).name}, align 8")

    def broadcast(self) -> Lanes:
        """The double that lies here, in every lane."""
        single = emit(f"load <1 x double>, ptr {self.name}")
        return Lanes(_shuffle(single, "poison", 1, [0] * width()))

    def by_lane(self, offsets: Lanes) -> list["Address"]:
        """An address for each lane, from whole offsets."""
        whole = emit(f"fptosi {VECTOR} {offsets.name} to <{width()} x i32>")
        wide = emit(f"sext <{width()} x i32> {whole} to {INTEGERS}")
        picks = [emit(f"extractelement {INTEGERS} {wide}, i64 {n}") for n in range(width())]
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
        columns += map(Lanes, _transpose([_joined(pieces[n::4]) for n in range(4)])[:size])
    return columns


class Block:
    """Consecutive rows of arrays, one for each lane. Lanes beyond the last row repeat it."""

    def __init__(self, first: Index, rows: Index) -> None:
        self._rows = [(first + lane).at_most(rows + -1) for lane in range(width())]
        self._columns: dict[Address, int] = {}  # of each array that is read or written

    def read(self, array: Address, columns: int) -> list[Lanes]:
        self._columns[array] = columns
        return read_rows([array + row * columns for row in self._rows], columns)

    def write(self, array: Address, columns: Sequence[Any]) -> None:
        self._columns[array] = len(columns)
        rows = [array + row * len(columns) for row in self._rows]
        for first in range(0, len(columns), 4):
            group = [operand(value_of(column)) for column in columns[first : first + 4]]
            size = len(group)
            turned = _transpose([group[n] for n in _padded(size)])
            for lane, row in enumerate(rows):
                start = lane - lane % 4
                piece = _shuffle(turned[lane % 4], "poison", width(), range(start, start + size))
                statement(f"store <{size} x double> {piece}, ptr {(row + first).name}, align 8")

    def prefetch(self, part: Index, parts: int) -> None:
        """Ask for one part of the next block's memory."""
        current().declarations.add("declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
        for array, columns in self._columns.items():
            lines = math.ceil(columns * width() / (CACHE_LINE * parts))
            start = array + (self._rows[0] + width()) * columns + part * (CACHE_LINE * lines)
            for line in (start + CACHE_LINE * n for n in range(lines)):
                statement(f"call void @llvm.prefetch.p0(ptr {line.name}, i32 0, i32 2, i32 1)")


@contextmanager
def each_block(rows: Index) -> Iterator[Block]:
    """Repeat for all rows, which must be one or more."""
    with counting(rows, width()) as first:
        yield (block := Block(first, rows))
    while current().gaps:
        body, line, *part = current().gaps.pop()
        with current().aside() as requests:
            block.prefetch(*part)
        body[line] = "\n".join(requests)


def prefetch_meanwhile(turn: Index, turns: int) -> None:
    """Spread the requests for the next block's memory over the turns of a loop that only computes.

    In one burst they would stall the processor, as the reads and writes themselves do.
    """
    trace = current()
    trace.gaps.append((trace.body, len(trace.body), turn, turns))
    statement("")


def _padded(size: int) -> list[int]:
    return [min(n, size - 1) for n in range(4)]


def _joined(pieces: Sequence[str]) -> str:
    """One vector, from pieces of four doubles."""
    if not (half := len(pieces) // 2):
        return pieces[0]
    return _shuffle(_joined(pieces[:half]), _joined(pieces[half:]), 4 * half, range(8 * half))


def _transpose(vectors: Sequence[str]) -> list[str]:
    """Transpose each of the 4x4 blocks that four vectors hold. Far faster than gathering."""
    (a, b, c, d), n = vectors, width()

    def mixed(x: str, y: str, *picks: int) -> str:
        return _shuffle(x, y, n, [start + pick for start in range(0, n, 4) for pick in picks])

    pairs = [[mixed(*two, k, n + k, k + 2, n + k + 2) for two in ((a, b), (c, d))] for k in (0, 1)]
    return [mixed(x, y, k, k + 1, n + k, n + k + 1) for k in (0, 2) for x, y in pairs]


def _shuffle(a: str, b: str, size: int, picks: Sequence[int]) -> str:
    kind, listed = f"<{size} x double>", ", ".join(f"i32 {pick}" for pick in picks)
    return emit(f"shufflevector {kind} {a}, {kind} {b}, <{len(picks)} x i32> <{listed}>")
