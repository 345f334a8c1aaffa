"""Runs that leave results and checkpoints in a folder: from a case file, or from a `Simulation`."""

from .case import run_case
from .recording import record
from .stopping import Stopped

__all__ = ["Stopped", "record", "run_case"]
