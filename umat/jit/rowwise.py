"""Compiling a function of one row of each of several arrays."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np

from .compiler import Kernel
from .memory import Address, Block, Index, each_block

Record = SimpleNamespace  # a row of `records`, with an attribute for each field


def records(**fields: np.ndarray) -> np.ndarray:
    """One array whose rows have named fields, each a number or a list of them."""
    (rows,) = {len(array) for array in fields.values()}
    table = np.empty(rows, [(name, float, array.shape[1:]) for name, array in fields.items()])
    for name, array in fields.items():
        table[name] = array
    return table


def rowwise(function: Callable[..., Sequence[Any]]) -> Callable[..., np.ndarray]:
    """Make a function of lists of numbers take arrays, and give a row for each of theirs."""

    @cache
    def compiled(layouts: tuple[int | np.dtype, ...]) -> tuple[Kernel, int]:
        results: list[Any] = []

        def body(rows: Index, output: Address, *inputs: Address) -> None:
            with each_block(rows) as block:
                results.extend(function(*(_row(block, *each) for each in zip(inputs, layouts))))
                block.write(output, results)

        return Kernel(body, 1 + len(layouts)), len(results)

    @wraps(function)
    def apply(*arrays: np.ndarray) -> np.ndarray:
        (rows,) = {len(array) for array in arrays}
        layouts = tuple(a.dtype if a.dtype.names else prod(a.shape[1:]) for a in arrays)
        kernel, width = compiled(layouts)
        output = np.empty((rows, width))
        plain = (a.view(float) if a.dtype.names else np.ascontiguousarray(a) for a in arrays)
        kernel(rows, [output, *plain])
        return output

    return apply


def _row(block: Block, array: Address, layout: int | np.dtype) -> Any:
    if isinstance(layout, int):
        return block.read(array, layout)
    numbers, record = iter(block.read(array, layout.itemsize // 8)), Record()
    for name in layout.names or ():
        field = [next(numbers) for _ in range(prod(layout[name].shape))]
        setattr(record, name, field if layout[name].shape else field[0])
    return record
