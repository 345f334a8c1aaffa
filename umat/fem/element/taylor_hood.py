"""Quadratic displacements u and linear pressures p: from coefficients to points, and back.

The terms are the plugin's, but evaluated by matrix products and compiled pointwise code. That is
several times faster than assembling forms, and leaves no form of 81 tangent entries to compile.
An array by cell holds u node by node, and then p.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import dolfinx
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...jit.rowwise import records
from ...update.batch import State
from ..quadrature.material import MaterialPoints, Trial
from . import integrand
from .integrand import PRESSURE, VALUES
from .pressure_space import pressure_space

RUN = 1024  # points that are worked on together, so that they stay in the processor's cache
SOFT_PENALTY = 0.25  # relaxed shear moduli: the penalty where there is no stress
STIFF_PENALTY = 20.0  # shear moduli, for `stabilise=True`


@dataclass(frozen=True, eq=False)
class Linearisation:
    """What the Jacobian is made of, at each point."""

    values: Array  # grad u on the reference cell, and p
    stress: Array
    tangent: Array


class TaylorHood:
    def __init__(
        self, points: MaterialPoints, bulk_modulus: float | None, stabilise: bool | None
    ) -> None:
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
            modulus=points.modulus,
            least_penalty=np.zeros(points.size),
            penalty_follows=np.zeros(points.size),  # the stresses: 1 or 0
            drag=np.zeros(points.size),  # a stiffness against any change of F, in the Jacobian
        )
        self.penalise(stabilise)

    def penalise(self, stabilise: bool | None) -> None:
        """Choose the penalty on the volume: a stiff one, none, or by default one that adapts."""
        points, self.stabilise = self.points, stabilise
        relaxed = points.merged([group.relaxed_modulus for group in points.groups])
        self._sites["least_penalty"] = self.least_penalty(relaxed, points.modulus)
        self._sites["penalty_follows"] = stabilise is None

    def least_penalty(self, relaxed: Array, modulus: Array) -> Array:
        if self.stabilise is None:
            return SOFT_PENALTY * relaxed
        return self.stabilise * STIFF_PENALTY * modulus

    def volumetric_energy(self, values: Array, stress: Array) -> Array:
        """At each point, what a finite bulk modulus and the penalty store."""
        return integrand.volumetric_energy(values, stress, self._sites)[:, 0]

    def at_points(self, coefficients: Array) -> Array:
        return (coefficients @ self._flat.T).reshape(-1, VALUES)

    def linearise(self, values: Array, dt: float, tangent: Array, drag: float) -> Linearisation:
        """Fills `tangent`, which is the largest array of a run and so is reused."""
        self._sites["drag"] = drag * self.points.modulus
        stress = self.points.linearise(self.deformation(values), dt, tangent)
        return Linearisation(values, stress, tangent)

    def linearise_hold(
        self, values: Array, at: Trial, duration: float, tangent: Array, drag: float, share: float
    ) -> Linearisation:
        """For a disturbance that takes `duration` to grow, under a `share` of the stress."""
        self._sites["drag"] = drag * self.points.modulus
        relaxed = self.points.linearise(at.F, duration, tangent, at.states)
        values, stress = values.copy(), share * at.stress
        values[:, PRESSURE] *= share
        for first in range(0, len(tangent), RUN):
            rows = slice(first, first + RUN)
            missing = stress[rows] - relaxed[rows]
            tangent[rows] = integrand.carried_tangent(at.F[rows], missing, tangent[rows])
        return Linearisation(values, stress, tangent)

    def trial(self, values: Array, dt: float, states: list[State] | None = None) -> Trial:
        return self.points.trial(self.deformation(values), dt, states)

    def dragged(self, change: Array) -> Array:
        """By cell, the forces of a unit of drag against a change."""
        return self._tested(integrand.drag_flux(self.at_points(change), self._sites))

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

    def slopes(self, at: Linearisation) -> Array:
        """Of the flux by the values, at each point."""
        return integrand.flux_slopes(at.values, at.stress, at.tangent, self._sites)

    def transposed_action(self, slopes: Array, weights: Array) -> Array:
        return self._tested(integrand.transposed_product(slopes, self.at_points(weights)))

    def pull_back(
        self, values: Array, stress: Array, of_residual: Array, of_energy: float
    ) -> list[Array]:
        """The weights of the values, the stress and the least penalty, each with the others held.

        They follow from those of the residual by cell, and of the volumetric energy's integral.
        """
        weights = self.at_points(of_residual), np.full(len(values), of_energy)
        return np.hsplit(integrand.pulled(values, stress, self._sites, *weights), [VALUES, -1])

    def weights_by_cell(self, of_values: Array, of_F: Array) -> Array:
        return self._tested(of_values + integrand.pulled_from_F(of_F, self._sites))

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
