"""Quadrature points on a boundary, for surface terms that are worked out point by point."""

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from ...arrays import Array, Indices
from ..backend.forms import SURFACE_DEGREE, sides_of_a_cell
from ..quadrature.material import MaterialPoints


class ContactSurface:
    """The points on those of some facets that bound this rank's own cells.

    Arrays have a row for each point, facet after facet. `areas` are the points' shares of the
    undeformed surface, `width` and `diameter` the sizes of their facets, and `stiffness` the shear
    modulus of the cell behind each, over its depth.
    """

    def __init__(self, u: dolfinx.fem.Function, body: MaterialPoints, facets: Indices) -> None:
        self._u, self.comm, V = u, body.rule.comm, u.function_space
        cell = V.mesh.basix_cell()
        self._cells, self._sides, self._shape = _cells_and_sides(V.mesh, facets)
        points, weights = basix.make_quadrature(
            basix.cell.subentity_types(cell)[2][0], SURFACE_DEGREE
        )
        element = V.element.basix_element
        closures = np.array(element.entity_closure_dofs[2])
        tables = []
        for corners, closure in zip(basix.topology(cell)[2], closures):
            origin, *ends = basix.geometry(cell)[corners[:3]]
            edges = np.array(ends) - origin
            table = element.tabulate(1, origin + points @ edges)[:, :, closure, 0]
            tables.append([table[0], *np.tensordot(edges, table[1:], 1)])
        self._basis, *slopes = np.array(tables)[self._sides].swapaxes(0, 1)
        self._nodes = V.dofmap.list[self._cells[:, None], closures[self._sides]]

        nodes = V.tabulate_dof_coordinates()[self._nodes]
        areas = weights * np.linalg.norm(np.cross(*(slope @ nodes for slope in slopes)), axis=-1)
        self.X, self.areas = (self._basis @ nodes).reshape(-1, 3), areas.ravel()
        moduli = body.modulus.reshape(body.rule.shape)
        depths = body.rule.volumes[self._cells].sum(axis=1) / areas.sum(axis=1)
        spans = np.linalg.norm(nodes[:, :, None] - nodes[:, None], axis=-1)
        self.modulus = np.repeat(moduli[self._cells].mean(axis=1), len(weights))
        self.stiffness = self.modulus / np.repeat(depths, len(weights))
        self.width = np.repeat(np.sqrt(areas.sum(axis=1)), len(weights))
        self.diameter = np.repeat(spans.max(axis=(1, 2)), len(weights))

    def places(self) -> Array:
        """Where the points are now."""
        return self.X + self.interpolated(self._u.x.array)

    def interpolated(self, nodal: Array) -> Array:
        """At the points, from an array laid out as `u.x.array`."""
        return (self._basis @ nodal.reshape(-1, 3)[self._nodes]).reshape(-1, 3)

    def add_to_cells(self, totals: Array, values: Array) -> None:
        """Add each point's value to the entry of the cell behind it."""
        np.add.at(totals, self._cells, values.reshape(-1, self._basis.shape[1]).sum(axis=1))

    def anywhere(self, flags: NDArray[np.bool_]) -> bool:
        """Whether a flag is set on any rank."""
        return self.comm.allreduce(bool(flags.any()), MPI.LOR)

    def least(self, values: Array) -> float:
        """Over all ranks."""
        return self.comm.allreduce(float(values.min(initial=np.inf)), MPI.MIN)

    def add_forces(self, forces: Array, tractions: Array) -> None:
        """Add tractions per undeformed area to an array laid out as `u.x.array`."""
        np.add.at(forces.reshape(-1, 3), self._nodes, self._basis.mT @ self._weighted(tractions))

    def add_stiffness(self, matrix: PETSc.Mat, springs: Array) -> None:
        """Add a 3 by 3 stiffness per undeformed area at each point."""
        if len(self._nodes):
            basis, nodes = self._basis, self._nodes.astype(PETSc.IntType)
            pairs = basis[:, :, :, None] * basis[:, :, None, :]
            blocks = np.einsum("fqab,fqij->faibj", pairs, self._weighted(springs), optimize=True)
            flat = blocks.reshape(len(nodes), -1)
            matrix.setValuesBlockedLocalRCV(nodes, nodes, flat, PETSc.InsertMode.ADD)

    def by_cell(self, values: Array) -> Array:
        """Rows of values at the points, as a row for each of this rank's own cells."""
        width = self._basis.shape[1] * values.shape[1]
        rows = np.zeros((*self._shape, width))
        rows[self._cells, self._sides] = values.reshape(-1, width)
        return rows.reshape(len(rows), self._shape[1] * width)

    def from_cells(self, rows: Array) -> Array:
        """The inverse of `by_cell`."""
        width = rows.shape[1] // self._shape[1]
        values = rows.reshape(*self._shape, width)[self._cells, self._sides]
        return values.reshape(-1, width // self._basis.shape[1])

    def _weighted(self, values: Array) -> Array:
        return (values.T * self.areas).T.reshape(*self._basis.shape[:2], *values.shape[1:])


def _cells_and_sides(
    mesh: dolfinx.mesh.Mesh, facets: Indices
) -> tuple[Indices, Indices, tuple[int, int]]:
    """Each facet's cell and its number there; and how many cells and sides there are."""
    topology = mesh.topology
    topology.create_connectivity(3, 2)
    shape = topology.index_map(3).size_local, sides_of_a_cell(mesh)
    sides = topology.connectivity(3, 2).array.reshape(-1, shape[1])[: shape[0]]
    cells, numbers = np.nonzero(np.isin(sides, facets))
    return cells.astype(np.int32), numbers.astype(np.int32), shape
