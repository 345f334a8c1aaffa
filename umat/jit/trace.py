"""The LLVM module that is being written."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

WIDTH = 8
VECTOR = f"<{WIDTH} x double>"
INTEGERS = f"<{WIDTH} x i64>"
BITS = f"<{WIDTH} x i1>"

_current: ContextVar["Trace"] = ContextVar("trace")


class Trace:
    """Functions as LLVM text, and one pool of the arrays that they read through `%pool`."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.declarations: set[str] = set()
        self.pool: list[np.ndarray] = [np.zeros(0)]
        self.subroutines: dict[Any, Any] = {}
        self.entry: list[str] = []
        self.body: list[str] = []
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

    def keep(self, array: ArrayLike) -> int:
        """Add an array to the pool, and return where it starts."""
        start = sum(kept.size for kept in self.pool)
        self.pool.append(np.ravel(array))
        return start

    def text(self) -> str:
        attributes = (
            f'attributes #0 = {{ noinline nounwind "min-legal-vector-width"="{64 * WIDTH}" }}'
        )
        return "\n".join([*sorted(self.declarations), *self.definitions, attributes])


def current() -> Trace:
    return _current.get()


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
