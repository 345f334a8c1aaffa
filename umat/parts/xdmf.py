"""XDMF files as meshio and DOLFINx write them: one grid of cells, and others that tag it."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from ..files import read_text
from .cells import Points
from .listing import Block, Listing


def read_xdmf(path: Path, limit: int) -> Listing:
    """The mesh, with its scalar attributes as fields, and those of whole numbers as groups too."""
    grids = _grids(path, limit)
    blocks: list[Block] = []
    node_fields: dict[str, Points] = {}
    for grid in grids:
        mesh = _parse(path, grid, grids[0])
        if grid is grids[0]:
            points = mesh.points.astype(float)
        elif not np.array_equal(points, mesh.points):
            raise InputError("it holds more than one mesh")
        for name, values in mesh.point_data.items():
            if values.size == len(points):
                node_fields[name] = values.ravel().astype(float)
        for index, cells in enumerate(mesh.cells):
            block = Block(cells.type, cells.data.astype(np.int64))
            for name, values in mesh.cell_data.items():
                if values[index].size == len(cells) and name != "gmsh:geometrical":
                    block.fields[name] = values[index].ravel()
            blocks.append(block)
    for dim in (2, 3):
        _group([block for block in blocks if block.dim == dim])
    # DOLFINx numbers tetrahedra either way round.
    return Listing(points, blocks, node_fields=node_fields, oriented=False)


def _grids(path: Path, limit: int) -> list[ElementTree.Element]:
    text = read_text(path, limit)
    if "<!ENTITY" in text:
        raise InputError("XML entities are not supported")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"cut short, or not XML: {error}") from None
    for series in root.iterfind(".//Grid[@CollectionType='Temporal']"):
        if len(series.findall("Grid")) > 1:
            raise InputError(f"'{series.get('Name')}' is a time series; keep one of its times")
    grids = [grid for grid in root.iter("Grid") if grid.find("Grid") is None]
    if not grids or grids[0].find("Topology") is None or grids[0].find("Geometry") is None:
        raise InputError("it has no grid with a topology and a geometry")
    return grids


def _parse(path: Path, grid: ElementTree.Element, first: ElementTree.Element) -> Any:
    """One grid, as a document of its own, which is all that meshio reads."""
    from meshio.xdmf.main import XdmfReader

    root = ElementTree.Element("Xdmf")
    alone = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    for tag in ("Topology", "Geometry"):
        alone.extend(grid.findall(tag) or first.findall(tag))
    alone.extend(grid.findall("Attribute"))
    for item in alone.iter("DataItem"):
        item.attrib.setdefault("Format", "XML")
        # Without this, text is rounded to single precision.
        item.set("Precision", "8" if item.get("Format") == "XML" else item.get("Precision", "4"))
    for item in alone.iterfind("Topology/DataItem[@Format='XML']"):
        item.attrib.pop("DataType", None)
        item.set("NumberType", "Int")
    try:
        return XdmfReader(path).read_xdmf3(root)
    except OSError as error:
        raise InputError(f"the data file that it names is missing or damaged: {error}") from None
    except Exception as error:  # meshio reports what it cannot read in a dozen different ways
        raise InputError(
            f"the grid '{grid.get('Name', '')}' is damaged or of an unsupported kind ({error!r})"
        ) from None


def _group(blocks: list[Block]) -> None:
    """Name each group by its number, or where several attributes hold tags, `attribute:number`.

    Among several, an attribute with a single number gives its bare name.
    """
    tags: dict[str, list[tuple[Block, Points]]] = {}
    for block in blocks:
        for name, values in block.fields.items():
            # An attribute with more values than this numbers the cells, rather than grouping them.
            if values.dtype.kind in "iu" and len(np.unique(values)) <= 1000:
                tags.setdefault(name, []).append((block, values))
    for name, tagged in tags.items():
        numbers = np.unique(np.concatenate([values for _, values in tagged]))
        for number in numbers:
            label = f"{name}:{number}" if len(numbers) > 1 else name
            for block, values in tagged:
                block.groups[label if len(tags) > 1 else str(number)] = np.flatnonzero(
                    values == number
                )
