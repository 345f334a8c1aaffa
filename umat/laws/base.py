"""What an energy, a flow law, a softening and a shift are."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from traceback import walk_tb
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from ..errors import Untraceable
from ..maths import Number

# Built-in laws that are younger than the first release. A plug-in may have had the name first.
YOUNG = ("mooney-rivlin", "yeoh", "gent", "carroll", "polyconvex", "ellis")
AT_REST = np.array(3.0)  # I1 and I2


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
        """The laws of this kind by name. Plug-ins are loaded if `wanted` may be theirs."""
        if wanted and wanted not in cls._named:
            _load_plug_ins.cache_clear()  # one may have been installed since
        if wanted and (wanted not in cls._named or wanted in YOUNG):
            _load_plug_ins(*sys.path)
        return cls._named

    def broken_limit(self) -> str:
        """A sentence on a limit that the parameters break together, if they do."""
        return ""


@cache
def _load_plug_ins(*path: str) -> None:
    """Once for each search path, since it reads the metadata of every package there."""
    for entry in entry_points(group="umat.laws"):
        entry.load()


def _integral(function: Callable[[Number], Number], length: Number, points: int) -> Number:
    """From 0 to `length`, by Gauss quadrature."""
    # The argument grows as s**2, which gathers the nodes near 0, where a law turns fastest.
    nodes, weights = np.polynomial.legendre.leggauss(points)
    pairs = zip(((nodes + 1) / 2).tolist(), weights.tolist())
    return length * sum(w * s * function(length * s**2) for s, w in pairs)


class Energy(Law):
    """A strain energy psi(I1), given by alpha = 2 dpsi/dI1. The Kirchhoff stress is alpha Be."""

    _named: ClassVar[dict[str, type]] = {}
    _gauss_points: ClassVar[int] = 8

    def alpha(self, I1: Number) -> Number:
        """Twice the derivative of the energy with respect to I1."""
        raise NotImplementedError

    def psi(self, I1: Number) -> Number:
        """The energy per unit volume, zero at rest. By default, Gauss quadrature of alpha."""
        return _integral(lambda x: self.alpha(3 + x), I1 - 3, self._gauss_points) / 2

    def locking(self) -> Number:
        """The I1 at which the chains lock, and beyond which alpha means nothing."""
        return np.inf


class TwoInvariantEnergy(Energy):
    """A strain energy psi(I1) + psi2(I2), with alpha2 = 2 dpsi2/dI2, for the equilibrium network.

    The Kirchhoff stress is alpha B - alpha2 B^-1, and the shear modulus alpha + alpha2 at rest.
    """

    def alpha2(self, I2: Number) -> Number:
        """Twice the derivative of the energy with respect to I2."""
        raise NotImplementedError

    def psi2(self, I2: Number) -> Number:
        """Zero at rest. By default, Gauss quadrature of alpha2."""
        return _integral(lambda x: self.alpha2(3 + x), I2 - 3, self._gauss_points) / 2

    def broken_limit(self) -> str:
        lowest = np.min(shear_modulus(self), initial=np.inf)
        return "" if lowest > 0 else f"the shear modulus must be above 0, but is {lowest:g}"


def alpha2_of(energy: Energy, I2: Number) -> Number:
    """2 dpsi/dI2 of any energy."""
    return energy.alpha2(I2) if isinstance(energy, TwoInvariantEnergy) else 0.0


def psi_of(energy: Energy, I1: Number, I2: Number) -> Number:
    """The whole of any energy."""
    return energy.psi(I1) + (energy.psi2(I2) if isinstance(energy, TwoInvariantEnergy) else 0.0)


def shear_modulus(energy: Energy, rest: Number = AT_REST) -> Number:
    """`rest` is 3, as the kind of number that the energy's parameters are."""
    return energy.alpha(rest) + alpha2_of(energy, rest)


class Flow(Law):
    """The rate g >= 0 at which a branch flows along its deviatoric stress (Eq. 2.14)."""

    _named: ClassVar[dict[str, type]] = {}

    def rate(self, tau: Number, I1v: Number) -> Number:
        """g in 1/s, from tau = |dev(alpha Be)|/sqrt(2), which is never quite 0, and tr Cv."""
        raise NotImplementedError


class Softening(Law):
    """The Mullins effect: a factor on the equilibrium stress, below the greatest energy so far."""

    _named: ClassVar[dict[str, type]] = {}

    def factor(self, psi: Number, most: Number) -> Number:
        """From the unsoftened energy and its greatest value so far. It is 1 if they are equal."""
        raise NotImplementedError

    def stored(self, psi: Number, most: Number) -> Number:
        """The energy that unloading gives back. By default, Gauss quadrature of the factor."""
        return _integral(lambda below: self.factor(psi - below, most), psi, 16)


class Shift(Law):
    """The factor a by which the temperature multiplies every relaxation time."""

    _named: ClassVar[dict[str, type]] = {}

    def decades(self, T: Number) -> Number:
        """log10 a, at T in degrees Celsius. It is positive where the material is slower."""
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
