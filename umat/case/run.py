"""A case file, from its top table to its results."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, RangeWarning
from ..fem import Simulation, Stepping
from ..fem.backend.option_names import harmless
from ..files import PathLike
from ..parallel import on_root, together
from ..results.folder import Folder
from ..results.progress import say
from ..results.record import MAX_REPORTS, record
from ..results.stopping import stop_request
from ..schema import Section, read_toml
from .conditions import apply_loads
from .geometry import extent, read_part
from .materials import read_regions

FORMAT = 1
_KEYS = (
    *("format", "mesh", "material", "composition", "bulk_modulus", "extrapolate", "region"),
    *("boundary", "contact", "pin", "gravity", "probe", "time", "solver", "output", "design"),
)


def run_case(
    path: PathLike,
    directory: PathLike | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dict[str, Array]:
    """Run a case file as `record` runs a simulation, by default into `results/NAME`. Collective."""
    case = read_case(path, comm)
    folder = Folder(Path("results", case.file.stem) if directory is None else directory)
    times, options = _report_times(case.section("time")), _output(case)
    # Before the meshing and compiling, so that a refusal is not minutes in coming.
    on_root(comm, lambda: folder.resumes(resume, overwrite))
    with stop_request():
        simulation = _simulation(case, comm)
        response = apply_loads(case, simulation)
        if options["plot"] == "":
            options["plot"] = response
        fixed = [key for key in case if key not in ("output", "design")]
        inputs = {f"`{key}` in the file": case.entries[key] for key in fixed}
        with _about(case, folder):
            return record(
                simulation,
                folder.path,
                times,
                resume=resume,
                overwrite=overwrite,
                inputs=inputs,
                **options,
            )


def read_case(path: PathLike, comm: MPI.Comm) -> Section:
    with together(comm):
        case = read_toml(path)
    case.version(FORMAT)
    return case.allow(*_KEYS)


@contextmanager
def _about(case: Section, folder: Folder) -> Iterator[None]:
    """Name the case in any complaint about the input that is not about the folder."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{folder.path}:", f"{folder.path}/")):
            raise
        raise case.error(str(error)) from None


def _simulation(case: Section, comm: MPI.Comm) -> Simulation:
    time, solver = case.section("time"), case.section("solver", optional=True)
    solver.allow("method", "petsc", "stabilise", "buckling")
    method = solver.choice("method", ("auto", "direct", "iterative"), "auto")
    petsc_options = _petsc_options(solver.section("petsc", optional=True))
    limits = {"tolerance": "tolerance", "largest": "largest_step", "smallest": "smallest_step"}
    with time.blamed():
        stepping = Stepping(
            **{name: time.number(key, positive=True) for name, key in limits.items() if key in time}
        )
    part = read_part(case.section("mesh"), comm)
    regions = read_regions(case, part)
    cells = part.mesh.topology.index_map(3).size_global
    say(comm, f"{case.file.name}: a part of {cells:,} cell{'s' * (cells > 1)}, {extent(part)}")
    for note in part.notes:
        say(comm, f"umat: note: {note}", sys.stderr)
    # The same warning comes with the others, at the end.
    with case.blamed(), warnings.catch_warnings(action="ignore", category=RangeWarning):
        simulation = Simulation(
            part,
            regions,
            extrapolate=case.flag("extrapolate", False),
            stepping=stepping,
            solver=method,
            stabilise=solver.flag("stabilise", None),
            buckling=solver.flag("buckling", True),
            petsc_options=petsc_options,
        )
    ranks = "1 rank" if comm.size == 1 else f"{comm.size} ranks"
    say(comm, f"Solving for {simulation.statistics.unknowns:,} unknowns on {ranks}")
    return simulation


def _petsc_options(petsc: Section) -> dict[str, Any]:
    options = {}
    for key, value in petsc.entries.items():
        if not isinstance(value, str | int | float):
            raise petsc.error("expected text, a number, true or false", key)
        with petsc.blamed(key):
            options[key] = harmless(key, value)
    return options


def _report_times(time: Section) -> Array:
    time.allow("end", "report_every", "report_at", "tolerance", "largest_step", "smallest_step")
    end = time.number("end", positive=True)
    listed = time.numbers("report_at", [])
    if not all(before < after for before, after in pairwise(listed)):
        raise time.error("times must increase", "report_at")
    if listed and not 0 <= listed[0] <= listed[-1] <= end:
        raise time.error(f"times must lie between 0 and the end, {end:g}", "report_at")
    every = time.number("report_every", end if listed else end / 50, positive=True)
    if end / every + len(listed) > MAX_REPORTS:
        raise time.error(f"there are more report times than the limit of {MAX_REPORTS:,}")
    times = np.sort(np.r_[every * np.arange(math.ceil(end / every)), listed, end])
    # Of two times that only rounding tells apart, the later stays, and so does the end.
    return times[np.r_[np.diff(times) > 1e-10 * times[1:], True]]


def _output(case: Section) -> dict[str, Any]:
    output = case.section("output", optional=True).allow("fields_every", "checkpoint_every", "plot")
    interval = output.number("checkpoint_every", None)
    if interval is not None and interval < 0:
        raise output.error("must not be negative", "checkpoint_every")
    return {
        "fields_every": output.integer("fields_every", 1),
        "checkpoint_every": interval,
        "plot": None if output.entries.get("plot") is False else output.text("plot", ""),
    }
