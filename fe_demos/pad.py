"""A graded pad under a spherical indenter at three speeds, with the energy absorbed.

The pad is soft on top and stiff at its bonded base. A ball presses into it and backs out. The
area between the two branches of the force curve is energy that the ball does not get back: the
pad has dissipated most of it by then, and loses the rest as its dent recovers.
"""

import numpy as np

from umat import History
from umat.case import record
from umat.demos import _pictures, _shell
from umat.fem import Simulation, Sphere
from umat.parts import read_mesh

THICKNESS, RADIUS, DEPTH = 6.0, 6.0, 1.5
SPEEDS = (0.001, 0.01, 0.1)  # mm/s

folder, flags = _shell.options("pad")
part = read_mesh(_shell.MESHES / "pad.msh")  # a quarter of the pad
curves, given, absorbed = {}, [], []
for speed in SPEEDS:
    turn = DEPTH / speed
    times, travel = np.linspace(0, 2 * turn, 25), History([0, turn, 2 * turn], [0, -DEPTH, 0])

    pad = Simulation(part, "agilus-vero", lambda x: 82 + 18 * (x[2] / THICKNESS) ** 3)
    pad.symmetry("symmetry_x")
    pad.symmetry("symmetry_y")
    pad.displace("bottom", x=0, y=0, z=0)
    pad.contact("ball", "top", Sphere((0, 0, THICKNESS + RADIUS), RADIUS), z=travel)
    run = folder / f"speed_{speed:g}"
    history = record(pad, run, times, plot=None, **flags)

    curves[speed] = -np.vectorize(travel)(times), -4 * history["ball.force_z"]
    given.append(4 * history["external_work"].max())
    absorbed.append(4 * history["external_work"][-1])

_pictures.pad(folder, run, (THICKNESS + RADIUS - DEPTH, RADIUS), curves, given, absorbed)
_shell.summarise(
    folder,
    {
        "speed_mm_per_s": SPEEDS,
        "peak_force_N": [force.max() for _, force in curves.values()],
        "work_in_mJ": given,
        "absorbed_mJ": absorbed,
    },
)
