"""The built-in box and cylinder: a flat section, extruded along z.

Vertices are numbered from the inside out, and each prism is cut so that all three of its
tetrahedra hold its innermost vertex. That makes neighbours conform, and leaves no tetrahedron with
all four vertices on the surface, where Taylor-Hood pressures are poorly determined.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from mpi4py import MPI

import dolfinx
import numpy as np

from ..errors import InputError, unknown
from .cells import MAX_CELLS, Cells, Points, distribute, second_order
from .part import Part

CELLS = ("tetrahedron", "hexahedron")


def box(
    size: Sequence[float],
    cells: Sequence[int],
    cell: str = "tetrahedron",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Part:
    """A box from the origin to `size`, with `cells` divisions along x, y and z.

    Its boundaries are `left` and `right` (x), `front` and `back` (y), `bottom` and `top` (z).
    """
    if len(size) != 3 or len(cells) != 3 or any(n < 1 or n % 1 for n in cells):
        raise InputError("a box needs three lengths, and three positive whole numbers of cells")
    _check(cell, size)
    _check_count(math.prod(cells) * (6 if cell == "tetrahedron" else 1))
    nx, ny, nz = map(int, cells)
    points = nodes = None
    if comm.rank == 0:
        section, quads = _grid(np.linspace(0, size[0], nx + 1), np.linspace(0, size[1], ny + 1))
        if cell == "tetrahedron":
            i, j = np.divmod(np.arange(len(section)), ny + 1)
            # The quarter breaks ties in the middle of an odd number of divisions.
            outward = abs(i - nx / 2 - 0.25) + abs(j - ny / 2 - 0.25)
            quads = np.take_along_axis(quads, np.argsort(outward[quads]), axis=1)
            quads = np.vstack([quads[:, [0, 1, 3]], quads[:, [0, 2, 3]]])
        points, nodes = _extrude(section, quads, size[2], nz)
    names = [("left", "right"), ("front", "back"), ("bottom", "top")]
    gaps = {}
    for axis, (low, high) in enumerate(names):
        gaps[low], gaps[high] = _plane(axis, 0), _plane(axis, size[axis])
    return _named(distribute(comm, points, nodes), gaps, min(size))


def cylinder(
    radius: float,
    height: float,
    size: float,
    cell: str = "tetrahedron",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Part:
    """A cylinder that stands on the origin along z, in curved cells about `size` across.

    Its boundaries are `bottom`, `top` and `side`.
    """
    _check(cell, (radius, height, size))
    across, along = max(2, radius / size), max(2, height / size)
    _check_count(across * across * along * (18 if cell == "tetrahedron" else 4))
    points = nodes = None
    if comm.rank == 0:
        disc = _rings if cell == "tetrahedron" else _o_grid
        section, faces = disc(round(across))
        points, nodes = _curved(*_extrude(radius * section, faces, height, round(along)), radius)
    gaps = {
        "bottom": _plane(2, 0),
        "top": _plane(2, height),
        "side": lambda x: np.hypot(x[0], x[1]) - radius,
    }
    return _named(distribute(comm, points, nodes), gaps, min(radius, height))


def _check(cell: str, lengths: Sequence[float]) -> None:
    if cell not in CELLS:
        raise InputError(unknown("cell", cell, CELLS))
    for length in lengths:
        if not 0 < length < math.inf:
            raise InputError(f"lengths must be positive and finite, not {length:g}")


def _check_count(cells: float) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"about {cells:.2g} cells are over the limit of {MAX_CELLS:,}")


def _plane(axis: int, position: float) -> Callable[[Points], Points]:
    return lambda x: x[axis] - position


def _named(
    mesh: dolfinx.mesh.Mesh, gaps: dict[str, Callable[[Points], Points]], length: float
) -> Part:
    """The part whose boundaries are where each of the `gaps` closes."""
    part = Part(mesh)
    for name, gap in gaps.items():
        part.boundaries[name] = part.facets(lambda x, gap=gap: abs(gap(x)) < 1e-9 * length)  # type: ignore[misc]
    return part


def _quads(vertices: Cells) -> Cells:
    """The quadrilaterals of a two-dimensional array of vertex numbers."""
    corners = vertices[:-1, :-1], vertices[1:, :-1], vertices[:-1, 1:], vertices[1:, 1:]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _grid(x: Points, y: Points) -> tuple[Points, Cells]:
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    return points, _quads(np.arange(len(points)).reshape(len(x), len(y)))


def _circle(angles: Points) -> Points:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _rings(count: int) -> tuple[Points, Cells]:
    """The unit disc in nearly equilateral triangles: ring k has 6 k vertices."""
    points, rings = [np.zeros((1, 2))], [np.zeros(1, dtype=np.int64)]
    for k in range(1, count + 1):
        points.append(k / count * _circle(np.arange(6 * k) * np.pi / (3 * k)))
        rings.append(rings[-1][-1] + 1 + np.arange(6 * k))
    triangles = []
    for k, (inner, outer) in enumerate(pairwise(rings), 1):
        sector, step = np.divmod(np.arange(6 * k), k)
        facing = sector * (k - 1) + step
        before, after = inner.take(facing - 1, mode="wrap"), inner.take(facing, mode="wrap")
        triangles.append(np.column_stack([after, outer, np.roll(outer, -1)]))
        triangles.append(np.column_stack([before, after, outer])[step > 0])
    return np.vstack(points), np.sort(np.vstack(triangles))


def _o_grid(count: int) -> tuple[Points, Cells]:
    """The unit disc in quadrilaterals: a rounded square within rings, `count` from the centre."""
    half = (count + 1) // 2
    ticks = np.linspace(-1, 1, 2 * half + 1)
    square, core = _grid(ticks, ticks)
    rim = np.flatnonzero(abs(square).max(axis=1) > 1 - 1e-9)
    rim = rim[np.argsort(np.arctan2(square[rim, 1] + 1e-9, square[rim, 0]))]
    circle = _circle(np.linspace(-np.pi, np.pi, len(rim) + 1)[1:])
    square *= 0.9 * half / count * (1 - 0.15 * square[:, ::-1] ** 2)
    blend = np.linspace(0, 1, count - half + 1)[1:, None, None]
    around = ((1 - blend) * square[rim] + blend * circle).reshape(-1, 2)
    rings = np.vstack([rim, len(square) + np.arange(len(around)).reshape(-1, len(rim))])
    closed = np.hstack([rings, rings[:, :1]])
    return np.vstack([square, around]), np.vstack([core, _quads(closed)])


def _extrude(section: Points, faces: Cells, height: float, layers: int) -> tuple[Points, Cells]:
    """Hexahedra over quadrilaterals, or tetrahedra over triangles listed from the inside out."""
    z = np.repeat(np.linspace(0, height, layers + 1), len(section))
    points = np.column_stack([np.tile(section, (layers + 1, 1)), z])
    layer = np.arange(layers)[:, None, None]
    below = faces + layer * len(section)
    above = below + len(section)
    if faces.shape[1] == 4:
        return points, np.concatenate([below, above], axis=-1).reshape(-1, 8)
    upper = layer >= layers // 2
    prisms = np.concatenate([np.where(upper, below, above), np.where(upper, above, below)], axis=-1)
    cells = prisms[..., [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)
    mirrored = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[mirrored] = cells[mirrored][:, [0, 1, 3, 2]]
    return points, cells


def _curved(vertices: Points, cells: Cells, radius: float) -> tuple[Points, Cells]:
    """Second-order cells, of which those at the side bulge out to meet the cylinder."""
    nodes, parents = second_order(cells)
    present = parents >= 0
    weights = present / present.sum(axis=1, keepdims=True)
    points = np.einsum("np,npi->ni", weights, vertices[parents])
    weights *= np.hypot(vertices[:, 0], vertices[:, 1])[parents] > radius * (1 - 1e-9)
    share = weights.sum(axis=1, keepdims=True)
    near = share[:, 0] > 0
    chord = np.einsum("np,npi->ni", weights, vertices[parents, :2])[near] / share[near]
    arc = radius * chord / np.linalg.norm(chord, axis=1, keepdims=True)
    points[near, :2] += share[near] * (arc - chord)
    return points, nodes
