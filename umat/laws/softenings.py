"""The Mullins effect."""

import numpy as np

from ..maths import Number, erf, expm1, maximum
from .base import Softening, parameter


class OgdenRoxburgh(Softening, name="ogden-roxburgh"):
    """The factor is 1 - erf((most - psi)/(m + beta most))/r, where m is an energy per volume."""

    r: Number = parameter(least=1)
    m: Number = parameter(least=0)
    beta: Number = parameter(default=0.0, least=0)

    def factor(self, psi: Number, most: Number) -> Number:
        return 1 - erf((most - psi) / self._width(most)) / self.r

    def stored(self, psi: Number, most: Number) -> Number:
        width = self._width(most)
        lost = _erf_integral(most / width) - _erf_integral((most - psi) / width)
        return maximum(psi - width * lost / self.r, 0.0)

    def broken_limit(self) -> str:
        return "" if np.all(self.m + self.beta > 0) else "m and beta must not both be 0"

    def _width(self, most: Number) -> Number:
        return self.m + self.beta * most + 1e-100  # finite at rest, even if m is 0


def _erf_integral(x: Number) -> Number:
    return x * erf(x) + expm1(-x * x) / np.pi**0.5
