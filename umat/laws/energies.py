"""The strain energies: those of Table 1 and section 3.1.2, and the classical ones of rubber."""

from ..maths import Number, exp, expm1, log1p, maximum, sqrt
from .base import Energy, TwoInvariantEnergy, learned, parameter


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


class Yeoh(Energy, name="yeoh"):
    """psi = c10 x + c20 x^2 + c30 x^3, with x = I1 - 3."""

    c10: Number = parameter(above=0)
    c20: Number = parameter(default=0.0)
    c30: Number = parameter(default=0.0)

    def alpha(self, I1: Number) -> Number:
        return 2 * self.c10 + (I1 - 3) * (4 * self.c20 + 6 * self.c30 * (I1 - 3))

    def psi(self, I1: Number) -> Number:
        return (I1 - 3) * (self.c10 + (I1 - 3) * (self.c20 + self.c30 * (I1 - 3)))


class Gent(Energy, name="gent"):
    """psi = -(mu Jm/2) ln(1 - (I1 - 3)/Jm)."""

    mu: Number = parameter(above=0)
    Jm: Number = parameter(above=0)

    def alpha(self, I1: Number) -> Number:
        return self.mu / (1 - (I1 - 3) / self.Jm)

    def psi(self, I1: Number) -> Number:
        return -self.mu * self.Jm / 2 * log1p((3 - I1) / self.Jm)

    def locking(self) -> Number:
        return 3 + self.Jm


class MooneyRivlin(TwoInvariantEnergy, name="mooney-rivlin"):
    """psi = c10 (I1 - 3) + c01 (I2 - 3)."""

    c10: Number = parameter(least=0)
    c01: Number = parameter()

    def alpha(self, I1: Number) -> Number:
        return 2 * self.c10 + 0 * I1

    def alpha2(self, I2: Number) -> Number:
        return 2 * self.c01 + 0 * I2

    def psi(self, I1: Number) -> Number:
        return self.c10 * (I1 - 3)

    def psi2(self, I2: Number) -> Number:
        return self.c01 * (I2 - 3)


class Carroll(TwoInvariantEnergy, name="carroll"):
    """psi = a I1 + b I1^4 + c sqrt(I2), less its value at rest."""

    a: Number = parameter(least=0)
    b: Number = parameter(least=0)
    c: Number = parameter(least=0)

    def alpha(self, I1: Number) -> Number:
        return 2 * self.a + 8 * self.b * I1**3

    def alpha2(self, I2: Number) -> Number:
        return self.c / sqrt(I2)

    def psi(self, I1: Number) -> Number:
        return (I1 - 3) * (self.a + self.b * (I1 + 3) * (I1 * I1 + 9))

    def psi2(self, I2: Number) -> Number:
        return self.c * (I2 - 3) / (sqrt(I2) + 3**0.5)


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


class Polyconvex(Node, TwoInvariantEnergy, name="polyconvex"):
    """A `Node`, plus terms in sqrt(I1), sqrt(I2), I2 and I2^2.

    Each term is convex and rises in |F| = sqrt(I1) or in |cof F| = sqrt(I2), so the sum is
    polyconvex. The roots let dpsi/dI1 and dpsi/dI2 fall with strain, as those of rubber do. A
    coefficient is its term's shear modulus, as a multiple of the NODE's.
    """

    root1: Number = parameter(default=0.0, least=0)
    root2: Number = parameter(default=0.0, least=0)
    linear2: Number = parameter(default=0.0, least=0)
    square2: Number = parameter(default=0.0, least=0)

    def alpha(self, I1: Number) -> Number:
        return super().alpha(I1) + 2 * self.offset * self.root1 / sqrt(I1 / 3)

    def alpha2(self, I2: Number) -> Number:
        return 2 * self.offset * (self.root2 / sqrt(I2 / 3) + self.linear2 + self.square2 * I2 / 3)

    def psi2(self, I2: Number) -> Number:
        root = 2 * self.root2 / (sqrt(I2 / 3) + 1)
        return self.offset * (I2 - 3) * (root + self.linear2 + self.square2 * (I2 + 3) / 6)
