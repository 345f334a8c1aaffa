"""Tables and kernels, made once in a process for all materials that would get the same ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np

from .. import laws
from ..jit.compiler import Kernel
from ..laws.base import Law
from ..laws.networks import Learned, NeuralOde
from ..laws.parameters import networks
from ..materials.material import Material, Range
from .kernel import Tables
from .maxwell import is_linear
from .splines import Table, tabulate


def table_of(network: Learned, spans: tuple[tuple[str, Range], ...]) -> Table | None:
    return _made(_Order((_content(network), spans), partial(tabulate, network, dict(spans))))


def kernel_of(
    build: Callable[..., Kernel], material: Material, tables: Tables, **wanted: Hashable
) -> Kernel:
    """Parameters are a kernel's inputs, so their values play no part."""
    make = partial(build, material, tables, **wanted)
    # A user's law may read anything while it is traced, such as a global that has since changed.
    if not all(map(_is_built_in, material.laws)):
        return make()
    learned = (network for law in material.laws for network in networks(law).values())
    key = (
        (build, *wanted.items()),
        tuple(material.descriptors),
        tuple(map(type, material.laws)),
        tuple(map(is_linear, material.branches)),
        tuple((_content(network), tables.get(network)) for network in learned),
    )
    return _made(_Order(key, make))


@dataclass(frozen=True)
class _Order:
    key: Hashable
    make: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=64)
def _made(order: _Order) -> Any:
    return order.make()


def _is_built_in(law: Law) -> bool:
    return type(law).__module__.startswith(f"{laws.__name__}.")


def _content(network: Learned) -> tuple[Any, ...]:
    """The same for a network that is loaded twice."""
    if isinstance(network, NeuralOde):
        return type(network), _content(network.f), network.steps
    arrays = (np.asarray(array, float) for array in chain(*network.layers, [network.skip]))
    return (
        type(network),
        tuple((array.shape, array.tobytes()) for array in arrays),
        tuple(network.inputs),
        tuple((name, *span) for name, span in network.descriptors.items()),
        (network.output, network.scale, network.floor),
    )
