"""Eight doubles, one for each of eight points, that record what is done to them."""

import math
import struct
from typing import Any

import numpy as np

from .symbol import Symbol, equals
from .trace import BITS, INTEGERS, VECTOR, WIDTH, emit, intrinsic

# Adding this rounds to a whole number, and leaves it in the low bits of the sum.
ROUNDER = 1.5 * 2.0**52
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def operand(value: Any) -> str:
    """How LLVM spells a `Lanes`, or a number in every lane."""
    if isinstance(value, Lanes):
        return value.name
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _known(*values: Any) -> bool:
    return all(isinstance(value, Lanes | int | float | np.number) for value in values)


def _arithmetic(instruction: str, a: Any, b: Any) -> Any:
    if not _known(a, b):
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


class Mask(Symbol):
    """A condition in each lane."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(emit(f"and {BITS} {self.name}, {other.name}"))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(emit(f"or {BITS} {self.name}, {other.name}"))

    def __invert__(self) -> "Mask":
        return Mask(emit(f"xor {BITS} {self.name}, splat (i1 true)"))

    def any(self) -> str:
        return intrinsic(f"vector.reduce.or.v{WIDTH}i1", "i1", BITS, self.name)

    @staticmethod
    def select(condition: "Mask", a: Any, b: Any) -> Any:
        if not _known(a, b):
            return NotImplemented
        if operand(a) == operand(b):
            return a
        sides = f"{VECTOR} {operand(a)}, {VECTOR} {operand(b)}"
        return Lanes(emit(f"select {BITS} {condition.name}, {sides}"))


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
        if isinstance(other, int | float):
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
        return Lanes(intrinsic(f"{name}.v{WIDTH}f64", VECTOR, VECTOR, self.name))
