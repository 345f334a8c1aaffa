"""The update with its tangent, at equal substeps: neural against closed form, and against JAX."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

import umat
from umat.laws import ArrudaBoyce, BergstromBoyce, NeoHookean, Power
from umat.laws.networks import Network, NeuralOde
from umat.update.tensors import PLACES

POINTS, DT = 24_000, 0.002  # the cube's points; a step short enough for one substep everywhere


def closed_form() -> umat.Material:
    """The laws of the verification material."""
    slow = umat.Branch(ArrudaBoyce(mu=0.5, N=8), BergstromBoyce(K=0.01, m=1, C=-0.6))
    fast = umat.Branch(NeoHookean(c=0.5), Power(K=0.5, m=2))
    return umat.Material(ArrudaBoyce(mu=0.5, N=6), [slow, fast], {"P": (81.9, 100)})


def at_paper_size(material: umat.Material) -> umat.Material:
    """The same material, with a random term added by networks of the paper's size, 32 by 32."""
    generator = np.random.default_rng(0)

    def widened(network: Any) -> Any:
        if isinstance(network, NeuralOde):
            return NeuralOde(widened(network.f), network.steps)
        sizes = [len(network.skip), 32, 32, 1]
        layers = [
            (generator.normal(size=(after, before)) / np.sqrt(before), np.zeros(after))
            for before, after in pairwise(sizes)
        ]
        layers[-1] = layers[-1][0] / 4, network.layers[-1][1]
        return Network(**{**vars(network), "layers": layers})

    def node(energy: Any) -> Any:
        return replace(energy, growth=widened(energy.growth))

    def neural(flow: Any) -> Any:
        return replace(flow, phi=widened(flow.phi))

    branches = [umat.Branch(node(b.energy), neural(b.flow)) for b in material.branches]
    return replace(material, equilibrium=node(material.equilibrium), branches=branches)


def best(tasks: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Microseconds a point: the least of several rounds, in which the tasks take turns."""
    least = dict.fromkeys(tasks, np.inf)
    for _ in range(rounds):
        for name, task in tasks.items():
            start = time.perf_counter()
            task()
            least[name] = min(least[name], 1e6 * (time.perf_counter() - start) / POINTS)
    return least


class Step:
    """A step in mid-flow, of points that are graded over the whole range of P."""

    def __init__(self, material: umat.Material, tables: bool = True) -> None:
        self.material, self.update = material, umat.Update(material, tables=tables)
        self.P = np.linspace(*material.descriptors["P"], POINTS)
        self.Z = self.update.prepare(self.P, POINTS)
        H = np.random.default_rng(0).normal(0, 0.07, (POINTS, 3, 3))
        start = self.update.at_rest(POINTS)
        self.state = self.update(start, np.eye(3) + H, 1.0, self.Z, tangent=False).state
        self.F = np.eye(3) + (1 + DT) * H
        if self().substeps.max() > 1:
            raise SystemExit("a point took more than one substep, so the comparison is unequal")

    def __call__(self) -> umat.Response:
        return self.update(self.state, self.F, DT, self.Z)

    def in_jax(self) -> Callable[[], Any]:
        import jax
        import update_jax

        arrays = self.F, self.state.C[:, PLACES], self.state.Cv[..., PLACES], self.P
        function, on_device = update_jax.compiled(self.material), jax.device_put(arrays)
        # Batches that fit in the cache are JAX's best case.
        batches = [[array[n : n + 1000] for array in on_device] for n in range(0, POINTS, 1000)]

        def task() -> list[Any]:
            return jax.block_until_ready([function(*batch, DT)[0] for batch in batches])

        ours = self().tangent
        assert ours is not None
        if (gap := np.abs(np.concatenate(task()) - ours).max() / np.abs(ours).max()) > 1e-3:
            raise SystemExit(f"JAX's tangent differs by {gap:.2g}, so the comparison is unequal")
        return task


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    shipped = umat.load_material("agilus-vero")
    steps = {"agilus-vero": Step(shipped), "32 x 32 networks": Step(at_paper_size(shipped))}
    ours = best({"closed form": Step(closed_form()), **steps}, 40)
    weights = best({name: Step(step.material, tables=False) for name, step in steps.items()}, 2)
    jax = best({name: step.in_jax() for name, step in steps.items()}, 3)
    print("Stress, tangent, state and energies, in microseconds a point on one core")
    print(f"  closed form: {ours['closed form']:.2f}")
    for name in steps:
        print(
            f"  {name}: {ours[name]:.2f} by tables, {weights[name]:.1f} by weights, "
            f"{jax[name]:.1f} in JAX. The tables take {ours[name] / ours['closed form']:.2f} times "
            f"the closed form's time, and the weights are {jax[name] / weights[name]:.1f} times "
            "faster than JAX"
        )


if __name__ == "__main__":
    main()
