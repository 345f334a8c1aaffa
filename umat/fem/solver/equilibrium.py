"""The equations of one time step: their residual, and the action of their Jacobian."""

from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ...arrays import Array
from ...errors import InputError
from ..backend.petsc import matrix_for
from ..element.integrand import PRESSURE, VALUES
from ..element.taylor_hood import Linearisation, TaylorHood
from ..element.unknowns import Unknowns
from ..loads.base import Instant, Load
from ..loads.supports import Supports
from ..quadrature.material import Trial

UNMOVED = 1e-10  # of a uniform pressure's forces: what rounding leaves on free nodes


@dataclass(frozen=True, eq=False)
class Iterate:
    """A vector of unknowns, and the forces that go with it."""

    x: Array
    values: Array  # at the points
    internal: Array  # the body's own part of the residual
    residual: Array  # less the loads, so that it is the reaction where x is held
    trial: Trial | None

    @property
    def pressure(self) -> Array:
        """At the points."""
        return self.values[:, PRESSURE]


class Equilibrium:
    """Internal forces less loads, for the unknowns that no support holds."""

    def __init__(
        self, element: TaylorHood, unknowns: Unknowns, supports: Supports, loads: list[Load]
    ) -> None:
        self.element, self.unknowns, self.supports, self.loads = element, unknowns, supports, loads
        self.comm, self.held = unknowns.comm, supports.held
        self.linearisation: Linearisation
        self._tangent = np.empty((element.points.size, 81))
        self._forces = dolfinx.fem.Function(element.V).x
        self._dt = 0.0
        self.load_stiffness: PETSc.Mat | None = None
        if any(load.follows for load in loads):
            pattern = ufl.TrialFunction(element.V)[0] * ufl.TestFunction(element.V)[0]
            pattern *= ufl.ds(degree=1)
            self.load_stiffness = matrix_for(pattern)
            self._operand, self._product = self.load_stiffness.createVecs()

    def check_unconfined(self) -> None:
        """Refuse a body in which a uniform pressure would move nothing, and so is undetermined."""
        element, unknowns = self.element, self.unknowns
        values = np.tile(np.eye(VALUES)[PRESSURE], (element.points.size, 1))
        forces = unknowns.summed(element.residual(values, np.zeros((len(values), 9))))
        if unknowns.norm(self.free(forces)) < UNMOVED * unknowns.norm(forces):
            raise InputError(
                "the body is incompressible and held on all sides, so its pressure is "
                "undetermined. Free a boundary, or give a bulk modulus"
            )

    def begin(self, instant: Instant, dt: float) -> None:
        self._dt = dt
        for load in self.loads:
            load.begin(instant)

    def evaluate(self, x: Array) -> Iterate:
        """The forces at x, with the state that would be committed."""
        values = self.element.at_points(self.unknowns.adopt(x))
        trial = self.element.trial(values, self._dt)
        return self._iterate(x, values, trial.stress, trial)

    def linearise(self, x: Array) -> Iterate:
        """The forces at x, where the Jacobian is taken from now on."""
        values = self.element.at_points(self.unknowns.adopt(x))
        self.linearisation = self.element.linearise(values, self._dt, self._tangent)
        if self.load_stiffness is not None:
            self.load_stiffness.zeroEntries()
            for load in self.loads:
                load.add_stiffness(self.load_stiffness)
            self.load_stiffness.assemble()
        return self._iterate(x, values, self.linearisation.stress, None)

    def action(self, change: Array) -> Array:
        """The Jacobian times a change of the unknowns, held ones included."""
        unknowns = self.unknowns
        result = unknowns.summed(self.element.action(self.linearisation, unknowns.by_cell(change)))
        if self.load_stiffness is not None:
            self._operand.array[:] = change[: unknowns.split]
            self.load_stiffness.mult(self._operand, self._product)
            result[: unknowns.split] += self._product.array_r
        return result

    def free(self, vector: Array) -> Array:
        """A copy with zeros at the held unknowns."""
        vector = vector.copy()
        vector[self.held] = 0
        return vector

    def free_action(self, change: Array) -> Array:
        """The Jacobian of the unknowns that no support holds, times a change."""
        return self.free(self.action(self.free(change)))

    def _iterate(self, x: Array, values: Array, stress: Array, trial: Trial | None) -> Iterate:
        internal = self.unknowns.summed(self.element.residual(values, stress))
        residual, split = internal.copy(), self.unknowns.split
        if self.loads:
            self._forces.array[:] = 0
            for load in self.loads:
                load.add_forces(self._forces.array)
            self._forces.scatter_reverse(dolfinx.la.InsertMode.add)
            residual[:split] -= self._forces.array[:split]
        return Iterate(x, values, internal, residual, trial)
