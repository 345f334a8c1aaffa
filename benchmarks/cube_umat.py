"""The cube with this package, at its default settings."""

import time
from collections.abc import Callable
from math import sqrt
from typing import Any

from mpi4py import MPI

import cube_problem as cube

import umat
from umat.fem import Simulation
from umat.fem.quadrature.material import MaterialPoints
from umat.laws import ArrudaBoyce, NeoHookean, Power
from umat.parts import box


def classical() -> umat.Material:
    branches = [
        umat.Branch(NeoHookean(c=modulus / 2), Power(K=1 / (sqrt(2) * modulus * tau), m=1))
        for modulus, tau in cube.MAXWELL
    ]
    return umat.Material(ArrudaBoyce(mu=cube.MU, N=cube.N), branches)


def timed(function: Callable, seconds: list[float]) -> Callable:
    def wrapper(*args: Any) -> Any:
        start = time.perf_counter()
        result = function(*args)
        seconds.append(time.perf_counter() - start)
        return result

    return wrapper


def main() -> None:
    parser = cube.parser(__doc__)
    parser.add_argument("--neural", action="store_true", help="agilus-vero, graded along z")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--unchecked", action="store_true", help="without the stability check")
    arguments = parser.parse_args()
    in_material: list[float] = []
    for method in ("linearise", "trial"):
        setattr(MaterialPoints, method, timed(getattr(MaterialPoints, method), in_material))

    part = box((cube.SIDE,) * 3, (arguments.cells,) * 3, arguments.cell)
    graded = "agilus-vero", lambda x: 81.9 + 18.1 * x[2] / cube.SIDE
    material = graded if arguments.neural else (classical(), None)
    simulation = Simulation(
        part, *material, solver=arguments.solver, buckling=not arguments.unchecked
    )
    corners = [0, cube.DURATION / 2, cube.DURATION]
    simulation.displace("bottom", 0, 0, 0)
    simulation.displace("top", 0, 0, umat.History(corners, [0, -cube.DEPTH, 0]))
    forces = simulation.run(cube.times(arguments.steps))["top.force_z"]
    if MPI.COMM_WORLD.rank == 0:
        cube.publish(
            forces=forces.tolist(), material=sum(in_material), **vars(simulation.statistics)
        )


if __name__ == "__main__":
    main()
