"""Newton-Krylov iterations through PETSc's SNES.

The Jacobian is exact but never assembled. Its preconditioner is, and serves over many steps.
"""

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..arrays import Array
from ..errors import InputError, SolveError
from .equilibrium import Equilibrium, Iterate
from .loads import Instant
from .multigrid import FieldSplit
from .petsc import Options, describe_reason
from .points import PointError
from .preconditioners import Ageing, Factors, Preconditioner

FULL_STEPS = 6  # Newton iterations before a line search takes over
ROUNDING = 1e-13  # a strain that is lost in the rounding of the residual
OPTIONS = {
    "snes_rtol": 1e-7,
    "snes_stol": 0,  # or a line search that fails at once counts as a step small enough to stop
    "snes_max_it": 30,
    "snes_max_linear_solve_fail": 1000,  # a stalled solve still gives a useful direction
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 100,
}
SOLVERS: dict[str, Callable[[Equilibrium, int], Preconditioner]] = {
    "direct": Factors,
    "iterative": FieldSplit,
}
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


class _Stalled(Exception):
    """A new preconditioner did not bring a solve to its goal, and there is another to try."""


class Newton:
    """Solves until the residual is `snes_rtol` of the forces on the body, reactions included."""

    def __init__(
        self,
        equations: Equilibrium,
        solvers: Sequence[str],
        options: Mapping[str, Any],
        statistics: Statistics,
    ) -> None:
        """`solvers` are the one to start with, and any to fall back on."""
        self._equations, self._unknowns = equations, equations.unknowns
        self._solvers, self._statistics = list(solvers), statistics
        self._given, self._database = dict(options), Options()
        self._instant = Instant(0.0, 0.0)
        self._smooth = all(load.smooth for load in equations.loads)
        self._x, self._residual = self._unknowns.vector(), self._unknowns.vector()
        sizes = self._x.getSizes()
        self._jacobian = PETSc.Mat().createPython((sizes, sizes), equations, comm=equations.comm)
        self._take_next_solver()

    def solve(self, guess: Array, start: Array, instant: Instant, dt: float) -> Iterate:
        """The converged end of a step from `start`. Raises `SolveError` otherwise."""
        while True:
            try:
                with self._database.applied(self._options):
                    return self._solve(guess, start, instant, dt)
            except _Stalled:
                self._snes.destroy()
                self._take_next_solver()

    def _take_next_solver(self) -> None:
        comm, statistics = self._equations.comm, self._statistics
        statistics.solver = self._solvers.pop(0)
        self._preconditioner = SOLVERS[statistics.solver](self._equations, statistics.unknowns)
        self._options = {**OPTIONS, **self._preconditioner.options, **self._given}
        self._ageing: Ageing | None = None
        self._snes = PETSc.SNES().create(comm)
        self._snes.setOptionsPrefix(self._database.prefix)
        PETSc.garbage_cleanup(comm)  # in parallel, what Python has dropped waits for this

    def _solve(self, guess: Array, start: Array, instant: Instant, dt: float) -> Iterate:
        self._equations.begin(instant, dt)
        if self._ageing and not self._smooth and instant < self._instant:
            self._ageing.due = True  # it knows the contacts of a step that was given up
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
            if self._gave_up():
                raise _Stalled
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
            self._account()
            if self._gave_up():
                raise _Stalled
            if self._snes.getKSP().getConvergedReason() > 0:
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
        noise = sum(load.rounding for load in self._equations.loads)
        self._goal = max(rtol * self._forces, atol, ROUNDING * unknowns.force_scale + noise)
        if norm <= self._goal:
            return Reason.CONVERGED_FNORM_RELATIVE
        if iteration and self._gave_up():
            return Reason.DIVERGED_LINEAR_SOLVE
        if len(self._norms) > most:
            return Reason.DIVERGED_MAX_IT
        if not self._smooth and len(self._norms) < 20 and np.isfinite(norm):
            return Reason.ITERATING  # the residual leaps each time that a contact closes
        if not norm < 1e4 * max(self._norms[0], 1e-3 * unknowns.force_scale):
            return Reason.DIVERGED_DTOL
        cycling = len(self._norms) > FULL_STEPS and norm > 0.8 * min(self._norms[-4:-1])
        if cycling and snes.getLineSearch().getType() != "bt" and iteration >= FULL_STEPS:
            return Reason.DIVERGED_LOCAL_MIN  # `solve` goes on, with a line search
        return Reason.ITERATING

    def _linearise(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        norm, before = self._norms[-1], self._norms[-2:][0]
        # An iteration that gained two digits shows the tangent to be good for another.
        if self._last.x is not self._linearised.x and not (self._smooth and norm <= 0.01 * before):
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
        matrix, ksp = self._preconditioner.assemble(), self._snes.getKSP()
        ksp.setOperators(self._jacobian, matrix)
        if self._ageing is None:
            self._configure(matrix)
        self._ageing = Ageing(self._preconditioner.cost)
        self._statistics.preconditioner_builds += 1
        ksp.setUp()

    def _configure(self, matrix: PETSc.Mat) -> None:
        snes, ksp = self._snes, self._snes.getKSP()
        # Python cannot see a cycle that runs through PETSc, and would never free the simulation.
        weak = weakref.proxy(self)
        snes.setFunction(partial(Newton._function, weak), self._residual)
        snes.setJacobian(partial(Newton._linearise, weak), self._jacobian, matrix)
        snes.setConvergenceTest(partial(Newton._converged, weak))
        try:
            snes.setFromOptions()
        except PETSc.Error as error:
            detail = [line for line in str(error).splitlines() if line.strip()][-1]
            raise InputError(f"PETSc refuses the options {self._given}: {detail}") from None
        ksp.setConvergenceHistory(1000, reset=True)
        self._preconditioner.configure(ksp.getPC())

    def _account(self) -> None:
        ksp, ageing = self._snes.getKSP(), self._ageing
        assert ageing is not None
        iterations, norms = ksp.getIterationNumber(), ksp.getConvergenceHistory()
        self._statistics.krylov_iterations += iterations
        digits = np.log10(norms[0] / norms[-1]) if len(norms) and norms[-1] > 0 else 0.0
        # Without Krylov iterations, nothing would make up for an old preconditioner.
        ageing.record(
            iterations, digits, ksp.getConvergedReason() < 0 or ksp.getType() == "preonly"
        )

    def _gave_up(self) -> bool:
        assert self._ageing is not None
        stalled = self._snes.getKSP().getConvergedReason() < 0
        return stalled and self._ageing.solves <= 1 and bool(self._solvers)
