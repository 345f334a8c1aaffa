"""The direct solver: sparse factors of an older Jacobian, as a preconditioner."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..backend.petsc import SINGLE, Options, has_single_mumps, mumps_factors
from .blocks import Blocks
from .equilibrium import Equilibrium

NEGATIVE_PIVOTS = 12  # the entry of MUMPS's INFOG that counts them
SINGLE_FROM = 10_000  # unknowns, below which single precision saves less than its check costs
# Rounding may leave this share of a residual, after some refinements have brought out the worst.
# That is far from 1, where the factors would no longer have the matrix's count of negative pivots.
ROUNDED, REFINEMENTS = 0.03, 3


class Factors:
    """A sparse direct factorisation, in single precision for as long as that is enough."""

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
        self._single = unknowns >= SINGLE_FROM and has_single_mumps()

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

    def configure(self, ksp: PETSc.KSP) -> None:
        self._single &= ksp.getType() == "fgmres"  # no other method makes up for the rounding
        if self._single:
            with Options(ksp.getOptionsPrefix()).applied(SINGLE):
                ksp.setUp()

    def serves(self, pc: PETSc.PC) -> bool:
        if not self._single or self._rounding(pc) < ROUNDED:
            return True
        self._single, self._matrix = False, None
        return False

    def unstable_modes(self, pc: PETSc.PC) -> int | None:
        """A stable body's only negative pivots are one for each pressure and cavity."""
        if pc.getType() != "cholesky" or (factors := mumps_factors(pc)) is None:
            return None
        unknowns, owners = self._equations.unknowns, self._equations.loading.owners
        pressures = unknowns.comm.allreduce(unknowns.tail.start - unknowns.split)
        cavities = sum(load.own_stiffness < 0 for load in owners)
        return factors.getMumpsInfog(NEGATIVE_PIVOTS) - pressures - int(cavities)

    def _rounding(self, pc: PETSc.PC) -> float:
        """The share of a residual that a step of iterative refinement leaves, at worst."""
        assert self._matrix is not None
        if pc.getFailedReason():
            return np.inf
        unknowns = self._equations.unknowns
        residual, motion, forces = (unknowns.vector() for _ in range(3))
        residual.array_w[:] = unknowns.noise(0)
        for _ in range(REFINEMENTS):
            residual.normalize()
            pc.apply(residual, motion)
            self._matrix.mult(motion, forces)
            residual.axpy(-1.0, forces)
        return residual.norm()
