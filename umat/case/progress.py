"""Lines on how a run is getting on. They read as well in a job's log as on a terminal."""

import sys
import time
from contextlib import suppress
from typing import TextIO

from mpi4py import MPI


class Progress:
    def __init__(self, comm: MPI.Comm, start: float, end: float) -> None:
        self._comm, self._start, self._end = comm, start, end
        self._began = self._last = time.monotonic()

    @property
    def elapsed(self) -> str:
        return _duration(time.monotonic() - self._began)

    def update(self, reached: float, steps: int) -> None:
        """A line every 2 s at first, and less often as the run grows long."""
        now = time.monotonic()
        spent = now - self._began
        if now - self._last > min(max(2, spent / 20), 300) and reached > self._start:
            self._last = now
            left = _duration(spent * (self._end - reached) / (reached - self._start))
            say(
                self._comm,
                f"{reached / self._end:5.0%}  time {reached:.4g} of {self._end:g}, "
                f"step {steps}, about {left} to go",
            )


def say(comm: MPI.Comm, text: str, stream: TextIO | None = None) -> None:
    # A closed pipe or a full log is no reason to lose a run.
    with suppress(OSError):
        if comm.rank == 0:
            print(text, file=stream or sys.stdout, flush=True)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
