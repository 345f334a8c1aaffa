"""A pressure on a boundary."""

import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc

from ...arrays import Array, Indices
from ...history import History
from ..backend.forms import compiled, nodal_shares, surface
from .base import Instant, Load


class Pressure(Load):
    """A pressure that follows the surface, and pushes on it if positive."""

    follows = True

    def __init__(
        self, u: dolfinx.fem.Function, facets: Indices, amount: History, label: str
    ) -> None:
        mesh, self._label = u.function_space.mesh, label
        self.histories, self._value = [amount], dolfinx.fem.Constant(mesh, 0.0)
        area = ufl.cofac(ufl.Identity(3) + ufl.grad(u)) * ufl.FacetNormal(mesh)
        work = self._value * ufl.dot(area, ufl.TestFunction(u.function_space))
        self._V, self._surface = u.function_space, surface(mesh, facets)
        work *= self._surface
        self._forces, self._stiffness = compiled(-work), compiled(ufl.derivative(work, u))

    def begin(self, instant: Instant) -> None:
        self._value.value = instant.of(self.histories[0])

    def add_forces(self, forces: Array) -> None:
        dolfinx.fem.assemble_vector(forces, self._forces)

    def add_stiffness(self, matrix: PETSc.Mat) -> None:
        dolfinx.fem.petsc.assemble_matrix(matrix, self._stiffness)

    def amounts_at(self, instant: Instant) -> dict[str, float]:
        return {self._label: instant.of(self.histories[0])}

    def footprint(self) -> tuple[Array, Array]:
        return self._V.tabulate_dof_coordinates(), nodal_shares(self._V, self._surface)
