"""Bodies in STL, 3MF and STEP files, meshed with tetrahedra and bonded where they meet."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..errors import InputError
from .listing import Listing
from .meshing.gmsh_process import as_listing, run_gmsh

CAD_SUFFIXES = (".step", ".stp", ".stl", ".3mf")


def mesh_bodies(paths: Sequence[Path], scale: float, size: float | None) -> Listing:
    """Tetrahedra about `size` mm across, in the files' unit, of which `scale` makes mm."""
    if size is None or not 0 < size < np.inf:
        raise InputError(f"{paths[0]}: to mesh it, give `size`, which is the width of a cell in mm")
    for index, path in enumerate(paths):
        if path.suffix.lower() != ".stl" and scale != 1:
            kind = "3MF" if path.suffix.lower() == ".3mf" else "STEP"
            raise InputError(
                f"{path}: a {kind} file states its own length unit, so leave `unit` out"
            )
        if path.stem in (other.stem for other in paths[:index]):
            raise InputError(f"{path}: an earlier file already names a region '{path.stem}'")
    if not find_spec("manifold3d"):
        raise InputError(
            f"{paths[0]}: it has to be meshed, which needs manifold3d. Install dolfinx-umat with "
            "the extra [cad]"
        )
    from .meshing.routes import mesh_files  # which needs that extra

    return mesh_files(paths, scale, size)


def through_gmsh(path: Path, reason: str) -> Listing:
    """A .msh file as Gmsh reads it. `reason` tells a user without Gmsh why it is needed."""
    return as_listing(run_gmsh("convert", path.name, path.read_bytes(), reason=reason))
