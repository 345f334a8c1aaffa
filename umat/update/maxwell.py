"""The viscous update of a linear branch: a neo-Hookean spring, and flow in proportion to stress.

Its rate depends on nothing but I1e, which is of second order in the elastic strain. So a few
invariants predict it, nothing needs judging, and most steps need no loop. That makes them several
times cheaper.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..jit.control import constant, only_where, repeat_while, scan
from ..jit.dual import Dual, chain, values_of, variables
from ..laws.energies import NeoHookean
from ..laws.flows import Power
from ..materials.material import Branch
from ..maths import Number, maximum, minimum, sqrt, where
from .scheme import (
    FASTEST,
    LARGEST_STRAIN,
    MAX_SUBSTEPS,
    TOLERANCE,
    Outcome,
    Progress,
    Spring,
    corrected,
    dissipated,
    relax,
)
from .tensors import Symmetric

SMALL_STRAIN = 0.1  # an elastic strain below which the closed form follows ever more flow

type Branches = Iterable[tuple[Any, Symmetric]]  # each with its Cv


def is_linear(branch: Branch) -> bool:
    """By the laws as they were given, before they are bound to a composition."""
    energy, flow = branch.energy, branch.flow
    if type(energy) is not NeoHookean or type(flow) is not Power:
        return False
    return isinstance(flow.m, int | float) and flow.m == 1


def longest_strain(tolerance: Number) -> Number:
    """Of a substep."""
    return LARGEST_STRAIN * sqrt(minimum(tolerance / TOLERANCE, 1.0))


@dataclass(frozen=True, eq=False)
class Maxwell:
    """A step from C0 to C1 of several linear branches, in substeps of the strain `allowed`.

    They share one loop, since a Prony series has a dozen.
    """

    C0: Symmetric
    C1: Symmetric
    dt: Number
    allowed: Number
    dissipation: bool

    def advance(self, branches: Branches) -> tuple[Symmetric, list[Outcome]]:
        """Their total stress, and each one's outcome."""
        zero = Symmetric(*[0.0] * 6)
        return scan(lambda S, *row: _Branch(self, *row).added(S), zero, _rows(branches))

    def advance_by_C(self, branches: Branches) -> tuple[Symmetric, list[Outcome]]:
        """The same, where only C1 carries derivatives and only the stress needs them."""
        varied = replace(self, C1=Symmetric(*variables(*values_of(self.C1))))
        zero = Symmetric(*[Dual(0.0, [0.0] * 6)] * 6)
        total, ends = scan(
            lambda S, *row: _Branch(varied, *row).added_by_C(S), zero, _rows(branches)
        )
        return Symmetric(*(chain(s.value, s.partials, self.C1) for s in total)), ends


def _rows(branches: Branches) -> list[tuple]:
    return [(each.energy.alpha(3.0), each.flow.K / each.flow.tau_ref, Cv) for each, Cv in branches]


class _Branch:
    def __init__(self, step: Maxwell, alpha: Number, fluidity: Number, Cv: Symmetric) -> None:
        self._step, self._alpha = step, alpha
        self._rate_per_I1 = math.sqrt(2) / 3 * fluidity * alpha
        self._imposed = 2 * (step.C1.dot(step.C0.adjugate()) - 3)  # the step's strain, squared
        self._start = Progress(0.0, 1.0, step.C0, Cv, self._spring(step.C0, Cv), 0.0, 0.0)

    def added(self, total: Symmetric) -> tuple[Symmetric, Outcome]:
        """The total with this branch's stress, and its outcome."""
        end = only_where(self._is_long(), self._in_substeps, self._at_once())
        return total.plus(1.0, end.stress), end

    def added_by_C(self, total: Symmetric) -> tuple[Symmetric, Outcome]:
        C, dt, long = self._step.C1, self._step.dt, self._is_long()
        I1 = _predicted(self._start, C, dt)
        # The predicted I1 counts as a seventh variable, which keeps most derivatives zero.
        *entries, seventh = variables(*values_of(C), I1.value)
        relaxed = self._relaxed(self._start, Symmetric(*entries), dt, seventh)[0]
        factor = where(long, 0.0, self._alpha) * (relaxed.det() ** (-1 / 3)) ** 2
        stress = relaxed.adjugate().scaled(factor)
        total = total.plus(1.0, Symmetric(*(chain(s.value, s.partials, [*C, I1]) for s in stress)))

        def in_substeps() -> tuple[Symmetric, Outcome]:
            end = self._in_substeps()
            return total.plus(1.0, end.stress), values_of(end)

        return only_where(long, in_substeps, (total, values_of(self._at_once())))

    def _at_once(self) -> Outcome:
        return self._moved(self._start, self._step.C1, self._step.dt, 1.0).outcome

    def _in_substeps(self) -> Outcome:
        step = self._step

        def substep(now: Progress) -> Progress:
            fraction = minimum(step.allowed / sqrt(self._squared_length(now)), 1 - now.done)
            done = where(fraction < 1 - now.done, now.done + fraction, 1.0)
            C = step.C0.plus(done, step.C1.plus(-1.0, step.C0)).unimodular()
            return self._moved(now, C, fraction * step.dt, done)

        def unfinished(now: Progress) -> Number:
            return (now.done < 1) & (now.substeps < MAX_SUBSTEPS)

        first = self._start._replace(done=constant(0.0, self._imposed))
        return repeat_while(unfinished, substep, first).outcome

    def _is_long(self) -> Number:
        return self._squared_length(self._start) > self._step.allowed**2

    def _squared_length(self, now: Progress) -> Number:
        """Of the strain that the whole step would bring, imposed or by flow."""
        elastic = maximum(_squared_elastic_strain(now), 0.0)
        flowing = (self._step.dt * now.spring.rate) ** 2 * elastic
        return maximum(self._imposed, flowing * minimum(elastic / SMALL_STRAIN**2, 1.0)) + 1e-30

    def _moved(self, now: Progress, C: Symmetric, h: Number, done: Number) -> Progress:
        relaxed, z = self._relaxed(now, C, h, _predicted(now, C, h))
        Cv = relaxed.unimodular()
        after = Progress(done, 1.0, C, Cv, self._spring(C, Cv), 0.0, now.substeps + 1)
        if not self._step.dissipation:
            return after
        return after._replace(dissipated=now.dissipated + dissipated(now, after, z))

    def _relaxed(
        self, now: Progress, C: Symmetric, h: Number, I1: Number
    ) -> tuple[Symmetric, Number]:
        """From I1 at the end: a multiple of Cv there, and the rate * h that leads to it."""
        z, mean = corrected(now.spring, self._rate(I1), I1, h)
        return relax(now.Cv, now.C, C, z, mean), z

    def _spring(self, C: Symmetric, Cv: Symmetric) -> Spring:
        I1 = C.dot(Cv.adjugate())
        return Spring(I1, 0.0, self._alpha, self._rate(I1))

    def _rate(self, I1: Number) -> Number:
        return minimum(self._rate_per_I1 * I1, FASTEST / (self._step.dt + 1e-51))


def _squared_elastic_strain(now: Progress) -> Number:
    """|dev Be|^2, by a short formula whose rounding near rest does not matter here."""
    return 2 / 3 * now.spring.I1**2 - 2 * now.Cv.dot(now.C.adjugate())


def _predicted(now: Progress, C: Symmetric, h: Number) -> Number:
    """I1 after the time h. It is right to first order in h at any strain.

    At small strain, I1 - 3 is half the square of `kept` times the old elastic strain plus `gained`
    times the imposed strain. `finite` is what that misses of the true rate of I1.
    """
    z, old = now.spring.rate * h, now.spring.I1 - 3
    kept = 1 / (1 + z * (1 + z / 2))  # ~ exp(-z)
    gained = kept * (1 + z / 2)  # (1 - kept)/z
    imposed, both = (C.dot(each.adjugate()) - 3 for each in (now.C, now.Cv))
    finite = 2 * old - 3 * _squared_elastic_strain(now) / now.spring.I1
    own = kept * ((kept - gained) * old + z * kept * finite)
    return 3 + own + gained * (gained - kept) * imposed + gained * kept * both
