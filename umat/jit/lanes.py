"""A few doubles, one for each of as many points, that record what is done to them."""

import math
import struct
from collections.abc import Callable
from functools import cache
from operator import add, eq, ge, gt, le, lt, mul, ne, sub, truediv
from typing import Any

import numpy as np
import scipy

from ..errors import Untraceable
from .symbol import Symbol, equals, plain, refusal
from .trace import BITS, INTEGERS, VECTOR, emit, intrinsic, width

# Adding this rounds to a whole number, and leaves it in the low bits of the sum.
ROUNDER = 1.5 * 2.0**52
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_CUBE_ROOT_BITS = 0x553EF0FF  # 4/3 of the upper bits of 1.0, lowered to centre the error
ERF_REACH = 6.0  # beyond which erf rounds to 1


def operand(value: Any) -> str:
    """How LLVM spells a `Lanes`, or a number in every lane."""
    if isinstance(value, Lanes):
        return value.name
    if isinstance(value, Mask):
        return operand(value.number())
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _known(*values: Any) -> bool:
    return all(isinstance(plain(value), (Lanes, Mask, int, float)) for value in values)


def _arithmetic(instruction: str, a: Any, b: Any) -> Any:
    if not (type(a) is type(b) is Lanes or _known(a, b)):
        return NotImplemented
    return Lanes(emit(f"{instruction} contract {VECTOR} {operand(a)}, {operand(b)}"))


def _compare(predicate: str, a: Any, b: Any) -> Any:
    if not _known(a, b):
        return NotImplemented
    return Mask(emit(f"fcmp {predicate} {VECTOR} {operand(a)}, {operand(b)}"))


def _polynomial(x: Any, coefficients: list[Any]) -> Any:
    """Estrin's scheme, whose chain of dependent operations is short."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], [*coefficients[1::2], 0])
        coefficients, x = [low + high * x for low, high in pairs], x * x
    return coefficients[0]


@cache
def _erf_series() -> list[float]:
    """-log(erfcx(x))/x, which is smooth, in powers of t = (2 x - 3)/(x + 3) from -1 to 1."""
    erf, erfcx = scipy.special.erf, scipy.special.erfcx

    def smooth(t: Any) -> Any:
        x = 3 * (1 + t) / (2 - t)
        return -np.where(x < 1, x * x + np.log1p(-erf(np.minimum(x, 1))), np.log(erfcx(x))) / x

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth, 18)).tolist()


def _logic(instruction: str) -> Callable[["Mask", Any], "Mask"]:
    def apply(mask: "Mask", other: Any) -> "Mask":
        if not isinstance(other := plain(other), Mask | bool):
            raise Untraceable(
                "& | ^ join two conditions. Put each in brackets, as in (a < b) & (b < c)"
            )
        name = other.name if isinstance(other, Mask) else f"splat (i1 {str(other).lower()})"
        return Mask(emit(f"{instruction} {BITS} {mask.name}, {name}"))

    return apply


def _as_number(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable:
    def apply(mask: "Mask", other: Any) -> Any:
        if operation in (add, sub) and isinstance(plain(other), Mask | bool):
            raise Untraceable(
                "Python and NumPy add conditions differently; use |, or multiply one by 1.0"
            )
        return operation(other, mask.number()) if reflected else operation(mask.number(), other)

    return apply


class Mask(Symbol):
    """A condition in each lane. In arithmetic it counts as 1 or 0."""

    def __init__(self, name: str) -> None:
        self.name = name

    __and__ = __rand__ = _logic("and")
    __or__ = __ror__ = _logic("or")
    __xor__ = __rxor__ = _logic("xor")
    __add__ = __radd__ = _as_number(add)
    __mul__ = __rmul__ = _as_number(mul)
    __sub__, __rsub__ = _as_number(sub), _as_number(sub, reflected=True)
    __truediv__, __rtruediv__ = _as_number(truediv), _as_number(truediv, reflected=True)
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_as_number, (lt, le, gt, ge, eq, ne))
    __neg__ = refusal("a condition is negated with ~, not with -")
    __hash__ = Symbol.__hash__

    def __invert__(self) -> "Mask":
        return self ^ True

    def __abs__(self) -> "Mask":
        return self

    def number(self) -> "Lanes":
        return self.select(self, 1.0, 0.0)

    def truth(self) -> "Mask":
        return self

    def any(self) -> str:
        return intrinsic(f"vector.reduce.or.v{width()}i1", "i1", BITS, self.name)

    @staticmethod
    def power(base: Any, exponent: Any) -> Any:
        return Lanes.power(base, exponent)

    @staticmethod
    def select(condition: "Mask", a: Any, b: Any) -> Any:
        if not _known(a, b):
            return NotImplemented
        if isinstance(a, Mask | bool) and isinstance(b, Mask | bool):
            return (condition & a) | (~condition & b)
        first, second = operand(a), operand(b)
        if first == second:
            return a
        return Lanes(emit(f"select {BITS} {condition.name}, {VECTOR} {first}, {VECTOR} {second}"))


class Lanes(Symbol):
    """Sums with 0 and products with 0 or 1 emit nothing, which keeps sparse derivatives cheap."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __add__(self, other: Any) -> Any:
        return self if equals(other, 0) else _arithmetic("fadd", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if equals(other, 0) else _arithmetic("fsub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self if equals(other, 0) else _arithmetic("fsub", other, self)

    def __mul__(self, other: Any) -> Any:
        if equals(other, 0):
            return 0.0
        return self if equals(other, 1) else _arithmetic("fmul", self, other)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, int | float) and other:
            return self * (1 / other)
        return _arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _arithmetic("fdiv", other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Lanes":
        return Lanes(emit(f"fneg {VECTOR} {self.name}"))

    def __lt__(self, other: Any) -> Mask:
        return _compare("olt", self, other)

    def __le__(self, other: Any) -> Mask:
        return _compare("ole", self, other)

    def __gt__(self, other: Any) -> Mask:
        return _compare("ogt", self, other)

    def __ge__(self, other: Any) -> Mask:
        return _compare("oge", self, other)

    def __eq__(self, other: Any) -> Any:
        return _compare("oeq", self, other)

    def __ne__(self, other: Any) -> Any:
        return _compare("une", self, other)

    __hash__ = Symbol.__hash__

    @staticmethod
    def select(condition: "Mask", a: Any, b: Any) -> Any:
        return Mask.select(condition, a, b)

    @staticmethod
    def power(base: Any, exponent: Any) -> Any:
        if not _known(base, exponent):
            return NotImplemented
        if isinstance(base, Lanes) and equals(exponent, -1 / 3):
            return base._inverse_cube_root()
        base, exponent = (x.number() if isinstance(x, Mask) else x for x in (base, exponent))
        with np.errstate(divide="ignore"):
            size = np.exp(exponent * np.log(abs(base)))
        parity = exponent - 2 * np.floor(exponent / 2)
        sign = np.where(parity == 0, 1.0, np.where(parity == 1, -1.0, math.nan))
        of_zero = np.where(exponent > 0, 0.0, np.where(exponent == 0, 1.0, math.inf))
        return np.where(base == 0, of_zero, size * np.where(base < 0, sign, 1.0))

    def __abs__(self) -> "Lanes":
        return self._intrinsic("fabs")

    def sqrt(self) -> "Lanes":
        return self._intrinsic("sqrt")

    def floor(self) -> "Lanes":
        return self._intrinsic("floor")

    # LLVM would call the C library once a lane for the functions below, at ten times the cost.

    def exp(self) -> "Lanes":
        power, rest = self._split_exponential()
        return power * rest + power

    def expm1(self) -> "Lanes":
        power, rest = self._split_exponential()
        return power * rest + (power - 1)

    def tanh(self) -> "Lanes":
        grown = (2 * self).expm1()
        return grown / (grown + 2)

    def erf(self) -> "Lanes":
        x = Mask.select(abs(self) > ERF_REACH, ERF_REACH, abs(self))
        size = -(-x * (x + _polynomial((2 * x - 3) / (x + 3), _erf_series()))).expm1()
        return Mask.select(self < 0, -size, size)

    def log(self) -> "Lanes":
        # The shifted exponent bits of x sqrt(2), under those of 2**52, read 2**52 + 1023 + n.
        biased = (self * math.sqrt(2))._on_bits(("lshr", 52), ("or", 0x433 << 52))
        n = biased - (2.0**52 + 1023)
        mantissa = self * (ROUNDER - n)._power_of_two()
        s = (mantissa - 1) / (mantissa + 1)
        series = s * _polynomial(s * s, [2 / k for k in range(1, 22, 2)])
        undefined = Mask.select(self >= 0, -math.inf, math.nan)
        return Mask.select(self > 0, n * math.log(2) + series, undefined)

    def log1p(self) -> "Lanes":
        rounded = 1 + self
        return rounded.log() + (self - (rounded - 1)) / rounded

    def _inverse_cube_root(self) -> "Lanes":
        """Every unimodular tensor needs one. Its upper bits, read as a number, are a logarithm."""
        upper = self._on_bits(("lshr", 32), ("or", 0x433 << 52)) - 2.0**52
        root = (ROUNDER + _CUBE_ROOT_BITS - upper / 3)._on_bits(("shl", 32))
        for terms in (4, 3):  # of the series of (1 - miss)**(-1/3), from a miss of 0.1
            miss = 1 - (self * root) * (root * root)
            root += root * miss * _polynomial(miss, [1 / 3, 2 / 9, 14 / 81, 35 / 243][:terms])
        return Mask.select(self > 0, root, Mask.select(self == 0, math.inf, math.nan))

    def _split_exponential(self) -> tuple["Lanes", "Lanes"]:
        """2**n and exp(r) - 1, where x = n log(2) + r. It saturates rather than overflows."""
        x = Mask.select(self < -700, -700, Mask.select(self > 700, 700, self))
        shifted = x / math.log(2) + ROUNDER
        n = shifted - ROUNDER
        r = x - n * _LOG2_HIGH - n * _LOG2_LOW
        series = _polynomial(r, [1 / math.factorial(k) for k in range(1, 14)])
        return shifted._power_of_two(), r * series

    def _power_of_two(self) -> "Lanes":
        """2**n, of ROUNDER + n."""
        return self._on_bits(("add", 1023), ("shl", 52))

    def _on_bits(self, *steps: tuple[str, int]) -> "Lanes":
        bits = emit(f"bitcast {VECTOR} {self.name} to {INTEGERS}")
        for instruction, constant in steps:
            bits = emit(f"{instruction} {INTEGERS} {bits}, splat (i64 {constant})")
        return Lanes(emit(f"bitcast {INTEGERS} {bits} to {VECTOR}"))

    def _intrinsic(self, name: str) -> "Lanes":
        return Lanes(intrinsic(f"{name}.v{width()}f64", VECTOR, VECTOR, self.name))
