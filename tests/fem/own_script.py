"""A user's own mixed problem around the plugin. Run as a script, it prints its results."""

import json
import sys

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem

from umat.fem import Solid

OPTIONS = {"snes_linesearch_type": "none", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class Bar:
    """A unit cube on three symmetry planes, pulled along x by a surface load."""

    def __init__(self, material, composition=None, comm=MPI.COMM_SELF, **options):
        self.mesh = mesh = dolfinx.mesh.create_unit_cube(comm, 2, 2, 2)
        elements = [basix.ufl.element("P", "tetrahedron", 2, shape=(3,))]
        elements.append(basix.ufl.element("P", "tetrahedron", 1))
        W = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
        self.w, self.load = fem.Function(W), fem.Constant(mesh, 0.0)
        (u, p), (v, q) = ufl.split(self.w), ufl.TestFunctions(W)
        self.solid = solid = Solid(mesh, material, composition)

        faces = [self.face(axis, 0) for axis in range(3)]
        bcs = []
        for axis, facets in enumerate(faces):
            space = W.sub(0).sub(axis)
            bcs.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(space, 2, facets), space))
        end = dolfinx.mesh.meshtags(mesh, 2, np.sort(self.face(0, 1)), 1)
        ds = ufl.Measure("ds", mesh, 1, subdomain_data=end)

        F = ufl.Identity(3) + ufl.grad(u)
        residual = ufl.inner(solid.stress(u) - p * ufl.cofac(F), ufl.grad(v)) * solid.dx
        residual += (1 - ufl.det(F)) * q * solid.dx - self.load * v[0] * ds
        self.problem = NonlinearProblem(
            residual,
            self.w,
            bcs=bcs,
            J=solid.jacobian(residual, self.w),
            petsc_options_prefix="bar_",
            petsc_options=OPTIONS | options,
            jit_options={"timeout": 300},
        )
        self._elongation = fem.form(u[0] * ds)

    def face(self, axis, at):
        self.mesh.topology.create_connectivity(2, 3)
        return dolfinx.mesh.locate_entities_boundary(
            self.mesh, 2, lambda x: abs(x[axis] - at) < 1e-9
        )

    def pull(self, load, dt):
        self.load.value = load
        self.solid.solve(self.problem, dt)
        return self.mesh.comm.allreduce(fem.assemble_scalar(self._elongation))


if __name__ == "__main__":
    bar = Bar(sys.argv[1], lambda x: 100 - 20 * x[1], MPI.COMM_WORLD)
    results = [bar.pull(0.1 * step, 0.5) for step in range(1, 5)]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([*results, bar.solid.stored_energy, bar.solid.dissipated_energy]))
