"""A material: an equilibrium network, viscous branches, and the ranges in which it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, unknown
from ..laws.base import Energy, Flow, Law
from ..laws.parameters import LogTable, check_limits, parameters
from ..units import STRESS
from .uncertainty import Uncertainty

type Range = tuple[float, float]
type Values = dict[str, NDArray[np.float64]]

MAX_BRANCHES = 64


@dataclass(frozen=True)
class Branch:
    """A spring and a dashpot in series, F = Fe Fv."""

    energy: Energy
    flow: Flow


@dataclass(frozen=True, eq=False)
class Material:
    """An incompressible viscoelastic solid whose laws depend on named descriptors.

    `descriptors` gives each one's valid range. `fitted` gives the ranges of the data behind the
    material, where known: `stretch`, `I1` and `rate` (see `umat.strain_rate`). `provenance` is
    free text and numbers, as JSON can hold them. `uncertainty` comes from a fit, and is dropped
    if a law is replaced.
    """

    equilibrium: Energy
    branches: Sequence[Branch] = ()
    descriptors: Mapping[str, Range] = field(default_factory=dict)
    stress_unit: str = "MPa"
    name: str = "unnamed"
    fitted: Mapping[str, Range] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Uncertainty | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.uncertainty and list(self.uncertainty.laws) != self.laws:
            object.__setattr__(self, "uncertainty", None)
        if self.stress_unit not in STRESS:
            raise InputError(unknown("stress unit", self.stress_unit, STRESS))
        if len(self.branches) > MAX_BRANCHES:
            raise InputError(f"{len(self.branches)} branches are over the limit of {MAX_BRANCHES}")
        for name, (low, high) in {**self.descriptors, **self.fitted}.items():
            if not low <= high:
                raise InputError(f"the range of {name} must be [lowest, highest]")
        for table in self.tables:
            if table.descriptor not in self.descriptors:
                raise InputError(unknown("descriptor", table.descriptor, self.descriptors))

    @property
    def laws(self) -> list[Law]:
        """The equilibrium energy, then each branch's energy and flow."""
        return [self.equilibrium, *(law for b in self.branches for law in (b.energy, b.flow))]

    @property
    def tables(self) -> list[LogTable]:
        """The parameters that are given as tables."""
        return [p for law in self.laws for p in parameters(law).values() if type(p) is LogTable]

    def composition(
        self, Z: Mapping[str, ArrayLike] | ArrayLike | None, *, extrapolate: bool = False
    ) -> Values:
        """`Z` as an array for each descriptor, once it is checked against the valid ranges."""
        values = {name: np.asarray(given, dtype=float) for name, given in self.named(Z).items()}
        for name, value in values.items():
            if not np.isfinite(value).all():
                raise InputError(f"the composition {name} is not a finite number everywhere")
        if not extrapolate and (outside := self.outside(values)):
            raise InputError(f"{outside}. Ask for extrapolation to go on regardless")
        for law in self.laws:
            check_limits(law, values)
        return values

    def named(self, Z: Any) -> dict[str, Any]:
        """`Z` by descriptor. A material with a single descriptor takes it without its name."""
        if Z is None:
            Z = {}
        elif not isinstance(Z, Mapping):
            if len(self.descriptors) != 1:
                names = ", ".join(self.descriptors) or "none"
                raise InputError(f"give the composition by name; '{self.name}' has: {names}")
            Z = dict.fromkeys(self.descriptors, Z)
        for name in Z:
            if name not in self.descriptors:
                raise InputError(unknown("descriptor", name, self.descriptors))
        for name, (low, high) in self.descriptors.items():
            if name not in Z and low < high:
                raise InputError(f"'{self.name}' needs a value of {name}, from {low:g} to {high:g}")
        return {name: Z.get(name, low) for name, (low, _) in self.descriptors.items()}

    def outside(self, Z: Values) -> str:
        """A sentence on the first descriptor that leaves its valid range; empty if none does."""
        for name, (low, high) in self.descriptors.items():
            rounding = 1e-9 * max(abs(low), abs(high))
            for value in (Z[name].min(initial=low), Z[name].max(initial=high)):
                if not low - rounding <= value <= high + rounding:
                    return (
                        f"{name} = {value:.10g} is outside the range of '{self.name}', "
                        f"{low:g} to {high:g}"
                    )
        return ""
