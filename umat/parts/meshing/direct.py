"""Gmsh's own mesh of a STEP file or of one body in an STL, and its numbers for faces and solids.

That mesh is taken wherever it is true to the file, because stored checkpoints are keyed by its
cells. The numbers are taken in any case, so that `face_3` is the same face at every size.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..cells import MAX_CELLS
from ..listing import CheckedMesh, Listing
from .curving import volumes
from .gmsh_process import GmshError, as_listing, run_gmsh
from .skin import Integers

VOLUME_ERROR = 0.01


@dataclass
class Numbering:
    """Triangles with the `face` that each lies on, and the number of each of the file's solids."""

    corners: Array
    face: Integers
    solids: Integers


@dataclass
class Direct:
    """A file as Gmsh reads it. `scale` makes mm of its unit."""

    name: str
    content: bytes
    scale: float

    def mesh(self, size: float, volume: float | None, strict: bool) -> Listing | None:
        """The mesh, if it is sound. `volume` is that of an STL; a STEP file knows its own.

        A `strict` one also keeps the volume of every solid, and the area of every face.
        """
        try:
            arrays = run_gmsh(
                "generate", self.name, self.content, size / self.scale, MAX_CELLS, int(strict)
            )
        except GmshError:
            return None
        listing = as_listing(arrays)
        try:
            CheckedMesh(listing)
        except InputError:
            return None
        cells = [block.nodes for block in listing.blocks if block.dim == 3]
        got = np.array([volumes(listing.points, each).sum() for each in cells]) * self.scale**3
        right = np.array([volume]) if volume else arrays["volumes"]
        if len(got) != len(right) or (strict and abs(got / right - 1).max() > VOLUME_ERROR):
            return None
        listing.notes += [
            f"'solid_{inner}' lies within 'solid_{outer}', and takes its place there"
            for inner, outer in arrays["nested"]
        ]
        if not strict:
            listing.notes.append(
                f"the surface could not be followed closely, and the mesh has {got.sum():.4g} mm³ "
                f"where the file has {right.sum():.4g}; try a size of {size / 2:.2g} mm"
            )
        return listing

    def numbering(self) -> Numbering | None:
        try:
            arrays = run_gmsh("faces", self.name, self.content)
        except GmshError:
            return None
        return Numbering(self.scale * arrays["corners"], arrays["face"], arrays["solids"])
