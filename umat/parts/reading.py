"""Users' mesh files: read and checked on rank 0, then shared among the ranks."""

from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown
from ..files import MEGABYTE, PathLike
from ..parallel import together
from ..units import LENGTH, factor
from .abaqus import read_inp
from .cad import CAD_SUFFIXES, through_gmsh
from .cells import distribute
from .listing import CheckedMesh, Listing
from .msh import read_msh
from .part import Part
from .xdmf import read_xdmf

SIZE_LIMIT = 2048 * MEGABYTE
_READERS = {".msh": read_msh, ".inp": read_inp, ".xdmf": read_xdmf, ".xmf": read_xdmf}


def read_mesh(
    path: PathLike, unit: str = "mm", size: float | None = None, comm: MPI.Comm = MPI.COMM_WORLD
) -> Part:
    """The part in a Gmsh, XDMF or Abaqus file whose lengths are in `unit`, converted to mm.

    A STEP or STL file is meshed with Gmsh, in tetrahedra about `size` mm across. Collective.
    """
    scale = factor(LENGTH, unit, "mm")
    solid = None
    with together(comm):
        if comm.rank == 0:
            solid = _read(Path(path), scale, size)
    points, cells = (solid.points * scale, solid.cells) if solid else (None, None)
    mesh = distribute(comm, points, cells)
    mesh.topology.create_connectivity(3, 2)
    faces = mesh.topology.connectivity(3, 2).array
    wanted = comm.gather(mesh.topology.original_cell_index) or []

    def local(tables: dict[str, NDArray] | None) -> dict[str, NDArray]:
        """Rank 0's tables, cut down to the rows of this rank's cells."""
        return {
            name: comm.scatter([tables[name][rows] for rows in wanted] if tables else None)
            for name in comm.bcast(list(tables or ()))
        }

    part = Part(mesh, notes=comm.bcast(solid and solid.notes))
    for name, flags in local(solid.boundaries if solid else None).items():
        part.boundaries[name] = np.unique(faces[flags.ravel()])
    for name, flags in local(solid.regions if solid else None).items():
        part.regions[name] = np.flatnonzero(flags).astype(np.int32)
    degree = comm.bcast(solid and solid.degree)
    for name, values in local(solid.fields if solid else None).items():
        element = ("DG", 0) if values.shape[1] == 1 else ("Lagrange", degree)
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name=name)
        function.x.array[function.function_space.dofmap.list] = values
        function.x.scatter_forward()
        part.fields[name] = function
    return part


def _read(path: Path, scale: float, size: float | None) -> CheckedMesh:
    try:
        with path.open("rb"):
            if path.stat().st_size > SIZE_LIMIT:
                raise InputError(f"larger than the limit of {SIZE_LIMIT // MEGABYTE} MB")
        return CheckedMesh(_listing(path, scale, size))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _listing(path: Path, scale: float, size: float | None) -> Listing:
    suffix = path.suffix.lower()
    if suffix in _READERS:
        if size is not None:
            raise InputError("it is a mesh already; `size` is for STEP and STL files")
        return _READERS[suffix](path, SIZE_LIMIT)
    if suffix not in CAD_SUFFIXES:
        raise InputError(unknown("kind of mesh file", suffix, [*_READERS, *CAD_SUFFIXES]))
    if size is None or not 0 < size < np.inf:
        raise InputError("to mesh it, give `size`: how many mm a cell should be across")
    if suffix != ".stl" and scale != 1:
        raise InputError("a STEP file states its own length unit, so leave `unit` out")
    return through_gmsh(path, size / scale)
