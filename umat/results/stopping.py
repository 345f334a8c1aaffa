"""SIGTERM, SIGUSR1 and Ctrl-C, as requests to stop after the current step.

Open MPI's launcher kills its ranks about a second after a SIGTERM, but merely passes SIGUSR1 on.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ..errors import UmatError

# A launcher and the terminal may each pass on the same Ctrl-C.
_ECHO = 1.0  # seconds


class Stopped(UmatError):
    """The run was asked to stop, and did so at a checkpoint."""


class StopRequest:
    """Notes the first signal. A later Ctrl-C ends the process at once."""

    def __init__(self) -> None:
        self.made_at: float | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.made_at is None:
            self.made_at = time.monotonic()
        elif number == signal.SIGINT and time.monotonic() > self.made_at + _ECHO:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


@contextmanager
def stop_request() -> Iterator[StopRequest]:
    """Catch the signals during the block. Within another such block, share its request."""
    current = signal.getsignal(signal.SIGTERM)
    request = current if isinstance(current, StopRequest) else StopRequest()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1) if in_main_thread else ()
    previous = {number: signal.signal(number, request) for number in numbers}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
