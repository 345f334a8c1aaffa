"""Run by `cad.py` as `gmsh_script.py FILE SIZE MAX_CELLS`; leaves the mesh beside FILE.

It imports nothing of the package, since that would start MPI inside one of the ranks.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type
from numpy.typing import NDArray

# Gmsh's nodes in VTK's order, where the two differ.
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON[:20],
    "hexahedron27": _HEXAHEDRON,
}
_SHARP_EDGE = math.radians(40)


def load_step(gmsh: Any, path: Path) -> float:
    """Load the solids, joined where they touch, and give their volume."""
    occ = gmsh.model.occ
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    occ.importShapes(str(path))
    if len(occ.getEntities(3)) > 1:
        occ.fragment(occ.getEntities(3), [])
    occ.synchronize()
    return sum(occ.getMass(*solid) for solid in occ.getEntities(3))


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
    # Gmsh never returns from dividing a handful of triangles into patches.
    while len(model.mesh.getElementsByType(2)[0]) < 100:
        model.mesh.refine()
    model.mesh.classifySurfaces(_SHARP_EDGE, True, True, math.pi)
    model.mesh.createGeometry()

    tags, points, _ = model.mesh.getNodes()
    x = np.empty((int(tags.max()) + 1, 3))
    x[tags] = points.reshape(-1, 3)
    patches = {
        tag: model.mesh.getElementsByType(2, tag)[1].reshape(-1, 3).astype(np.int64)
        for _, tag in model.getEntities(2)
    }
    links = np.vstack([*patches.values()])[:, [0, 1, 1, 2]].reshape(-1, 2).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(len(x), len(x)))
    shell_of = csgraph.connected_components(graph, directed=False)[1]
    shells: dict[int, list[int]] = {}
    for tag, patch in patches.items():
        shells.setdefault(shell_of[patch[0, 0]], []).append(tag)
    corners = [x[np.vstack([patches[tag] for tag in shell])] for shell in shells.values()]
    volumes = np.array([abs(np.linalg.det(shell).sum()) / 6 for shell in corners])
    outer, *cavities = np.argsort(-volumes)
    if not all(_encloses(corners[outer], corners[inner][0, 0]) for inner in cavities):
        raise ValueError("it holds several separate bodies")
    loops = [model.geo.addSurfaceLoop(shell) for shell in shells.values()]
    model.geo.addVolume([loops[index] for index in (outer, *cavities)])
    model.geo.synchronize()
    return volumes[outer] - volumes[cavities].sum()


def _encloses(triangles: NDArray, point: NDArray) -> bool:
    """Whether the surface fills the whole solid angle around the point."""
    rays = triangles - point
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    spread = 1 + (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2))
    return abs(np.arctan2(np.linalg.det(rays), spread).sum()) > math.pi


def generate(gmsh: Any, path: Path, size: float, max_cells: int) -> None:
    curved = path.suffix != ".stl"
    volume = load_step(gmsh, path) if curved else load_stl(gmsh, path)
    if (cells := 5 * volume / size / size / size) > max_cells:
        raise ValueError(f"that size gives about {cells:.2g} cells; the limit is {max_cells:,}")
    for dim, word in ((2, "face"), (3, "solid")):
        for number, (_, tag) in enumerate(gmsh.model.getEntities(dim), 1):
            gmsh.model.addPhysicalGroup(dim, [tag], name=f"{word}_{number}")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.model.mesh.generate(3)
    if curved:
        gmsh.model.mesh.setOrder(2)
        tags = np.concatenate([[], *gmsh.model.mesh.getElements(3)[1]])
        if min(gmsh.model.mesh.getElementQualities(tags, "minSJ"), default=1) < 0.1:
            gmsh.model.mesh.optimize("HighOrder")


def export(gmsh: Any, folder: Path) -> None:
    """Write the arrays of a `Listing`, and an index that says which is which."""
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
    np.savez(folder / "arrays.npz", *arrays)
    (folder / "index.json").write_text(json.dumps(index))


def main(path: Path, size: float, max_cells: int) -> None:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        sys.exit(f"no Gmsh: {error}")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        if path.suffix == ".msh":
            gmsh.merge(str(path))
        else:
            generate(gmsh, path, size, max_cells)
        export(gmsh, path.parent)
    except Exception as error:  # Gmsh raises nothing more specific
        sys.exit(" ".join(str(error).split()) or "it is damaged")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
