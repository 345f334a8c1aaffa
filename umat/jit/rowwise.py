"""Compiling a function of one row of each of several arrays."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from math import prod
from typing import Any

import numpy as np

from .compiler import Kernel
from .memory import Address, Block, Index, counting
from .trace import WIDTH


def rowwise(function: Callable[..., Sequence[Any]]) -> Callable[..., np.ndarray]:
    """Make a function of lists of numbers take arrays, and give a row for each of theirs."""

    @cache
    def compiled(widths: tuple[int, ...]) -> tuple[Kernel, int]:
        results: list[Any] = []

        def body(rows: Index, output: Address, *inputs: Address) -> None:
            with counting(rows, WIDTH) as first:
                block = Block(first, rows)
                results.extend(function(*map(block.read, inputs, widths)))
                block.write(output, results)

        return Kernel(body, 1 + len(widths)), len(results)

    @wraps(function)
    def apply(*arrays: np.ndarray) -> np.ndarray:
        (rows,) = {len(array) for array in arrays}
        kernel, width = compiled(tuple(prod(array.shape[1:]) for array in arrays))
        output = np.empty((rows, width))
        kernel(rows, [output, *map(np.ascontiguousarray, arrays)])
        return output

    return apply
