"""The Jacobian as assembled blocks, for preconditioners to work on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from petsc4py import PETSc

from ...arrays import Array
from ..backend.petsc import matrix_for
from ..element.taylor_hood import Linearisation
from .equilibrium import Equilibrium


class Blocks:
    """The symmetric part [[K, G], [G^T, M]] of a Jacobian, scaled as the unknowns are."""

    def __init__(self, equations: Equilibrium) -> None:
        self._equations = equations
        V, Q = equations.element.V, equations.element.Q
        # These forms give the matrices their sparsity, and are never assembled.
        v, du = ufl.TestFunction(V)[0], ufl.TrialFunction(V)[0]
        q, dp = ufl.TestFunction(Q)[0], ufl.TrialFunction(Q)[0]
        forms = [pattern * ufl.dx(degree=1) for pattern in (v * du, v * dp, q * dp)]
        self.K, self.G, self.M = map(matrix_for, forms)

    def assemble(self, at: Linearisation, elliptic: bool = False) -> None:
        equations, K, G, M = self._equations, self.K, self.G, self.M
        element, split = equations.element, equations.element.split
        for matrix in (K, G, M):
            matrix.zeroEntries()
        for cells, full in element.matrices(at, elliptic):
            nodes, pressures = element.nodes[cells], element.pressures[cells]
            components = (3 * nodes[:, :, None] + np.arange(3)).reshape(-1, split)
            scale = equations.unknowns.pressure_scale[pressures][:, None]
            stiffness = full[:, :split, :split]
            _add(K.setValuesBlockedLocalRCV, nodes, nodes, (stiffness + stiffness.mT) / 2)
            _add(G.setValuesLocalRCV, components, pressures, full[:, :split, split:] * scale)
            _add(
                M.setValuesLocalRCV,
                pressures,
                pressures,
                full[:, split:, split:] * scale * scale.mT,
            )
        if len(spare := equations.unknowns.spare[:, None]):
            _add(M.setValuesLocalRCV, spare, spare, -np.ones(spare.shape))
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


def _add(insert: Callable[..., None], rows: Any, columns: Any, values: Array) -> None:
    indices = rows.astype(PETSc.IntType), columns.astype(PETSc.IntType)
    insert(*indices, values.reshape(len(rows), -1), PETSc.InsertMode.ADD)
