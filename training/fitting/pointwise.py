"""A law at many points in torch, with its derivatives by the weights."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from umat.arrays import Array
from umat.laws.base import Law
from umat.laws.parameters import bind
from umat.laws.shifts import pace

from .weights import mapped, positions


class Pointwise:
    """`quantity(law, *x)` at each point, for a blueprint with these weights.

    `slopes` are its derivatives by each of x. With `apart`, `jacobian` holds those by the law's own
    weights, the `columns` of the whole vector, point by point. Without, `pull` sums them.
    """

    def __init__(
        self,
        quantity: Callable[..., Any],
        blueprint: Law,
        weights: Array,
        Z: Mapping[str, Array],
        *x: Array,
        apart: bool = True,
    ) -> None:
        self.columns = positions(blueprint)

        def evaluate(own: torch.Tensor, Z: dict[str, torch.Tensor], *x: torch.Tensor) -> Any:
            law = mapped(blueprint, lambda at: _part(own, self.columns, at))
            return quantity(bind(law, Z), *x)

        own = torch.tensor(weights[self.columns])
        inputs = [torch.tensor(values, requires_grad=True) for values in x]
        composition = {name: torch.tensor(values) for name, values in Z.items()}
        if apart:
            # With a copy of the weights for each point, one backward pass keeps the points apart.
            own = own.expand(len(x[0]), -1)
        self._own = own.requires_grad_()
        self._values = (torch.vmap(evaluate) if apart else evaluate)(own, composition, *inputs)
        self.values = self._values.detach().numpy()
        found = torch.autograd.grad(
            self._values.sum(), [own, *inputs], retain_graph=not apart, materialize_grads=True
        )
        self.jacobian, *self.slopes = (gradient.numpy() for gradient in found)

    def pull(self, cotangent: Array) -> Array:
        """The derivative of the sum of `cotangent * values` by the law's own weights."""
        return torch.autograd.grad(self._values @ torch.tensor(cotangent), self._own)[0].numpy()


def _part(own: torch.Tensor, columns: np.ndarray, at: np.ndarray) -> torch.Tensor:
    # An array's weights lie together, and a slice is far cheaper to differentiate than a gather.
    first = int(np.searchsorted(columns, at.flat[0])) if at.size else 0
    return own[first : first + at.size].reshape(at.shape)


def log_alpha(energy: Any, I1: torch.Tensor) -> torch.Tensor:
    return torch.log(energy.alpha(I1))


def log_rate(flow: Any, log_tau: torch.Tensor, I1v: torch.Tensor) -> torch.Tensor:
    return torch.log(flow.rate(torch.exp(log_tau), I1v) + 1e-300)


def log_pace(shift: Any, T: torch.Tensor) -> torch.Tensor:
    return torch.log(pace(shift, T))
