"""Newton-Krylov iterations through PETSc's SNES.

The Jacobian is exact but never assembled. Its preconditioner is, and serves over many steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..errors import InputError, SolveError
from .equilibrium import Equilibrium, Iterate
from .loads import Instant
from .petsc import Options, describe_reason
from .points import PointError
from .preconditioners import Preconditioner
from .quadrature import Array

FULL_STEPS = 6  # Newton iterations before a line search takes over
ROUNDING = 1e-13  # a strain that is lost in the rounding of the residual
Reason = PETSc.SNES.ConvergedReason


@dataclass
class Statistics:
    """What a simulation has taken so far."""

    unknowns: int
    solver: str = ""
    steps: int = 0
    rejected_steps: int = 0
    newton_iterations: int = 0
    krylov_iterations: int = 0
    preconditioner_builds: int = 0


class Ageing:
    """Says to rebuild once a digit costs more iterations than it has on average, build included."""

    def __init__(self, cost: float) -> None:
        self._total, self._recent = np.array([cost, 0.0]), np.zeros(2)
        self.stalled = False

    def record(self, iterations: int, digits: float) -> None:
        self._total += iterations, digits
        self._recent = 0.6 * self._recent + (iterations, digits)

    @property
    def due(self) -> bool:
        return self.stalled or self._recent[0] * self._total[1] > self._total[0] * self._recent[1]


class Newton:
    """Solves until the residual is `snes_rtol` of the forces on the body, reactions included."""

    def __init__(
        self,
        equations: Equilibrium,
        preconditioner: Preconditioner,
        options: Mapping[str, Any],
        statistics: Statistics,
    ) -> None:
        self._equations, self._unknowns = equations, equations.unknowns
        self._preconditioner, self._statistics = preconditioner, statistics
        self._given, self._database = dict(options), Options()
        self._options = {
            "snes_rtol": 1e-7,
            "snes_max_it": 30,
            "snes_max_linear_solve_fail": 1000,  # a stalled solve still gives a useful direction
            "ksp_type": "fgmres",
            "ksp_gmres_restart": 60,
            **preconditioner.options,
            **options,
        }
        self._ageing: Ageing | None = None
        self._x, self._residual = self._unknowns.vector(), self._unknowns.vector()
        sizes = self._x.getSizes()
        self._jacobian = PETSc.Mat().createPython((sizes, sizes), equations, comm=equations.comm)
        self._snes = PETSc.SNES().create(equations.comm)
        self._snes.setOptionsPrefix(self._database.prefix)
        self._configured = False

    def solve(self, guess: Array, start: Array, instant: Instant, dt: float) -> Iterate:
        """The converged end of a step from `start`. Raises `SolveError` otherwise."""
        self._equations.begin(instant, dt)
        self._instant, self._cause = instant, ""
        x = self._imposed(guess)
        norm = self._unknowns.norm
        # Moving the supports alone would crush the cells beside them, so the body moves with them.
        if norm(x - guess) > 0.01 * norm((x - start)[self._equations.held]):
            x = self._carried_along(guess, x - guess)
        self._last = self._linearised = self._equations.linearise(x)
        self._norms: list[float] = []
        self._prepare()
        self._x.array_w[:] = x
        snes, search = self._snes, self._snes.getLineSearch()
        for kind in ("basic", "bt"):
            if "snes_linesearch_type" not in self._given:
                search.setType(kind)
            snes.solve(None, self._x)
            if (reason := snes.getConvergedReason()) > 0:
                return self._last if self._last.trial else self._equations.evaluate(self._last.x)
            if reason != Reason.DIVERGED_LOCAL_MIN:
                break
        raise SolveError(self._cause or describe_reason(reason))

    def _imposed(self, x: Array) -> Array:
        x = x.copy()
        self._equations.supports.impose(x, self._instant)
        return x

    def _carried_along(self, x: Array, shift: Array) -> Array:
        equations = self._equations
        residual = equations.linearise(x).residual + equations.action(shift)
        self._residual.array_w[:] = equations.free(residual)
        for _ in range(2):
            self._prepare()
            self._aim(1e-3)
            self._snes.getKSP().solve(self._residual, self._x)
            if self._account():
                break
        return self._imposed(x - self._x.array_r)

    def _function(self, snes: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        imposed = self._imposed(x.array_r)
        try:
            if self._equations.comm.allreduce(int(not np.array_equal(imposed, self._last.x))):
                self._last = self._equations.evaluate(imposed)
            residual.array_w[:] = self._equations.free(self._last.residual)
        except PointError as error:
            self._cause = str(error)
            residual.set(np.inf)

    def _converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        unknowns, norm = self._unknowns, norms[2]
        if iteration:
            self._statistics.newton_iterations += 1
            self._account()
        if iteration or not self._norms:
            self._norms.append(norm)
        rtol, atol, _, most = snes.getTolerances()
        self._forces = unknowns.norm(self._last.internal[: unknowns.split])
        self._goal = max(rtol * self._forces, atol, ROUNDING * unknowns.force_scale)
        if norm <= self._goal:
            return Reason.CONVERGED_FNORM_RELATIVE
        if len(self._norms) > most:
            return Reason.DIVERGED_MAX_IT
        if not norm < 1e4 * max(self._norms[0], 1e-3 * unknowns.force_scale):
            return Reason.DIVERGED_DTOL
        cycling = len(self._norms) > FULL_STEPS and norm > 0.8 * min(self._norms[-4:-1])
        if cycling and snes.getLineSearch().getType() != "bt" and iteration >= FULL_STEPS:
            return Reason.DIVERGED_LOCAL_MIN  # `solve` goes on, with a line search
        return Reason.ITERATING

    def _linearise(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        norm, before = self._norms[-1], self._norms[-2:][0]
        # An iteration that gained two digits shows the tangent to be good for another.
        if self._last.x is not self._linearised.x and norm > 0.01 * before:
            self._linearised = self._equations.linearise(self._last.x)
        self._prepare()
        # Solve no further than the goal, nor than the nonlinearity will let the residual fall.
        self._aim(max(0.5 * self._goal / norm, min(0.01, 0.1 * norm / max(self._forces, norm))))

    def _aim(self, reduction: float) -> None:
        ksp = self._snes.getKSP()
        ksp.setTolerances(
            rtol=None if "ksp_rtol" in self._given else reduction,
            max_it=None if "ksp_max_it" in self._given else self._preconditioner.patience,
        )

    def _prepare(self) -> None:
        """Build the preconditioner, if there is none or its time has come."""
        if self._ageing and not self._ageing.due:
            return
        matrix, snes, ksp = self._preconditioner.assemble(), self._snes, self._snes.getKSP()
        self._ageing = Ageing(self._preconditioner.cost)
        self._statistics.preconditioner_builds += 1
        with self._database.applied(self._options):
            ksp.setOperators(self._jacobian, matrix)
            if not self._configured:
                self._configure(matrix)
            ksp.setUp()
            ksp.setUpOnBlocks()

    def _configure(self, matrix: PETSc.Mat) -> None:
        snes, ksp = self._snes, self._snes.getKSP()
        snes.setFunction(self._function, self._residual)
        snes.setJacobian(self._linearise, self._jacobian, matrix)
        snes.setConvergenceTest(self._converged)
        try:
            snes.setFromOptions()
        except PETSc.Error as error:
            detail = [line for line in str(error).splitlines() if line.strip()][-1]
            raise InputError(f"PETSc refuses the options {self._given}: {detail}") from None
        ksp.setConvergenceHistory(1000, reset=True)
        self._preconditioner.configure(ksp.getPC())
        self._configured = True

    def _account(self) -> bool:
        """Note how the last linear solve went, and return whether it converged."""
        ksp, ageing = self._snes.getKSP(), self._ageing
        assert ageing is not None
        iterations, norms = ksp.getIterationNumber(), ksp.getConvergenceHistory()
        self._statistics.krylov_iterations += iterations
        if len(norms) and norms[-1] > 0:
            ageing.record(iterations, np.log10(norms[0] / norms[-1]))
        ageing.stalled = ksp.getConvergedReason() < 0
        return not ageing.stalled
