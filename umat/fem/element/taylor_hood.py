"""Quadratic displacements u and linear pressures p: from coefficients to points, and back.

The terms are the plugin's, but evaluated by matrix products and compiled pointwise code. That is
several times faster than assembling forms, and leaves no form of 81 tangent entries to compile.
An array by cell holds u node by node, and then p.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...jit.rowwise import records
from ..quadrature.material import MaterialPoints, Trial
from . import integrand
from .integrand import PRESSURE, VALUES
from .pressure_space import pressure_space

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
        self.Q, self.pressures = pressure_space(points)

        slopes = self.V.element.basix_element.tabulate(1, rule.points)[1:, :, :, 0]
        self.hats = self.Q.element.basix_element.tabulate(0, rule.points)[0, :, :, 0]
        self.split = 3 * slopes.shape[2]
        # From a cell's coefficients to the ten values at each of its points.
        table = np.zeros((len(rule.weights), VALUES, self.split + self.hats.shape[1]))
        for i in range(3):
            table[:, 3 * i : 3 * i + 3, i : self.split : 3] = slopes.transpose(1, 0, 2)
        table[:, PRESSURE, self.split :] = self.hats
        self._table = table
        self._flat = table.reshape(-1, table.shape[2])

        moduli = [bulk_modulus if g.bulk_modulus is None else g.bulk_modulus for g in points.groups]
        if any(modulus is not None and not modulus > 0 for modulus in moduli):
            raise InputError("a bulk modulus must be positive")
        self.bulk_moduli = moduli
        self._sites = records(
            inverse_jacobian=rule.inverse_jacobian.reshape(-1, 9),
            volume=rule.volumes.ravel(),
            compliance=points.merged([1 / (modulus or np.inf) for modulus in moduli]),
            penalty=np.zeros(points.size),
        )

    def stabilise(self) -> None:
        """Resist the changes of volume that linear pressures cannot see.

        Under heavy compression the mesh would buckle in them, long before the body does. The term
        is a multiple of the constraint, so it vanishes for the exact solution.
        """
        stiffness = STABILISER * self.points.modulus
        self._sites["penalty"] = stiffness / (1 + 10 * stiffness * self._sites["compliance"])

    @property
    def stabilised(self) -> bool:
        return self.points.rule.comm.allreduce(bool(self._sites["penalty"].any()), MPI.LOR)

    def volumetric_energy(self, values: Array) -> Array:
        """At each point, what a finite bulk modulus and the stabiliser store."""
        return integrand.volumetric_energy(values, self._sites)[:, 0]

    def at_points(self, coefficients: Array) -> Array:
        return (coefficients @ self._flat.T).reshape(-1, VALUES)

    def linearise(self, values: Array, dt: float, tangent: Array) -> Linearisation:
        """Fills `tangent`, which is the largest array of a run and so is reused."""
        return Linearisation(
            values, self.points.linearise(self.deformation(values), dt, tangent), tangent
        )

    def trial(self, values: Array, dt: float) -> Trial:
        return self.points.trial(self.deformation(values), dt)

    def residual(self, values: Array, stress: Array) -> Array:
        """By cell."""
        return self._tested(integrand.flux(values, stress, self._sites))

    def action(self, at: Linearisation, change: Array) -> Array:
        """The Jacobian times coefficients, by cell, without forming it."""
        result = np.empty_like(change)
        for cells, arrays in self._runs(at):
            result[cells] = self._tested(
                integrand.flux_change(*arrays, self.at_points(change[cells]))
            )
        return result

    def matrices(self, at: Linearisation, elliptic: bool) -> Iterator[tuple[slice, Array]]:
        """Runs of cells, with their element matrices or with `elliptic_slopes` ones."""
        for cells, arrays in self._runs(at):
            slopes = (integrand.elliptic_slopes if elliptic else integrand.flux_slopes)(*arrays)
            half = slopes.reshape(-1, len(self._table), VALUES, VALUES) @ self._table
            yield cells, self._flat.T @ half.reshape(-1, *self._flat.shape)

    def _runs(self, at: Linearisation) -> Iterator[tuple[slice, list[Array]]]:
        cells, per_cell = self.points.rule.shape
        step, arrays = 1 + RUN // per_cell, (at.values, at.stress, at.tangent, self._sites)
        for first in range(0, cells, step):
            rows = slice(first * per_cell, (first + step) * per_cell)
            yield slice(first, first + step), [array[rows] for array in arrays]

    def deformation(self, values: Array) -> Array:
        return integrand.deformation(values, self._sites).reshape(-1, 3, 3)

    def _tested(self, flux: Array) -> Array:
        return flux.reshape(-1, len(self._flat)) @ self._flat
