"""Numbers in nests: a nest is a number, or a tuple or list of nests."""

from collections.abc import Iterable
from typing import Any


def leaves(nest: Any) -> list[Any]:
    return [x for part in nest for x in leaves(part)] if isinstance(nest, tuple | list) else [nest]


def rebuild[T](shape: T, numbers: Iterable[Any]) -> T:
    """A nest like `shape`, of other numbers."""
    numbers = iter(numbers)
    if not isinstance(shape, tuple | list):
        return next(numbers)
    parts, kind = [rebuild(part, numbers) for part in shape], type(shape)
    return getattr(kind, "_make", kind)(parts)
