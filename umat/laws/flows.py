"""The flow laws of section 3.2.2 and Table 4."""

from ..maths import Number, maximum, sqrt
from .base import Flow, learned, parameter


def viscous_strain(I1v: Number) -> Number:
    """u = sqrt(tr Cv/3) - 1, which only rounding can make negative."""
    return maximum(sqrt(I1v / 3) - 1, 0.0)


class Power(Flow, name="power"):
    """g = K (tau/tau_ref)^m."""

    K: Number = parameter(least=0)
    m: Number = parameter(least=1)
    tau_ref: Number = parameter(default=1.0, above=0)

    def rate(self, tau: Number, I1v: Number) -> Number:
        return self.K * (tau / self.tau_ref) ** self.m


class BergstromBoyce(Power, name="bergstrom-boyce"):
    """g = K (u + xi)^C (tau/tau_ref)^m (Eq. 3.19). xi removes the singularity at rest."""

    C: Number = parameter()
    xi: Number = parameter(default=0.01, above=0)

    def rate(self, tau: Number, I1v: Number) -> Number:
        return (viscous_strain(I1v) + self.xi) ** self.C * super().rate(tau, I1v)


class Ellis(Flow, name="ellis"):
    """g = K tau (1 + (tau/tau_c)^n): linear at small stress, and thinning beyond tau_c."""

    K: Number = parameter(least=0)
    tau_c: Number = parameter(above=0)
    n: Number = parameter(above=0)

    def rate(self, tau: Number, I1v: Number) -> Number:
        return self.K * tau * (1 + (tau / self.tau_c) ** self.n)


class HardeningLinear(Flow, name="hardening-linear"):
    """g = K1 tau/f1(u): branch B of Option 2."""

    K1: Number = parameter(least=0)
    f1: Number = learned("u")

    def rate(self, tau: Number, I1v: Number) -> Number:
        return self.K1 * tau / self.f1(viscous_strain(I1v))


class HardeningPower(Flow, name="hardening-power"):
    """g = K2 (tau/f2(u))^m: branch C of Options 2 and 5."""

    K2: Number = parameter(least=0)
    m: Number = parameter(least=1)
    f2: Number = learned("u")

    def rate(self, tau: Number, I1v: Number) -> Number:
        return self.K2 * (tau / self.f2(viscous_strain(I1v))) ** self.m


class Generalized(HardeningLinear, HardeningPower, name="generalized"):
    """g = K1 tau/f1(u) + K2 (tau/f2(u))^m (Eq. 3.20)."""

    def rate(self, tau: Number, I1v: Number) -> Number:
        return HardeningLinear.rate(self, tau, I1v) + HardeningPower.rate(self, tau, I1v)


class Neural(Flow, name="neural"):
    """g = tau phi(tau, tr Cv - 3), where the network phi ends in a softplus (Eq. 3.21)."""

    phi: Number = learned("tau", "I1v - 3")

    def rate(self, tau: Number, I1v: Number) -> Number:
        return tau * self.phi(tau, maximum(I1v - 3, 0.0))
