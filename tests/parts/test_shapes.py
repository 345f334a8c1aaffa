import math

from mpi4py import MPI  # noqa: F401 (it has to be loaded before DOLFINx)

import dolfinx
import numpy as np
import pytest
from measures import extent, integral

from umat import InputError
from umat.parts import box, cylinder

CELLS = ["tetrahedron", "hexahedron"]


@pytest.mark.parametrize("cell", CELLS)
def test_cylinder_is_round_and_its_boundaries_are_whole(cell):
    part = cylinder(5, 10, 1.7, cell)
    # Straight sides would miss the volume by 2 %.
    assert integral(part) == pytest.approx(250 * math.pi, rel=1e-4)
    assert integral(part, on="side") == pytest.approx(100 * math.pi, rel=1e-4)
    assert integral(part, on="top") == pytest.approx(25 * math.pi, rel=1e-4)
    assert extent(part, on="bottom")[:, 2] == pytest.approx(0)


@pytest.mark.parametrize("cell", CELLS)
def test_box_names_its_faces(cell):
    part = box((1, 2, 3), (2, 3, 5), cell)
    for axis, names in enumerate([("left", "right"), ("front", "back"), ("bottom", "top")]):
        for name, position in zip(names, (0, axis + 1)):
            assert extent(part, on=name)[:, axis] == pytest.approx(position)


@pytest.mark.parametrize(
    "make",
    [lambda: box((1, 2, 3), (2, 3, 5)), lambda: cylinder(5, 10, 1.4)],
    ids=["box", "cylinder"],
)
def test_tetrahedra_conform_and_each_has_an_inner_vertex(make):
    part = make()
    topology = part.mesh.topology
    topology.create_connectivity(2, 3)
    outer = dolfinx.mesh.exterior_facet_indices(topology)
    assert sorted(np.concatenate([*part.boundaries.values()])) == sorted(outer)
    on_surface = dolfinx.mesh.compute_incident_entities(topology, outer, 2, 0)
    vertices = topology.connectivity(3, 0).array.reshape(-1, 4)
    assert not np.isin(vertices, on_surface).all(axis=1).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: box((1, 1, 0), (1, 1, 1)), "positive"),
        (lambda: box((1, 1, 1), (1, 0, 1)), "whole numbers"),
        (lambda: box((1, 1, 1), (1, 1, 1), "hexahedra"), "Did you mean 'hexahedron'"),
        (lambda: cylinder(5, 10, 1e-200), "over the limit"),
    ],
)
def test_impossible_shapes_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
