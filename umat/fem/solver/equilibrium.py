"""The equations of one time step: their residual, and the action of their Jacobian."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mpi4py import MPI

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
from ..loads.supports import Support, Supports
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
        self.sources: list[Support | Load] = [*supports.all, *loads]
        self.linearisation: Linearisation
        self._tangent = np.empty((element.points.size, 81))
        self._forces = dolfinx.fem.Function(element.V).x
        self._dt, self._drag, self._anchor = 0.0, 0.0, np.zeros(0)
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
        self.linearisation = self.element.linearise(values, self._dt, self._tangent, self._drag)
        self._linearise_loads([(load, x) for load in self.loads])
        return self._iterate(x, values, self.linearisation.stress, None)

    def linearise_hold(
        self, at: Iterate, duration: float, drag: float, share: float, touching: Array
    ) -> None:
        """Take the Jacobian as the element's `linearise_hold` does, with contacts at `touching`."""
        assert at.trial is not None
        arguments = at.values, at.trial, duration, self._tangent, drag, share
        self.linearisation = self.element.linearise_hold(*arguments)
        self._linearise_loads([(load, at.x if load.smooth else touching) for load in self.loads])
        if self.load_stiffness is not None:
            self.load_stiffness.scale(share)

    def linearise_exactly(self, x: Array) -> Iterate:
        """As `linearise`, at a converged state and for `transposed_action` as well."""
        values = self.element.at_points(self.unknowns.adopt(x))
        self.linearisation = self.element.linearise(values, self._dt, self._tangent, 0.0)
        self._slopes = self.element.slopes(self.linearisation)
        self._linearise_loads([(load, x) for load in self.loads], exactly=True)
        return self._iterate(x, values, self.linearisation.stress, None)

    @contextmanager
    def dragging(self, coefficient: float, anchor: Array) -> Iterator[None]:
        """Within the block, a move away from `anchor` meets a drag of so many shear moduli."""
        self._drag, self._anchor = coefficient, anchor
        try:
            yield
        finally:
            self._drag = 0.0

    def drag_forces(self, change: Array) -> Array:
        """Of a unit of drag. `change @ drag_forces(change)` measures a motion by its gradient."""
        return self.unknowns.summed(self.element.dragged(self.unknowns.by_cell(change)))

    def largest_gradient(self, change: Array) -> float:
        """The largest strain or rotation of a motion, over the whole part."""
        F = self.element.deformation(self.element.at_points(self.unknowns.by_cell(change)))
        return self.comm.allreduce(float(abs(F - np.eye(3)).max(initial=0)), MPI.MAX)

    def work(self, before: Iterate, after: Iterate) -> float:
        """Of the loads and supports between two equilibria, by the trapezoidal rule."""
        split = self.unknowns.split
        forces, motion = (before.internal + after.internal) / 2, after.x - before.x
        return self.unknowns.dot(forces[:split], motion[:split])

    def missed_work(self, before: Array, after: Array) -> float:
        """What `work` misses while pressures are held. Simpson's rule is exact for them."""
        pressures, forces = [load for load in self.loads if load.follows and load.smooth], []
        for x in (before, (before + after) / 2, after):
            self.unknowns.adopt(x)
            forces.append(self.free(self._load_forces(pressures)))
        return self.unknowns.dot(2 * forces[1] - forces[0] - forces[2], after - before) / 3

    def energy(self, at: Iterate) -> tuple[float, float]:
        """What the body stores, and what its branches have dissipated."""
        assert at.trial is not None
        squeezed, rule = (
            self.element.volumetric_energy(at.values, at.trial.stress),
            self.element.points.rule,
        )
        return rule.integral(at.trial.stored + squeezed), rule.integral(at.trial.dissipated)

    def reactions(self, at: Iterate) -> dict[str, float]:
        """The force and moment on each named boundary and from each tool, in a committed state."""
        row = self.supports.reactions(at.x, at.residual)
        for load in self.loads:
            # A boundary may be both held and pulled.
            row |= {name: row.get(name, 0.0) + value for name, value in load.report().items()}
        return row

    def action(self, change: Array) -> Array:
        """The Jacobian times a change of the unknowns, held ones included."""
        unknowns = self.unknowns
        result = unknowns.summed(self.element.action(self.linearisation, unknowns.by_cell(change)))
        return self._with_loads(result, change, PETSc.Mat.mult)

    def transposed_action(self, weights: Array, of_body: Array | float = 0.0) -> Array:
        """The weights of x, from those of the residual and further ones of the body's part."""
        by_cell = self.unknowns.by_cell(weights + of_body)
        result = self.unknowns.summed(self.element.transposed_action(self._slopes, by_cell))
        return self._with_loads(result, weights, PETSc.Mat.multTranspose)

    def free(self, vector: Array) -> Array:
        """A copy with zeros at the held unknowns."""
        vector = vector.copy()
        vector[self.held] = 0
        return vector

    def free_action(self, change: Array) -> Array:
        """The Jacobian of the unknowns that no support holds, times a change."""
        return self.free(self.action(self.free(change)))

    def _with_loads(self, result: Array, vector: Array, multiply: Callable[..., None]) -> Array:
        if self.load_stiffness is not None:
            self._operand.array[:] = vector[: self.unknowns.split]
            multiply(self.load_stiffness, self._operand, self._product)
            result[: self.unknowns.split] += self._product.array_r
        return result

    def _linearise_loads(self, places: list[tuple[Load, Array]], exactly: bool = False) -> None:
        if self.load_stiffness is not None:
            self.load_stiffness.zeroEntries()
            for load, x in places:
                if load.follows:
                    self.unknowns.adopt(x)
                    (load.add_exact_stiffness if exactly else load.add_stiffness)(
                        self.load_stiffness
                    )
            self.load_stiffness.assemble()

    def _iterate(self, x: Array, values: Array, stress: Array, trial: Trial | None) -> Iterate:
        internal = self.unknowns.summed(self.element.residual(values, stress))
        if self._drag:
            internal += self._drag * self.drag_forces(x - self._anchor)
        return Iterate(x, values, internal, internal - self._load_forces(self.loads), trial)

    def _load_forces(self, loads: list[Load]) -> Array:
        """At the displacement that was last adopted."""
        forces, split = np.zeros(self.unknowns.size), self.unknowns.split
        if loads:
            self._forces.array[:] = 0
            for load in loads:
                load.add_forces(self._forces.array)
            self._forces.scatter_reverse(dolfinx.la.InsertMode.add)
            forces[:split] = self._forces.array[:split]
        return forces
