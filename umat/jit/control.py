"""Loops, conditions and calls whose course depends on the values in the lanes.

A carry is a nest of numbers. On NumPy arrays and torch tensors, `repeat_while` and `only_where`
simply run, so code that uses them still works uncompiled.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from itertools import compress, islice
from typing import Any

from ..maths import where
from .dual import assemble, components, directions, value_of, values_of
from .lanes import Lanes, Mask, operand
from .memory import Address, counting, prefetch_meanwhile
from .nests import leaves, rebuild
from .reverse import Stretch
from .trace import VECTOR, current, emit, statement, width


def repeat_while[T](condition: Callable[[T], Any], body: Callable[[T], T], carry: T) -> T:
    """Apply `body` in each lane while `condition` holds there.

    If the loop is differentiated, something in the first carry must be a `Dual`.
    """
    if any(isinstance(value_of(leaf), Lanes) for leaf in leaves(carry)):
        return _differentiably(partial(_loop, condition), body, condition, carry)
    while (active := condition(carry)).any():
        carry = _merge(active, body(carry), carry)
    return carry


def only_where[T](wanted: Any, compute: Callable[[], T], otherwise: T) -> T:
    """`compute()` where wanted, else `otherwise`. It is skipped if no lane wants it."""
    if isinstance(wanted, Mask):
        branch = partial(_branch, wanted)
        return _differentiably(branch, lambda _: compute(), lambda _: wanted, otherwise)
    return _merge(wanted, compute(), otherwise) if wanted.any() else otherwise


def constant(value: float, like: Any) -> Any:
    """A value with the shape of `like` and room for its derivatives, to start a carry with."""
    return where(abs(like) < 0, like, value)


def call(key: Hashable, function: Callable[..., Sequence[Any]], *inputs: Any) -> list[Lanes]:
    """Call `function`, which is compiled once for each key and must use no `Lanes` but its own."""
    trace = current()
    if key not in trace.subroutines:
        name, formals = trace.name("@part"), [Lanes(f"%x{n}") for n in range(len(inputs))]
        head = f"internal void {name}({_arguments('%out', formals)})"
        with trace.function(head), trace.recording(None):
            outputs = function(*formals)
            Address("%out").store(outputs)
            statement("ret void")
        trace.subroutines[key] = name, len(outputs)
    name, count = trace.subroutines[key]
    results = Address.scratch(count)
    statement(f"call void {name}({_arguments(results.name, inputs)})")
    return results.load(count)


def scan[C, T](
    function: Callable[..., tuple[C, T]], carry: C, rows: Sequence[tuple]
) -> tuple[C, list[T]]:
    """`carry, result = function(carry, *row)` for each row: the last carry, and all the results.

    The function is traced once, except in reverse mode. The first carry must have room for every
    derivative that a later one has. What all rows agree on while tracing stays known.
    """
    trace, results = current(), []
    if trace.tape:
        for row in rows:
            carry, result = function(carry, *row)
            results.append(result)
        return carry, results
    layout = _Layout(*rows)
    table = [layout.flattened(row) for row in rows]
    varies = [any(isinstance(x, Lanes) or x != each[0] for x in each) for each in zip(*table)]
    inputs, cell = Address.scratch(len(rows) * sum(varies)), _Cell(carry, _Layout(carry))
    inputs.store([x for row in table for x in compress(row, varies)])
    with counting(len(rows)) as n:
        prefetch_meanwhile(n, len(rows))
        loaded = iter((inputs + n * (sum(varies) * width())).load(sum(varies)))
        parts = (next(loaded) if unknown else x for x, unknown in zip(table[0], varies))
        carry, result = function(cell.get(), *layout.rebuilt(parts))
        cell.set(carry)
        kept = _Layout(result)
        outputs = Address.scratch(len(rows) * kept.size)
        (outputs + n * (kept.size * width())).store(kept.flattened(result))
    found = iter(outputs.load(len(rows) * kept.size))
    return cell.get(), [kept.rebuilt(found) for _ in rows]


def _differentiably[T](
    run: Callable[[Callable[[T], T], T], T],
    body: Callable[[T], T],
    condition: Callable[[T], Any],
    first: T,
) -> T:
    """`run(body, first)`, which applies the body where the condition holds."""
    if not current().tape:
        return run(body, first)

    stretch = Stretch(first, lambda x: _merge(condition(x), body(x), x))
    return stretch.end(run(stretch.turn, values_of(first)), _loop)


def _loop[T](condition: Callable[[T], Any], body: Callable[[T], T], carry: T) -> T:
    label = current().name("while")
    cell = _Cell(carry, _Layout(carry, least=directions(*leaves(carry))))
    statement(f"br label %{label}\n{label}:")
    carry = cell.get()
    active = condition(carry)
    statement(f"br i1 {active.any()}, label %{label}.do, label %{label}.end\n{label}.do:")
    cell.set(_merge(active, body(carry), carry))
    statement(f"br label %{label}\n{label}.end:")
    return carry


def _branch[T](wanted: Mask, body: Callable[[T], T], otherwise: T) -> T:
    trace = current()
    label = trace.name("if")
    # The branch is traced first, because only its result tells how many derivatives there are.
    with trace.aside() as branch:
        result = _merge(wanted, body(otherwise), otherwise)
    cell = _Cell(otherwise, _Layout(result))
    statement(f"br i1 {wanted.any()}, label %{label}, label %{label}.end\n{label}:")
    trace.body += branch
    cell.set(result)
    statement(f"br label %{label}.end\n{label}.end:")
    return cell.get()


def _arguments(results: str, values: Sequence[Any]) -> str:
    return ", ".join(["ptr %pool", f"ptr {results}", *(f"{VECTOR} {operand(x)}" for x in values)])


class _Layout:
    """How carries like these lie in a row of numbers, with `least` derivatives or more to each."""

    def __init__(self, *carries: Any, least: int = 0) -> None:
        self._shape = carries[0]
        self._directions = [max(least, directions(*each)) for each in zip(*map(leaves, carries))]
        self.size = sum(1 + n for n in self._directions)

    def flattened(self, carry: Any) -> list[Any]:
        pairs = zip(leaves(carry), self._directions, strict=True)
        return [part for leaf, n in pairs for part in components(leaf, n)]

    def rebuilt(self, parts: Iterator[Any]) -> Any:
        return rebuild(self._shape, (assemble([*islice(parts, 1 + n)]) for n in self._directions))


class _Cell:
    """A carry in variables, which LLVM turns back into registers."""

    def __init__(self, first: Any, layout: _Layout) -> None:
        self._layout, self._places = layout, [Address.scratch(1) for _ in range(layout.size)]
        self.set(first)

    def set(self, carry: Any) -> None:
        for place, part in zip(self._places, self._layout.flattened(carry), strict=True):
            statement(f"store {VECTOR} {operand(part)}, ptr {place.name}")

    def get(self) -> Any:
        parts = [Lanes(emit(f"load {VECTOR}, ptr {place.name}")) for place in self._places]
        return self._layout.rebuilt(iter(parts))


def _merge[T](condition: Any, a: T, b: T) -> T:
    return rebuild(a, (where(condition, x, y) for x, y in zip(leaves(a), leaves(b))))
