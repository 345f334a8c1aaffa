"""The viscous update of a linear branch: a neo-Hookean spring, and flow in proportion to stress.

Its rate depends on nothing but I1e, which is of second order in the elastic strain. So the
predictor needs no judging, and most steps need no loop, which makes them several times cheaper.
"""

import math
from typing import Any, NamedTuple

from ..jit.control import call_with_carries, constant, only_where, repeat_while
from ..jit.dual import Dual, variables
from ..laws.energies import NeoHookean
from ..laws.flows import Power
from ..materials.material import Branch
from ..maths import Number, maximum, minimum, sqrt, where
from .scheme import (
    FASTEST,
    LARGEST_STRAIN,
    MAX_SUBSTEPS,
    TOLERANCE,
    Integrator,
    Outcome,
    Progress,
    relax,
)
from .tensors import Symmetric

SMALL_STRAIN = 0.1  # an elastic strain below which the closed form follows ever more flow


class Linear(NamedTuple):
    outcome: Outcome
    stress: Symmetric  # the outcome's


def is_linear(branch: Branch) -> bool:
    """By the laws as they were given, before they are bound to a composition."""
    energy, flow = branch.energy, branch.flow
    if type(energy) is not NeoHookean or type(flow) is not Power:
        return False
    return isinstance(flow.m, int | float) and flow.m == 1


def advance_linear(
    branch: Any,
    tolerance: Number,
    Cv: Symmetric,
    C0: Symmetric,
    C1: Symmetric,
    dt: Number,
    dissipation: bool,
    slopes: bool,
) -> Linear:
    """With one copy of the code for all such branches, of which a Prony series has a dozen.

    With `slopes`, the arguments carry no derivatives, and the stress gets those by C1.
    """

    def advance(c: Number, K: Number, tolerance: Number, dt: Number, *at: Symmetric) -> Linear:
        Cv, C0, C1 = at
        maxwell = Maxwell(NeoHookean(c=c), Power(K=K, m=1), tolerance)
        end = maxwell.advance(Cv, C0, C1, dt, dissipation).outcome
        if not slopes:
            return Linear(end, end.stress)
        varied = Symmetric(*variables(*C1))
        return Linear(
            end,
            only_where(
                end.substeps > 1,
                lambda: maxwell.advance(Cv, C0, varied, dt, False).outcome.stress,
                maxwell.stress_in_one_step(Cv, C0, C1, dt),
            ),
        )

    laws, key = (
        (branch.energy.c, branch.flow.K / branch.flow.tau_ref),
        (Maxwell, dissipation, slopes),
    )
    return call_with_carries(key, advance, *laws, tolerance, dt, Cv, C0, C1)


class Maxwell(Integrator):
    """The same predictor and corrector, in substeps that are set by the strain alone."""

    flow: Power

    def advance(
        self, Cv: Symmetric, C0: Symmetric, C1: Symmetric, dt: Number, dissipation: bool = True
    ) -> Progress:
        self._fastest = FASTEST / (dt + 1e-51)
        imposed = 2 * (C1.dot(C0.adjugate()) - 3)  # the step's strain, squared
        allowed = LARGEST_STRAIN * sqrt(minimum(self.tolerance / TOLERANCE, 1.0))

        def longest(now: Progress) -> Number:
            _, strain, _, rate = now.spring
            flowing = dt * rate * strain * minimum(strain / SMALL_STRAIN, 1.0)
            return allowed / sqrt(maximum(imposed, flowing * flowing) + 1e-30)

        def moved(now: Progress, C: Symmetric, fraction: Number, done: Number) -> Progress:
            h = fraction * dt
            relaxed, z = self._corrected(now, C, h, self._predicted(now, C, h))
            Cv = relaxed.unimodular()
            after = Progress(done, 1.0, C, Cv, self.spring(C, Cv), 0.0, now.substeps + 1)
            if not dissipation:
                return after
            return after._replace(dissipated=now.dissipated + self.dissipated(now, after, z))

        def substep(now: Progress) -> Progress:
            fraction = minimum(longest(now), 1 - now.done)
            done = where(fraction < 1 - now.done, now.done + fraction, 1.0)
            return moved(now, C0.plus(done, C1.plus(-1.0, C0)).unimodular(), fraction, done)

        def unfinished(now: Progress) -> Number:
            return (now.done < 1) & (now.substeps < MAX_SUBSTEPS)

        def in_substeps() -> Progress:
            return repeat_while(unfinished, substep, start._replace(done=constant(0.0, imposed)))

        start = self._start(Cv, C0)
        return only_where(longest(start) < 1, in_substeps, moved(start, C1, 1.0, 1.0))

    def stress_in_one_step(
        self, Cv: Symmetric, C0: Symmetric, C1: Symmetric, dt: Number
    ) -> Symmetric:
        """With its derivatives by C1.

        The predicted I1 counts as a seventh variable until the end. That keeps most of the other
        derivatives zero, and takes a third of the work.
        """
        *entries, seventh = variables(*C1, 0.0)
        start, C = self._start(Cv, C0), Symmetric(*entries)
        I1 = self._predicted(start, C, dt)
        relaxed = self._corrected(start, C, dt, I1.value + seventh)[0]
        stress = relaxed.adjugate().scaled(start.spring.alpha * (relaxed.det() ** (-1 / 3)) ** 2)
        return Symmetric(
            *(
                Dual(s.value, [a + s.partials[6] * b for a, b in zip(s.partials[:6], I1.partials)])
                for s in stress
            )
        )

    def _start(self, Cv: Symmetric, C0: Symmetric) -> Progress:
        return Progress(0.0, 1.0, C0, Cv, self.spring(C0, Cv), 0.0, 0.0)

    def _predicted(self, now: Progress, C: Symmetric, h: Number) -> Any:
        """I1 at the end."""
        guess = relax(now.Cv, now.C, C, now.spring.rate * h, now.spring.I1)
        return C.dot(guess.adjugate()) * (guess.det() ** (-1 / 3)) ** 2

    def _corrected(
        self, now: Progress, C: Symmetric, h: Number, I1: Number
    ) -> tuple[Symmetric, Number]:
        """A multiple of Cv at the end, and the rate * h that leads there."""
        z, mean = self.correct(now, self.rate(I1, 0.0, now.spring.alpha, 0.0), I1, h)
        return relax(now.Cv, now.C, C, z, mean), z

    def rate(self, I1: Number, strain: Number, alpha: Number, I1v: Number) -> Number:
        fluidity = self.flow.K / self.flow.tau_ref
        return minimum(math.sqrt(2) / 3 * fluidity * alpha * I1, self._fastest)

    def feedback(self, now: Progress, z: Number) -> Number:
        return 0.0
