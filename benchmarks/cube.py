"""The cube, side by side: whole processes on one core, with warm caches."""

import cube_problem
import numpy as np
from harness import hardware, launch

# The warm-up mesh is small, but has the same elements and so compiles the same code.
WARM_UP = "--cells", 2


def main() -> None:
    arguments = cube_problem.parser(__doc__).parse_args()
    element = "--cell", arguments.cell, "--steps", arguments.steps
    contestants = {
        "dolfinx-umat": ("cube_umat.py",),
        "dolfinx-umat, graded agilus-vero": ("cube_umat.py", "--neural"),
        "tuned DOLFINx script": ("cube_plain.py",),
    }
    if arguments.cell == "tetrahedron":
        contestants["FElupe"] = ("cube_felupe.py",)
    print(f"{__doc__}\n{hardware()}", flush=True)
    runs = {}
    for name, command in contestants.items():
        launch(*command, *element, *WARM_UP)
        runs[name] = run = launch(*command, *element, "--cells", arguments.cells)
        counts = [f"{run[key]} {key}" for key in run if key not in ("wall", "forces", "material")]
        print(f"  {name}: {run['wall']:.1f} s", *counts, sep=", ", flush=True)

    ours, neural, plain, *_ = runs.values()
    for name, run in list(runs.items())[2:]:
        gap = np.abs(np.subtract(run["forces"], ours["forces"])).max() / np.ptp(ours["forces"])
        print(f"{run['wall'] / ours['wall']:.1f} times faster than {name}; forces within {gap:.3%}")
    print(f"{plain['wall'] / neural['wall']:.1f} times faster than that script, with agilus-vero")
    shares = (run["material"] / run["wall"] for run in (ours, neural))
    print("The material's share: {:.1%} closed-form, {:.1%} neural".format(*shares))


if __name__ == "__main__":
    main()
