"""Gmsh's own mesh of a STEP file or of one body in an STL, if it is sound and true to the file.

It is tried first because checkpoints are keyed by its cells. Its numbers for faces are kept even
where its mesh is not, so that `face_3` is the same face at every size.
"""

from itertools import product

import numpy as np
from manifold3d import Manifold

from ...errors import InputError
from ..cells import MAX_CELLS
from ..listing import CheckedMesh, Listing
from .curving import volumes
from .fitted import VOLUME_ERROR, Faces
from .gmsh_process import GmshError, as_listing, run_gmsh
from .shells import bodies, closed_skin, solid
from .skin import Skin

# Thin struts between thick plates can lose much while the whole loses little.
_SLABS, _SLAB_ERROR = 5, 0.05


def direct_mesh(
    name: str, content: bytes, size: float, scale: float, body: Skin | None
) -> Listing | None:
    """`body` is that of an STL. It and the size are in mm, of which the file's unit has `scale`."""
    try:
        arrays = run_gmsh("generate", name, content, size / scale, MAX_CELLS)
    except GmshError:
        return None
    listing = as_listing(arrays)
    try:
        CheckedMesh(listing)
        cells = np.vstack([block.nodes for block in listing.blocks if block.dim == 3])
        volume = volumes(listing.points, cells).sum() * scale**3
        if abs(volume / (body.volume if body else arrays["volume"]) - 1) > VOLUME_ERROR:
            return None
        if body is None:
            return listing
        triangles = np.vstack([block.nodes for block in listing.blocks if block.dim == 2])
        meshed = Skin.joined(bodies(closed_skin(scale * listing.points[triangles])))
    except InputError:
        return None
    return listing if _same_in_slabs(body, meshed) else None


def _same_in_slabs(body: Skin, meshed: Skin) -> bool:
    solids, low, span = (
        (solid(body), solid(meshed)),
        body.points.min(axis=0),
        np.ptp(body.points, axis=0),
    )
    for axis, index in product(np.eye(3, dtype=bool), range(_SLABS)):
        slab = Manifold.cube(np.where(axis, span / _SLABS, 3 * span))
        slab = slab.translate(low + np.where(axis, index * span / _SLABS, -span))
        right, got = ((each ^ slab).volume() for each in solids)
        if abs(got - right) > _SLAB_ERROR * right:
            return False
    return True


def direct_faces(name: str, content: bytes, scale: float) -> Faces | None:
    """The faces as the direct mesh would number them, if Gmsh gets that far."""
    try:
        arrays = run_gmsh("faces", name, content)
    except GmshError:
        return None
    return Faces(scale * arrays["corners"], arrays["face"])
