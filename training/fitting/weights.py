"""All of a model's weights as one vector, with a start and a prior for each.

A blueprint is a law whose networks hold, in place of weights, their positions in that vector.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import qmc

from umat.arrays import Array
from umat.laws.base import Law
from umat.laws.networks import Input, Network, NeuralOde
from umat.materials.material import Branch, Material, Range

type Prior = tuple[float, float]  # The expected value, and how far from it is unsurprising.

SHARPNESS = 1.25  # the length of each hidden neuron's weights
DRIFT = 0.5  # of hidden weights from their start


class Weights:
    """Hands out blueprints of networks, and keeps what is known of their weights before a fit."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.start = np.zeros(0)
        self.spread = np.zeros(0)
        self._generator = np.random.default_rng(seed)

    def network(
        self,
        level: Prior,
        slopes: Sequence[Prior],
        bend: float,
        hidden: Sequence[int],
        descriptors: Mapping[str, Range],
        inputs: Sequence[Input] = (),
        **output: Any,
    ) -> Network:
        """A network that starts as a plane, from which it may `bend` by about this much."""
        sizes = [len(slopes), *hidden] if slopes else [0]
        layers: list[tuple[Any, Any]] = []
        for before, after in pairwise(sizes):
            weight, bias = self._ridges(before, after)
            if not layers:  # The features of inputs span [0, 1].
                bias -= weight[:, : len(inputs)].sum(axis=1)
                weight[:, : len(inputs)] *= 2
            layers.append((self._add(weight, DRIFT / np.sqrt(before)), self._add(bias, DRIFT)))
        last = self._add(np.zeros((1, sizes[-1])), bend / np.sqrt(max(sizes[-1], 1)))
        layers.append((last, self._add([level[0]], level[1])))
        expected, spread = np.reshape(slopes, (-1, 2)).T
        skip = self._add(expected, spread)
        return Network(layers, skip, inputs, descriptors, **output)

    def _ridges(self, features: int, neurons: int) -> tuple[Array, Array]:
        """Neurons that are sure to bend within [-1, 1]: half along one feature, half obliquely."""
        weight = self._generator.normal(size=(neurons, features))
        weight[::2] = np.resize(np.eye(features)[::-1], weight[::2].shape)
        weight *= SHARPNESS / np.linalg.norm(weight, axis=1, keepdims=True)
        centres = qmc.LatinHypercube(features, seed=self._generator).random(neurons)
        return weight, np.sum(weight * (1 - 2 * centres), axis=1)

    def _add(self, start: ArrayLike, spread: ArrayLike) -> NDArray[np.intp]:
        start = np.asarray(start, dtype=float)
        positions = len(self.start) + np.arange(start.size).reshape(start.shape)
        self.start = np.r_[self.start, start.ravel()]
        self.spread = np.r_[self.spread, np.broadcast_to(spread, start.shape).ravel()]
        return positions


def mapped[L: Law](law: L, change: Callable[[Any], Any]) -> L:
    """The law with `change` applied to each array of its networks."""

    def changed(given: Any) -> Any:
        if isinstance(given, NeuralOde):
            return replace(given, f=changed(given.f))
        if not isinstance(given, Network):
            return given
        layers = [(change(weight), change(bias)) for weight, bias in given.layers]
        return replace(given, layers=layers, skip=change(given.skip))

    return replace(law, **{field.name: changed(getattr(law, field.name)) for field in fields(law)})


def filled[L: Law](blueprint: L, weights: Any) -> L:
    """The law with these weights, in NumPy or torch."""
    return mapped(blueprint, lambda positions: weights[positions])


def positions(blueprint: Law) -> NDArray[np.intp]:
    """Which weights a law uses, in rising order."""
    found = [np.zeros(0, dtype=np.intp)]
    mapped(blueprint, lambda array: found.append(array.ravel()))
    return np.unique(np.concatenate(found))


def material_with(blueprint: Material, weights: Array) -> Material:
    """The material with these weights. A parameter that depends on nothing becomes a number."""

    def plain[L: Law](law: L) -> L:
        law = filled(law, weights)
        nets = {name: f for name, f in vars(law).items() if isinstance(f, Network)}
        return replace(law, **{name: float(f({})) for name, f in nets.items() if not f.skip.size})

    branches = [Branch(plain(branch.energy), plain(branch.flow)) for branch in blueprint.branches]
    return replace(blueprint, equilibrium=plain(blueprint.equilibrium), branches=branches)
