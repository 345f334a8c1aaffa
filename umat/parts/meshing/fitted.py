"""Curved tetrahedra for any bodies, made finer where needed until each has its volume."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..cells import distinct
from ..listing import Block, Listing
from .bonding import Body, bond
from .curving import curved, volumes
from .filling import fill
from .gmsh_process import GmshError
from .mending import flatten, remove_splinters
from .nearest import Nearest
from .patches import divide
from .remeshing import remesh
from .skin import Integers, Skin
from .target import Target, region_skin

VOLUME_ERROR = 0.01
_NEGLIGIBLE = 0.005  # of the size, or of the mean thickness of the thinnest body if that is less
_LEEWAYS = (1, 0.65, 0.4, 0.15)  # each attempt follows the surface more closely
_FACES = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]


@dataclass
class Faces:
    """Triangles, each with the number of the face that it lies on."""

    corners: Array
    face: Integers


def fitted_mesh(bodies: list[Body], size: float, named: Faces | None, notes: list[str]) -> Listing:
    """The mesh of the bodies. Its faces take their numbers from the `named` ones, if given."""
    thickness = min(2 * body.skin.volume / body.skin.area for body in bodies)
    size = min(size, max(body.skin.extent for body in bodies) / 2)
    negligible = _NEGLIGIBLE * min(size, thickness)
    whole, planes, face = _one_skin(bodies, size, negligible, notes)
    target = Target(whole, planes, 2 * negligible)
    wanted = np.array([region_skin(whole, region).volume for region in range(len(bodies))])
    result, fault = None, ""
    for target.leeway in _LEEWAYS:
        skin = deepcopy(whole)
        remesh(skin, target, size)
        flatten(skin, planes)
        try:
            mesh = fill(skin, size, ~target.is_flat(skin.patch))
        except GmshError as error:
            fault = str(error)
            print("FAULT", fault)
            continue
        mesh = curved(mesh, skin, target)
        points, cells, region = mesh.points, mesh.cells, mesh.region
        got = np.bincount(region, volumes(points, cells), len(bodies))
        result = skin, points, cells, region
        print("VOL", got / wanted)
        if (abs(got - wanted) <= VOLUME_ERROR / 2 * wanted).all():
            break
    if result is None:
        raise InputError(fault)
    skin, points, cells, region = result
    face = face[skin.patch] if named is None else _nearest_faces(skin, target, named)
    regions: dict[str, list[int]] = {}
    for number, body in enumerate(bodies):
        for name in body.names:
            regions.setdefault(name, []).append(number)
    groups = {name: np.flatnonzero(np.isin(region, own)) for name, own in regions.items()}
    faces = {f"face_{n + 1}": np.flatnonzero(face == n) for n in np.unique(face)}
    kind = "tetra" if cells.shape[1] == 4 else "tetra10"
    return Listing(points, [Block("triangle", skin.triangles, faces), Block(kind, cells, groups)])


def _one_skin(
    bodies: list[Body], size: float, negligible: float, notes: list[str]
) -> tuple[Skin, Array, Integers]:
    """The skin of all bodies, with the plane and the face of each of its patches."""
    planes, face, bulges = np.empty((0, 4)), np.empty(0, dtype=np.int64), []
    for body in bodies:
        patches = divide(body.skin, size)
        body.skin.patch += len(planes)
        planes = np.vstack([planes, patches.planes])
        face = np.r_[face, patches.face + face.max(initial=-1) + 1]
        bulges.append(patches.bulge)
    skin, doubt = bond(bodies, bulges, notes)
    remove_splinters(skin, np.maximum(doubt, negligible / 2))
    flatten(skin, planes)
    return skin, planes, face


def _nearest_faces(skin: Skin, target: Target, named: Faces) -> Integers:
    centres = target.project(skin.corners.mean(axis=1), skin.patch, np.full_like(skin.patch, -1))[0]
    nearest = Nearest(named.corners, np.zeros_like(named.face))
    return named.face[nearest(centres, np.zeros_like(skin.patch))[1]]
