"""Living with PETSc: its global options, its codes, and the cores that its ranks share."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc
from threadpoolctl import ThreadpoolController

_prefixes = count()


class Options:
    """PETSc options under a prefix of their own, which leave the global database as they found it.

    The prefix is umat_0_, umat_1_, and so on.
    """

    def __init__(self) -> None:
        self.prefix = f"umat_{next(_prefixes)}_"

    @contextmanager
    def applied(self, values: Mapping[str, Any]) -> Iterator[None]:
        database = PETSc.Options(self.prefix)
        added = [key for key in values if not database.hasName(key)]
        for key in added:
            database[key] = values[key]
        try:
            yield
        finally:
            for key in added:
                del database[key]


def describe_reason(reason: int) -> str:
    """Why SNES gave up, in words and by PETSc's name for it."""
    names = [name for name, code in vars(PETSc.SNES.ConvergedReason).items() if code == reason]
    return f"Newton's method did not converge ({max(names, key=len, default=reason)})"


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def thread_limit(comm: MPI.Comm) -> Iterator[None]:
    """Hold each rank's threads to its share of its machine's cores. Collective."""
    mine = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    cores = set().union(*machine.allgather(set(mine)))
    # Ranks outside the communicator, as in a sweep on COMM_SELF, need their cores too.
    launched = os.environ.get("MPI_LOCALNRANKS") or os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")
    share = max(1, min(len(mine), len(cores) // max(machine.size, int(launched or 1))))
    machine.Free()
    limits = {pool.prefix: min(pool.num_threads, share) for pool in _pools().lib_controllers}
    with _pools().limit(limits=limits):
        yield
