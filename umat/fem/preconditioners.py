"""Preconditioners, which are built from an older Jacobian for as long as that pays."""

from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from .blocks import Blocks
from .equilibrium import Equilibrium


class Preconditioner(Protocol):
    options: dict[str, Any]
    cost: float  # of building it, in Krylov iterations
    patience: int  # iterations after which a solve counts as stalled

    def assemble(self) -> PETSc.Mat:
        """The matrix to build it from, at the equations' last linearisation."""

    def configure(self, pc: PETSc.PC) -> None:
        """What options cannot say."""


class Ageing:
    """Says to rebuild once a digit costs more iterations than it has on average, build included.

    It counts iterations rather than seconds, so that a run repeats exactly.
    """

    def __init__(self, cost: float) -> None:
        self._total, self._recent = np.array([cost, 0.0]), np.zeros(2)
        self.solves, self.due = 0, False

    def record(self, iterations: int, digits: float, spent: bool) -> None:
        self._total += iterations, digits
        self._recent = 0.6 * self._recent + (iterations, digits)
        self.solves += 1
        self.due = spent or self._recent[0] * self._total[1] > self._total[0] * self._recent[1]


class Factors:
    """A sparse direct factorisation."""

    def __init__(self, equations: Equilibrium, unknowns: int) -> None:
        self._equations, self._blocks = equations, Blocks(equations)
        self._matrix: PETSc.Mat | None = None
        symmetric = all(load.symmetric for load in equations.loads)
        self.options: dict[str, Any] = {
            "pc_type": "cholesky" if symmetric else "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 60,  # spare room, for the pivoting of a saddle point
        }
        self.cost = 8 + 0.17 * np.sqrt(unknowns)
        self.patience = int(self.cost)

    def assemble(self) -> PETSc.Mat:
        blocks = self._blocks
        blocks.assemble(self._equations.linearisation)
        transpose = blocks.G.transpose(PETSc.Mat())
        nest = PETSc.Mat().createNest(
            [[blocks.K, blocks.G], [transpose, blocks.M]], comm=blocks.K.comm
        )
        self._matrix = nest.convert("aij", self._matrix or PETSc.Mat())
        nest.destroy()
        transpose.destroy()
        return self._matrix

    def configure(self, pc: PETSc.PC) -> None:
        pass
