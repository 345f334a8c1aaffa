"""A field-split preconditioner, whose cost grows only as the problem does."""

from typing import Any

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from ..backend.forms import bulkiness
from ..backend.petsc import placeholder
from .blocks import Blocks
from .cycle import Cycle
from .equilibrium import Equilibrium
from .gathered import Nodal, can_gather

OPTIONS = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_mg_coarse_ksp_type": "preonly",
}
OWN_CYCLE = {"fieldsplit_u_pc_type": "python"}
PETSC_CYCLE = {  # with friction, and for users who give options of their own
    "fieldsplit_u_pc_type": "mg",
    "fieldsplit_u_pc_mg_levels": 2,
    "fieldsplit_u_pc_mg_galerkin": "both",
    "fieldsplit_u_mg_levels_ksp_type": "chebyshev",
    "fieldsplit_u_mg_levels_ksp_max_it": 1,
    "fieldsplit_u_mg_levels_pc_type": "pbjacobi",
}
COARSE_FACTORS = {
    "fieldsplit_u_mg_coarse_pc_type": "cholesky",
    "fieldsplit_u_mg_coarse_pc_factor_mat_solver_type": "mumps",
}
COARSE_GAMG = {
    "fieldsplit_u_mg_coarse_pc_type": "gamg",
    "fieldsplit_u_mg_coarse_pc_gamg_coarse_eq_limit": 1000,
}
# The linear element's factors cost less than the smoothing does, up to so many vertices for each
# on the surface, which is a cube of 25 cells; and in thinner parts up to so many unknowns in all.
BULKIEST, LARGEST = 4.7, 2_000_000


class FieldSplit:
    """Block-triangular: a scaled mass matrix for the pressures, then multigrid for displacements.

    The first coarse level is the linear element on the same mesh. Its factors take slender parts
    and stiff inserts in their stride. Where they would be too large, GAMG coarsens further.
    """

    definite = True
    cost = 40.0
    patience = 100

    def __init__(self, equations: Equilibrium, unknowns: int, customised: bool) -> None:
        self._equations, self._blocks = equations, Blocks(equations)
        self._matrix: PETSc.Mat | None = None
        V = equations.element.V
        self._factors = unknowns <= LARGEST and bulkiness(V.mesh) <= BULKIEST
        self._own = not customised and all(load.symmetric for load in equations.loads)
        self.rounded = self._own
        cycle = OWN_CYCLE if self._own else PETSC_CYCLE
        coarse = COARSE_FACTORS if self._factors else COARSE_GAMG
        self.options: dict[str, Any] = OPTIONS | cycle | coarse
        self._linear = dolfinx.fem.functionspace(V.mesh, ("Lagrange", 1, (3,)))
        self._interpolation = _interpolation(self._linear, V, equations.comm)

    def assemble(self) -> PETSc.Mat:
        blocks = self._blocks
        blocks.assemble(self._equations.linearisation, elliptic=True)
        if self._matrix is None or blocks.reshaped or self._own:
            comm = self._equations.comm
            K = placeholder(self._equations.unknowns.split, comm) if self._own else blocks.K
            rows = [[K, blocks.G], [PETSc.Mat().createTranspose(blocks.H), blocks.M]]
            self._matrix = PETSc.Mat().createNest(rows, comm=comm)
        self._matrix.assemble()
        return self._matrix

    def configure(self, ksp: PETSc.KSP) -> None:
        assert self._matrix is not None
        pc = ksp.getPC()
        pc.setFieldSplitIS(*zip("up", self._matrix.getNestISs()[0]))
        pc.setUp()
        cycle = pc.getFieldSplitSubKSP()[0].getPC()
        if self._own:
            coarse = self._coarse_solver(f"{cycle.getOptionsPrefix()}mg_coarse_")
            cycle.setPythonContext(Cycle(self._blocks.K, self._interpolation, coarse))
            self._blocks.release()
            return
        cycle.setMGInterpolation(1, self._interpolation)
        cycle.setUp()
        cycle.getMGCoarseSolve().getOperators()[1].setNearNullSpace(self._rigid_motions())

    def serves(self, pc: PETSc.PC) -> bool:
        return True

    def unstable_modes(self, pc: PETSc.PC) -> int | None:
        return None

    def _coarse_solver(self, prefix: str) -> PETSc.KSP:
        product, comm = self._blocks.K.ptap(self._interpolation), self._equations.comm
        matrix = product.copy()  # which does not hold on to the fine matrix
        product.destroy()
        matrix.setNearNullSpace(self._rigid_motions())
        ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
        if self._factors and can_gather(comm) and (factors := Nodal(matrix)).serves:
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(factors)
            self.rounded &= factors.single
        elif self._factors:
            self.rounded = False
        return ksp

    def _rigid_motions(self) -> PETSc.NullSpace:
        X = self._linear.tabulate_dof_coordinates()[: self._linear.dofmap.index_map.size_local]
        places = PETSc.Vec().createWithArray(X.copy(), bsize=3, comm=self._equations.comm)
        return PETSc.NullSpace().createRigidBody(places)


def _interpolation(coarse: Any, fine: Any, comm: PETSc.Comm) -> PETSc.Mat:
    """Without the stored zeros, which would widen the coarse matrix's stencil."""
    full = dolfinx.fem.petsc.interpolation_matrix(coarse, fine)
    full.assemble()
    starts, columns, values = full.getValuesCSR()
    sizes = full.getSizes()
    full.destroy()
    kept = np.abs(values) > 1e-10
    starts = np.r_[0, kept.cumsum()][starts].astype(starts.dtype)
    csr = starts, columns[kept], values[kept]
    return PETSc.Mat().createAIJ(sizes, bsize=3, csr=csr, comm=comm)
