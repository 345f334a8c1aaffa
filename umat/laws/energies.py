"""The strain energies of Table 1 and section 3.1.2."""

from ..maths import Number, exp, expm1, log1p, maximum
from .base import Energy, learned, parameter


class NeoHookean(Energy, name="neo-hookean"):
    """psi = c (I1 - 3)."""

    c: Number = parameter(above=0)

    def alpha(self, I1: Number) -> Number:
        return 2 * self.c + 0 * I1

    def psi(self, I1: Number) -> Number:
        return self.c * (I1 - 3)


class Fung(Energy, name="fung"):
    """alpha = c exp(a (I1 - 3)), after Fung and Demiray."""

    c: Number = parameter(above=0)
    a: Number = parameter(least=0)

    def alpha(self, I1: Number) -> Number:
        return self.c * exp(self.a * (I1 - 3))

    def psi(self, I1: Number) -> Number:
        a = maximum(self.a, 1e-30)
        return self.c / (2 * a) * expm1(a * (I1 - 3))


class ArrudaBoyce(Energy, name="arruda-boyce"):
    """alpha = (mu/3) (3 - x)/(1 - x) with x = I1/(3N) < 1: eight chains, in Cohen's form."""

    mu: Number = parameter(above=0)
    N: Number = parameter(above=1)

    def alpha(self, I1: Number) -> Number:
        return self.mu / 3 * (9 * self.N - I1) / (3 * self.N - I1)

    def psi(self, I1: Number) -> Number:
        # The potential of the alpha above. Eq. 3.3 is not, once Cohen's form is put into it.
        return self.mu / 6 * (I1 - 3 - 6 * self.N * log1p((3 - I1) / (3 * self.N - 3)))

    def locking(self) -> Number:
        return 3 * self.N


class Node(Energy, name="node"):
    """alpha = 2 (sigma_ref y(1) + offset), where y flows from y(0) = I1 - 3 (Eqs. 3.10, 3.11).

    `growth` is a `NeuralOde`, which gives y(1)/y(0). `offset` is the paper's softplus(E(Z)).
    """

    growth: Number = learned("y")
    offset: Number = parameter(above=0)
    sigma_ref: Number = parameter(default=1.0, above=0)

    _gauss_points = 5  # each is a look-up, and alpha has no pole to resolve

    def alpha(self, I1: Number) -> Number:
        y = maximum(I1 - 3, 0.0)
        return 2 * (self.sigma_ref * y * self.growth(y) + self.offset)
