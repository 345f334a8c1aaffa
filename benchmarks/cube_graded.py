"""A hard case for the iterative solver: the bonded cube, graded tenfold, pressed by 2 % a step."""

from math import sqrt

import cube_problem as cube
from harness import publish_run

import umat
from umat.fem import Simulation
from umat.laws import ArrudaBoyce, LogTable, NeoHookean, Power
from umat.parts import box


def tenfold() -> umat.Material:
    """An invented material: the plain cube's at s = 0, and ten times as stiff at s = 1."""

    def graded(value: float, factor: float = 10) -> LogTable:
        return LogTable("s", [0, 1], [value, factor * value])

    branches = [
        umat.Branch(NeoHookean(c=graded(G / 2)), Power(K=graded(1 / (sqrt(2) * G * tau), 0.1), m=1))
        for G, tau in cube.MAXWELL
    ]
    return umat.Material(ArrudaBoyce(mu=graded(cube.MU), N=cube.N), branches, {"s": (0, 1)})


def main() -> None:
    parser = cube.parser(__doc__)
    parser.add_argument("--solver", default="iterative")
    arguments = parser.parse_args()
    part = box((cube.SIDE,) * 3, (arguments.cells,) * 3, arguments.cell)

    def build() -> Simulation:
        pressed = Simulation(part, tenfold(), lambda x: x[0] / cube.SIDE, solver=arguments.solver)
        pressed.displace("bottom", 0, 0, 0)
        pressed.displace("top", 0, 0, umat.History([0, 10], [0, -cube.SIDE]))
        return pressed

    publish_run(build, [0.2 * step for step in range(1, arguments.steps + 1)])


if __name__ == "__main__":
    main()
