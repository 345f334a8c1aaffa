"""Reverse-mode differentiation, for one result of many variables.

The function runs on `Dual`s with a single partial derivative. That one is a `Change`, which only
records how it is combined from earlier ones. The record is then gone through backwards, so the
rules of differentiation stand in `dual.py` alone.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

from .dual import Dual, components, values_of
from .lanes import Lanes, Mask
from .nests import leaves, rebuild
from .stack import Stack
from .symbol import Symbol, equals
from .trace import current


def gradient(function: Callable[..., Any], *nests: Any) -> tuple[Any, ...]:
    """The derivatives of `function(*nests)` in nests alike, for the cost of a few evaluations."""
    with Stack() as stack:
        with current().recording(tape := Tape(stack, [])):
            varied = _varied(nests)
            result = function(*varied)
        weights = _Weights(_changes(result), [1.0])
        weights.pass_back(tape.entries, lambda factor: factor)
    return rebuild(nests, weights.of(_changes(varied)))


class Tape(NamedTuple):
    stack: Stack  # for the factors of code that runs an unknown number of times
    entries: list["Change | Stretch"]


class Change(Symbol):
    """A sum of earlier changes, each times a factor. A factor that is a `Mask` selects."""

    def __init__(self, *terms: tuple[Any, Any]) -> None:
        self.terms = [(factor, each) for factor, each in terms if isinstance(each, Change)]
        if self.terms:
            current().tape.entries.append(self)

    def __add__(self, other: Any) -> "Change":
        return self if equals(other, 0) else Change((1.0, self), (1.0, other))

    def __mul__(self, factor: Any) -> Any:
        return 0.0 if equals(factor, 0) else Change((factor, self))

    def __neg__(self) -> "Change":
        return self * -1.0

    def __sub__(self, other: Any) -> "Change":
        return Change((1.0, self), (-1.0, other))

    def __rsub__(self, other: Any) -> "Change":
        return Change((1.0, other), (-1.0, self))

    __radd__ = __add__
    __rmul__ = __mul__
    __hash__ = object.__hash__

    @staticmethod
    def select(condition: Mask, a: Any, b: Any) -> "Change":
        return Change((condition, a), (~condition, b))


class Stretch:
    """A body that takes a nest through any number of turns: that of a loop, or of a branch.

    Each turn pushes its factors, and then a 1. A 0 lies below the first turn.
    """

    def __init__(self, first: Any, body: Callable[[Any], Any]) -> None:
        self._first, self._body, self._stack = _changes(first), body, current().tape.stack
        self._stack.push([0.0])

    def turn[T](self, values: T) -> T:
        """Trace a turn, from plain values to plain values."""
        with current().recording(tape := Tape(self._stack, [])):
            results = self._body(varied := _varied(values))
        self._before, self._after = _changes(varied), _changes(results)
        self._entries, needed = _needed(tape.entries, self._after)
        self._outer = [each for each in needed if each not in self._before]
        terms = (term for each in self._entries if isinstance(each, Change) for term in each.terms)
        self._factors = {each.name: each for each, _ in terms if isinstance(each, Lanes | Mask)}
        self._stack.push([*self._factors.values(), 1.0])
        return values_of(results)

    def end[T](self, values: T, loop: Callable[..., Any]) -> T:
        """The last values, with their changes. `loop(condition, body, carry)` will undo turns."""
        varied, self._loop = _varied(values), loop
        self.results, self.sources = _changes(varied), self._first + self._outer
        current().tape.entries.append(self)
        return varied

    def passed_back(self, of_results: Sequence[Any]) -> list[Any]:
        """The weights of the sources."""

        def undo_turn(carry: list[Any]) -> list[Any]:
            popped = dict(zip(self._factors, self._stack.pop(len(self._factors))))

            def recalled(factor: Any) -> Any:
                if isinstance(factor, Mask):
                    return popped[factor.name] > 0
                return popped[factor.name] if isinstance(factor, Lanes) else factor

            weights = _Weights(self._after + self._outer, carry)
            weights.pass_back(self._entries, recalled)
            return weights.of(self._before + self._outer)

        first = [*of_results, *[0.0] * len(self._outer)]
        return self._loop(lambda _: self._stack.pop(1)[0] > 0, undo_turn, first)


class _Weight(NamedTuple):
    """It is zero outside its masks, whatever its value. So a NaN that is not selected stays out."""

    value: Any
    masks: frozenset[str] = frozenset()

    def times(self, factor: Any) -> "_Weight":
        if isinstance(factor, Mask):
            return _Weight(self.value, self.masks | {factor.name})
        return _Weight(self.value * factor, self.masks)

    def plus(self, other: "_Weight") -> "_Weight":
        common = self.masks & other.masks
        a, b = (_all(each.masks - common) for each in (self, other))
        total = _masked(self.value, a) + _masked(other.value, b)
        return _Weight(total, common if a is True or b is True else common | {(a | b).name})


class _Weights:
    """The result's derivatives by changes."""

    def __init__(self, changes: Iterable[Any], values: Iterable[Any]) -> None:
        self._found: dict[Change, _Weight] = {}
        self._add_each(changes, values)

    def pass_back(self, entries: list[Change | Stretch], recalled: Callable[[Any], Any]) -> None:
        for entry in reversed(entries):
            if isinstance(entry, Stretch):
                self._add_each(entry.sources, entry.passed_back(self.of(entry.results)))
            elif weight := self._found.pop(entry, None):
                for factor, earlier in entry.terms:
                    self._add(earlier, weight.times(recalled(factor)))

    def of(self, changes: Iterable[Change]) -> list[Any]:
        found = (self._found.get(change, _Weight(0.0)) for change in changes)
        return [_masked(value, _all(masks)) for value, masks in found]

    def _add_each(self, changes: Iterable[Any], values: Iterable[Any]) -> None:
        for change, value in zip(changes, values, strict=True):
            if isinstance(change, Change):
                self._add(change, _Weight(value))

    def _add(self, change: Change, weight: _Weight) -> None:
        self._found[change] = self._found[change].plus(weight) if change in self._found else weight


def _varied[T](nest: T) -> T:
    return rebuild(nest, (Dual(value, [Change()]) for value in leaves(nest)))


def _changes(nest: Any) -> list[Any]:
    return [components(leaf, 1)[1] for leaf in leaves(nest)]


def _all(masks: frozenset[str]) -> Any:
    """In a fixed order, since the code's text is its key in the cache."""
    return reduce(and_, map(Mask, sorted(masks))) if masks else True


def _masked(value: Any, mask: Any) -> Any:
    return value if mask is True else Mask.select(mask, value, 0.0)


def _needed(entries: list, results: list) -> tuple[list[Change | Stretch], list[Change]]:
    """The entries on which the results depend, and the earlier changes on which those do."""
    kept: list[Change | Stretch] = []
    needed = dict.fromkeys(results)
    for entry in reversed(entries):
        if isinstance(entry, Stretch):  # needed or not, it has to take its factors off the stack
            for result in entry.results:
                needed.pop(result, None)
            needed |= dict.fromkeys(entry.sources)
            kept.append(entry)
        elif entry in needed:
            del needed[entry]
            needed |= {earlier: None for _, earlier in entry.terms}
            kept.append(entry)
    return kept[::-1], [each for each in needed if isinstance(each, Change)]
