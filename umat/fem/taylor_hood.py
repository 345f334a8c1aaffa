"""The volume terms of quadratic displacements u and linear pressures p.

    r(v, q) = integral of (P - p cof F) : grad v + (1 - det F - p/bulk modulus) q

They are the plugin's terms, but evaluated by matrix products and compiled pointwise code. That is
several times faster than assembling forms, and leaves no form of 81 tangent entries to compile.
An array by cell holds u node by node, and then p.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..jit.dual import Dual, components, variables
from ..jit.rowwise import rowwise
from ..maths import maximum
from ..update.tensors import IDENTITY, PLACES, cofactor, determinant
from .points import MaterialPoints, Trial

RUN = 1024  # points that are worked on together, so that they stay in the processor's cache
STABILISER = 20.0  # times the local shear modulus


@dataclass(frozen=True, eq=False)
class Linearisation:
    """What the Jacobian is made of, at each point."""

    values: Array  # grad u on the reference cell, and p
    stress: Array
    tangent: Array


class TaylorHood:
    def __init__(self, points: MaterialPoints, bulk_modulus: float | None) -> None:
        self.points, rule = points, points.rule
        self.V = dolfinx.fem.functionspace(rule.mesh, ("Lagrange", 2, (3,)))
        self.nodes = self.V.dofmap.list[rule.cells]
        self.Q, self.pressures = _pressure_space(points)

        slopes = self.V.element.basix_element.tabulate(1, rule.points)[1:, :, :, 0]
        self.hats = self.Q.element.basix_element.tabulate(0, rule.points)[0, :, :, 0]
        self.split = 3 * slopes.shape[2]
        # From a cell's coefficients to the ten values at each of its points.
        table = np.zeros((len(rule.weights), 10, self.split + self.hats.shape[1]))
        for i in range(3):
            table[:, 3 * i : 3 * i + 3, i : self.split : 3] = slopes.transpose(1, 0, 2)
        table[:, 9, self.split :] = self.hats
        self._table = table
        self._flat = table.reshape(-1, table.shape[2])

        moduli = [bulk_modulus if g.bulk_modulus is None else g.bulk_modulus for g in points.groups]
        if any(modulus is not None and not modulus > 0 for modulus in moduli):
            raise InputError("a bulk modulus must be positive")
        self._compliance = points.merged([1 / (modulus or np.inf) for modulus in moduli])
        inverse = rule.inverse_jacobian.reshape(-1, 9)
        self._geometry = np.c_[
            inverse, rule.volumes.ravel(), self._compliance, np.zeros(points.size)
        ]

    def stabilise(self) -> None:
        """Resist the changes of volume that linear pressures cannot see.

        Under heavy compression the mesh would buckle in them, long before the body does. The term
        is a multiple of the constraint, so it vanishes for the exact solution.
        """
        stiffness = STABILISER * self.points.modulus
        self._geometry[:, 11] = stiffness / (1 + 10 * stiffness * self._compliance)

    @property
    def stabilised(self) -> bool:
        return self.points.rule.comm.allreduce(bool(self._geometry[:, 11].any()), MPI.LOR)

    def volumetric_energy(self, values: Array) -> Array:
        """At each point, what a finite bulk modulus and the stabiliser store."""
        return _volumetric_energy(values, self._geometry)[:, 0]

    def at_points(self, coefficients: Array) -> Array:
        return (coefficients @ self._flat.T).reshape(-1, 10)

    def linearise(self, values: Array, dt: float, tangent: Array) -> Linearisation:
        """Fills `tangent`, which is the largest array of a run and so is reused."""
        return Linearisation(values, self.points.linearise(self._F(values), dt, tangent), tangent)

    def trial(self, values: Array, dt: float) -> Trial:
        return self.points.trial(self._F(values), dt)

    def residual(self, values: Array, stress: Array) -> Array:
        """By cell."""
        return self._tested(_flux(values, stress, self._geometry))

    def action(self, at: Linearisation, change: Array) -> Array:
        """The Jacobian times coefficients, by cell, without forming it."""
        result = np.empty_like(change)
        for cells, arrays in self._runs(at):
            result[cells] = self._tested(_flux_change(*arrays, self.at_points(change[cells])))
        return result

    def matrices(self, at: Linearisation, elliptic: bool) -> Iterator[tuple[slice, Array]]:
        """Runs of cells, with their element matrices or with `_elliptic_slopes` ones."""
        for cells, arrays in self._runs(at):
            slopes = (_elliptic_slopes if elliptic else _flux_slopes)(*arrays)
            half = slopes.reshape(-1, len(self._table), 10, 10) @ self._table
            yield cells, self._flat.T @ half.reshape(-1, *self._flat.shape)

    def _runs(self, at: Linearisation) -> Iterator[tuple[slice, list[Array]]]:
        cells, per_cell = self.points.rule.shape
        step, arrays = 1 + RUN // per_cell, (at.values, at.stress, at.tangent, self._geometry)
        for first in range(0, cells, step):
            rows = slice(first * per_cell, (first + step) * per_cell)
            yield slice(first, first + step), [array[rows] for array in arrays]

    def _F(self, values: Array) -> Array:
        return _deformation(values, self._geometry).reshape(-1, 3, 3)

    def _tested(self, flux: Array) -> Array:
        return flux.reshape(-1, len(self._flat)) @ self._flat


def _pressure_space(points: MaterialPoints) -> tuple[dolfinx.fem.FunctionSpace, Indices]:
    """A space in which each region at a vertex has its own pressure, and each cell's entries in it.

    Pressure jumps where the material does. If it could not, a stiff region's would spill into
    its soft neighbour, and swamp the stresses there.
    """
    rule = points.rule
    linear = dolfinx.fem.functionspace(rule.mesh, ("Lagrange", 1))
    vertices, touched = linear.dofmap.list[rule.cells], dolfinx.fem.Function(linear).x
    regions = points.merged(range(len(points.groups))).reshape(rule.shape)[:, 0]
    taken, slots = np.zeros(len(touched.array), dtype=np.int32), np.zeros_like(vertices)
    for region in range(len(points.groups)):
        own = vertices[regions == region]
        slots[regions == region] = taken[own]
        touched.array[:] = np.bincount(own.ravel(), minlength=len(taken))
        touched.scatter_reverse(dolfinx.la.InsertMode.add)
        touched.scatter_forward()
        taken += touched.array > 0
    most = rule.comm.allreduce(int(taken.max(initial=1)), MPI.MAX)
    return dolfinx.fem.functionspace(rule.mesh, ("Lagrange", 1, (most,))), most * vertices + slots


def _gradient(values: list[Any], geometry: list[Any]) -> list[Any]:
    rows, columns = (0, 3, 6), (0, 1, 2)
    return [
        IDENTITY[PLACES[i // 3][j]] + sum(values[i + k] * geometry[3 * k + j] for k in columns)
        for i in rows
        for j in columns
    ]


def _constraint(F: list[Any], p: Any, compliance: Any) -> Any:
    return 1 - determinant(F) - compliance * p


def _integrand(values: list[Any], P: list[Any], geometry: list[Any]) -> list[Any]:
    """What multiplies each of the ten values of a test function."""
    F, (*inverse, volume, compliance, stabiliser) = _gradient(values, geometry), geometry
    constraint = _constraint(F, values[9], compliance)
    p = values[9] + stabiliser * constraint
    total = [volume * (stress - p * minor) for stress, minor in zip(P, cofactor(F))]
    rows = (0, 3, 6)
    flux = [sum(total[i + k] * inverse[j + k] for k in range(3)) for i in rows for j in rows]
    return [*flux, volume * constraint]


def _derivatives(values: list[Dual], P: list[Any], A: list[Any], geometry: list[Any]) -> list[Any]:
    """The integrand's partial derivatives, where P changes with F by the tangent A."""
    size = len(values[0].partials)
    changes = list(zip(*(F.partials for F in _gradient(values, geometry))))
    stress = [
        Dual(P[n], [sum(a * dF for a, dF in zip(A[9 * n :], change)) for change in changes])
        for n in range(9)
    ]
    return [d for term in _integrand(values, stress, geometry) for d in components(term, size)[1:]]


_deformation = rowwise(_gradient)
_flux = rowwise(_integrand)


@rowwise
def _volumetric_energy(values: list, geometry: list) -> list[Any]:
    p, (compliance, stabiliser) = values[9], geometry[10:]
    constraint = _constraint(_gradient(values, geometry), p, compliance)
    return [(compliance * p * p + stabiliser * constraint * constraint) / 2]


@rowwise
def _flux_change(values: list, P: list, A: list, geometry: list, change: list) -> list[Any]:
    return _derivatives([Dual(x, [dx]) for x, dx in zip(values, change)], P, A, geometry)


@rowwise
def _flux_slopes(values: list, P: list, A: list, geometry: list) -> list[Any]:
    return _derivatives(variables(*values), P, A, geometry)


@rowwise
def _elliptic_slopes(values: list, P: list, A: list, geometry: list) -> list[Any]:
    """A stand-in for `_flux_slopes` whose diagonal blocks can each be inverted alone.

    Displacements lose the pressure's geometric stiffness, which may be negative, and gain a little
    against a change of volume. Pressures get their Schur complement, a mass over the local modulus.
    """
    shear = maximum(sum(A[::10]) / 10, 1e-30)
    minors = cofactor(_gradient(values, geometry))
    A = [a + 0.2 * shear * minors[n // 9] * minors[n % 9] for n, a in enumerate(A)]
    geometry = [*geometry[:10], geometry[10] + 0.5 / (shear + geometry[11] / 2), geometry[11]]
    return _derivatives(variables(*values[:9], 0.0), P, A, geometry)
