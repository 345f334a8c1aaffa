"""How the temperature shifts the relaxation times."""

import math

from ..maths import Number, exp, log, maximum, minimum, where
from .base import Shift, parameter

TEMPERATURE = "T"  # the descriptor, in degrees Celsius
KELVIN = 273.15
GAS_CONSTANT = 8.314462618e-3  # kJ/(mol K)
MOST_DECADES = 30.0  # By then a branch is frozen, or has no stress at all.


class Wlf(Shift, name="wlf"):
    """log10 a = -C1 (T - T_ref)/(C2 + T - T_ref), after Williams, Landel and Ferry."""

    C1: Number = parameter(least=0)
    C2: Number = parameter(above=0)
    T_ref: Number = parameter(above=-KELVIN)

    def decades(self, T: Number) -> Number:
        above_pole = self.C2 + T - self.T_ref
        return -self.C1 * (T - self.T_ref) / where(above_pole > 0, above_pole, math.nan)


class Arrhenius(Shift, name="arrhenius"):
    """ln a = (activation_energy/R) (1/T - 1/T_ref) in kelvin, with the energy in kJ/mol."""

    activation_energy: Number = parameter(least=0)
    T_ref: Number = parameter(above=-KELVIN)

    def decades(self, T: Number) -> Number:
        slope = self.activation_energy / (GAS_CONSTANT * math.log(10))
        return slope * (1 / (T + KELVIN) - 1 / (self.T_ref + KELVIN))


class WlfArrhenius(Wlf, Arrhenius, name="wlf-arrhenius"):
    """WLF above T_ref, and Arrhenius in the glass below it."""

    def decades(self, T: Number) -> Number:
        warm, cold = maximum(T, self.T_ref), minimum(T, self.T_ref)
        return Wlf.decades(self, warm) + Arrhenius.decades(self, cold)


class TabulatedShift(Shift, name="table"):
    """The factor a itself, given as a table over T."""

    a: Number = parameter(above=0)

    def decades(self, T: Number) -> Number:
        return log(self.a) / math.log(10)


def pace(shift: Shift, T: Number) -> Number:
    """1/a: the material's own time in each second."""
    return exp(-math.log(10) * minimum(maximum(shift.decades(T), -MOST_DECADES), MOST_DECADES))
