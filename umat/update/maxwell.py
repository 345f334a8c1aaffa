"""The viscous update of a linear branch: a neo-Hookean spring, and flow in proportion to stress.

Its rate depends on nothing but I1e, which is of second order in the elastic strain. So the
predictor needs no judging, and most steps need no loop, which makes them several times cheaper.
"""

import math
from collections.abc import Sequence
from typing import Any

from ..jit.control import constant, for_each, only_where, repeat_while, values_of
from ..jit.dual import chain, variables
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
SLOW = 1e-4  # rate * step, below which the start's I1 is as good as the predicted one


def is_linear(branch: Branch) -> bool:
    """By the laws as they were given, before they are bound to a composition."""
    energy, flow = branch.energy, branch.flow
    if type(energy) is not NeoHookean or type(flow) is not Power:
        return False
    return isinstance(flow.m, int | float) and flow.m == 1


def longest_strain(tolerance: Number) -> Number:
    """Of a substep."""
    return LARGEST_STRAIN * sqrt(minimum(tolerance / TOLERANCE, 1.0))


def advance_linear(
    branches: Sequence[tuple[Any, Symmetric]],
    allowed: Number,
    C0: Symmetric,
    C1: Symmetric,
    dt: Number,
    dissipation: bool,
    slopes: bool,
) -> tuple[list[Outcome], Symmetric]:
    """Branches with their Cv, in one loop, since a Prony series has a dozen.

    `allowed` is the strain of a substep. With `slopes`, only C1 carries derivatives, and only
    the sum of the stresses gets them. Otherwise that sum is left empty.
    """
    C = Symmetric(*variables(*values_of(C1))) if slopes else C1

    def advance(c: Number, K: Number, Cv: Symmetric) -> tuple[Outcome, Any]:
        maxwell = Maxwell(NeoHookean(c=c), Power(K=K, m=1))
        end, stress = maxwell.step(Cv, C0, C, dt, allowed, dissipation, slopes)
        return (values_of(end), stress) if slopes else (end, ())

    rows = [(each.energy.c, each.flow.K / each.flow.tau_ref, Cv) for each, Cv in branches]
    ends, total = for_each(advance, rows)
    return ends, Symmetric(*(chain(s.value, s.partials, C1) for s in total)) if slopes else total


class Maxwell(Integrator):
    """The same predictor and corrector, in substeps that are set by the strain alone."""

    flow: Power

    def step(
        self,
        Cv: Symmetric,
        C0: Symmetric,
        C1: Symmetric,
        dt: Number,
        allowed: Number,
        dissipation: bool,
        slopes: bool,
    ) -> tuple[Outcome, Symmetric]:
        self._fastest = FASTEST / (dt + 1e-51)
        imposed = 2 * (C1.dot(C0.adjugate()) - 3)  # the step's strain, squared
        start = Progress(0.0, 1.0, C0, Cv, self.spring(C0, Cv), 0.0, 0.0)

        def squared_length(now: Progress) -> Number:
            """The strain that the whole step would bring, imposed or by flow."""
            I1, _, _, rate = now.spring
            # |dev Be|^2, by a short formula whose rounding near rest does not matter here.
            elastic = maximum(2 / 3 * I1 * I1 - 2 * now.Cv.dot(now.C.adjugate()), 0.0)
            flowing = (dt * rate) ** 2 * elastic * minimum(elastic / SMALL_STRAIN**2, 1.0)
            return maximum(imposed, flowing) + 1e-30

        def moved(now: Progress, C: Symmetric, h: Number, I1: Number, done: Number) -> Progress:
            relaxed, z = self._corrected(now, C, h, I1)
            Cv = relaxed.unimodular()
            after = Progress(done, 1.0, C, Cv, self.spring(C, Cv), 0.0, now.substeps + 1)
            if not dissipation:
                return after
            return after._replace(dissipated=now.dissipated + self.dissipated(now, after, z))

        def substep(now: Progress) -> Progress:
            fraction = minimum(allowed / sqrt(squared_length(now)), 1 - now.done)
            done = where(fraction < 1 - now.done, now.done + fraction, 1.0)
            C, h = C0.plus(done, C1.plus(-1.0, C0)).unimodular(), fraction * dt
            return moved(now, C, h, self._predicted(now, C, h), done)

        def unfinished(now: Progress) -> Number:
            return (now.done < 1) & (now.substeps < MAX_SUBSTEPS)

        def in_substeps() -> tuple[Outcome, Symmetric]:
            first = start._replace(done=constant(0.0, imposed))
            end = repeat_while(unfinished, substep, first).outcome
            return end, end.stress

        flows = start.spring.rate * dt > SLOW
        I1 = only_where(flows, lambda: self._predicted(start, C1, dt), start.spring.I1)
        end = moved(start, C1, dt, I1, 1.0).outcome
        stress = self._stress_and_slopes(start, C1, dt, I1) if slopes else end.stress
        return only_where(squared_length(start) > allowed**2, in_substeps, (end, stress))

    def _predicted(self, now: Progress, C: Symmetric, h: Number) -> Number:
        """I1 at the end."""
        guess = relax(now.Cv, now.C, C, now.spring.rate * h, now.spring.I1)
        return C.dot(guess.adjugate()) * (guess.det() ** (-1 / 3)) ** 2

    def _corrected(
        self, now: Progress, C: Symmetric, h: Number, I1: Number
    ) -> tuple[Symmetric, Number]:
        """A multiple of Cv at the end, and the rate * h that leads there."""
        z, mean = self.correct(now, self.rate(I1, 0.0, now.spring.alpha, 0.0), I1, h)
        return relax(now.Cv, now.C, C, z, mean), z

    def _stress_and_slopes(self, start: Progress, C: Symmetric, dt: Number, I1: Any) -> Symmetric:
        """The predicted I1 counts as a seventh variable, which keeps most derivatives zero."""
        *entries, seventh = variables(*values_of(C), I1.value)
        relaxed = self._corrected(start, Symmetric(*entries), dt, seventh)[0]
        stress = relaxed.adjugate().scaled(start.spring.alpha * (relaxed.det() ** (-1 / 3)) ** 2)
        return Symmetric(*(chain(s.value, s.partials, [*C, I1]) for s in stress))

    def rate(self, I1: Number, strain: Number, alpha: Number, I1v: Number) -> Number:
        fluidity = self.flow.K / self.flow.tau_ref
        return minimum(math.sqrt(2) / 3 * fluidity * alpha * I1, self._fastest)

    def feedback(self, now: Progress, z: Number) -> Number:
        return 0.0
