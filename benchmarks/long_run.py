"""A thousand steps of cycling, with fields and checkpoints written, and the memory meanwhile."""

import resource
import tempfile
from pathlib import Path
from typing import Any

import cube_problem as cube
import numpy as np

from umat import History
from umat.case import record
from umat.fem import Simulation
from umat.parts import box

STEPS = 1000


class Watched(Simulation):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.megabytes: list[float] = []

    def advance(self, *arguments: Any, **keywords: Any) -> None:
        super().advance(*arguments, **keywords)
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        self.megabytes.append(pages * resource.getpagesize() / 2**20)


def main() -> None:
    simulation = Watched(box((10, 10, 10), (5, 5, 5)), "agilus-vero", lambda x: 100 - 1.8 * x[2])
    turns = np.arange(0, STEPS + 1, 20)
    simulation.displace("bottom", 0, 0, 0)
    simulation.displace("top", 0, 0, History(turns, -2.0 * (turns % 40 > 0)))
    with tempfile.TemporaryDirectory() as directory:
        record(simulation, directory, range(1, STEPS + 1), checkpoint_every=1.0)
    cube.publish(megabytes=simulation.megabytes[100::100])


if __name__ == "__main__":
    main()
