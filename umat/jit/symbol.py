"""Python's operators and NumPy's functions, and so `umat.maths`, on our own kinds of number.

Each either gives what NumPy would, or raises `Untraceable`. None is left to Python's default,
which for `==` would be a wrong answer.
"""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ..errors import Untraceable

MOST_FACTORS = 16  # a whole power up to this is cheaper as a product

_UFUNCS: dict[str, Callable[..., Any]] = {
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul},
    **{"divide": operator.truediv, "floor_divide": operator.floordiv, "divmod": divmod},
    **{"remainder": operator.mod, "power": operator.pow, "absolute": abs},
    "negative": operator.neg,
    "positive": operator.pos,
    "invert": operator.invert,
    **{"less": operator.lt, "less_equal": operator.le, "equal": operator.eq},
    **{"greater": operator.gt, "greater_equal": operator.ge, "not_equal": operator.ne},
    **{"bitwise_and": operator.and_, "bitwise_or": operator.or_, "bitwise_xor": operator.xor},
    "maximum": lambda a, b: np.where(a < b, b, a),
    "minimum": lambda a, b: np.where(a > b, b, a),
}


def refusal(cause: str) -> Any:
    """A method that only says why it does not exist."""

    def refuse(*operands: Any) -> NoReturn:
        raise Untraceable(cause)

    return refuse


class Symbol:
    """A subclass gives +, -, *, /, comparisons, `power`, `select`, and methods named as ufuncs."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, inputs = ufunc.__name__, tuple(map(plain, inputs))
        if method == "__call__" and not options:
            if any(isinstance(x, np.ndarray) for x in inputs):
                raise Untraceable("a law works on single numbers, not on arrays of its own")
            if name in _UFUNCS:
                return _UFUNCS[name](*inputs)
            if len(inputs) == 1 and (operation := getattr(self, name, None)):
                return operation()
        raise Untraceable(f"numpy.{name} cannot be compiled; build the law from umat.maths")

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is not np.where:
            name = function.__name__
            raise Untraceable(f"numpy.{name} cannot be compiled; build the law from umat.maths")
        condition, a, b = map(plain, args)
        if not isinstance(condition, Symbol):
            return a if condition else b
        return self.select(condition.truth(), a, b)

    @staticmethod
    def select(condition: Any, a: Any, b: Any) -> Any:
        return NotImplemented

    def truth(self) -> Any:
        return self != 0

    def __pow__(self: Any, exponent: Any) -> Any:
        exponent = plain(exponent)
        if isinstance(exponent, Symbol) or exponent % 1 or abs(exponent) > MOST_FACTORS:
            return self.power(self, exponent)
        if exponent < 0:
            return 1 / self**-exponent
        return self * self ** (exponent - 1) if exponent else 1.0

    def __rpow__(self: Any, base: Any) -> Any:
        return self.power(plain(base), self)

    def __divmod__(self, divisor: Any) -> tuple[Any, Any]:
        return _divmod(self, divisor)

    def __rdivmod__(self, dividend: Any) -> tuple[Any, Any]:
        return _divmod(dividend, self)

    def __floordiv__(self, divisor: Any) -> Any:
        return _divmod(self, divisor)[0]

    def __rfloordiv__(self, dividend: Any) -> Any:
        return _divmod(dividend, self)[0]

    def __mod__(self, divisor: Any) -> Any:
        return _divmod(self, divisor)[1]

    def __rmod__(self, dividend: Any) -> Any:
        return _divmod(dividend, self)[1]

    def __pos__(self) -> Any:
        return self

    def square(self: Any) -> Any:
        return self * self

    def sinh(self: Any) -> Any:
        return (np.expm1(self) - np.expm1(-self)) / 2

    def cosh(self: Any) -> Any:
        return (np.exp(self) + np.exp(-self)) / 2

    __bool__ = refusal(
        "a law cannot branch with `if`, `and`, `or`, `not`, `in`, `min` or `max`; "
        "use umat.maths.where, and & | ~ on conditions"
    )
    __float__ = __complex__ = refusal("a law cannot use `float` or `math`; use umat.maths")
    __int__ = __index__ = __round__ = __trunc__ = __hash__ = refusal(
        "a law cannot turn a value into a whole number, an index or a key; use umat.maths.where"
    )
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __matmul__ = __rmatmul__ = refusal(
        "<<, >> and @ have no meaning in a law, whose values are single real numbers"
    )
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = __invert__ = refusal(
        "& | ^ ~ are for conditions, each in its own brackets; a power is written **"
    )


def _divmod(dividend: Any, divisor: Any) -> tuple[Any, Any]:
    whole = np.floor(dividend / divisor)
    # A rounded quotient may have passed a whole number, or stopped just short of one.
    share = (dividend - whole * divisor) * np.where(divisor < 0, -1.0, 1.0)
    whole = whole + np.where(share < 0, -1.0, np.where(share >= abs(divisor), 1.0, 0.0))
    return whole, dividend - whole * divisor


def plain(value: Any) -> Any:
    """A Python number in place of any of NumPy's, and anything else as it is."""
    if type(value) is float or isinstance(value, Symbol):  # nearly all, and the rest is slow
        return value
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return value.item()
    return float(value) if isinstance(value, Real) and not isinstance(value, int) else value


def equals(value: Any, constant: float) -> bool:
    """Whether a value is known, while tracing, to be this constant."""
    return isinstance(value, (int, float)) and value == constant
