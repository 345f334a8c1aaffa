"""Compiling forms and expressions, in a cache that needs no lock.

FFCx claims a form by creating a file, and others wait for it to finish. A killed run would leave
that claim for ever, and a lock around it would make ranks wait for each other outside MPI. So each
form is compiled in a scratch folder, which is renamed into place once it is whole.
"""

import shutil
import sysconfig
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx.jit
import ffcx.naming
import ffcx.options
import ufl

from ...arrays import Array, Indices
from ...parallel import on_root

SURFACE_DEGREE = 4  # the least that passes a uniform pressure through a curved quadratic facet
PATIENCE = 120  # seconds that a rank waits for a file which rank 0 has compiled


def compiled(form: ufl.Form) -> Any:
    """Collective."""
    with _cached(form.ufl_domain().ufl_cargo().comm, form) as options:
        return dolfinx.fem.form(form, jit_options=options)


def compiled_at(points: Array, expression: Any, comm: MPI.Comm) -> dolfinx.fem.Expression:
    """An expression at points of the reference cell. Collective."""
    with _cached(comm, (expression, points)) as options:
        return dolfinx.fem.Expression(expression, points, comm=comm, jit_options=options)


@contextmanager
def _cached(comm: MPI.Comm, source: Any) -> Iterator[dict[str, Any]]:
    """The options with which to compile inside the block."""

    def folders() -> tuple[Path, Path]:
        options = dolfinx.jit.get_options()
        tools = options, ffcx.options.get_options(), sysconfig.get_config_vars("SOABI", "CFLAGS")
        signature = ffcx.naming.compute_signature([source], repr(tools))
        final = options["cache_dir"] / "umat" / signature
        return final, final if final.is_dir() else final.with_suffix(f".{uuid.uuid4().hex}")

    final, used = on_root(comm, folders)
    try:
        yield {"cache_dir": used, "timeout": PATIENCE}
        if used != final and comm.rank == 0:
            with suppress(OSError):  # another process was quicker
                used.rename(final)
    finally:
        if used != final and comm.rank == 0:
            shutil.rmtree(used, ignore_errors=True)


def surface(mesh: dolfinx.mesh.Mesh, facets: Indices) -> ufl.Measure:
    mesh.topology.create_connectivity(2, 3)
    tags = dolfinx.mesh.meshtags(mesh, 2, facets, 1)
    return ufl.Measure("ds", mesh, 1, {"quadrature_degree": SURFACE_DEGREE}, tags)


def nodal_shares(V: dolfinx.fem.FunctionSpace, measure: ufl.Measure) -> Array:
    """This rank's integrals of each node's shape function, ghosts included."""
    return dolfinx.fem.assemble_vector(compiled(ufl.TestFunction(V)[0] * measure)).array[::3].copy()
