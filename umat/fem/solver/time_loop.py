"""From one committed state to the next."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import SolveError
from ..backend.petsc import OutOfMemory
from ..loads.base import Instant, Load
from ..loads.supports import Support
from .equilibrium import Equilibrium, Iterate
from .newton import Newton
from .statistics import Statistics
from .step_size import (
    AFTER_FAILURE,
    CLOCK,
    EVEN,
    MEMORY,
    NEGLIGIBLE,
    SAME_TIME,
    SMALLEST,
    STANDING_SHARE,
    Stepping,
    energy_balance,
    even_step,
    extrapolate,
    next_size,
    next_stop,
    shortened,
    turns_sharply,
)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a simulation needs to go on, in a form that does not depend on the partition."""

    cells: dict[str, Array]  # a row for each of this rank's own cells
    shared: dict[str, Any]  # the same on all ranks, and fit for JSON


@dataclass
class Ledger:
    """The numbers that are carried from step to step."""

    time: float = 0.0
    share: float = 0.0  # of the loads that are there at time 0
    last_stop: float = 0.0
    proposal: float = 1e300
    energy: float = 0.0  # the most that the body has held, or was about to
    external_work: float = 0.0


class TimeLoop:
    def __init__(
        self, equations: Equilibrium, newton: Newton, stepping: Stepping, statistics: Statistics
    ) -> None:
        self._equations, self.newton = equations, newton
        self._stepping, self._statistics = stepping, statistics
        self._unknowns, self._points = equations.unknowns, equations.element.points
        sources: list[Support | Load] = [*equations.supports.all, *equations.loads]
        self._histories = [history for source in sources for history in source.histories]
        self._negligible = NEGLIGIBLE * self._points.rule.integral(self._points.modulus)
        self.ledger = Ledger()
        self.now: Iterate  # the committed solution
        self._settle(np.zeros(self._unknowns.size))
        self._past: list[tuple[float, Array]] = [(0.0, self.now.x)]

    def advance(self, end: float, on_step: Callable[[], None]) -> None:
        ledger = self.ledger
        if ledger.share < 1:
            self._apply_initial_loads()
        while ledger.time < end * (1 - SAME_TIME):
            stop = next_stop(self._histories, ledger.time, end)
            self._step_towards(stop)
            if ledger.time == stop:
                ledger.last_stop = stop
            on_step()

    def _apply_initial_loads(self) -> None:
        """Bring them on in no time, and so elastically, in as many increments as that takes."""
        ledger = self.ledger
        if any(history(0.0) for history in self._histories) or any(
            load.follows for load in self._equations.loads
        ):
            while ledger.share < 1:
                self._step(ledger.share, 1.0, SMALLEST, np.inf, lambda share: Instant(0.0, share))
        ledger.share, ledger.proposal, self._past = 1.0, Ledger.proposal, [(0.0, self.now.x)]

    def _step_towards(self, stop: float) -> None:
        ledger, past, limits = self.ledger, self._past, self._stepping
        if len(past) > 1 and turns_sharply(self._histories, past[1][0], ledger.time, stop):
            del past[1:]
        if any(load.slack for load in self._equations.loads):
            del past[1:]  # a loose body would fly on at the speed with which it was let go
        smallest = limits.smallest or max(SMALLEST * (stop - ledger.last_stop), CLOCK * stop)
        self._step(ledger.time, stop, smallest, limits.largest, Instant)

    def _step(
        self, now: float, stop: float, smallest: float, largest: float, at: Callable[..., Instant]
    ) -> None:
        """Commit one step from `now`, which is a time or a share of the initial loads."""
        ledger = self.ledger
        while True:
            size = even_step(stop - now, min(max(ledger.proposal, smallest), largest))
            end = stop if size == stop - now else now + size
            instant, at_limit = at(end), size <= smallest * (1 + 10 * EVEN)
            guess = extrapolate(self._past, end, self._unknowns.norm)
            try:
                result = self.newton.solve(guess, self.now.x, instant, instant.time - ledger.time)
                error = self._error(result)
                if error <= 1 or at_limit:
                    break
                ledger.proposal = shortened(size, error)
            except SolveError as failure:
                if isinstance(failure, OutOfMemory):
                    raise
                if at_limit:
                    raise SolveError(
                        f"no step succeeds beyond time {ledger.time:.6g}, "
                        f"not even the smallest ({size:.3g}): {failure}{self._advice()}"
                    ) from None
                ledger.proposal = size * AFTER_FAILURE
            finally:
                self._unknowns.adopt(self.now.x)
                self._equations.begin(Instant(ledger.time, ledger.share), 0.0)
            self._statistics.rejected_steps += 1
        ledger.proposal = next_size(size, error, ledger.proposal)
        self._commit(result, instant)
        self._past = [(end, result.x), *self._past[: MEMORY - 1]]

    def _advice(self) -> str:
        squeezed = self._points.rule.integral(self.now.pressure) > 0
        if self._equations.element.stabilised or not squeezed:
            return ""
        return ". If the mesh has buckled under heavy compression, the option `stabilise` may help"

    def _error(self, result: Iterate) -> float:
        """Over the tolerance. A transient that holds little of the energy is left unresolved."""
        assert result.trial is not None
        imbalance, moved, held = energy_balance(self._points, result.trial)
        self.ledger.energy = max(self.ledger.energy, held)
        allowed = self._stepping.tolerance * (moved + STANDING_SHARE * self.ledger.energy)
        return imbalance / (allowed + self._negligible)

    def _commit(self, result: Iterate, instant: Instant) -> None:
        assert result.trial is not None
        ledger, split = self.ledger, self._unknowns.split
        forces, motion = (result.internal + self.now.internal) / 2, result.x - self.now.x
        ledger.external_work += self._unknowns.comm.allreduce(forces[:split] @ motion[:split])
        ledger.time, ledger.share = instant
        self._unknowns.adopt(result.x)
        self._equations.begin(instant, 0.0)
        self._points.commit(result.trial)
        for load in self._equations.loads:
            load.commit()
        self.now = result
        self._statistics.steps += 1

    def _settle(self, x: Array) -> None:
        """Make x the committed solution of the state that the points and loads hold."""
        self._equations.begin(Instant(self.ledger.time, self.ledger.share), 0.0)
        self.now = self._equations.evaluate(x)
        assert self.now.trial is not None
        self._points.committed = self.now.trial

    def snapshot(self) -> Snapshot:
        points, unknowns = self._points, self._unknowns
        cells = {f"solution_{n}": unknowns.by_cell(x) for n, (_, x) in enumerate(self._past)}
        cells |= {f"material_{name}": rows for name, rows in points.save().items()}
        for n, load in enumerate(self._equations.loads):
            cells |= {f"load_{n}_{name}": rows for name, rows in load.save().items()}
        shared = {name: float(value) for name, value in asdict(self.ledger).items()}
        times = [time for time, _ in self._past]
        return Snapshot(cells, {**shared, "past": times, "peaks": points.peaks().tolist()})

    def restore(self, snapshot: Snapshot) -> None:
        cells, shared = snapshot.cells, dict(snapshot.shared)
        self._past = [
            (time, self._unknowns.from_cells(cells[f"solution_{n}"]))
            for n, time in enumerate(shared.pop("past"))
        ]
        self._points.restore(_under("material_", cells), np.array(shared.pop("peaks")))
        self.ledger = Ledger(**shared)
        self._unknowns.adopt(self._past[0][1])
        for n, load in enumerate(self._equations.loads):
            load.restore(_under(f"load_{n}_", cells), Instant(self.ledger.time, self.ledger.share))
        self._settle(self._past[0][1])


def _under(prefix: str, cells: dict[str, Array]) -> dict[str, Array]:
    return {key.removeprefix(prefix): rows for key, rows in cells.items() if key.startswith(prefix)}
