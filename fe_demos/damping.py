"""A pad whose grading is designed to dissipate the most energy under a cap on its force.

`designs/damping.toml` holds the goal, and `umat design` would run it just as well. This script also
finds the best uniform mixture, to compare. Stiffer mixtures dissipate more, so that is the one
whose force just reaches the cap.
"""

import numpy as np
from scipy.optimize import brentq

from umat.case import run_case
from umat.demos import _design_pictures, _shell
from umat.design import read_problem, run_design

CASE = _shell.DESIGNS / "damping.toml"
CAP = _shell.goals(CASE)[1]["at_most"]

folder, flags = _shell.options("damping")
run_design(CASE, folder / "design", **flags)
designed = run_case(folder / "design" / "case.toml", folder / "run", overwrite=True)

problem = read_problem(CASE)


def uniform(P: float) -> dict[str, np.ndarray]:
    return problem.histories(np.full_like(problem.start, P))[0]


best = brentq(lambda P: -uniform(P)["ball.force_z"].min() - CAP, *problem.range, xtol=0.01)
runs = {"designed": designed, f"uniform, P = {best:.1f}": uniform(best)}

# The model is a quarter of the pad.
_design_pictures.damping(folder, runs, 4 * CAP)
_shell.summarise(
    folder,
    {
        "graded": [1, 0],
        "peak_force_N": [-4 * run["ball.force_z"].min() for run in runs.values()],
        "dissipated_mJ": [4 * run["dissipated_energy"][-1] for run in runs.values()],
    },
)
