"""The material in DOLFINx: `Solid` for your own forms, and `Simulation` as a ready solver."""

from mpi4py import MPI  # noqa: F401 (it has to be loaded before anything that links to it)

from .marching import Snapshot
from .points import Region
from .simulation import Simulation
from .solid import Solid
from .stepping import Stepping
from .tools import Cylinder, Plane, Sphere
from .verification import verify

__all__ = [
    "Cylinder",
    "Plane",
    "Region",
    "Simulation",
    "Snapshot",
    "Solid",
    "Sphere",
    "Stepping",
    "verify",
]
