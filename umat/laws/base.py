"""What an energy and a flow law are."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from traceback import walk_tb
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from ..errors import Untraceable
from ..maths import Number


def parameter(*, default: Any = ..., above: float = -np.inf, least: float = -np.inf) -> Any:
    """Declare a parameter that must be greater than `above`, or no less than `least`."""
    limits = {"above": above, "least": least}
    return field(metadata=limits) if default is ... else field(default=default, metadata=limits)


def learned(*inputs: str) -> Any:
    """Declare a field that holds a network of these inputs, which the law calls."""
    return field(metadata={"inputs": inputs})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(parameter,))
class Law:
    """A subclass is a frozen dataclass whose fields are the law's parameters.

    A field is given as a number or as a function of the composition. Inside the law's methods it
    is always the value at the point. `class Mine(Energy, name="mine")` lets files name the law.
    """

    name: ClassVar[str]
    _named: ClassVar[dict[str, type]]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, name: str = "") -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        cls.name = name or cls.__name__
        if name:
            cls._named[name] = cls

    @classmethod
    def known(cls, wanted: str = "") -> dict[str, type]:
        """The laws of this kind by name. Installed plug-ins are loaded if `wanted` is not one."""
        if wanted and wanted not in cls._named:
            for entry in entry_points(group="umat.laws"):
                entry.load()
        return cls._named


class Energy(Law):
    """A strain energy psi(I1), given by alpha = 2 dpsi/dI1. The Kirchhoff stress is alpha Be."""

    _named: ClassVar[dict[str, type]] = {}
    _gauss_points: ClassVar[int] = 8

    def alpha(self, I1: Number) -> Number:
        raise NotImplementedError

    def psi(self, I1: Number) -> Number:
        """The energy per unit volume, zero at rest. By default, Gauss quadrature of alpha."""
        # I1 - 3 grows as s**2, which gathers the nodes near rest, where alpha turns fastest.
        nodes, weights = np.polynomial.legendre.leggauss(self._gauss_points)
        points = zip(((nodes + 1) / 2).tolist(), weights.tolist())
        return (I1 - 3) / 2 * sum(w * s * self.alpha(3 + (I1 - 3) * s**2) for s, w in points)

    def locking(self) -> Number:
        """The I1 at which the chains lock, and beyond which alpha means nothing."""
        return np.inf


class Flow(Law):
    """The rate g >= 0 at which a branch flows along its deviatoric stress (Eq. 2.14)."""

    _named: ClassVar[dict[str, type]] = {}

    def rate(self, tau: Number, I1v: Number) -> Number:
        """g in 1/s, from tau = |dev(alpha Be)|/sqrt(2), which is never quite 0, and tr Cv."""
        raise NotImplementedError


@contextmanager
def laws_blamed() -> Iterator[None]:
    """Turn a failure inside a law's own code into one message that names the law and the line."""
    try:
        yield
    except (TypeError, ValueError, ArithmeticError, LookupError, AttributeError) as error:
        for frame, line in reversed(list(walk_tb(error.__traceback__))):
            if isinstance(law := frame.f_locals.get("self"), Law):
                place = f"{frame.f_code.co_filename}: line {line}"
                method = f"{type(law).__name__}.{frame.f_code.co_name}"
                raise Untraceable(f"{place}, in {method}: {error}") from None
        raise
