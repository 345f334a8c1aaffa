"""Reading a case file into a `Simulation`, and running either into a folder of results."""

from ..results.record import record
from ..results.stopping import Stopped
from .run import run_case

__all__ = ["Stopped", "record", "run_case"]
