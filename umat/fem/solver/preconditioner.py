"""What a preconditioner is, and for how long an old one pays."""

from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

FADING = 0.6  # the weight that the recent cost keeps from one solve to the next


class Preconditioner(Protocol):
    options: dict[str, Any]
    definite: bool  # whether it stands for a stable body, whatever it was built from
    cost: float  # of building it, in Krylov iterations
    patience: int  # iterations after which a solve counts as stalled

    def assemble(self) -> PETSc.Mat:
        """The matrix to build it from, at the equations' last linearisation.

        It is the same object as before, unless its sparsity has changed.
        """

    def configure(self, ksp: PETSc.KSP, customised: bool) -> None:
        """What options cannot say. It is `customised` if the user has given some of them."""

    def serves(self, pc: PETSc.PC) -> bool:
        """Whether it has turned out well. If not, it is built again, and does better."""

    def unstable_modes(self, pc: PETSc.PC) -> int | None:
        """How many the matrix has that it was built from, if it can tell."""


class Ageing:
    """Says to rebuild once a digit costs more iterations than it has on average, build included.

    It counts iterations rather than seconds, so that a run repeats exactly.
    """

    def __init__(self, cost: float) -> None:
        self._total, self._recent = np.array([cost, 0.0]), np.zeros(2)
        self.solves = 0
        self.due: bool = False

    def record(self, iterations: int, digits: float, spent: bool) -> None:
        self._total += iterations, digits
        self._recent = FADING * self._recent + (iterations, digits)
        self.solves += 1
        dearer = self._recent[0] * self._total[1] > self._total[0] * self._recent[1]
        self.due = spent or bool(dearer)
