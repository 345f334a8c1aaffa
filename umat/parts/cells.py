"""From arrays of nodes and cells on rank 0 to a mesh shared among the ranks."""

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
from numpy.typing import NDArray

type Points = NDArray[np.float64]
type Cells = NDArray[np.int64]

MAX_CELLS = 5_000_000
# The shape and the geometric degree of a cell, by its number of nodes.
KINDS = {4: ("tetrahedron", 1), 10: ("tetrahedron", 2), 8: ("hexahedron", 1), 27: ("hexahedron", 2)}


def lagrange(shape: str, degree: int) -> basix.finite_element.FiniteElement:
    """The element whose nodes, in its order, are those of a cell."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], degree, basix.LagrangeVariant.equispaced
    )


def second_order(cells: Cells) -> tuple[Cells, Cells]:
    """Linear cells with a node added on each edge, and on each face and centre of a hexahedron.

    Also gives, for each node, the vertices whose mean it is, padded with -1.
    """
    shape, _ = KINDS[cells.shape[1]]
    touches = lagrange(shape, 1).tabulate(0, lagrange(shape, 2).points)[0, :, :, 0] > 1e-9
    parents = np.sort(np.where(touches, cells[:, None, :], -1)).reshape(-1, cells.shape[1])
    parents, nodes = np.unique(parents, axis=0, return_inverse=True)
    return nodes.reshape(len(cells), -1), parents


def distribute(comm: MPI.Comm, points: Points | None, cells: Cells | None) -> dolfinx.mesh.Mesh:
    """The mesh of rank 0's arrays, whose cells list their nodes in DOLFINx's order. Collective."""
    nodes = comm.bcast(None if cells is None else cells.shape[1])
    if comm.rank or points is None or cells is None:
        points, cells = np.empty((0, 3)), np.empty((0, nodes), dtype=np.int64)
    element = basix.ufl.element("Lagrange", *KINDS[nodes], shape=(3,))
    return dolfinx.mesh.create_mesh(comm, cells, element, points)
