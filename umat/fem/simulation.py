"""The ready solver."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from ..arrays import Array
from ..errors import InputError, RangeWarning, unknown
from ..parts.part import Part
from .drift import check_held
from .equilibrium import Equilibrium
from .fields import Fields
from .loading import Loading
from .marching import March, Snapshot
from .newton import SOLVERS, Newton, Statistics
from .petsc import thread_limit
from .points import MaterialPoints, Materials, as_regions
from .quadrature import Quadrature
from .stepping import Stepping
from .taylor_hood import TaylorHood
from .unknowns import Unknowns

# In unknowns: up to which factorising is the faster way, and up to which it is worth its memory.
DIRECT_FIRST, DIRECT_AS_FALLBACK = 80_000, 400_000


class Simulation(Loading):
    """A quasi-static, incompressible part: describe its loads, then `run` or `advance` it.

    All methods are collective, and raise on all ranks together. After a failure, the simulation
    is at its last converged step. `u` and `p` are the displacement and the pressure.

    Args:
        material: A `Material`, a shipped name, a file, or a list of `Region`s.
        composition: A number, a callable of x, a UFL expression or a Function; or a dictionary of
            them by descriptor.
        bulk_modulus: For regions without their own; by default it is infinite.
        extrapolate: Accept a composition outside the material's range.
        stress_unit: The unit of all stresses: MPa goes with mm and N.
        stepping: Limits on the time steps.
        solver: "direct", "iterative", or "auto", which chooses by size.
        petsc_options: Options for SNES, KSP and PC, without a prefix.
        degree: The quadrature degree.
        stabilise: Keep the mesh from buckling under heavy compression; by default, with contact.
    """

    def __init__(
        self,
        part: Part | dolfinx.mesh.Mesh,
        material: Materials,
        composition: Any = None,
        *,
        bulk_modulus: float | None = None,
        extrapolate: bool = False,
        stress_unit: str = "MPa",
        stepping: Stepping | None = None,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
        degree: int | None = None,
        stabilise: bool | None = None,
    ) -> None:
        if solver not in ("auto", *SOLVERS):
            raise InputError(unknown("solver", solver, ["auto", *SOLVERS]))
        part = part if isinstance(part, Part) else Part(part)
        self._comm, self._rule = part.mesh.comm, Quadrature(part.mesh, degree)
        regions = as_regions(material, composition)
        with thread_limit(self._comm):
            self._points = MaterialPoints(part, self._rule, regions, stress_unit, extrapolate)
            self._element = TaylorHood(self._points, bulk_modulus)
            self._unknowns = Unknowns(self._element)
        super().__init__(part, self._unknowns.u, self._points)
        self.p: dolfinx.fem.Function = self._unknowns.p
        self.volume = self._rule.integral(np.ones(self._points.size))  # undeformed
        self._stabilise = stabilise
        self._fields = Fields(self._points)
        self._stepping, self._petsc_options = stepping or Stepping(), petsc_options or {}
        size = self._comm.allreduce(self._unknowns.size)
        self._solvers = _choose(solver, size)
        self.statistics = Statistics(size, self._solvers[0])

    @property
    def time(self) -> float:
        return self._march.ledger.time if self._started else 0.0

    def advance(self, time: float, on_step: Callable[[], None] | None = None) -> None:
        """Step to `time`, calling `on_step` after each step. Raises `SolveError` if stuck."""
        if not self.time * (1 - 1e-13) <= time < np.inf:
            raise InputError(f"time must run forwards, but {time:g} follows {self.time:g}")
        with thread_limit(self._comm):
            self._march.advance(float(time), on_step or (lambda: None))

    def run(self, times: Iterable[float]) -> dict[str, Array]:
        """Advance through the times, and return each column of `report` as an array."""
        rows = []
        for time in times:
            self.advance(time)
            rows.append(self.report())
        for sentence in self.warnings():
            if self._comm.rank == 0:
                warnings.warn(sentence, RangeWarning, stacklevel=2)
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    def report(self) -> dict[str, float]:
        """The time, the loads on named boundaries, the probes, and the energies."""
        now, committed = self._march.now, self._points.committed
        row = {"time": self.time, **self._supports.reactions(now.x, now.residual)}
        for load in self._loads:
            # A boundary may be both held and pulled.
            row |= {name: row.get(name, 0.0) + value for name, value in load.report().items()}
        for probe in self._probes:
            row |= probe.report()
        squeezed = self._element.volumetric_energy(now.values)
        return row | {
            "external_work": float(self._march.ledger.external_work),
            "stored_energy": self._rule.integral(committed.stored + squeezed),
            "dissipated_energy": self._rule.integral(committed.dissipated),
        }

    def fields(self) -> dict[str, dolfinx.fem.Function]:
        """Displacement, pressure, Cauchy stress, von_mises, dissipation and each descriptor."""
        pressure = self._march.now.values[:, 9] if self._started else np.zeros(self._points.size)
        return {"displacement": self.u, "pressure": self.p, **self._fields(pressure)}

    def warnings(self) -> list[str]:
        """Sentences on how far the run has left its materials' fitted ranges."""
        return self._points.warnings()

    def snapshot(self) -> Snapshot:
        """The committed state, for `restore` on the same simulation or one described alike."""
        return self._march.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._march.restore(snapshot)

    @cached_property
    def _march(self) -> March:
        check_held(self._element, self._supports, self._loads)
        contact = not all(load.smooth for load in self._loads)
        if contact if self._stabilise is None else self._stabilise:
            self._element.stabilise()
        equations = Equilibrium(self._element, self._unknowns, self._supports, self._loads)
        equations.check_unconfined()
        newton = Newton(equations, self._solvers, self._petsc_options, self.statistics)
        march = March(equations, newton, self._stepping, self.statistics)
        self._started = True
        return march


def _choose(solver: str, unknowns: int) -> list[str]:
    if solver != "auto":
        return [solver]
    if unknowns <= DIRECT_FIRST:
        return ["direct"]
    return ["iterative", "direct"] if unknowns <= DIRECT_AS_FALLBACK else ["iterative"]
