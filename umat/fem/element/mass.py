"""The mass of a body."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from ..backend.forms import compiled
from ..backend.petsc import matrix_for
from ..quadrature.rule import assign_by_cell
from .taylor_hood import TaylorHood


@dataclass(frozen=True, eq=False)
class Mass:
    """The consistent mass matrix, and how long a shear wave takes to cross."""

    matrix: PETSc.Mat
    quickest_cell: float
    whole_part: float

    @classmethod
    def of(cls, element: TaylorHood, densities: Sequence[float]) -> "Mass":
        """From the density of each region, in the units of the run."""
        points, rule = element.points, element.points.rule
        at_points = points.merged(densities)
        density = dolfinx.fem.Function(dolfinx.fem.functionspace(rule.mesh, ("DG", 0)))
        assign_by_cell(density, at_points.reshape(rule.shape)[:, :1])
        form = density * ufl.dot(ufl.TrialFunction(element.V), ufl.TestFunction(element.V))
        form *= ufl.dx(degree=max(4, rule.degree))
        matrix = matrix_for(form)
        dolfinx.fem.petsc.assemble_matrix(matrix, compiled(form))
        matrix.assemble()

        slowness = np.sqrt(at_points / points.modulus).reshape(rule.shape).min(axis=1)
        crossings = np.cbrt(rule.volumes.sum(axis=1)) * slowness
        quickest = rule.comm.allreduce(float(crossings.min(initial=np.inf)), MPI.MIN)
        slowest = rule.comm.allreduce(float(slowness.max(initial=0)), MPI.MAX)
        return cls(matrix, quickest, np.cbrt(rule.integral(np.ones(points.size))) * slowest)
