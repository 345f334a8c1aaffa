"""Parts whose response is known, each returning how far the ready solver is from that.

`accuracy.py` refines them, and the tests run their coarser meshes.
"""

from itertools import permutations, product
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.integrate import quad

from umat import History, Material, load_material
from umat.fem import Plane, Simulation, Sphere
from umat.laws import NeoHookean
from umat.parts import Part, box, cylinder
from umat.parts.cells import distribute, second_order
from umat.reference.uniaxial import nominal_stress

INVENTED = load_material(Path(__file__).parents[1] / "tests/data/reference/verification.toml")
RUBBER = Material(NeoHookean(c=0.5))  # a shear modulus of 1, and so a Young's modulus of 3
SELF = MPI.COMM_SELF


def ramp(*values: float) -> History:
    return History(range(len(values) + 1), [0, *values])


def shell(cells: int, cell: str) -> Part:
    """An eighth of the shell 1 < r < 2, in three blocks that each face along an axis."""
    corners = np.array([list(product((0, 1), repeat=3))])
    if cell == "tetrahedron":
        paths = [np.eye(3, dtype=int)[list(order)] for order in permutations(range(3))]
        corners = np.array([np.cumsum([[0, 0, 0], *path], axis=0) for path in paths])
    block = (np.array(list(product(range(cells), repeat=3)))[:, None, None] + corners) / cells
    # A vertex is a point on the unit cube, which gives its direction, and a depth in the wall.
    rows = np.concatenate([np.insert(block, axis, 1, axis=-1) for axis in range(3)]).reshape(-1, 4)
    vertices, numbers = np.unique(rows, axis=0, return_inverse=True)
    nodes, parents = second_order(numbers.reshape(-1, corners.shape[1]))
    used = (parents >= 0)[..., None]
    on_cube, depth = np.hsplit((vertices[parents] * used).sum(axis=1) / used.sum(axis=1), [3])
    direction = np.tan(np.pi / 4 * on_cube)
    radius = 2**depth  # thinner cells at the bore
    x = radius * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    return Part(distribute(SELF, x, nodes))


def _graded(radius: np.ndarray) -> np.ndarray:
    return 100 - 25 * np.clip(radius - 1, 0, 1)


def sphere_pressure(times: np.ndarray, bore: np.ndarray) -> np.ndarray:
    """What it takes to move the bore so. Each shell keeps its volume, and is squeezed radially."""
    points, weights = np.polynomial.legendre.leggauss(8)
    pressure = np.zeros(len(times))
    for R, weight in zip(1.5 + points / 2, weights / 2):
        r, P = np.cbrt(R**3 + bore**3 - 1), float(_graded(np.array(R)))
        radial = (R / r) ** 2
        hoop_less_radial = -radial * nominal_stress(INVENTED, times, radial, {"P": P})
        pressure += weight * 2 * hoop_less_radial / r * radial
    return pressure


def sphere_reference() -> tuple[History, np.ndarray]:
    """The pressure that opens the bore by 40 % and closes it again in 20 s, and that opening."""
    times = np.linspace(0, 20, 81)
    opening = 0.4 * np.sin(np.pi * times / 20) ** 2
    return History(times.tolist(), sphere_pressure(times, 1 + opening).tolist()), opening


def thick_sphere(
    cells: int, cell: str, reference: tuple[History, np.ndarray], buckling: bool = True
) -> float:
    """The largest error in the bore's opening, at three points and all times, over its peak."""
    pressure, opening = reference
    sphere = Simulation(
        shell(cells, cell),
        INVENTED,
        lambda x: _graded(np.linalg.norm(x, axis=0)),
        buckling=buckling,
    )
    for axis in range(3):
        sphere.symmetry(lambda x, axis=axis: x[axis] < 1e-9)  # type: ignore[misc]
    sphere.pressure(lambda x: np.linalg.norm(x, axis=0) < 1 + 1e-9, pressure)
    for n, direction in enumerate(np.tri(3)):
        sphere.probe(f"bore{n}", (direction / np.linalg.norm(direction)).tolist())
    found = sphere.run(pressure.time)
    radial = [
        sum(found[f"bore{n}.u{a}"] for a in "xyz"[: n + 1]) / (n + 1) ** 0.5 for n in range(3)
    ]
    return float(abs(radial - opening).max() / opening.max())


def hertz(cells: int, cell: str) -> float:
    """The error in the force of a ball that makes a contact of radius 1 on a layer 20 thick."""
    ball, depth, thickness, width = 100.0, 0.01, 20.0, 60.0
    part = box((1, 1, 1), (cells,) * 3, cell, SELF)
    x = part.mesh.geometry.x
    x[:, 2] -= 1
    x[:] = np.sinh(x * [5.5, 5.5, 4.4]) / np.sinh([5.5, 5.5, 4.4]) * [width, width, thickness]
    layer = Simulation(part, RUBBER)
    layer.symmetry("left")
    layer.symmetry("front")
    layer.displace("bottom", x=0, y=0, z=0)
    layer.contact("ball", "top", Sphere((0, 0, ball), ball), z=History([0, 1], [0, -depth]))
    force = -4 * layer.run([1])["ball.force_z"][0]

    # A bonded layer yields less than a half-space. So far from its base, the difference is uniform
    # under the ball, and is the Hankel integral of the difference of their compliances.
    def missing(k: float) -> float:
        return 1 - (np.sinh(2 * k) - 2 * k) / (np.cosh(2 * k) + 1 + 2 * k**2)

    modulus, exact = 4.0, 0.0  # E / (1 - nu^2)
    spared = quad(missing, 0, 30)[0] / (np.pi * modulus * thickness)
    for _ in range(10):
        exact = 4 / 3 * modulus * ball**0.5 * (depth + spared * exact) ** 1.5
    return force / exact - 1


def platens(material: Material, P: float, rate: float, cell: str) -> float:
    """The largest error in a cylinder's stress on the way to 67 %, over the range of the stress."""
    times = np.linspace(0, 0.67 / rate, 21)
    # Beyond about 55 % a real specimen would squirt out sideways, which the 1D reduction cannot.
    specimen = Simulation(cylinder(5, 10, 5, cell, SELF), material, P, buckling=False)
    specimen.contact("lower", "bottom", Plane((0, 0, 0), "z"))
    upper, travel = Plane((0, 0, 10), (0, 0, -1)), History([0, times[-1]], [0, -6.7])
    specimen.contact("upper", "top", upper, z=travel)
    specimen.pin((0, 0, 0), x=0, y=0)
    specimen.pin((5, 0, 0), y=0)
    forces = []
    for time in times:
        specimen.advance(time)
        forces.append(specimen.report()["upper.force_z"])
    exact = nominal_stress(material, times, 1 - rate * times, {"P": P})
    return float(abs(np.array(forces) * 10 / specimen.volume - exact).max() / np.ptp(exact))


def sliding(friction: float, cell: str) -> float:
    """The largest error in the ratio of the forces on a block that is dragged there and back."""
    block = Simulation(box((10, 10, 2), (3, 3, 1), cell, SELF), INVENTED, 90)
    x, y = (History([0, 1, 5, 13], [0, 0, reach, -reach]) for reach in (2.4, 1.8))
    block.displace("top", x=x, y=y, z=History([0, 1], [0, -0.05]))
    block.contact("floor", "bottom", Plane((0, 0, 0), "z"), friction)
    found = block.run([4, 5, 11, 13])
    # Measured where the block is held, and not by the contact itself.
    ratio = (0.8 * found["top.force_x"] + 0.6 * found["top.force_y"]) / -found["top.force_z"]
    return float(abs(ratio / friction * [1, 1, -1, -1] - 1).max())


def bending(cells: int, cell: str) -> float:
    """The error in the sag of a cantilever, 40 times as long as it is thick, from beam theory."""
    length, load = 40.0, 1e-6
    beam = Simulation(box((length, 1, 1), (20 * cells, cells, cells), cell, SELF), RUBBER)
    beam.displace("left", x=0, y=0, z=0)
    beam.force("right", z=load)
    beam.probe("tip", (length, 0.5, 0.5))
    return beam.run([0])["tip.uz"][0] / (load * length**3 / (3 * 3 / 12)) - 1


def bonded(cells: int, cell: str) -> tuple[float, float]:
    """A thin disc between bonded plates: the error in its force, and the scatter in its pressure.

    Away from the rim the pressure is a known paraboloid. The scatter about that, over the peak,
    is where a checkerboard would show.
    """
    radius, strain = 10.0, 1e-5
    disc = Simulation(cylinder(radius, 1, radius / cells, cell, SELF), RUBBER)
    disc.displace("bottom", x=0, y=0, z=0)
    disc.displace("top", x=0, y=0, z=-strain)
    force = -disc.run([0])["top.force_z"][0]
    exact = 3 * strain * (1 + radius**2 / 2) * np.pi * radius**2
    x, y, z = disc.p.function_space.tabulate_dof_coordinates().T
    paraboloid = 3 * strain * (radius**2 - x**2 - y**2 - 2 * z * (1 - z))
    misfit = (disc.p.x.array - paraboloid)[np.hypot(x, y) < 0.7 * radius]
    return force / exact - 1, float(np.ptp(misfit) / 2 / paraboloid.max())


def squeezed(cells: tuple[int, int], cell: str) -> float:
    """The force, over modulus and area, that squeezes a bonded cube by 40 %. It has no closed form.

    `cells` are those across a half and along the half height of the eighth that is modelled.
    """
    eighth = Simulation(box((1, 1, 1), (cells[0], cells[0], cells[1]), cell, SELF), RUBBER)
    for face in ("left", "front", "bottom"):
        eighth.symmetry(face)
    eighth.displace("top", x=0, y=0, z=History([0, 1], [0, -0.4]))
    eighth.advance(1)
    return -eighth.report()["top.force_z"]


def plate(cells: int, cell: str) -> float:
    """The error in the sag of a clamped square plate, 64 times as wide as thick, in one layer."""
    width, load = 64.0, 1e-9
    quarter = Simulation(box((width / 2, width / 2, 1), (cells, cells, 1), cell, SELF), RUBBER)
    for plane, edge in (("left", "right"), ("front", "back")):
        quarter.symmetry(plane)
        quarter.displace(edge, x=0, y=0, z=0)
    quarter.pressure("bottom", load)
    quarter.probe("centre", (0, 0, 0.5))
    return quarter.run([0])["centre.uz"][0] / (0.00126532 * load * width**4 / (4 / 12)) - 1
