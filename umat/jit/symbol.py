"""What lets NumPy's functions, and so `umat.maths`, accept our own kinds of number."""

from typing import Any

import numpy as np

_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "power": ("__pow__", "__rpow__"),
    "less": ("__lt__", "__gt__"),
    "greater": ("__gt__", "__lt__"),
    "less_equal": ("__le__", "__ge__"),
    "greater_equal": ("__ge__", "__le__"),
}
_UNARY = {"absolute": "__abs__", "negative": "__neg__"}


class Symbol:
    """A subclass gives +, -, *, /, comparisons, `select`, and methods named as NumPy's ufuncs."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        name = ufunc.__name__
        if name in _OPERATORS:
            forward, reflected = _OPERATORS[name]
            a, b = inputs
            return getattr(a, forward)(b) if a is self else getattr(b, reflected)(a)
        if name in ("maximum", "minimum"):
            a, b = inputs
            return np.where(a < b if name == "maximum" else a > b, b, a)
        if operation := getattr(self, _UNARY.get(name, name), None):
            return operation()
        raise TypeError(f"numpy.{name} cannot be compiled; build the law from umat.maths")

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self.select(*args) if function is np.where else NotImplemented

    @staticmethod
    def select(condition: Any, a: Any, b: Any) -> Any:
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a law cannot branch with `if`, `min` or `max`; use umat.maths.where")

    def __float__(self) -> float:
        raise TypeError("a law cannot use the `math` module; use umat.maths")

    def __pow__(self: Any, exponent: Any) -> Any:
        if isinstance(exponent, Symbol) or np.ndim(exponent) or exponent % 1 or abs(exponent) > 16:
            return np.exp(exponent * np.log(self))
        if exponent < 0:
            return 1 / self**-exponent
        return self * self ** (exponent - 1) if exponent else 1.0

    def __rpow__(self: Any, base: Any) -> Any:
        return np.exp(self * np.log(base))

    def square(self: Any) -> Any:
        return self * self

    def sinh(self: Any) -> Any:
        return (np.expm1(self) - np.expm1(-self)) / 2

    def cosh(self: Any) -> Any:
        return (np.exp(self) + np.exp(-self)) / 2


def equals(value: Any, constant: float) -> bool:
    """Whether a value is known, while tracing, to be this constant."""
    return isinstance(value, int | float) and value == constant
