"""Living with PETSc: its global options, and its codes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

from petsc4py import PETSc

_prefixes = count()


class Options:
    """PETSc options under a prefix of their own, which leave the global database as they found it.

    The prefix is umat_0_, umat_1_, and so on.
    """

    def __init__(self) -> None:
        self.prefix = f"umat_{next(_prefixes)}_"

    @contextmanager
    def applied(self, values: Mapping[str, Any]) -> Iterator[None]:
        database = PETSc.Options(self.prefix)
        added = [key for key in values if not database.hasName(key)]
        for key in added:
            database[key] = values[key]
        try:
            yield
        finally:
            for key in added:
                del database[key]


def describe_reason(reason: int) -> str:
    """Why SNES gave up, in words and by PETSc's name for it."""
    names = [name for name, code in vars(PETSc.SNES.ConvergedReason).items() if code == reason]
    return f"Newton's method did not converge ({max(names, key=len, default=reason)})"
