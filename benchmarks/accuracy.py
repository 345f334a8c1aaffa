"""Refinement studies of loads and contact: python benchmarks/accuracy.py [STUDY ...]"""

import sys
from collections.abc import Callable, Iterator
from itertools import product

import accuracy_problems as problems

from umat import load_material

CELLS = ("tetrahedron", "hexahedron")
type Rows = Iterator[tuple[str, *tuple[float, ...]]]


def sphere() -> Rows:
    reference = problems.sphere_reference()
    for cell, cells in product(CELLS, (1, 2, 3, 4)):
        yield f"{cell}, {cells} through the wall", problems.thick_sphere(cells, cell, reference)


def hertz() -> Rows:
    for cell, cells in product(CELLS, (5, 7, 9)):
        yield f"{cell}, {cells} along each edge", problems.hertz(cells, cell)


def platens() -> Rows:
    for material, cell in product((problems.INVENTED, load_material("agilus-vero")), CELLS):
        cases = product(material.descriptors["P"], (0.001, 0.5))
        errors = [problems.platens(material, P, rate, cell) for P, rate in cases]
        yield f"{cell}, {material.name}, the worst of {len(errors)}", max(errors)


def sliding() -> Rows:
    for cell, friction in product(CELLS, (0.1, 0.3, 0.8)):
        yield f"{cell}, friction {friction}", problems.sliding(friction, cell)


def bending() -> Rows:
    for cell, cells in product(CELLS, (1, 2, 3)):
        yield f"{cell}, {cells} through the thickness", problems.bending(cells, cell)


def bonded() -> Rows:
    for cell, cells in product(CELLS, (4, 8, 12)):
        yield f"{cell}, {cells} along the radius: force, pressure", *problems.bonded(cells, cell)


STUDIES: list[Callable[[], Rows]] = [sphere, hertz, platens, sliding, bending, bonded]

if __name__ == "__main__":
    for study in STUDIES:
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            print(study.__name__)
            for label, *errors in study():
                print(f"  {label:52}", *(f"{100 * error:9.4f} %" for error in errors), flush=True)
