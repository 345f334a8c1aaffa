"""The LLVM module that is being written."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

VECTOR, INTEGERS, BITS = "%lanes", "%whole", "%mask"  # types, with one entry for each lane

_current: ContextVar["Trace"] = ContextVar("trace")


class Trace:
    """Functions as LLVM text, and one pool of the arrays that they read through `%pool`."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.definitions: list[str] = []
        self.declarations: set[str] = set()
        self.pool: list[np.ndarray] = [np.zeros(0)]
        self.subroutines: dict[Any, Any] = {}
        self.entry: list[str] = []
        self.body: list[str] = []
        self.gaps: list[Any] = []  # places in the code that `each_block` fills in afterwards
        self.tape: Any = None  # while `reverse.gradient` records
        self._numbers = count()

    def name(self, stem: str) -> str:
        return f"{stem}{next(self._numbers)}"

    @contextmanager
    def active(self) -> Iterator["Trace"]:
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)

    @contextmanager
    def function(self, head: str) -> Iterator[None]:
        """Collect what the block emits as the body of `define head`."""
        outer = self.entry, self.body
        self.entry, self.body = [], []
        yield
        self.definitions.append("\n".join([f"define {head} #0 {{", *self.entry, *self.body, "}"]))
        self.entry, self.body = outer

    @contextmanager
    def aside(self) -> Iterator[list[str]]:
        """Collect what the block emits, to be placed later."""
        outer, self.body = self.body, []
        yield self.body
        self.body = outer

    @contextmanager
    def recording(self, tape: Any) -> Iterator[None]:
        outer, self.tape = self.tape, tape
        yield
        self.tape = outer

    def keep(self, array: ArrayLike) -> int:
        """Add an array to the pool, and return where it starts."""
        start = sum(kept.size for kept in self.pool)
        self.pool.append(np.ravel(array))
        return start

    def text(self) -> str:
        entries = {VECTOR: "double", INTEGERS: "i64", BITS: "i1"}
        types = [f"{name} = type <{self.lanes} x {entry}>" for name, entry in entries.items()]
        attributes = (
            f'attributes #0 = {{ noinline nounwind "min-legal-vector-width"="{64 * self.lanes}" }}'
        )
        return "\n".join([*types, *sorted(self.declarations), *self.definitions, attributes])


def current() -> Trace:
    return _current.get()


def width() -> int:
    """How many lanes the current kernel has."""
    return _current.get().lanes


def statement(instruction: str) -> None:
    current().body.append(instruction)


def emit(instruction: str) -> str:
    """Append an instruction, and return the name of its result."""
    trace = _current.get()
    name = trace.name("%v")
    trace.body.append(f"{name} = {instruction}")
    return name


def intrinsic(name: str, result: str, kind: str, operand: str) -> str:
    """Call one of LLVM's functions of one operand."""
    current().declarations.add(f"declare {result} @llvm.{name}({kind})")
    return emit(f"call {result} @llvm.{name}({kind} {operand})")
