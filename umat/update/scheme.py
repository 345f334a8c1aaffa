"""The explicit viscous update of one branch. docs/theory.md derives it.

With C isochoric and I1e = tr(C Cv^-1), Eq. 2.13 is exactly

    dCv/dt = rate (3 C/I1e - Cv),    rate = (2/3) I1e g/|dev Be|.

For a fixed rate and C linear in time, that has a closed form, `relax`. Each substep predicts with
the starting rate and corrects once. Substep lengths are continuous functions of the deformation,
and are differentiated with everything else, so the stress never jumps and its tangent is exact.
"""

import math
from typing import NamedTuple

from ..jit.control import constant, only_where, repeat_while
from ..jit.dual import chained
from ..laws.base import Energy, Flow
from ..maths import Number, expm1, maximum, minimum, sqrt, where
from .tensors import Symmetric

TOLERANCE = 0.01  # of the predictor's elastic strain; the corrector is far closer
MAX_SUBSTEPS = 5000
LARGEST_STRAIN = 0.1  # of C or Cv in one substep, as |dev(dC C^-1)|
REST = 1e-10  # an elastic strain that keeps g/tau and its derivatives finite at rest
NEARLY = 1 - 1e-9  # of the locking I1, from which chains count as locked
FASTEST = 1e9  # rate * step, at which a branch keeps no stress. More would only cost substeps
GENTLE = 0.05  # rate * time below which the corrector is stable undamped


class Spring(NamedTuple):
    """What a branch's laws make of C and Cv."""

    I1: Number
    strain: Number  # |dev Be|
    alpha: Number
    rate: Number


class Outcome(NamedTuple):
    """What is needed of a branch once its step is over."""

    done: Number
    Cv: Symmetric
    I1: Number
    alpha: Number
    dissipated: Number
    substeps: Number

    @property
    def stress(self) -> Symmetric:
        """2 dpsi/dC."""
        return self.Cv.adjugate().scaled(self.alpha)


class Progress(NamedTuple):
    """A branch on its way through a step. `done` and `proposal` are fractions of the step."""

    done: Number
    proposal: Number
    C: Symmetric
    Cv: Symmetric
    spring: Spring
    dissipated: Number
    substeps: Number

    @property
    def outcome(self) -> Outcome:
        I1, _, alpha, _ = self.spring
        return Outcome(self.done, self.Cv, I1, alpha, self.dissipated, self.substeps)


def squared_strain(difference: Symmetric, metric: Symmetric) -> Number:
    """|dev(difference metric^-1)|^2 for a unimodular metric, without cancellation near rest."""
    deviator = difference.plus(difference.dot(metric.adjugate()) / -3, metric)
    return maximum(-2 * deviator.adjugate().dot(metric), 0.0)


def overstrain(C: Symmetric, Cv: Symmetric, spring: Spring) -> Symmetric:
    """dev Be, pulled back to the reference configuration."""
    return C.plus(spring.I1 / -3, Cv)


def turning(a: Symmetric, b: Symmetric) -> Number:
    """0 for overstrains in the same direction, up to 1 for equal and opposite ones."""
    aa, bb, ab = (x.dot(y) + REST**2 for x, y in ((a, a), (b, b), (a, b)))
    return (sqrt(aa * bb) - ab) / (aa + bb)


def from_rest(trace: Number) -> Number:
    """Rounding can leave the trace of a unimodular tensor below 3, where a law's root is NaN."""
    return maximum(trace, 3.0)


def modulus(energy: Energy, I1: Number) -> Number:
    """alpha. A predictor that passes the locking stretch meets a huge one, and is shortened."""
    return chained(energy.alpha, minimum(from_rest(I1), NEARLY * energy.locking()))


def relax(Cv: Symmetric, C0: Symmetric, C1: Symmetric, z: Number, I1: Number) -> Symmetric:
    """A multiple of Cv after a time z/rate. No weight is negative, so it stays definite."""
    z = z + 1e-30
    gone = -expm1(-z)
    late = 1 - gone * (1 / z)  # as a `Dual` divides, so that both ways share their values
    return Cv.scaled((1 - gone) * I1 / 3).plus(gone - late, C0).plus(late, C1)


def lateness(z: Number) -> Number:
    """The end's weight in a mean over a substep: 1/2 if the branch is slow, 1 if it is fast."""
    safe = z + 1e-30
    return where(z < 1e-3, 0.5 + z / 12, 1 / -expm1(-safe) - 1 / safe)


def corrected(
    start: Spring, rate: Number, I1: Number, h: Number, share: Number = 1.0
) -> tuple[Number, Number]:
    """The mean rate * h and I1 over the time h, from a `share` of their predicted changes."""
    z = start.rate * h
    weight = share * (6 + z * (3 + z)) / (12 + z * (4 + z))  # ~ lateness
    return z + weight * (rate * h - z), start.I1 + weight * (I1 - start.I1)


def dissipated(before: Progress, after: Progress, z: Number) -> Number:
    """The integral of Eq. 2.18 along the substep's exponential: a sum of squares."""
    metric = before.Cv.plus(1.0, after.Cv).unimodular()
    first, last = (overstrain(at.C, at.Cv, at.spring) for at in (before, after))
    change, late = last.plus(-1.0, first), lateness(z)
    mean = squared_strain(first.plus(late, change), metric)
    stiffness = sum(at.spring.alpha / at.spring.I1 for at in (before, after)) * 0.75
    return stiffness * (z * mean + (late - 0.5) * squared_strain(change, metric))


class Integrator:
    """Steps a branch whose laws are bound to a composition."""

    def __init__(self, energy: Energy, flow: Flow, tolerance: Number = TOLERANCE) -> None:
        self.energy, self.flow, self.tolerance = energy, flow, tolerance
        self._fastest: Number = 1e60

    def advance(
        self, Cv: Symmetric, C0: Symmetric, C1: Symmetric, dt: Number, dissipation: bool = True
    ) -> Progress:
        """Follow C from C0 to C1 in the time dt. `done` stays below 1 only if that fails."""
        self._fastest = FASTEST / (dt + 1e-51)
        change = C1.plus(-1.0, C0)
        imposed = 2 * (C1.dot(C0.adjugate()) - 3)  # the step's strain, squared

        def substep(now: Progress) -> Progress:
            flowing = dt * now.spring.rate * now.spring.strain
            longest = LARGEST_STRAIN / sqrt(maximum(imposed, flowing * flowing) + 1e-30)
            trial = minimum(minimum(now.proposal, longest), 1 - now.done)

            def C_after(fraction: Number) -> Symmetric:
                return C0.plus(now.done + fraction, change).unimodular()

            C = only_where(trial < 1 - now.done, lambda: C_after(trial), C1)
            guess = relax(
                now.Cv, now.C, C, now.spring.rate * trial * dt, now.spring.I1
            ).unimodular()
            predicted = self.spring(C, guess)
            turn = turning(overstrain(now.C, now.Cv, now.spring), overstrain(C, guess, predicted))
            share, growth = self.judge(now.spring, predicted, turn, trial * dt)
            taken = share * trial
            C = only_where(share < 1, lambda: C_after(taken), C)
            damped = share / (1 + self.feedback(now, now.spring.rate * taken * dt))
            z, I1 = corrected(now.spring, predicted.rate, predicted.I1, taken * dt, damped)
            Cv = relax(now.Cv, now.C, C, z, I1).unimodular()
            done = where(taken < 1 - now.done, now.done + taken, 1.0)
            spring = self.spring(C, Cv, flows=done < 1)
            after = Progress(done, trial * growth, C, Cv, spring, 0.0, now.substeps + 1)
            if not dissipation:
                return after
            return after._replace(dissipated=now.dissipated + dissipated(now, after, z))

        def unfinished(now: Progress) -> Number:
            return (now.done < 1) & (now.substeps < MAX_SUBSTEPS)

        zero, one = constant(0.0, like=imposed), constant(1.0, like=imposed)
        start = Progress(zero, one, C0, Cv, self.spring(C0, Cv), zero, zero)
        return repeat_while(unfinished, substep, start)

    def spring(self, C: Symmetric, Cv: Symmetric, flows: Number = None) -> Spring:
        """The laws at C and Cv. If `flows` is given, the rate is found only where it holds."""
        I1 = C.dot(Cv.adjugate())
        alpha = modulus(self.energy, I1)

        def moving() -> Spring:
            strain = sqrt(squared_strain(C, Cv) + REST**2)
            return Spring(I1, strain, alpha, self.rate(I1, strain, alpha, Cv.trace()))

        if flows is None:
            return moving()
        return only_where(flows, moving, Spring(I1, 0.0, alpha, 0.0))

    def rate(self, I1: Number, strain: Number, alpha: Number, I1v: Number) -> Number:
        g = chained(self.flow.rate, alpha * strain / math.sqrt(2), from_rest(I1v))
        return where(g < 0, math.nan, minimum(2 / 3 * I1 * g / strain, self._fastest))

    def judge(self, start: Spring, end: Spring, turn: Number, h: Number) -> tuple[Number, Number]:
        """The share of a trial to take, from all to none, and the next trial's relative length."""
        z0, z1 = start.rate * h, end.rate * h
        # Where the stress reverses, the rate dips between two ends that may well agree.
        disagreement = (z1 - z0) ** 2 + (3 * turn * (z0 + z1)) ** 2
        squared_error = disagreement / ((2 + z0 + z1) * self.tolerance) ** 2
        excess = minimum(maximum(squared_error - 1, 0.0) / 15, 1.0)
        share = 1 - excess * excess * (3 - 2 * excess)
        return share, 1 / sqrt(sqrt(2 * squared_error + 4.0**-4))

    def feedback(self, now: Progress, z: Number) -> Number:
        """A steep law in a fast branch overcorrects, by this factor, unless it is damped."""
        return only_where(z > GENTLE, lambda: self.steepness(now) * (z - GENTLE) / (z + 2), 0.0)

    def steepness(self, now: Progress) -> Number:
        """d log(rate)/d log(strain), by a secant: m - 1 for a power law."""
        I1, strain, _, rate = now.spring
        lower = 3 + (I1 - 3) * 0.99**2
        slower = self.rate(lower, 0.99 * strain, modulus(self.energy, lower), now.Cv.trace())
        return maximum((rate - slower) / (0.005 * (rate + slower) + 1e-300), 0.0)
