"""Many simulations in one process: [mpirun -n 2] python benchmarks/sweep.py [COUNT]

It prints the largest memory of a rank, and how many more communicators MPI could give.
"""

import resource
import sys
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from umat import History, Material
from umat.fem import Plane, Simulation
from umat.laws import NeoHookean
from umat.parts import box

MOST_PROBED = 3000  # MPICH has about 2,000 communicators, and Open MPI 65,000


def simulate(number: int) -> None:
    """Each on a mesh of its own, by both solvers and with each kind of load in turn."""
    rubber, ramp = Material(NeoHookean(c=0.25 + 1e-4 * number)), History([0, 1], [0, 0.01])
    solver = ("direct", "iterative")[number % 2]
    simulation = Simulation(box((4, 4, 4), (2, 2, 2)), rubber, solver=solver)
    simulation.displace("bottom", x=0, y=0, z=0)
    simulation.displace("top", z=ramp)
    if number % 3 == 1:
        simulation.pressure("left", ramp)
    if number % 3 == 2:
        simulation.contact("wall", "left", Plane((-1, 0, 0), "x"))
    simulation.run([0, 1])


def spare_communicators() -> int:
    taken: list[MPI.Comm] = []
    with suppress(MPI.Exception):
        while len(taken) < MOST_PROBED:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return len(taken)


def main(count: int) -> None:
    for number in range(1, count + 1):
        simulate(number)
        if number % (6 * max(1, count // 60)) == 0 or number == count:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            memory = MPI.COMM_WORLD.allreduce(pages * resource.getpagesize() / 2**20, MPI.MAX)
            spare = spare_communicators()
            if MPI.COMM_WORLD.rank == 0:
                print(
                    f"{number:5} simulations {memory:7.1f} MB {spare:5} communicators", flush=True
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
