"""Kill a run at random moments, resume it on another number of ranks, and compare its history.

    python benchmarks/resume.py [--kills 20] [--seed 0]

Each trial is a new run, all of whose processes get SIGKILL. It saves at every step, so that many of
the kills fall inside a write. Needs Linux, to find the ranks.
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

TARGET = 1e-6
REPORTS = 17
CASE = """
format = 1
material = "agilus-vero"
mesh = { shape = "box", size = [4, 4, 6], cells = [2, 2, 2] }
composition = { P = "100 - 2 * z - x" }
probe = [{ name = "edge", at = [4, 1, 3] }]
time = { end = 8, report_every = 0.5 }
output = { checkpoint_every = 0 }

[[boundary]]
on = "bottom"
displacement = { x = 0, y = 0, z = 0 }

[[boundary]]
on = "top"
displacement.x = 0
displacement.y = { time = [0, 8], values = [0, 1] }
displacement.z = { time = [0, 3, 5, 8], values = [0, -1, -1, 0] }

[[boundary]]
on = "right"
pressure = { cycles = 2, period = 4, peak = 0.05 }
"""


def start(case: Path, folder: Path, ranks: int, *flags: str) -> subprocess.Popen:
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    launcher = [shutil.which("mpirun", path=search), "-n", ranks] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "umat", "run", case, "-o", folder, *flags]
    return subprocess.Popen(
        [*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def finish(process: subprocess.Popen) -> None:
    _, errors = process.communicate()
    if process.returncode:
        sys.exit(errors)


def family(pid: int) -> list[int]:
    """A process that we started, and all that it started in turn."""
    children: list[int] = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, listing.read_text().split())
    return [pid, *(descendant for child in children for descendant in family(child))]


def lines(folder: Path) -> list[str]:
    history = folder / "history.csv"
    return history.read_text().splitlines()[1:] if history.exists() else []


def table(folder: Path) -> np.ndarray:
    return np.array([line.split(",") for line in lines(folder)], dtype=float)


def frames(folder: Path) -> list[float]:
    """The times in the series, all of whose files must be there and whole."""
    if not (folder / "fields.pvd").exists():
        return []
    listed = [entry.attrib for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet")]
    for frame in listed:
        for piece in ElementTree.parse(folder / frame["file"]).iter("Piece"):
            ElementTree.parse(folder / "fields" / piece.attrib["Source"])
    return [float(frame["timestep"]) for frame in listed]


def kill(process: subprocess.Popen, folder: Path, chance: random.Random) -> None:
    """Wait for a random number of rows, which may be none, and then a little longer."""
    rows = max(0, chance.randrange(-2, REPORTS))
    while len(lines(folder)) < rows and process.poll() is None:
        time.sleep(0.002)
    time.sleep(chance.uniform(0, 0.1 if rows else 2))
    for pid in reversed(family(process.pid)) if process.poll() is None else ():
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance, errors = random.Random(arguments.seed), []
    with tempfile.TemporaryDirectory() as scratch:
        case, whole = Path(scratch, "case.toml"), Path(scratch, "whole")
        case.write_text(CASE)
        finish(start(case, whole, 1))
        expected = table(whole)
        ranges = np.ptp(expected, axis=0)  # the loads leave no column at zero
        print("kill  ranks  rows left  error / range")
        for trial in range(1, arguments.kills + 1):
            folder, (before, after) = Path(scratch, str(trial)), chance.sample([1, 2, 3], 2)
            kill(start(case, folder, before), folder, chance)
            left, _ = table(folder), frames(folder)
            finish(start(case, folder, after, "--resume"))
            found = table(folder)
            if found.shape != expected.shape or frames(folder) != frames(whole):
                sys.exit(f"kill {trial}: a row or a frame was lost or doubled")
            errors.append((abs(found - expected) / ranges).max())
            print(f"{trial:4}  {before} > {after}  {len(left):9}  {errors[-1]:13.1e}", flush=True)
    print(f"The largest error is {max(errors):.1e}; the target is {TARGET:g}.")
    sys.exit(int(not max(errors) <= TARGET))


if __name__ == "__main__":
    main()
