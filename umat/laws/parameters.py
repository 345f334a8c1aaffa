"""How a law's fields depend on the composition."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..maths import Number
from .base import Law, Shift, laws_blamed
from .networks import Composition
from .shifts import KELVIN, TEMPERATURE


@dataclass(frozen=True)
class LogTable:
    """A parameter over one descriptor, linear in the logarithm of its size between the points.

    The end segments continue beyond the table. Its values may be tables over another descriptor.
    """

    descriptor: str
    points: Sequence[float]
    values: Sequence["float | LogTable"]

    def __post_init__(self) -> None:
        if len(self.points) != len(self.values) or len(self.points) < 2:
            raise InputError("a table needs at least two points, and one value for each")
        steps = np.diff(self.points)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"the points of {self.descriptor} must all rise or all fall")
        numbers = [x for table in self.within for x in table.values if not isinstance(x, LogTable)]
        if not (min(numbers) > 0 or max(numbers) < 0):
            raise InputError(
                "a table is interpolated logarithmically, so its values must be all positive or "
                "all negative"
            )

    @property
    def within(self) -> list["LogTable"]:
        """The table itself, and those among its values."""
        return [self, *(t for x in self.values if isinstance(x, LogTable) for t in x.within)]

    def __call__(self, Z: Composition) -> Number:
        order = np.argsort(self.points)
        points = np.array(self.points)[order]
        left = np.searchsorted(points[1:-1], Z[self.descriptor])
        fraction = (Z[self.descriptor] - points[left]) / (points[left + 1] - points[left])
        low, high = (self._values(order[left + step], Z) for step in (0, 1))
        return low * (high / low) ** fraction

    def _values(self, places: Number, Z: Composition) -> Number:
        if len(self.within) == 1:
            return np.array(self.values)[places]
        values = (x(Z) if isinstance(x, LogTable) else x for x in self.values)
        return sum(np.where(places == n, value, 0.0) for n, value in enumerate(values))


def parameters(law: Law) -> dict[str, Any]:
    """The fields that are numbers at a point, as they were given."""
    return {f.name: getattr(law, f.name) for f in fields(law) if "inputs" not in f.metadata}


def networks(law: Law) -> dict[str, Any]:
    """The fields that the law calls."""
    return {f.name: getattr(law, f.name) for f in fields(law) if "inputs" in f.metadata}


def bind[L: Law](law: L, Z: Composition) -> L:
    """The law at a composition: its parameters are values, and its networks no longer ask for Z."""
    # As NumPy's, a plain number behaves in a law as the arrays beside it do, under ~ and ** too.
    given = parameters(law).items()
    values = {name: np.float64(value) for name, value in given if isinstance(value, int | float)}
    values |= {name: value(Z) for name, value in given if callable(value)}
    functions = {name: partial(network, Z) for name, network in networks(law).items()}
    return replace(law, **values, **functions)


def check_limits(law: Law, Z: Composition) -> None:
    """Refuse a law whose parameters break their declared limits at any of these compositions."""
    bound = bind(law, Z)
    for name, given in parameters(bound).items():
        limits = law.__dataclass_fields__[name].metadata
        above, least = limits.get("above", -np.inf), limits.get("least", -np.inf)
        if not np.isfinite(given).all():
            raise InputError(f"{law.name}: {name} is not a finite number")
        lowest = np.asarray(given, dtype=float).min(initial=np.inf)
        # Interpolation may round a value that sits on its limit to just below it.
        if lowest <= above or lowest < least - 1e-12 * abs(least):
            limit = f"above {above:g}" if lowest <= above else f"at least {least:g}"
            raise InputError(f"{law.name}: {name} must be {limit}, but is {lowest:g}")
    with laws_blamed(), np.errstate(all="ignore"):
        broken = bound.broken_limit()
        if isinstance(bound, Shift) and not broken:
            T, decades = np.broadcast_arrays(Z[TEMPERATURE], bound.decades(Z[TEMPERATURE]))
            if (bad := T[~np.isfinite(decades) | (T <= -KELVIN)]).size:
                broken = f"the shift is not defined at a temperature as low as T = {bad.min():g}"
    if broken:
        raise InputError(f"{law.name}: {broken}")
