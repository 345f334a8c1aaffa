"""The direct solver: sparse factors of an older Jacobian, as a preconditioner."""

from enum import Enum, auto
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...arrays import Array
from ..backend.petsc import SINGLE, Options, has_single_mumps, mumps_factors
from .blocks import Blocks
from .dissection import stages
from .equilibrium import Equilibrium
from .frontal import Frontal

NEGATIVE_PIVOTS = 12  # the entry of MUMPS's INFOG that counts them
SINGLE_FROM = 10_000  # unknowns, below which single precision saves less than its check costs
RELEASE_FROM = 50_000  # unknowns, from which the blocks make room for the factors
# Rounding may leave this share of a residual, after some refinements have brought out the worst.
# That is far from 1, where the factors would no longer have the matrix's count of negative pivots.
ROUNDED, REFINEMENTS = 0.03, 2


class Way(Enum):
    """Of factorising in single precision."""

    FRONTAL = auto()
    MUMPS = auto()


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
        self.patience, self._large = int(self.cost), unknowns >= RELEASE_FROM
        self._frontal: Frontal | None = None
        self._ways: list[Way] = []  # that are tried, in turn, before MUMPS in double precision
        if unknowns >= SINGLE_FROM:
            alone = equations.comm.size == 1 and PETSc.Sys.hasExternalPackage("metis")
            self._ways += [Way.FRONTAL] * (alone and symmetric)
            self._ways += [Way.MUMPS] * has_single_mumps()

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
        if self._large:
            blocks.release()
        return self._matrix

    def configure(self, ksp: PETSc.KSP, customised: bool) -> None:
        pc = ksp.getPC()
        if self._frontal:
            pc.setType("cholesky")
            pc.setFromOptions()
        if customised or ksp.getType() != "fgmres":  # no other method makes up for the rounding
            self._ways = []
        self._frontal = None
        if self._ways[:1] == [Way.FRONTAL]:
            self._frontal = self._frontal_factors()
            pc.setType("python")
            pc.setPythonContext(self._frontal)
        elif self._ways:
            with Options(ksp.getOptionsPrefix()).applied(SINGLE):
                ksp.setUp()

    def serves(self, pc: PETSc.PC) -> bool:
        if not self._ways or self._rounding(pc) < ROUNDED:
            return True
        self._ways, self._matrix = self._ways[1:], None
        return False

    def unstable_modes(self, pc: PETSc.PC) -> int | None:
        """A stable body's only negative pivots are one for each pressure and cavity."""
        if self._frontal:
            return 0
        if pc.getType() != "cholesky" or (factors := mumps_factors(pc)) is None:
            return None
        negative = self._equations.comm.allreduce(np.count_nonzero(self._signs() < 0))
        return factors.getMumpsInfog(NEGATIVE_PIVOTS) - int(negative)

    def _signs(self) -> Array:
        """Of a stable body's pivots."""
        unknowns, owners = self._equations.unknowns, self._equations.loading.owners
        own = unknowns.ending([-1 if load.own_stiffness < 0 else 1 for load in owners])
        return np.r_[np.ones(unknowns.split), -np.ones(unknowns.tail.start - unknowns.split), own]

    def _frontal_factors(self) -> Frontal:
        assert self._matrix is not None
        stage = stages(self._equations.element, self._equations.unknowns)
        return Frontal(self._matrix, stage, self._signs())

    def _rounding(self, pc: PETSc.PC) -> float:
        """The share of a residual that a step of iterative refinement leaves, at worst."""
        assert self._matrix is not None
        if pc.getFailedReason() or (self._frontal and self._frontal.failed):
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
