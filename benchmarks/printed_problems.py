"""Parts as people print them, each at about 30,000 unknowns and, if `large`, ten times as many."""

import argparse
from collections.abc import Callable, Sequence
from math import sqrt

from mpi4py import MPI

import cube_problem as cube
import numpy as np
from harness import publish_run

import umat
from umat.fem import Region, Simulation
from umat.laws import NeoHookean, Power
from umat.parts import Part, box
from umat.parts.cells import distribute

CONTRAST = 5000
REPORTS, INTERVAL = 5, 0.1  # and in seconds
SLACK = 1e-6  # mm


def rubber(factor: float = 1.0) -> umat.Material:
    """The cube's moduli and relaxation times, with all moduli times a factor."""
    branches = [
        umat.Branch(NeoHookean(c=factor * G / 2), Power(K=1 / (sqrt(2) * factor * G * tau), m=1))
        for G, tau in cube.MAXWELL
    ]
    return umat.Material(NeoHookean(c=factor * cube.MU / 2), branches)


def ramp(value: float) -> umat.History:
    return umat.History([0, 1], [0, value])


def carved(size: Sequence[float], cells: Sequence[int], kept: Callable) -> Part:
    """Those cells of a box whose midpoints are `kept`."""
    points = nodes = None
    if MPI.COMM_WORLD.rank == 0:
        geometry = box(size, cells, comm=MPI.COMM_SELF).mesh.geometry
        nodes = geometry.dofmaps[0][kept(geometry.x[geometry.dofmaps[0]].mean(axis=1).T)]
        used, numbers = np.unique(nodes, return_inverse=True)
        points, nodes = geometry.x[used], numbers.reshape(nodes.shape)
    return Part(distribute(MPI.COMM_WORLD, points, nodes))


def actuator(large: bool, solver: str) -> Simulation:
    """A closed tube with walls of 1 mm, one of them stiffer, that bends under pressure.

    The large one is the same part on a finer mesh.
    """
    size = np.array([8.0, 8.0, 27.0])

    def within(x: np.ndarray, margin: float = 0.0) -> np.ndarray:
        inside = abs(x[:2] - 4).max(axis=0) < 3 + margin
        return inside & (x[2] < size[2] - 1 + margin)

    cells = size * ((2, 2, 3) if large else 1)
    part = carved(size.tolist(), cells.tolist(), lambda x: ~within(x))
    regions = [Region(rubber(10), cells=lambda x: x[0] < 1 + SLACK), Region(rubber())]
    simulation = Simulation(part, regions, solver=solver)
    simulation.displace(lambda x: x[2] < SLACK, 0, 0, 0, name="bottom")
    simulation.pressure(lambda x: within(x, SLACK), ramp(0.1))
    return simulation


def lattice(large: bool, solver: str) -> Simulation:
    """Struts of 1 mm at a pitch of 4 mm, pressed and sheared. The large one has more of them."""
    size = [4 * count + 1 for count in ((8, 8, 7) if large else (3, 3, 3))]
    part, height = carved(size, size, lambda x: (x % 4 < 1).sum(axis=0) >= 2), size[2]
    simulation = Simulation(part, rubber(), solver=solver)
    simulation.displace(lambda x: x[2] < SLACK, 0, 0, 0, name="bottom")
    top = ramp(0.1 * height), 0, ramp(-0.03 * height)
    simulation.displace(lambda x: x[2] > height - SLACK, *top, name="top")
    return simulation


def insert(large: bool, solver: str) -> Simulation:
    """The pressed cube, with a rigid cube afloat in it. The large one has a finer mesh."""
    part = box((cube.SIDE,) * 3, (22 if large else 10,) * 3)
    rigid = Region(rubber(CONTRAST), cells=lambda x: abs(x - cube.SIDE / 2).max(axis=0) < 2.3)
    simulation = Simulation(part, [rigid, Region(rubber())], solver=solver)
    simulation.displace("bottom", 0, 0, 0)
    simulation.displace("top", 0, 0, ramp(-0.1 * cube.SIDE))
    return simulation


PARTS = {part.__name__: part for part in (actuator, lattice, insert)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--steps", type=int, default=REPORTS, help="how many reports")
    given = parser.parse_args()
    times = INTERVAL * np.arange(1, given.steps + 1)
    publish_run(lambda: PARTS[given.part](given.large, given.solver), times.tolist())


if __name__ == "__main__":
    main()
