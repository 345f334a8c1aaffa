"""Sharing a machine's cores among its ranks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from mpi4py import MPI

from threadpoolctl import ThreadpoolController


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
