"""The same neural update in JAX, differentiated the usual way, by jit(vmap(jacfwd)).

It takes one predictor and corrector, with no control of substeps, so it does less than the package.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

import umat
from umat.laws.networks import Network

jax.config.update("jax_enable_x64", True)
OUTPUTS = {"linear": lambda x: x, "exp": jnp.exp, "softplus": jax.nn.softplus}


def evaluate(network: Any, P: Any, *x: Any) -> Any:
    if not isinstance(network, Network):
        return network
    features = [
        jnp.log1p(value / each.knee) / jnp.log1p(each.reach / each.knee)
        for each, value in zip(network.inputs, x)
    ]
    features += [(2 * P - low - high) / (high - low) for low, high in network.descriptors.values()]
    values = inputs = jnp.stack(features)
    for weight, bias in network.layers[:-1]:
        values = jnp.tanh(weight @ values + bias)
    weight, bias = network.layers[-1]
    raw = weight[0] @ values + bias[0] + network.skip @ inputs
    return network.floor + network.scale * OUTPUTS[network.output](raw)


def alpha(energy: Any, P: Any, I1: Any) -> Any:
    ode, y = energy.growth, jnp.maximum(I1 - 3, 0)
    y = jax.lax.fori_loop(0, ode.steps, lambda _, y: y * (1 + evaluate(ode.f, P, y) / ode.steps), y)
    return 2 * (evaluate(energy.sigma_ref, P) * y + evaluate(energy.offset, P))


def cofactor(A: Any) -> Any:
    # jnp.linalg would call LAPACK for each 3x3 matrix, which is far slower.
    return jnp.cross(jnp.roll(A, -1, 0), jnp.roll(A, -2, 0))


def det(A: Any) -> Any:
    return A[0] @ cofactor(A)[0]


def unimodular(A: Any) -> Any:
    return A / jnp.cbrt(det(A))


def branch_update(branch: Any, P: Any, Cv: Any, C0: Any, C1: Any, dt: Any) -> Any:
    def rate(C: Any, Cv: Any) -> tuple[Any, Any]:
        mixed = C @ cofactor(Cv)
        I1 = jnp.trace(mixed)
        deviator, modulus = mixed - I1 / 3 * jnp.eye(3), alpha(branch.energy, P, I1)
        tau = modulus * jnp.sqrt((jnp.sum(deviator * deviator.T) + 1e-20) / 2)
        phi = evaluate(branch.flow.phi, P, tau, jnp.maximum(jnp.trace(Cv) - 3, 0))
        return jnp.sqrt(2) / 3 * I1 * modulus * phi * dt, I1

    def relax(z: Any, I1: Any) -> Any:
        kept, mean = jnp.exp(-z), -jnp.expm1(-z) / z
        return unimodular(kept * Cv + 3 / I1 * ((mean - kept) * C0 + (1 - mean) * C1))

    z0, first = rate(C0, Cv)
    z1, last = rate(C1, relax(z0, first))
    return relax((z0 + z1) / 2, (first + last) / 2)


def compiled(material: umat.Material) -> Callable:
    """A function of (F, C0, Cv, P, dt) for many points, which gives (tangent, (stress, Cv))."""

    def stress(F: Any, C0: Any, old: Any, P: Any, dt: Any) -> tuple[Any, tuple[Any, Any]]:
        J, C = det(F), unimodular(F.T @ F)
        S = alpha(material.equilibrium, P, jnp.trace(C)) * jnp.eye(3)
        new = [branch_update(b, P, Cv, C0, C, dt) for b, Cv in zip(material.branches, old)]
        for branch, Cv in zip(material.branches, new):
            S += alpha(branch.energy, P, jnp.sum(C * cofactor(Cv))) * cofactor(Cv)
        first = J ** (-2 / 3) * F @ S - jnp.sum(S * C) / (3 * J) * cofactor(F)
        return first, (first, jnp.stack(new))

    return jax.jit(jax.vmap(jax.jacfwd(stress, has_aux=True), (0, 0, 0, 0, None)))
