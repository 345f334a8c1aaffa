"""Networks, as functions of a law's inputs and of the composition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..maths import Number, exp, log1p, softplus, stack, tanh

type Composition = Mapping[str, Number]

OUTPUTS: dict[str, Callable[[Number], Number]] = {
    "linear": lambda x: x,
    "exp": exp,
    "softplus": softplus,
}


@dataclass(frozen=True)
class Input:
    """An input x >= 0 of a network, which sees log(1 + x/knee)/log(1 + reach/knee).

    That feature is linear below the knee, logarithmic above it, and 1 at the `reach` of the data.
    """

    knee: float
    reach: float

    def feature(self, x: Number) -> Number:
        return log1p(x / self.knee) / self._span

    def at(self, feature: Number) -> Number:
        """The input that has this feature."""
        return self.knee * np.expm1(feature * self._span)

    @cached_property
    def _span(self) -> float:
        return float(np.log1p(self.reach / self.knee))


@dataclass(frozen=True, eq=False)
class Network:
    """floor + scale * output(perceptron(features) + skip . features), with tanh hidden layers.

    The features are those of the `inputs`, then each of the `descriptors`, scaled from its range
    to [-1, 1]. A layer is a weight of shape (out, in) and a bias, in NumPy or torch. Without
    inputs, a network is a parameter that depends on the composition (Eq. 3.6).
    """

    layers: Sequence[tuple[Any, Any]]
    skip: Any
    inputs: Sequence[Input]
    descriptors: Mapping[str, tuple[float, float]]
    output: str = "linear"
    scale: float = 1.0
    floor: float = 0.0

    def __call__(self, Z: Composition, *x: Number) -> Number:
        features = [each.feature(value) for each, value in zip(self.inputs, x, strict=True)]
        for name, (low, high) in self.descriptors.items():
            features.append((2 * Z[name] - (low + high)) / ((high - low) or 1.0))
        return self.floor + self.scale * OUTPUTS[self.output](self.perceptron(features))

    def perceptron(self, features: list[Number]) -> Number:
        values = inputs = stack(features, like=self.skip)
        for weight, bias in self.layers[:-1]:
            values = tanh(values @ weight.T + bias)
        weight, bias = self.layers[-1]
        return values @ weight[0] + bias[0] + inputs @ self.skip


@dataclass(frozen=True, eq=False)
class NeuralOde:
    """y(1)/y(0) for dy/ds = f(y, Z) y, by Euler steps over s in [0, 1] (Eq. 3.10)."""

    f: Network
    steps: int = 16

    @property
    def inputs(self) -> Sequence[Input]:
        return self.f.inputs

    @property
    def descriptors(self) -> Mapping[str, tuple[float, float]]:
        return self.f.descriptors

    def __call__(self, Z: Composition, y: Number) -> Number:
        growth = 1.0
        for _ in range(self.steps):
            growth = self.step(Z, y, growth)
        return growth

    def step(self, Z: Composition, y: Number, growth: Number) -> Number:
        return growth * (1 + self.f(Z, y * growth) / self.steps)


type Learned = Network | NeuralOde
