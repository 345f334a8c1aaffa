"""The Jacobian of a single rank, factorised cell by cell without ever being assembled."""

import numpy as np
from scipy.sparse import block_array, csr_array

from ...arrays import Array, Indices
from ..backend.petsc import to_scipy
from .dissection import stages
from .equilibrium import Equilibrium
from .frontal import Frontal


class Cellwise:
    """Its symmetric part, scaled as the unknowns are, and without the held ones."""

    def __init__(self, equations: Equilibrium, signs: Array) -> None:
        self._equations, self._signs, unknowns = equations, signs, equations.unknowns
        self._stages = stages(equations.element, unknowns)
        self._stages[np.r_[equations.held, unknowns.split + unknowns.spare]] = -1
        self._scales = np.r_[np.ones(unknowns.split), unknowns.pressure_scale]
        self._keeps_pattern = False
        self.factors: Frontal

    def factorise(self) -> bool:
        """At the last linearisation. Whether the pivots are those of a stable body."""
        equations = self._equations
        pairs = equations.walls.pairs if equations.walls else None
        walls = pairs.assembled() if pairs else None
        self._additions = self._added(to_scipy(walls) if walls else None)
        within_cells = not (walls or equations.loading.border)
        if not (self._keeps_pattern and within_cells):
            places = equations.element.places
            self.factors = Frontal(self._stages, self._signs, self._additions, places)
        self._keeps_pattern = within_cells
        return self.factors.factorise(self._additions, self._matrices)

    def product(self, x: Array) -> Array:
        """With the matrix that was factorised, until the next linearisation."""
        action, added = self._equations.body_action, self._additions
        twice = action(x) + action(x, transposed=True) + added @ x + x @ added
        return self._equations.free(twice / 2)

    def _matrices(self, cells: Indices) -> Array:
        element = self._equations.element
        scales = self._scales[element.places[cells]][:, None]
        transposes = element.matrices(self._equations.linearisation, cells).mT
        return transposes * scales * scales.mT

    def _added(self, walls: csr_array | None) -> csr_array:
        """By the loads, the walls and inertia."""
        equations, split = self._equations, self._equations.unknowns.split
        loading, inertia = equations.loading, equations.inertia
        nodal = csr_array((split, split)) if walls is None else walls
        if loading.stiffness is not None:
            nodal += to_scipy(loading.stiffness)
        if inertia and inertia.body:
            nodal += equations.mass_rates[0] * to_scipy(inertia.body.matrix)
        nodal.resize(len(self._scales), len(self._scales))
        if not loading.border:
            return nodal
        columns, rows = (csr_array(edge) for edge in loading.border[:2])
        for edge in (columns, rows):
            edge.resize(edge.shape[0], len(self._scales))
        return block_array([[nodal, columns.T], [rows, csr_array(equations.corner())]]).tocsr()
