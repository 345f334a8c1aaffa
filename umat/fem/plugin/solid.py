"""The plugin: the material as terms for your own DOLFINx forms."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import NonlinearProblem, assign

from ...errors import InputError, SolveError
from ...parts.part import Part
from ..backend.petsc import describe_reason
from ..backend.threads import thread_limit
from ..quadrature.fields import Fields
from ..quadrature.material import MaterialPoints, PointError, Trial
from ..quadrature.regions import Materials, as_regions
from ..quadrature.rule import Quadrature, assign_by_cell


class Solid:
    """A material at the quadrature points of a mesh.

    Put `stress(u)` into your residual with the measure `dx`, take its `jacobian`, and call `solve`
    for each time step. All methods are collective, and raise on all ranks together.

    Args:
        material: A `Material`, a shipped name, a file, or a list of `Region`s.
        composition: A number, a callable of x, a UFL expression or a Function; or a dictionary of
            them by descriptor. It is read once.
        degree: The quadrature degree; by default what quadratic displacements need.
        stress_unit: The unit of your forms' stresses.
        extrapolate: Accept a composition outside the material's range.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh | Part,
        material: Materials,
        composition: Any = None,
        *,
        degree: int | None = None,
        stress_unit: str = "MPa",
        extrapolate: bool = False,
    ) -> None:
        part = mesh if isinstance(mesh, Part) else Part(mesh)
        regions = as_regions(material, composition)
        if any(region.bulk_modulus for region in regions):
            raise InputError("a Solid is isochoric: put the bulk modulus into your own form")
        self._rule = rule = Quadrature(part.mesh, degree)
        self._points = MaterialPoints(part, rule, regions, stress_unit, extrapolate)
        self._stress = rule.function("stress", (3, 3))
        self._tangent = rule.function("tangent", (9, 9))
        self._fields = Fields(self._points)
        self._displacement: Any = None
        self._trial: Trial | None = None
        self.dx: ufl.Measure = rule.dx
        self.stored_energy = self.dissipated_energy = 0.0  # of the whole mesh, as last committed

    def stress(self, u: Any) -> dolfinx.fem.Function:
        """The isochoric first Piola-Kirchhoff stress of the displacement `u`, for use with `dx`."""
        if self._displacement is None:
            if u.ufl_shape != (3,):
                raise InputError(f"a displacement has the shape (3,), not {u.ufl_shape}")
            self._displacement = u
            self._gradient = self._rule.evaluator(ufl.Identity(3) + ufl.grad(u))
        elif not ufl.core.expr.Expr.equals(u, self._displacement):
            raise InputError("a Solid follows one displacement; make another for a second one")
        return self._stress

    def tangent(self, du: Any) -> Any:
        """The change of the stress for a change `du` of the displacement."""
        gradient = ufl.as_vector([ufl.grad(du)[index] for index in np.ndindex(3, 3)])
        change = ufl.dot(self._tangent, gradient)
        return ufl.as_matrix([[change[3 * i + j] for j in range(3)] for i in range(3)])

    def jacobian(self, residual: ufl.Form, unknown: dolfinx.fem.Function) -> ufl.Form:
        """The derivative of a residual that holds `stress(u)`. It replaces `ufl.derivative`."""
        if self._stress not in residual.coefficients():
            raise InputError("the residual does not hold this Solid's stress")
        expand = ufl.algorithms.expand_derivatives
        direction = ufl.TrialFunction(unknown.function_space)
        du = expand(ufl.derivative(self._displacement, unknown, direction))
        through_stress = ufl.derivative(residual, self._stress, self.tangent(du))
        return expand(ufl.derivative(residual, unknown, direction) + through_stress)

    def solve(self, problem: NonlinearProblem, dt: float) -> int:
        """Take a time step, commit it, and return the number of Newton iterations.

        If the solve fails, `SolveError` is raised with the state and the unknown as they were.
        """
        snes, unknowns = problem.solver, problem.u if isinstance(problem.u, list) else [problem.u]
        saved = [unknown.x.array.copy() for unknown in unknowns]
        vector, (assemble, args, kwargs) = snes.getFunction()
        causes: list[str] = []

        def residual(snes: Any, x: Any, b: Any) -> None:
            assign(x, problem.u)
            for unknown in unknowns:
                unknown.x.scatter_forward()
            causes.clear()
            try:
                self._evaluate(dt)
            except PointError as error:
                causes.append(str(error))
                b.set(np.inf)
            else:
                assemble(snes, x, b, *args, **kwargs)

        self._evaluate(dt)
        snes.setFunction(residual, vector)
        try:
            with thread_limit(self._rule.comm):
                problem.solve()
            # A line search that ends on a failed point can pass for a step small enough to stop.
            if (reason := snes.getConvergedReason()) <= 0 or causes:
                cause = causes[0] if causes else describe_reason(reason)
                raise SolveError(f"the step of {dt:g} failed, and changed nothing: {cause}")
            self._trial = self._points.trial(self._deformation(), dt)
        except BaseException:
            for unknown, values in zip(unknowns, saved):
                unknown.x.array[:] = values
            assign_by_cell(self._stress, self._points.committed.stress)
            self._trial = None
            raise
        finally:
            snes.setFunction(assemble, vector, args, kwargs)
        self.commit()
        return snes.getIterationNumber()

    def evaluate(self, dt: float) -> None:
        """For your own Newton loop: refresh the stress and tangent from `u`, as a trial."""
        self._trial = None
        self._trial = self._points.trial(self._evaluate(dt), dt)

    def commit(self) -> None:
        """For your own Newton loop: make the last trial the start of the next step."""
        if self._trial is None:
            raise InputError("there is no trial to commit: call evaluate(dt) first")
        self._points.commit(self._trial)
        assign_by_cell(self._stress, self._trial.stress)
        self.stored_energy = self._rule.integral(self._trial.stored)
        self.dissipated_energy = self._rule.integral(self._trial.dissipated)
        self._trial = None

    def fields(self) -> dict[str, dolfinx.fem.Function]:
        """Deviatoric Cauchy `stress`, `von_mises`, `dissipation` and descriptors, for output."""
        return self._fields(np.zeros(self._points.size))

    def warnings(self) -> list[str]:
        """Sentences on how far the run has left the material's fitted ranges."""
        return self._points.warnings()

    def _deformation(self) -> np.ndarray:
        if self._displacement is None:
            raise InputError("call stress(u) first, to say which displacement to follow")
        return self._gradient().reshape(-1, 3, 3)

    def _evaluate(self, dt: float) -> np.ndarray:
        F, tangent = self._deformation(), np.empty((self._points.size, 81))
        assign_by_cell(self._stress, self._points.linearise(F, dt, tangent))
        assign_by_cell(self._tangent, tangent)
        return F
