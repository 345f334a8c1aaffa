"""A cache of compiled forms that a killed run does not spoil.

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
