"""How time and memory grow with the unknowns, the ranks and the steps."""

import argparse
from typing import Any

from harness import hardware, launch


def measured(label: str, script: str, *arguments: object, ranks: int = 1) -> dict[str, Any]:
    run = launch(script, *arguments, ranks=ranks)
    run["per step"] = run["seconds"] / run["steps"]
    run["per solve"] = run["krylov_iterations"] / run["newton_iterations"]
    print(
        f"  {label}: {run['unknowns']:,} unknowns, {ranks} ranks, {run['solver']}: "
        f"{run['process']:.0f} s, {run['steps']} steps of {run['per step']:.2f} s, "
        f"{run['gigabytes'] * 2**30 / 1e3 / run['unknowns']:.1f} kB an unknown, "
        f"{run['per solve']:.1f} Krylov iterations a Newton iteration",
        flush=True,
    )
    return run


def graded(cells: int, steps: int, ranks: int = 1) -> dict[str, Any]:
    command = "cube_graded.py", "--cells", cells, "--steps", steps
    return measured(f"cube to {2 * steps} %", *command, ranks=ranks)


def compare(small: dict[str, Any], large: dict[str, Any]) -> None:
    growth = (large[key] / small[key] for key in ("unknowns", "per step", "gigabytes", "per solve"))
    print(
        "x{:.1f} unknowns: x{:.1f} time a step, x{:.1f} memory, x{:.2f} iterations".format(*growth)
    )


def size() -> None:
    compare(graded(10, 15), graded(22, 15))


def printed() -> None:
    for part in ("actuator", "lattice", "insert"):
        command = "printed_problems.py", part
        launch(*command, "--steps", 1)
        compare(measured(part, *command), measured(part, *command, "--large"))


def ranks() -> None:
    one, two = graded(16, 15), graded(16, 15, ranks=2)
    print(f"2 ranks are {one['process'] / two['process']:.2f} times faster than 1")


def million() -> None:
    graded(34, 1, ranks=2)


def steps() -> None:
    megabytes = launch("long_run.py")["megabytes"]
    print("Resident memory every 100 of 1,000 steps, in MB:", *(f"{m:.1f}" for m in megabytes))


def main() -> None:
    studies = {study.__name__: study for study in (size, printed, ranks, million, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; by default all")
    chosen = parser.parse_args().studies or studies
    print(f"{__doc__}\n{hardware()}", flush=True)
    launch("cube_graded.py", "--cells", 2, "--steps", 1)
    for name in chosen:
        studies[name]()


if __name__ == "__main__":
    main()
