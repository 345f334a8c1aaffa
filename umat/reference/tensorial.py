"""Eq. 2.13 exactly as it is written, stepped on Fv by classical Runge-Kutta in plain NumPy."""

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array
from ..laws.base import Energy, Flow
from ..laws.parameters import bind
from ..materials.material import Material


def deviatoric_stress(energy: Energy, Fe: Array) -> Array:
    Be = Fe @ Fe.T
    return energy.alpha(np.trace(Be)) * (Be - np.trace(Be) / 3 * np.eye(3))


def viscous_velocity(energy: Energy, flow: Flow, F: Array, Fv: Array) -> Array:
    """dFv/dt = Fe^-1 Dv F, with Dv = g N."""
    Fe = F @ np.linalg.inv(Fv)
    stress = deviatoric_stress(energy, Fe)
    size = np.linalg.norm(stress) + 1e-100
    Dv = flow.rate(size / np.sqrt(2), np.sum(Fv * Fv)) * stress / size
    return np.linalg.solve(Fe, Dv @ F)


def cauchy_stress(
    material: Material,
    F: Callable[[float], Array],
    end: float,
    steps: int,
    Z: Mapping[str, float] | None = None,
) -> Array:
    """The deviatoric stress at `end`, for an isochoric F(t). Steps must resolve the relaxation."""
    values = material.composition(Z)
    stress, h = deviatoric_stress(bind(material.equilibrium, values), F(end)), end / steps
    for branch in material.branches:
        energy, flow, Fv = bind(branch.energy, values), bind(branch.flow, values), np.eye(3)
        for t in h * np.arange(steps):
            a = viscous_velocity(energy, flow, F(t), Fv)
            b = viscous_velocity(energy, flow, F(t + h / 2), Fv + h / 2 * a)
            c = viscous_velocity(energy, flow, F(t + h / 2), Fv + h / 2 * b)
            d = viscous_velocity(energy, flow, F(t + h), Fv + h * c)
            Fv = Fv + h / 6 * (a + 2 * b + 2 * c + d)
        stress += deviatoric_stress(energy, F(end) @ np.linalg.inv(Fv))
    return stress
