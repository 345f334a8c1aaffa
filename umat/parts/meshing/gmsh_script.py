"""Run by `gmsh_process.py` as `gmsh_script.py TASK FILE NUMBERS...`; leaves arrays beside FILE.

It imports nothing of the package, since that would start MPI inside one of the ranks.
"""

import json
import math
import re
import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Gmsh's nodes in VTK's order, where the two differ.
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON[:20],
    "hexahedron27": _HEXAHEDRON,
}
_SHARP_EDGE = math.radians(40)
_AREA_ERROR = 0.01  # of a face with curved cells; a rod then loses 2 % of its section
_TANGLED = -1  # a scaled Jacobian below which untangling takes minutes, and fails
_FACET_ANGLE = 0.15  # radians, twice what a facet of a STEP face spans: it loses 0.1 % of a rod


def allow(seconds: float) -> None:
    """End this process after so much more CPU time. Gmsh never returns from some shapes."""
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    soft = math.ceil(time.process_time() + seconds)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (soft if hard < 0 else min(soft, hard), hard))


def import_step(gmsh: Any, path: Path) -> None:
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.model.occ.importShapes(str(path))


def load_step(gmsh: Any, path: Path) -> tuple[list[int], list[tuple[int, int]]]:
    """Load the solids, joined where they touch, which numbers them anew.

    Gives the new number of each, and the pairs of which the first lies in the second; or nothing
    if solids cross, and so fall into more pieces.
    """
    occ = gmsh.model.occ
    allow(20 + path.stat().st_size / 20_000)
    import_step(gmsh, path)
    given = occ.getEntities(3)
    before = [occ.getMass(*solid) for solid in given]
    pieces = occ.fragment(given, [])[1] if len(given) > 1 else [given]
    after = [sum(occ.getMass(*piece) for piece in own) for own in pieces]
    if not np.allclose(after, before, rtol=0.01, atol=0):
        raise ValueError("a solid was lost in joining them")
    occ.synchronize()
    number = {solid: index for index, solid in enumerate(gmsh.model.getEntities(3), 1)}
    numbers, nested = [0] * len(given), []
    for index in np.argsort(before):
        own = {number[piece] for piece in pieces[index]}
        if len(left := own - set(numbers)) != 1:
            return [], []
        numbers[index] = outer = left.pop()
        nested += [(inner, outer) for inner in sorted(own - {outer})]
    return numbers, nested


def _in_one_piece(gmsh: Any) -> bool:
    """Whether common faces join all the solids."""
    bounds = [set(gmsh.model.getAdjacencies(*solid)[1]) for solid in gmsh.model.getEntities(3)]
    reached = bounds.pop()
    while near := [faces for faces in bounds if faces & reached]:
        bounds = [faces for faces in bounds if not faces & reached]
        reached = reached.union(*near)
    return not bounds


def load_stl(gmsh: Any, path: Path) -> float:
    """Load the one solid that the triangles enclose, less its cavities, and give its volume."""
    from scipy.sparse import coo_array, csgraph

    model = gmsh.model
    gmsh.merge(str(path))
    model.mesh.removeDuplicateNodes()
    triangles = model.mesh.getElementsByType(2)[1].reshape(-1, 3).astype(np.int64)
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2)
    if not len(edges) or (np.unique(edges, axis=0, return_counts=True)[1] != 2).any():
        raise ValueError("its triangles do not form a closed surface")
    allow(5 + len(triangles) / 1000)
    # Gmsh never returns from dividing a handful of triangles into patches.
    while len(model.mesh.getElementsByType(2)[0]) < 100:
        model.mesh.refine()
    model.mesh.classifySurfaces(_SHARP_EDGE, True, True, math.pi)
    model.mesh.createGeometry()

    x, patches = _nodes(gmsh), _triangles(gmsh)
    links = np.vstack([*patches.values()])[:, [0, 1, 1, 2]].reshape(-1, 2).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(len(x), len(x)))
    shell_of = csgraph.connected_components(graph, directed=False)[1]
    shells: dict[int, list[int]] = {}
    for tag, patch in patches.items():
        shells.setdefault(shell_of[patch[0, 0]], []).append(tag)
    corners = [x[np.vstack([patches[tag] for tag in shell])] for shell in shells.values()]
    volumes = np.array([abs(np.linalg.det(shell).sum()) / 6 for shell in corners])
    loops = [model.geo.addSurfaceLoop(shell) for shell in shells.values()]
    model.geo.addVolume([loops[index] for index in np.argsort(-volumes)])
    model.geo.synchronize()
    return 2 * volumes.max() - volumes.sum()


def _nodes(gmsh: Any) -> NDArray:
    """The place of each node, by its tag."""
    tags, points, _ = gmsh.model.mesh.getNodes()
    x = np.zeros((int(tags.max()) + 1, 3))
    x[tags] = points.reshape(-1, 3)
    return x


def _triangles(gmsh: Any) -> dict[int, NDArray]:
    return {
        tag: gmsh.model.mesh.getElementsByType(2, tag)[1].reshape(-1, 3).astype(np.int64)
        for _, tag in gmsh.model.getEntities(2)
    }


def convert(gmsh: Any, path: Path) -> None:
    gmsh.merge(str(path))
    export(gmsh, path.parent)


def generate(gmsh: Any, path: Path, size: float, max_cells: float, strict: float) -> None:
    """Mesh a STEP or STL file as it is. If `strict`, fail early where it is untrue to STEP."""
    curved, occ = path.suffix != ".stl", gmsh.model.occ
    if curved:
        numbers, nested = load_step(gmsh, path)
        if strict and not (numbers and _in_one_piece(gmsh)):
            raise ValueError("its solids overlap or stand apart")
        volumes = [occ.getMass(*solid) for solid in gmsh.model.getEntities(3)]
    else:
        volumes, nested = [load_stl(gmsh, path)], []
    if (cells := 5 * sum(volumes) / size / size / size) > max_cells:
        raise ValueError("too many cells")
    for dim, word in ((2, "face"), (3, "solid")):
        for number, (_, tag) in enumerate(gmsh.model.getEntities(dim), 1):
            gmsh.model.addPhysicalGroup(dim, [tag], name=f"{word}_{number}")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    allow(20 + cells / 200 + len(gmsh.model.getEntities(2)) / 10)
    gmsh.model.mesh.generate(3)
    if curved:
        gmsh.model.mesh.setOrder(2)
        areas = [occ.getMass(*face) for face in gmsh.model.getEntities(2)]
        if strict and not np.allclose(_areas(gmsh), areas, _AREA_ERROR, atol=0):
            raise ValueError("its cells are too coarse for its curves")
        tags = np.concatenate([[], *gmsh.model.mesh.getElements(3)[1]])
        worst = min(gmsh.model.mesh.getElementQualities(tags, "minSJ"), default=1)
        if strict and worst < _TANGLED:
            raise ValueError("its cells are tangled")
        if worst < 0.1:
            allow((15 if strict else 300) + len(tags) / 200)
            gmsh.model.mesh.optimize("HighOrder")
    allow(3600)
    export(gmsh, path.parent, volumes=volumes, nested=nested)


def _areas(gmsh: Any) -> list[float]:
    """Of the triangles on each face."""
    mesh, areas = gmsh.model.mesh, []
    for _, tag in gmsh.model.getEntities(2):
        kind = mesh.getElementTypes(2, tag)[0]
        points, weights = mesh.getIntegrationPoints(kind, "Gauss4")
        scales = mesh.getJacobians(kind, points, tag)[1].reshape(-1, len(weights))
        areas.append((abs(scales) @ weights).sum())
    return areas


def faces(gmsh: Any, path: Path) -> None:
    """Save triangles that cover the faces, and the solids' numbers, as `generate` has both."""
    if path.suffix == ".stl":
        load_stl(gmsh, path)
        x = _nodes(gmsh)
        _save_faces(path, [x[triangles] for triangles in _triangles(gmsh).values()], solids=[])
    else:
        numbers = load_step(gmsh, path)[0]
        _save_faces(path, _facets(gmsh, path), solids=numbers)


def solids(gmsh: Any, path: Path) -> None:
    """Save triangles that cover the faces of a STEP file, and the faces of each of its solids."""
    import_step(gmsh, path)
    gmsh.model.occ.synchronize()
    number = {entity: index for index, entity in enumerate(gmsh.model.getEntities(2))}
    bounds = [
        (solid, number[face])
        for solid, entity in enumerate(gmsh.model.getEntities(3))
        for face in gmsh.model.getBoundary([entity], oriented=False)
    ]
    if not bounds:
        raise ValueError("it holds no solid, only surfaces or less")
    _save_faces(path, _facets(gmsh, path), bounds=np.array(bounds))


def _facets(gmsh: Any, path: Path) -> list[NDArray]:
    """OpenCASCADE's triangles on each face, which Gmsh hands out only as a file."""
    extent = math.dist(*np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)))
    # With a relative deflection, neighbouring faces would divide their edge differently.
    gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
    gmsh.option.setNumber("Mesh.StlLinearDeflection", extent / 500)
    gmsh.option.setNumber("Mesh.StlAngularDeflection", _FACET_ANGLE)
    gmsh.option.setNumber("Mesh.StlOneSolidPerSurface", 1)
    gmsh.write(str(file := path.with_name("facets.stl")))
    listed = dict(re.findall(r"(?ms)^solid Gmsh Surface (\d+)(.*?)^endsolid", file.read_text()))
    return [
        np.array(re.findall(r"vertex (\S+) (\S+) (\S+)", listed.get(str(tag), "")), float)
        for _, tag in gmsh.model.getEntities(2)
    ]


def _save_faces(path: Path, faces: list[NDArray], **more: Any) -> None:
    faces = [corners.reshape(-1, 3, 3) for corners in faces]
    face = np.repeat(np.arange(len(faces)), [len(corners) for corners in faces])
    np.savez(path.with_name("arrays.npz"), corners=np.vstack(faces), face=face, **more)


def fill(gmsh: Any, path: Path, size: float, *centre: float) -> None:
    """Fill shells with tetrahedra of size 1. `bounds` lists piece, shell and sheet, all from 1.

    The true `size` and `centre` are for saying where it fails.
    """
    model, given = gmsh.model, np.load(path)
    points, triangles, sheet, bounds = (
        given[k] for k in ("points", "triangles", "sheet", "bounds")
    )
    for tag in range(1, sheet.max() + 1):
        model.addDiscreteEntity(2, tag)
    model.mesh.addNodes(2, 1, np.arange(len(points)) + 1, points.ravel())
    for tag in range(1, sheet.max() + 1):
        model.mesh.addElementsByType(tag, 2, [], triangles[sheet == tag].ravel() + 1)
    model.mesh.reclassifyNodes()
    pieces = dict.fromkeys(bounds[:, 0].tolist())
    for piece in pieces:
        own = bounds[bounds[:, 0] == piece]
        shells = dict.fromkeys(own[:, 1].tolist())
        model.geo.addVolume(
            [model.geo.addSurfaceLoop(own[own[:, 1] == s, 2]) for s in shells], piece
        )
    seeds = np.array([model.geo.addPoint(*seed) for seed in given["seeds"]])
    model.geo.synchronize()
    for piece in np.unique(given["sown_in"]):
        model.mesh.embed(0, seeds[given["sown_in"] == piece], 3, piece)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1)
    gmsh.option.setNumber("Mesh.Renumber", 0)
    gmsh.option.setNumber("Mesh.OptimizeThreshold", 0.4)
    # Gmsh lists the nodes at fault only if it is not stopped at its first error.
    gmsh.option.setNumber("General.AbortOnError", 0)
    model.mesh.generate(3)
    if len(nodes := model.mesh.getLastNodeError()):
        middle = np.mean([model.mesh.getNode(node)[0] for node in nodes], axis=0)
        place = ", ".join(f"{x:.4g}" for x in middle * size + centre)
        raise ValueError(f"its surface passes through itself near ({place})")
    if error := gmsh.logger.getLastError():
        raise ValueError(error)
    cells = [model.mesh.getElementsByType(4, piece)[1].reshape(-1, 4) for piece in pieces]
    np.savez(
        path.with_name("arrays.npz"),
        points=_nodes(gmsh)[1:],
        cells=np.vstack(cells).astype(np.int64) - 1,
        piece=np.repeat([*pieces], [len(each) for each in cells]),
    )


def export(gmsh: Any, folder: Path, **more: Any) -> None:
    """Write the arrays of a `Listing`, and an index that says which is which."""
    from meshio.gmsh import gmsh_to_meshio_type

    model, arrays = gmsh.model, []

    def keep(array: NDArray) -> str:
        arrays.append(array)
        return f"arr_{len(arrays) - 1}"

    def spread(values: dict[int, float], tags: NDArray) -> str:
        return keep(np.array([values.get(tag, np.nan) for tag in tags.tolist()]))

    views: dict[str, dict[str, dict[int, float]]] = {"NodeData": {}, "ElementData": {}}
    for view in gmsh.view.getTags():
        name = gmsh.view.option.getString(view, "Name")
        if gmsh.view.option.getNumber(view, "NbTimeStep") > 1:
            raise ValueError(f"the field '{name}' is a time series; keep one of its times")
        on, tags, values, _, components = gmsh.view.getHomogeneousModelData(view, 0)
        if on in views and components == 1:
            views[on][name] = dict(zip(tags.tolist(), values))

    node_tags, points, _ = model.mesh.getNodes()
    order = np.argsort(node_tags)
    node_tags, points = node_tags[order], points.reshape(-1, 3)[order]
    blocks = []
    for dim, entity in model.getEntities(2) + model.getEntities(3):
        groups = [abs(tag) for tag in model.getPhysicalGroupsForEntity(dim, entity)]
        names = [model.getPhysicalName(dim, tag) or str(tag) for tag in groups]
        for code, tags, nodes in zip(*model.mesh.getElements(dim, entity)):
            kind = gmsh_to_meshio_type.get(code, f"Gmsh's {code}")
            nodes = np.searchsorted(node_tags, nodes).reshape(len(tags), -1)
            members = dict.fromkeys(names, keep(np.arange(len(tags))))
            fields = {name: spread(values, tags) for name, values in views["ElementData"].items()}
            blocks.append((kind, keep(nodes[:, _ORDER.get(kind, slice(None))]), members, fields))
    fields = {name: spread(values, node_tags) for name, values in views["NodeData"].items()}
    index = {"points": keep(points), "blocks": blocks, "fields": fields}
    np.savez(folder / "arrays.npz", *arrays, index=json.dumps(index), **more)


def main(task: str, path: str, *numbers: str) -> None:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        sys.exit(f"no Gmsh: {error}")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    tasks: dict[str, Any] = {f.__name__: f for f in (convert, generate, faces, solids, fill)}
    try:
        tasks[task](gmsh, Path(path), *map(float, numbers))
    except Exception as error:  # Gmsh raises nothing more specific
        sys.exit(" ".join(str(error).split()) or "it is damaged")


if __name__ == "__main__":
    main(*sys.argv[1:])
