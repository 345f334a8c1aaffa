"""Compiling forms, in a cache that a killed run does not spoil.

FFCx claims a form by creating its .c file, and marks it `.c.cached` when it is done. If the process
dies in between, every later run waits for that mark and then fails. So we compile in a folder of
our own, under a lock that dies with its process: whoever holds it may clear unfinished claims.
"""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from mpi4py import MPI

import dolfinx.jit
import ufl

from ...arrays import Array, Indices

SURFACE_DEGREE = 4  # the least that passes a uniform pressure through a curved quadratic facet


@contextmanager
def jit_options(comm: MPI.Comm) -> Iterator[dict[str, Any]]:
    """The options with which to compile a form or an expression inside the block."""
    cache = dolfinx.jit.get_options()["cache_dir"] / "umat"
    with ExitStack() as held:
        # Rank 0 compiles for all. Without locks, as on some network disks, FFCx is left to itself.
        with suppress(OSError):
            if comm.rank == 0:
                cache.mkdir(parents=True, exist_ok=True)
                fcntl.flock(held.enter_context((cache / "lock").open("w")), fcntl.LOCK_EX)
                for claim in cache.glob("*.c"):
                    if not claim.with_suffix(".c.cached").exists():
                        claim.unlink()
        yield {"cache_dir": cache, "timeout": 120}


def surface(mesh: dolfinx.mesh.Mesh, facets: Indices) -> ufl.Measure:
    mesh.topology.create_connectivity(2, 3)
    tags = dolfinx.mesh.meshtags(mesh, 2, facets, 1)
    return ufl.Measure("ds", mesh, 1, {"quadrature_degree": SURFACE_DEGREE}, tags)


def nodal_shares(V: dolfinx.fem.FunctionSpace, measure: ufl.Measure) -> Array:
    """This rank's integrals of each node's shape function, ghosts included."""
    return dolfinx.fem.assemble_vector(compiled(ufl.TestFunction(V)[0] * measure)).array[::3].copy()


def compiled(form: ufl.Form) -> Any:
    with jit_options(form.ufl_domain().ufl_cargo().comm) as options:
        return dolfinx.fem.form(form, jit_options=options)
