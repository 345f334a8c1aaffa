"""The direct solver: sparse factors of an older Jacobian, as a preconditioner."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..backend.petsc import mumps_factors
from .blocks import Blocks
from .equilibrium import Equilibrium

NEGATIVE_PIVOTS = 12  # the entry of MUMPS's INFOG that counts them


class Factors:
    """A sparse direct factorisation."""

    definite = False

    def __init__(self, equations: Equilibrium, unknowns: int) -> None:
        self._equations, self._blocks = equations, Blocks(equations)
        self._matrix: PETSc.Mat | None = None
        symmetric = all(load.symmetric for load in equations.loads)
        self.options: dict[str, Any] = {
            "pc_type": "cholesky" if symmetric else "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 60,  # spare room, for the pivoting of a saddle point
        }
        # Measured on solid blocks, whose factors grow faster than their substitutions.
        self.cost: float = 8 + 0.17 * np.sqrt(unknowns)
        self.patience = int(self.cost)

    def assemble(self) -> PETSc.Mat:
        blocks = self._blocks
        blocks.assemble(self._equations.linearisation)
        transpose = blocks.H.transpose(PETSc.Mat())
        nest = PETSc.Mat().createNest(
            [[blocks.K, blocks.G], [transpose, blocks.M]], comm=blocks.K.comm
        )
        reused = None if blocks.reshaped else self._matrix
        self._matrix = nest.convert("aij", reused or PETSc.Mat())
        nest.destroy()
        transpose.destroy()
        return self._matrix

    def configure(self, pc: PETSc.PC) -> None:
        pass

    def unstable_modes(self, pc: PETSc.PC) -> int | None:
        """A stable body's only negative pivots are one for each pressure and cavity."""
        if pc.getType() != "cholesky" or (factors := mumps_factors(pc)) is None:
            return None
        unknowns, owners = self._equations.unknowns, self._equations.loading.owners
        pressures = unknowns.comm.allreduce(unknowns.tail.start - unknowns.split)
        cavities = sum(load.own_stiffness < 0 for load in owners)
        return factors.getMumpsInfog(NEGATIVE_PIVOTS) - pressures - int(cavities)
