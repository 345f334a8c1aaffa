"""The Jacobian as assembled blocks, for preconditioners to work on."""

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from .equilibrium import Equilibrium
from .loads import compiled
from .taylor_hood import Linearisation


class Blocks:
    """The symmetric part [[K, G], [G^T, M]] of a Jacobian, scaled as the unknowns are."""

    def __init__(self, equations: Equilibrium) -> None:
        self._equations = equations
        V, Q = equations.element.V, equations.element.Q
        # These forms give the matrices their sparsity, and are never assembled.
        v, du = ufl.TestFunction(V)[0], ufl.TrialFunction(V)[0]
        q, dp = ufl.TestFunction(Q), ufl.TrialFunction(Q)
        forms = [compiled(pattern * ufl.dx(degree=1)) for pattern in (v * du, v * dp, q * dp)]
        self.K, self.G, self.M = map(dolfinx.fem.petsc.create_matrix, forms)

    def assemble(self, at: Linearisation, elliptic: bool = False) -> None:
        equations, K, G, M = self._equations, self.K, self.G, self.M
        element, split = equations.element, equations.element.split
        for matrix in (K, G, M):
            matrix.zeroEntries()
        for cells, full in element.matrices(at, elliptic):
            nodes = element.nodes[cells].astype(PETSc.IntType)
            vertices = element.vertices[cells].astype(PETSc.IntType)
            scale = equations.unknowns.pressure_scale[vertices][:, None]
            stiffness = full[:, :split, :split]
            for matrix, rows, columns, values in (
                (K, nodes, nodes, (stiffness + stiffness.mT) / 2),
                (G, nodes, vertices, full[:, :split, split:] * scale),
                (M, vertices, vertices, full[:, split:, split:] * scale * scale.mT),
            ):
                flat = values.reshape(len(rows), -1)
                matrix.setValuesBlockedLocalRCV(rows, columns, flat, PETSc.InsertMode.ADD)
        for matrix in (K, G, M):
            matrix.assemble()
        if equations.load_stiffness is not None:
            K.axpy(1.0, equations.load_stiffness, PETSc.Mat.Structure.SUBSET)
        self._decouple_held()

    def _decouple_held(self) -> None:
        held, diagonal = self._equations.held, self.K.getDiagonal()
        self.K.zeroRowsColumns((held + self.K.getOwnershipRange()[0]).astype(PETSc.IntType))
        self.K.setDiagonal(diagonal)
        mask = diagonal
        mask.array_w[:] = self._equations.free(np.ones(mask.getLocalSize()))
        self.G.diagonalScale(L=mask)
        mask.destroy()
