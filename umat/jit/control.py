"""Loops, conditions and calls whose course depends on the values in the lanes.

A carry is a number, or a tuple of carries. On NumPy arrays and torch tensors, `repeat_while`
and `only_where` simply run, so code that uses them still works uncompiled.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import compress, islice, repeat
from operator import add
from typing import Any

from ..maths import where
from .dual import assemble, components, directions, value_of
from .lanes import Lanes, Mask, operand
from .memory import Address, counting
from .trace import VECTOR, WIDTH, current, emit, statement


def repeat_while[T](condition: Callable[[T], Any], body: Callable[[T], T], carry: T) -> T:
    """Apply `body` in each lane while `condition` holds there.

    If the loop is differentiated, something in the first carry must be a `Dual`.
    """
    if not any(isinstance(components(leaf, 0)[0], Lanes) for leaf in _leaves(carry)):
        while (active := condition(carry)).any():
            carry = _merge(active, body(carry), carry)
        return carry
    cell, label = _Cell(carry), current().name("while")
    statement(f"br label %{label}\n{label}:")
    carry = cell.get()
    active = condition(carry)
    statement(f"br i1 {active.any()}, label %{label}.do, label %{label}.end\n{label}.do:")
    cell.set(_merge(active, body(carry), carry))
    statement(f"br label %{label}\n{label}.end:")
    return carry


def constant(value: float, like: Any) -> Any:
    """A value with the shape of `like` and room for its derivatives, to start a carry with."""
    return where(abs(like) < 0, like, value)


def values_of[T](carry: T) -> T:
    """Without its derivatives."""
    return _rebuild(carry, map(value_of, _leaves(carry)))


def only_where[T](wanted: Any, compute: Callable[[], T], otherwise: T) -> T:
    """`compute()` where wanted, else `otherwise`. It is skipped if no lane wants it."""
    if not isinstance(wanted, Mask):
        return _merge(wanted, compute(), otherwise) if wanted.any() else otherwise
    trace = current()
    label, outer = trace.name("if"), trace.body
    # The branch is traced first, because only its result tells how many derivatives there are.
    trace.body = []
    result = _merge(wanted, compute(), otherwise)
    branch, trace.body = trace.body, outer
    cell = _Cell(otherwise, directions(*_leaves(result)))
    statement(f"br i1 {wanted.any()}, label %{label}, label %{label}.end\n{label}:")
    trace.body += branch
    cell.set(result)
    statement(f"br label %{label}.end\n{label}.end:")
    return cell.get()


def call(key: Hashable, function: Callable[..., Sequence[Any]], *inputs: Any) -> list[Lanes]:
    """Call `function`, which is compiled once for each key and must use no `Lanes` but its own."""
    trace = current()
    if key not in trace.subroutines:
        name, formals = trace.name("@part"), [Lanes(f"%x{n}") for n in range(len(inputs))]
        with trace.function(f"internal void {name}({_arguments('%out', formals)})"):
            outputs = function(*formals)
            Address("%out").store(outputs)
            statement("ret void")
        trace.subroutines[key] = name, len(outputs)
    name, count = trace.subroutines[key]
    results = Address.scratch(count)
    statement(f"call void {name}({_arguments(results.name, inputs)})")
    return results.load(count)


def for_each[T, S](
    function: Callable[..., tuple[T, S]], rows: Sequence[tuple]
) -> tuple[list[T], S]:
    """A loop over rows of carries: the function's first results, and the sum of its second.

    The function is traced once. What all rows agree on while tracing stays known within it.
    """
    trace, count = current(), len(rows)
    sizes = [directions(*column) for column in zip(*map(_leaves, rows))]
    table = [_flattened(row, sizes) for row in rows]
    varies = [any(isinstance(x, Lanes) or x != each[0] for x in each) for each in zip(*table)]
    width, inputs = sum(varies), Address.scratch(count * sum(varies))
    inputs.store([x for row in table for x in compress(row, varies)])
    # The loop is traced first, because only its results tell how much room they need.
    outer, trace.body = trace.body, []
    with counting(count) as n:
        loaded = iter((inputs + n * (width * WIDTH)).load(width))
        parts = (next(loaded) if unknown else x for x, unknown in zip(table[0], varies))
        kept, term = function(*_unflattened(rows[0], parts, sizes))
        sizes = [directions(leaf) for leaf in _leaves(kept)]
        width = len(parts_kept := _flattened(kept, sizes))
        outputs, total = Address.scratch(count * width), _Cell(term, empty=True)
        (outputs + n * (width * WIDTH)).store(parts_kept)
        total.set(_rebuild(term, map(add, _leaves(total.get()), _leaves(term))))
    loop, trace.body = trace.body, outer
    total.set(_rebuild(term, repeat(0.0)))
    trace.body += loop
    results = iter(outputs.load(count * width))
    return [_unflattened(kept, results, sizes) for _ in rows], total.get()


def _flattened(carry: Any, sizes: list[int]) -> list[Any]:
    return [x for leaf, size in zip(_leaves(carry), sizes) for x in components(leaf, size)]


def _unflattened(shape: Any, parts: Iterator[Any], sizes: list[int]) -> Any:
    return _rebuild(shape, (assemble(list(islice(parts, 1 + size))) for size in sizes))


def _arguments(results: str, values: Sequence[Any]) -> str:
    return ", ".join(["ptr %pool", f"ptr {results}", *(f"{VECTOR} {operand(x)}" for x in values)])


class _Cell:
    """A carry in variables, which LLVM turns back into registers."""

    def __init__(self, first: Any, size: int = 0, empty: bool = False) -> None:
        self.shape = first
        self.size = max(size, directions(*_leaves(first)))
        self.places = [[Address.scratch(1) for _ in range(1 + self.size)] for _ in _leaves(first)]
        if not empty:
            self.set(first)

    def set(self, carry: Any) -> None:
        for places, leaf in zip(self.places, _leaves(carry), strict=True):
            for place, part in zip(places, components(leaf, self.size), strict=True):
                statement(f"store {VECTOR} {operand(part)}, ptr {place.name}")

    def get(self) -> Any:
        rows = [[Lanes(emit(f"load {VECTOR}, ptr {p.name}")) for p in row] for row in self.places]
        return _rebuild(self.shape, map(assemble, rows))


def _leaves(carry: Any) -> list[Any]:
    return [x for part in carry for x in _leaves(part)] if isinstance(carry, tuple) else [carry]


def _rebuild(shape: Any, leaves: Iterator[Any]) -> Any:
    if not isinstance(shape, tuple):
        return next(leaves)
    parts = [_rebuild(part, leaves) for part in shape]
    return type(shape)(*parts) if hasattr(shape, "_fields") else tuple(parts)


def _merge[T](condition: Any, a: T, b: T) -> T:
    return _rebuild(a, (where(condition, x, y) for x, y in zip(_leaves(a), _leaves(b))))
