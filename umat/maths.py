"""Elementary functions for every kind of number that a law is given.

A law is written once, with arithmetic and these functions. It then runs on floats, on NumPy
arrays, on torch tensors while it is fitted, and on the symbols from which it is compiled.
"""

import sys
from typing import Any

import numpy as np
import scipy  # which loads its subpackages when they are first used

type Number = Any

__all__ = [
    "erf",
    "exp",
    "expm1",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "softplus",
    "sqrt",
    "tanh",
    "where",
]


def _library(value: Number) -> Any:
    """torch for tensors, else NumPy, which hands symbols their own operations back."""
    torch = sys.modules.get("torch")
    return torch if torch and isinstance(value, torch.Tensor) else np


def exp(x: Number) -> Number:
    """The exponential function."""
    return _library(x).exp(x)


def expm1(x: Number) -> Number:
    """exp(x) - 1, which stays accurate for small x."""
    return _library(x).expm1(x)


def log(x: Number) -> Number:
    """The natural logarithm."""
    return _library(x).log(x)


def log1p(x: Number) -> Number:
    """log(1 + x), which stays accurate for small x."""
    return _library(x).log1p(x)


def sqrt(x: Number) -> Number:
    """The square root."""
    return _library(x).sqrt(x)


def tanh(x: Number) -> Number:
    """The hyperbolic tangent."""
    return _library(x).tanh(x)


def erf(x: Number) -> Number:
    """The error function."""
    library = _library(x)
    return scipy.special.erf(x) if library is np else library.erf(x)


def where(condition: Number, a: Number, b: Number) -> Number:
    """`a` where the condition holds, else `b`. Both are evaluated, so keep both finite."""
    return _library(condition).where(condition, a, b)


def maximum(a: Number, b: Number) -> Number:
    """The larger value. A NaN in `a` is kept."""
    return where(a < b, b, a)


def minimum(a: Number, b: Number) -> Number:
    """The smaller value. A NaN in `a` is kept."""
    return where(a > b, b, a)


def softplus(x: Number) -> Number:
    """log(1 + exp(x)), without overflow."""
    return where(x > 36, x, log1p(exp(minimum(x, 36.0))))


def stack(values: list[Number], like: Number) -> Number:
    """The values, broadcast together along a new last axis, in the same library as `like`."""
    library = _library(like)
    if not values:
        return like[:0]
    if library is np:
        single = all(isinstance(value, float) for value in values)  # as in the 1D reduction
        return np.array(values) if single else np.stack(np.broadcast_arrays(*values), axis=-1)
    tensors = [library.as_tensor(value, dtype=like.dtype) for value in values]
    return library.stack(library.broadcast_tensors(*tensors), dim=-1)
